"""Reducing a run's measures to a size that does not grow with the recording: one mean for each span of time."""

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from entrowatch.monitor.feedback.scorer import Feedback
from entrowatch.monitor.measures.steps import Steps
from entrowatch.streamer.items import Floats

EDGE_SECONDS = 1e-6
"""A step that ends within this of a boundary belongs to the time before it, whichever way it was rounded."""
LARGEST_VALUE = 1e100
"""Larger values are left out like NaN, so that sums of squares stay finite."""
_ROUND_SPANS_SECONDS = (5, 10, 15, 30, 60, 120, 300, 600, 900, 1800, 3600, 7200, 10800, 21600, 43200, 86400)
_MEANS_PER_MEASURE = 480
_FEWEST_SPANS = 8
_MOST_SPANS = 96
_SIGNIFICANT_DIGITS = 8


@dataclass(frozen=True)
class ChannelDigest:
    """The summary of one measure on one channel. Its fields are stored in snapshots."""

    evaluated: int
    """How many steps have a value."""
    rms: float
    """The root mean square of all those values."""
    means: tuple[float | None, ...]
    """The mean of each span, or None if no step in it has a value."""


def choose_span(duration: float, channels: int) -> float:
    """A round length of span, in seconds, for a case of ``duration`` seconds. More channels get fewer spans."""
    most_spans = min(max(_MEANS_PER_MEASURE // channels, _FEWEST_SPANS), _MOST_SPANS)
    for span in _ROUND_SPANS_SECONDS:
        if span * most_spans >= duration:
            return span
    return duration // most_spans + 1


@dataclass
class Digest:
    """Sums up the measures named in ``columns`` over spans of ``span`` seconds, as the steps of a run come."""

    columns: tuple[str, ...]
    span: float
    _sums: dict[str, dict[int, Floats]] = field(default_factory=dict)
    """By channel and index of the span, an array (3, columns) of the values' count, sum and sum of squares."""

    def add(self, steps: Steps) -> None:
        """Take the next steps."""
        values = np.stack([steps[name] for name in self.columns], dtype=np.float64)  # (columns, steps, channels)
        has_value = np.abs(values) < LARGEST_VALUE
        values = np.where(has_value, values, 0.0)
        span_of_step = (np.maximum(steps.times - EDGE_SECONDS, 0) // self.span).astype(int)
        for span in np.unique(span_of_step).tolist():
            in_span = span_of_step == span
            part = values[:, in_span]
            sums = np.stack((has_value[:, in_span].sum(axis=1), part.sum(axis=1), np.square(part).sum(axis=1)))
            for index, channel in enumerate(steps.channels):
                by_span = self._sums.setdefault(channel, {})
                by_span[span] = by_span.get(span, 0.0) + sums[:, :, index]

    def result(self) -> dict[str, dict[str, ChannelDigest]]:
        """The summaries, by measure and then by channel."""
        result: dict[str, dict[str, ChannelDigest]] = {name: {} for name in self.columns}
        empty = np.zeros((3, len(self.columns)))
        for channel, by_span in self._sums.items():
            table = np.stack([by_span.get(span, empty) for span in range(max(by_span) + 1)], axis=-1)
            for name, counts, sums, squares in zip(self.columns, *table, strict=True):
                means = (rounded(total / count) if count else None for total, count in zip(sums, counts, strict=True))
                rms = np.sqrt(squares.sum() / max(counts.sum(), 1))
                result[name][channel] = ChannelDigest(int(counts.sum()), rounded(rms), tuple(means))
        return result


class FeedbackDigest:
    """Sums up the feedback like a measure with one channel, over spans of ``span`` seconds."""

    def __init__(self, span: float) -> None:
        self._digest = Digest(("score", "reward", "running"), span)

    def add(self, feedback: Sequence[Feedback]) -> None:
        """Take the feedback of the next steps, of which there is at least one."""
        table = np.array([(each.time, each.score, each.reward, each.state == "running") for each in feedback])
        times, *columns = table.T
        values = {name: column[:, np.newaxis] for name, column in zip(self._digest.columns, columns, strict=True)}
        self._digest.add(Steps(times, ("",), values))

    def result(self) -> dict[str, ChannelDigest] | None:
        """The summaries of the score and of the fractions of steps rewarded and running, or None without feedback."""
        return {name: by_channel[""] for name, by_channel in self._digest.result().items() if by_channel} or None


def rounded(value: float) -> float:
    """The value with as many significant digits as a snapshot keeps."""
    return float(f"{value:.{_SIGNIFICANT_DIGITS}g}")

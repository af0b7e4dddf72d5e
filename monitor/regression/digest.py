"""Measures boiled down to a size that does not grow with the recording: a mean for each span of time."""

from dataclasses import dataclass, field

import numpy as np

from entrowatch.monitor.measures.steps import Steps
from entrowatch.streamer.items import Floats

_SPANS = (5, 10, 15, 30, 60, 120, 300, 600, 900, 1800, 3600, 7200, 10800, 21600, 43200, 86400)
_MEANS_PER_MEASURE, _FEWEST_SPANS, _MOST_SPANS = 480, 8, 96
_DIGITS = 8
EDGE = 1e-6
"""Seconds. A step that ends on a boundary, give or take rounding, belongs to the time before it."""


@dataclass(frozen=True)
class Series:
    """One measure on one channel."""

    evaluated: int
    """How many steps have a value."""
    rms: float
    means: tuple[float | None, ...]
    """None where no step of the span has a value."""


def choose_span(duration: float, channels: int) -> float:
    """A round number of seconds; the more channels, the fewer spans."""
    count = min(max(_MEANS_PER_MEASURE // channels, _FEWEST_SPANS), _MOST_SPANS)
    return next((span for span in _SPANS if span * count >= duration), duration // count + 1)


@dataclass
class Digest:
    """Takes the steps of a run as they come."""

    columns: tuple[str, ...]
    span: float
    _sums: dict[str, dict[int, Floats]] = field(default_factory=dict)
    """By channel and span: (3, columns), the count, sum and sum of squares of the values."""

    def add(self, steps: Steps) -> None:
        values = np.stack([steps[name] for name in self.columns], dtype=np.float64)
        known = np.abs(values) < 1e100
        values = np.where(known, values, 0.0)
        spans = (np.maximum(steps.times - EDGE, 0) // self.span).astype(int)
        for span in np.unique(spans).tolist():
            part, counted = values[:, spans == span], known[:, spans == span]
            sums = np.stack((counted.sum(axis=1), part.sum(axis=1), np.square(part).sum(axis=1)))
            for index, channel in enumerate(steps.channels):
                by_span = self._sums.setdefault(channel, {})
                by_span[span] = by_span.get(span, 0.0) + sums[:, :, index]

    def result(self) -> dict[str, dict[str, Series]]:
        """By measure and channel."""
        result: dict[str, dict[str, Series]] = {name: {} for name in self.columns}
        for channel, by_span in self._sums.items():
            empty = np.zeros((3, len(self.columns)))
            table = np.stack([by_span.get(span, empty) for span in range(max(by_span) + 1)], axis=-1)
            for name, counts, sums, squares in zip(self.columns, *table, strict=True):
                means = tuple(rounded(total / n) if n else None for total, n in zip(sums, counts, strict=True))
                rms = np.sqrt(squares.sum() / max(counts.sum(), 1))
                result[name][channel] = Series(int(counts.sum()), rounded(rms), means)
        return result


def rounded(value: float) -> float:
    return float(f"{value:.{_DIGITS}g}")

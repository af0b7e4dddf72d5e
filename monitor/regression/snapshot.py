"""The results of a case, and their file: JSON with a line for each alert and for each channel of a measure.

A measure is reduced to one mean for each span of time, so that the file does not grow with the recording. The fields
of the frozen classes here are the keys of that file.
"""

import json
from collections.abc import Sequence
from dataclasses import asdict, dataclass, field
from pathlib import Path
from typing import Annotated, Any

import numpy as np
import pydantic

from entrowatch.monitor.alerts.alert import Alert
from entrowatch.monitor.feedback.scorer import Feedback
from entrowatch.monitor.measures.steps import Steps
from entrowatch.streamer.disk import replacing
from entrowatch.streamer.errors import InputError
from entrowatch.streamer.items import Floats
from entrowatch.streamer.text import read_lines

FORMAT_VERSION = 1
TIME_DECIMALS = 6
"""Times are stored to the microsecond."""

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


class OtherFormatError(InputError):
    """A snapshot has a format version that this release cannot read, and so must not replace."""


@dataclass(frozen=True)
class SnapshotInput:
    """What was played."""

    sha256: str
    """The fingerprint of the recording or the scenario."""
    seed: int
    faults: tuple[str, ...]
    """The faults that were injected, as the expectations name them."""
    duration: float
    """In seconds."""
    level: float
    """The mean absolute value of the measured samples in µV. It shows whether a reader or the simulator has changed."""


@dataclass(frozen=True)
class SnapshotAlert:
    """An ``Alert`` without its message, whose wording may change freely and may name a machine."""

    time: float
    rule: str
    state: str
    kind: str
    priority: str
    channels: tuple[str, ...]
    onset: float | None = None
    """The estimated start of the condition, in seconds. It is kept because it goes into ``events.tsv``."""
    ended: float | None = None
    """The estimated end of the condition, which also goes there."""

    @staticmethod
    def from_alert(alert: Alert) -> "SnapshotAlert":
        """The part of an alert that is compared."""
        time = round(alert.time, TIME_DECIMALS)
        times = {key: round(alert.values[key], TIME_DECIMALS) for key in ("onset", "ended") if key in alert.values}
        return SnapshotAlert(time, alert.rule, alert.state, alert.kind, alert.priority, alert.channels, **times)

    def to_alert(self) -> Alert:
        """An alert with no message and no values."""
        fields = asdict(self)
        del fields["onset"], fields["ended"]
        return Alert(**fields)


@dataclass(frozen=True)
class Snapshot:
    """The alerts and the digest of the measures that one case gave, with the input and settings that gave them."""

    product_version: str
    input: SnapshotInput
    alerts: tuple[SnapshotAlert, ...]
    span: Annotated[float, pydantic.Field(ge=1)]
    """The seconds that each mean covers."""
    measures: Annotated[dict[str, dict[str, ChannelDigest]], pydantic.Field(min_length=1)]
    """By measure and then by channel."""
    settings: Annotated[dict[str, Any], pydantic.Field(min_length=1)]
    feedback: dict[str, ChannelDigest] | None = None
    """The digests of ``score``, ``reward`` and ``running``. It is None if feedback is off or was not stored."""

    @property
    def channels(self) -> list[str]:
        return list(dict.fromkeys(channel for by_channel in self.measures.values() for channel in by_channel))

    def to_table(self) -> dict[str, Any]:
        """The content of its file, in JSON types. Fields that are None are left out."""
        table = asdict(self, dict_factory=lambda pairs: {key: value for key, value in pairs if value is not None})
        return {"format_version": FORMAT_VERSION, **table}

    @staticmethod
    def from_table(table: object) -> "Snapshot":
        """The inverse of ``to_table``. It ignores unknown keys, and raises ``ValueError`` for a wrong value."""
        return _ADAPTER.validate_python((table,))[0]


# pydantic takes no config for a dataclass itself, so the snapshot is wrapped in a tuple.
_ADAPTER = pydantic.TypeAdapter(tuple[Snapshot], config={"allow_inf_nan": False, "extra": "ignore"})


def read_snapshot(path: Path) -> Snapshot:
    """Read a snapshot's file. Raises ``InputError`` if it is damaged or has another format version."""
    try:
        table = json.loads("".join(read_lines(path)))
        version = table["format_version"]
        if version == FORMAT_VERSION:
            return Snapshot.from_table(table)
    except (ValueError, KeyError, TypeError, RecursionError) as error:
        raise InputError(f"{path.name} is damaged; restore it, or store a new one with --update") from error
    raise OtherFormatError(f"{path.name} has format version {version!r}; this release reads {FORMAT_VERSION}")


def write_snapshot(path: Path, snapshot: Snapshot) -> None:
    """Create or replace a snapshot's file in one step."""
    with replacing(path) as draft:
        # The draft is private, but a snapshot is meant for version control. A new file gets ordinary permissions.
        draft.unlink()
        with draft.open("xb") as file:
            file.write(f"{_format_json(snapshot.to_table())}\n".encode(errors="backslashreplace"))


def _format_json(value: Any, indent: str = "") -> str:
    """Indented JSON, except that a table or list that holds no table goes on one line."""
    if not _holds_table(value):
        return json.dumps(value, ensure_ascii=False, allow_nan=False)
    inner = indent + "  "
    if isinstance(value, dict):
        lines = [f"{inner}{_format_json(key)}: {_format_json(item, inner)}" for key, item in value.items()]
        return "{\n" + ",\n".join(lines) + f"\n{indent}}}"
    lines = [inner + _format_json(item, inner) for item in value]
    return "[\n" + ",\n".join(lines) + f"\n{indent}]"


def _holds_table(value: object) -> bool:
    """Whether there is a table with entries inside it, at any depth."""
    if not isinstance(value, dict | list | tuple):
        return False
    items = value.values() if isinstance(value, dict) else value
    return any((isinstance(item, dict) and item) or _holds_table(item) for item in items)

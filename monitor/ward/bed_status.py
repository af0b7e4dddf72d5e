"""What a monitor tells the ward. The fields of the classes here are the keys of the JSON on ``NAME-status``."""

import json
import math
from dataclasses import dataclass, field
from typing import Annotated, TypeAlias

import pydantic

from entrowatch.monitor.alerts.alert import Alert, is_over
from entrowatch.monitor.alerts.burden import Burden
from entrowatch.monitor.viewmodel.summary import Assessment
from entrowatch.monitor.viewmodel.text import join_nonempty
from entrowatch.streamer.errors import InputError
from entrowatch.streamer.items import Floats
from entrowatch.streamer.text import is_named

FORMAT_VERSION = 1
HEARTBEAT_SECONDS = 0.5
"""A monitor sends its status at least this often."""

_Percent: TypeAlias = Annotated[int, pydantic.Field(ge=0, le=100)]
_Bins: TypeAlias = Annotated[tuple[_Percent | None, ...], pydantic.Field(max_length=1000)]
_Positive: TypeAlias = Annotated[float, pydantic.Field(gt=0)]
_Swing: TypeAlias = Annotated[int, pydantic.Field(ge=-1000, le=1000)]
_NAME_KEYS = ("bed", "stream", "wanted_stream")


class UnreadableStatusError(InputError):
    """A status that cannot be read. ``names`` are what it may still give of its bed's label and streams."""

    def __init__(self, message: str, table: object) -> None:
        super().__init__(message)
        given = [table.get(key) for key in _NAME_KEYS] if isinstance(table, dict) else []
        self.names = [name for name in given if name and isinstance(name, str)]


@dataclass(frozen=True)
class BedAlert:
    """An active alert, with the words in which the bedside shows it."""

    alert: Alert
    title: str
    reason: str = ""
    is_audible: bool = False
    """Whether it should sound. It should not once it is acknowledged, or while the bedside has paused its audio."""

    @property
    def state_text(self) -> str:
        """Whether it has ended and whether it is acknowledged, in words. It is empty if neither is so."""
        ended = "ended" if is_over(self.alert) else ""
        return join_nonempty(", ", ended, "acknowledged" if self.alert.state == "acknowledged" else "")


@dataclass(frozen=True)
class BedTrends:
    """The recent course of two measures, in percent of their range. A bin in which nothing was evaluated is None."""

    seconds: Annotated[float, pydantic.Field(gt=0, le=86_400)] = 300.0
    """The time that the bins cover, up to the present."""
    score: _Bins = ()
    """The seizure score of the channel in which it is highest."""
    entropy: _Bins = ()
    """The mean entropy of the channels."""


@dataclass(frozen=True)
class BedTrace:
    """One row of EEG, in percent of the distance between two rows. A missing sample is None."""

    label: str
    values: Annotated[tuple[_Swing | None, ...], pydantic.Field(max_length=10_000)]


@dataclass(frozen=True)
class BedEeg:
    """The newest EEG of the channels that an alarm concerns."""

    seconds: Annotated[_Positive, pydantic.Field(le=60)]
    spacing: _Positive
    """The distance between two rows, in ``unit``."""
    unit: str
    traces: Annotated[tuple[BedTrace, ...], pydantic.Field(min_length=1, max_length=32)]
    stale: str = ""
    """Why it is not live, if it is not."""


@dataclass(frozen=True)
class BedStatus:
    """The whole state of one bed. Each message stands by itself, so a ward that joins late has missed nothing."""

    host: str
    """The computer on which the monitor runs."""
    patient: Assessment
    monitor: Assessment
    bed: str = ""
    """The bed's label, if it was given one."""
    wanted_stream: str = ""
    """What ``--stream`` asked for, if anything."""
    stream: str = ""
    """The name of the EEG stream. It is empty until the stream is found."""
    alerts: tuple[BedAlert, ...] = ()
    """The most urgent comes first."""
    burden: Burden = field(default_factory=Burden)
    trends: BedTrends = BedTrends()
    has_stopped: bool = False
    """Whether this is the last message of a run that ends in good order."""
    eeg: BedEeg | None = None
    """It is sent only during an alarm, and never by release 0.2."""
    monitor_id: str = ""
    """What ``entrowatch attach`` knows the monitor by. It is empty if nobody can attach to it."""

    @property
    def name(self) -> str:
        return self.bed or self.stream or self.wanted_stream or self.host

    def has_name(self, wanted: str) -> bool:
        """Whether ``wanted`` is its label or its stream, with or without ``@host``. Case does not matter."""
        return is_named(wanted, [getattr(self, key) for key in _NAME_KEYS], self.host)

    def was_started_like(self, other: "BedStatus") -> bool:
        """Whether both monitors run on one computer, with the same label and the same ``--stream``."""
        return (self.host, self.bed, self.wanted_stream) == (other.host, other.bed, other.wanted_stream)

    def is_same_bed(self, other: "BedStatus") -> bool:
        """Whether one monitor can be a restart of the other. Without ``--stream``, both must have found one stream."""
        return self.was_started_like(other) and (bool(self.wanted_stream) or self.stream == other.stream)

    def to_json(self) -> str:
        return json.dumps({"format_version": FORMAT_VERSION, **vars(self)}, separators=(",", ":"), default=vars)

    @staticmethod
    def from_json(message: bytes) -> "BedStatus":
        """The inverse of ``to_json``. It ignores unknown keys, and raises ``UnreadableStatusError`` for any fault."""
        table = None
        try:
            table = json.loads(message)
            version = table["format_version"]
            if version == FORMAT_VERSION:
                return _ADAPTER.validate_python((table,))[0]
        except (ValueError, KeyError, TypeError, RecursionError) as error:
            raise UnreadableStatusError("Its status cannot be read", table) from error
        problem = f"Its status has format version {version!r}; this release reads {FORMAT_VERSION}"
        raise UnreadableStatusError(problem, table)


def in_percent(fractions: Floats) -> tuple[int | None, ...]:
    """Whole percents, which are short in JSON. NaN becomes None."""
    return tuple(None if math.isnan(each) else round(100 * each) for each in fractions.tolist())


# pydantic takes no config for a dataclass itself, so the status is wrapped in a tuple.
_ADAPTER = pydantic.TypeAdapter(tuple[BedStatus], config={"allow_inf_nan": False, "extra": "ignore"})

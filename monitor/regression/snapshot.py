"""The results of a case, and their file: JSON with a line for each alert and for each channel of a measure.

The fields of the classes here are the keys of that file.
"""

import json
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Annotated, Any

import pydantic

from entrowatch.monitor.alerts.alert import Alert
from entrowatch.monitor.regression.digest import ChannelDigest
from entrowatch.streamer.disk import replacing
from entrowatch.streamer.errors import InputError
from entrowatch.streamer.text import read_lines

FORMAT_VERSION = 1
TIME_DECIMALS = 6
"""Times are stored to the microsecond."""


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
        """The channels of all its measures, each once."""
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

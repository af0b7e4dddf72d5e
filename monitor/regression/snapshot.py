"""What a case gave, and its file: JSON with a line for each alert and for each channel of a measure."""

import json
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Annotated, Any

import pydantic

from entrowatch.monitor.alerts.alert import Alert
from entrowatch.monitor.regression.digest import Series
from entrowatch.streamer.errors import InputError
from entrowatch.streamer.text import read_lines

FORMAT_VERSION = 1


@dataclass(frozen=True)
class Input:
    sha256: str
    seed: int
    faults: tuple[str, ...]
    duration: float
    level: float
    """The mean size of the measured samples in µV. It tells if a reader or the simulator has changed."""


@dataclass(frozen=True)
class Change:
    """An alert without its wording, which may change freely and may name a machine."""

    time: float
    rule: str
    state: str
    kind: str
    priority: str
    channels: tuple[str, ...]
    onset: float | None = None
    ended: float | None = None
    """These two become ``events.tsv``."""

    @staticmethod
    def of(alert: Alert) -> "Change":
        onset, ended = (round(alert.values[key], 6) if key in alert.values else None for key in ("onset", "ended"))
        what = alert.rule, alert.state, alert.kind, alert.priority
        return Change(round(alert.time, 6), *what, alert.channels, onset, ended)


@dataclass(frozen=True)
class Snapshot:
    product_version: str
    input: Input
    alerts: tuple[Change, ...]
    span: Annotated[float, pydantic.Field(ge=1)]
    """Seconds behind each mean."""
    measures: Annotated[dict[str, dict[str, Series]], pydantic.Field(min_length=1)]
    settings: Annotated[dict[str, Any], pydantic.Field(min_length=1)]

    def to_table(self) -> dict[str, Any]:
        table = asdict(self, dict_factory=lambda pairs: {key: value for key, value in pairs if value is not None})
        return {"format_version": FORMAT_VERSION, **table}

    @staticmethod
    def from_table(table: object) -> "Snapshot":
        return _ADAPTER.validate_python((table,))[0]


_ADAPTER = pydantic.TypeAdapter(tuple[Snapshot], config={"allow_inf_nan": False, "extra": "ignore"})


def read_snapshot(path: Path) -> Snapshot:
    try:
        table = json.loads("".join(read_lines(path)))
        if (version := table["format_version"]) == FORMAT_VERSION:
            return Snapshot.from_table(table)
    except (ValueError, KeyError, TypeError, RecursionError) as error:
        raise InputError(f"{path.name} is damaged; restore it, or store a new one with --update") from error
    raise InputError(f"{path.name} has format version {version!r}; this release reads {FORMAT_VERSION}")


def write_snapshot(path: Path, snapshot: Snapshot) -> None:
    draft = path.with_name(f".{path.name}")
    draft.write_bytes(f"{_layout(snapshot.to_table())}\n".encode(errors="backslashreplace"))
    draft.replace(path)


def _layout(value: Any, indent: str = "") -> str:
    """A table or list that holds no table goes on one line."""
    if not _holds_table(value):
        return json.dumps(value, ensure_ascii=False, allow_nan=False)
    inner = indent + "  "
    if isinstance(value, dict):
        brackets, lines = "{}", [f"{_layout(key)}: {_layout(item, inner)}" for key, item in value.items()]
    else:
        brackets, lines = "[]", [_layout(item, inner) for item in value]
    return f"{brackets[0]}\n{inner}" + f",\n{inner}".join(lines) + f"\n{indent}{brackets[1]}"


def _holds_table(value: object) -> bool:
    items = value.values() if isinstance(value, dict) else value if isinstance(value, list | tuple) else ()
    return any((isinstance(item, dict) and item) or _holds_table(item) for item in items)

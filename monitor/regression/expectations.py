"""The file beside a case: how to play it, and what must come out."""

from dataclasses import dataclass, field
from pathlib import Path
from typing import Annotated, Any, Literal, TypeAlias

from pydantic import Field

from entrowatch.monitor.alerts.alert import State
from entrowatch.monitor.settings.loading import as_in_file
from entrowatch.streamer.errors import InputError
from entrowatch.streamer.validation import from_table, read_toml

_Number: TypeAlias = Annotated[float, Field(strict=True)]
_Size: TypeAlias = Annotated[float, Field(strict=True, ge=0)]
_Count: TypeAlias = Annotated[int, Field(strict=True, ge=0)]


@dataclass(frozen=True, kw_only=True)
class Scope:
    """A stretch of time, ends included, and some channels. What is not given is not narrowed."""

    after: _Size = 0.0
    before: _Size | None = None
    channels: tuple[str, ...] = ()

    def __post_init__(self) -> None:
        if self.before is not None and self.before <= self.after:
            raise ValueError(f"before ({self.before:g}) must be later than after ({self.after:g})")

    @property
    def when(self) -> str:
        if self.before is None:
            return f"after {self.after:g} s" if self.after else "in the whole recording"
        return f"between {self.after:g} and {self.before:g} s" if self.after else f"before {self.before:g} s"


@dataclass(frozen=True, kw_only=True)
class ExpectedAlert(Scope):
    rule: str
    state: State = "raised"
    count: Annotated[int, Field(strict=True, ge=1)] | None = None
    """Exactly so many; otherwise at least one."""


@dataclass(frozen=True, kw_only=True)
class NoAlert(Scope):
    rule: str | None = None


@dataclass(frozen=True, kw_only=True)
class MeasureRange(Scope):
    name: str
    within: tuple[_Number, _Number]
    of: Literal["every", "mean"] = "every"

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.within[0] > self.within[1]:
            raise ValueError("within takes the lower limit first")


@dataclass(frozen=True)
class Tolerance:
    measures: _Size = 1e-6
    """As a share of the measure's size."""
    seconds: _Size = 0.001


@dataclass(frozen=True)
class Expectations:
    version: Literal[1] = 1
    seed: _Count = 0
    faults: tuple[str, ...] = ()
    settings: dict[str, Any] = field(default_factory=dict)
    tolerance: Tolerance = Tolerance()
    alert: tuple[ExpectedAlert, ...] = ()
    no_alert: tuple[NoAlert, ...] = ()
    measure: tuple[MeasureRange, ...] = ()


_KINDS = {"alert": ExpectedAlert, "no_alert": NoAlert, "measure": MeasureRange}


def read_expectations(path: Path) -> Expectations:
    table = read_toml(path)
    if not table:
        raise InputError(f"{path.name} is empty; fill it in or delete it")
    if isinstance(table.get("settings"), dict):
        table["settings"] = as_in_file(table["settings"], path)
    try:
        for key, kind in _KINDS.items():
            entries = table.get(key, [])
            # One by one, so that a message counts them from 1 and lists the keys that there are.
            numbered = enumerate(entries if isinstance(entries, list) else [entries], 1)
            table[key] = [from_table(kind, entry, f"{key}.{number}") for number, entry in numbered]
        return from_table(Expectations, table, "")
    except InputError as error:
        raise InputError(f"{path.name}: {error}") from None

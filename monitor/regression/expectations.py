"""The file ``NAME.expect.toml`` beside a case, which says how to play it and what must come out."""

from dataclasses import dataclass, field
from pathlib import Path
from typing import Annotated, Any, Literal, TypeAlias

from pydantic import Field

from entrowatch.monitor.alerts.alert import State
from entrowatch.monitor.settings.loading import as_in_file
from entrowatch.streamer.errors import InputError
from entrowatch.streamer.validation import from_table, read_toml

_Number: TypeAlias = Annotated[float, Field(strict=True)]
_NonNegative: TypeAlias = Annotated[float, Field(strict=True, ge=0)]
_Count: TypeAlias = Annotated[int, Field(strict=True, ge=0)]


@dataclass(frozen=True, kw_only=True)
class ExpectationScope:
    """What every expectation has: the times and the channels that it is about."""

    after: _NonNegative = 0.0
    """The start of its interval in seconds, which is included."""
    before: _NonNegative | None = None
    """The end of its interval in seconds, which is included. By default it is the end of the case."""
    channels: tuple[str, ...] = ()
    """By default, channels do not narrow it."""
    why: str = ""
    """The reason for the expectation, which is shown when it is not met."""

    def __post_init__(self) -> None:
        if self.before is not None and self.before <= self.after:
            raise ValueError(f"before ({self.before:g}) must be later than after ({self.after:g})")

    @property
    def when(self) -> str:
        """Its interval in words, followed by its reason if it has one."""
        return f"{self._interval_text()} ({self.why})" if self.why else self._interval_text()

    def _interval_text(self) -> str:
        if self.before is None:
            return f"after {self.after:g} s" if self.after else "in the whole recording"
        return f"between {self.after:g} and {self.before:g} s" if self.after else f"before {self.before:g} s"


@dataclass(frozen=True, kw_only=True)
class ExpectedAlert(ExpectationScope):
    """An ``[[alert]]``: the rule must reach this state, with all of ``channels`` among its own."""

    rule: str
    """The name of a rule, or of a technical alert such as ``gap``."""
    state: State = "raised"
    """``raised``, ``cleared`` or ``acknowledged``."""
    count: Annotated[int, Field(strict=True, ge=1)] | None = None
    """Exactly how often it must happen. By default, at least once."""


@dataclass(frozen=True, kw_only=True)
class NoAlert(ExpectationScope):
    """A ``[[no_alert]]``: no alert may be raised on any of ``channels``."""

    rule: str | None = None
    """The rule that must stay quiet. By default, all must."""


@dataclass(frozen=True, kw_only=True)
class MeasureRange(ExpectationScope):
    """A ``[[measure]]``: a measure must stay within a range on each of ``channels``."""

    name: str
    """The measure, as it is named in ``measures.csv``."""
    within: tuple[_Number, _Number]
    """The lower and the upper limit, in the measure's unit."""
    of: Literal["every", "mean"] = "every"
    """Whether the limits hold for every step, or for the mean over the interval."""

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.within[0] > self.within[1]:
            raise ValueError("within takes the lower limit first")


@dataclass(frozen=True)
class Tolerance:
    """The table ``[tolerance]``: how far the results may be from the snapshot."""

    measures: _NonNegative = 1e-6
    """The allowed difference of a measure, as a fraction of its size."""
    seconds: _NonNegative = 0.001
    """The allowed difference of an alert's time."""


@dataclass(frozen=True)
class Expectations:
    """The content of the file. A case without one has these defaults."""

    version: Literal[1] = 1
    seed: _Count = 0
    """The random seed of a scenario."""
    faults: tuple[str, ...] = ()
    """Faults to inject, written as for ``--fault``."""
    settings: dict[str, Any] = field(default_factory=dict)
    """Settings that override those of ``--config`` for this case."""
    tolerance: Tolerance = Tolerance()
    alert: tuple[ExpectedAlert, ...] = ()
    no_alert: tuple[NoAlert, ...] = ()
    measure: tuple[MeasureRange, ...] = ()
    verdicts: Literal["all", "confirmed", "none"] = "all"
    """Which verdicts of a reviewed run are expected. ``confirmed`` lets known false alerts and missed seizures pass."""


_EXPECTATION_TABLES = {"alert": ExpectedAlert, "no_alert": NoAlert, "measure": MeasureRange}


def read_expectations(path: Path) -> Expectations:
    """Read and validate the file. Raises ``InputError`` with the file's name and the key that is wrong."""
    table = read_toml(path)
    if not table:
        raise InputError(f"{path.name} is empty; fill it in or delete it")
    if isinstance(table.get("settings"), dict):
        table["settings"] = as_in_file(table["settings"], path)
    try:
        for key, kind in _EXPECTATION_TABLES.items():
            entries = table.get(key, [])
            if not isinstance(entries, list):
                entries = [entries]
            # Each is validated by itself, so that a message counts them from 1 and lists the keys that exist.
            table[key] = [from_table(kind, entry, f"{key}.{number}") for number, entry in enumerate(entries, 1)]
        return from_table(Expectations, table, "")
    except InputError as error:
        raise InputError(f"{path.name}: {error}") from None

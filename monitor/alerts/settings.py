"""The tables ``[rules.NAME]``, ``[alarms]`` and ``[baseline]``."""

from collections.abc import Collection, Iterator
from dataclasses import dataclass, field
from typing import Literal, TypeAlias

from entrowatch.monitor.alerts.alert import Priority
from entrowatch.monitor.measures.validation import SettingError, require_between

ArtefactName: TypeAlias = Literal["missing", "flat", "saturated", "mains", "muscle", "blink", "pop"]
Levels: TypeAlias = dict[str, dict[str, float]]
"""Baseline levels, by measure and channel."""
FORMS = ("measure", "artefacts", "all", "any")
"""A condition has exactly one of these keys."""
LIMITS = ("above", "below", "between")
"""A condition on a measure has exactly one of these keys."""
SEIZURE_MEASURES = ("seizure_duration", "since_seizure")
"""Seconds, the same on every channel, that other rules can read from the rule ``seizure``."""


@dataclass(frozen=True)
class Condition:
    """Something that each channel meets or not, at each step."""

    measure: str | None = None
    above: float | None = None
    below: float | None = None
    between: tuple[float, float] | None = None
    baseline: Literal["none", "difference", "ratio"] = "none"
    """Compare the value itself, the value minus the channel's baseline, or the value over it."""
    hysteresis: float = 0.0
    """Once past the limit, a channel has to come back this much further."""
    optional: bool = False
    """Met also where the value or its baseline is not known."""
    artefacts: tuple[ArtefactName, ...] | None = None
    """Met where any of these is flagged."""
    without: tuple[ArtefactName, ...] = ()
    """Not met where any of these is flagged."""
    all: "dict[str, Condition] | None" = None
    any: "dict[str, Condition] | None" = None
    min_channels: int | None = None
    """With this or ``min_share``, the channels vote and the vote has to last; otherwise each channel has to."""
    min_share: float | None = None
    neighbours: bool = False
    """A channel counts only if one next to it does too."""
    duration: float = 0.0
    persistence: float = 1.0
    """The share of ``duration`` for which it has to be met."""
    enabled: bool = True

    def __post_init__(self) -> None:
        limits = [key for key in LIMITS if getattr(self, key) is not None]
        if limits and self.measure is None:
            parts = f", or set it in one of the parts: {', '.join(self.parts)}" if self.parts else ""
            raise SettingError(limits[0], f"needs a measure beside it{parts}")
        if len(forms := [key for key in FORMS if getattr(self, key) is not None]) != 1:
            raise SettingError(forms[-1] if forms else "measure", f"give exactly one of {', '.join(FORMS)}")
        if self.measure is not None and len(limits) != 1:
            raise SettingError(limits[-1] if limits else "above", f"give exactly one of {', '.join(LIMITS)}")
        if self.enabled and self.measure is None and not (self.artefacts or self.parts):
            raise SettingError(forms[0], "needs at least one entry that is enabled")
        if self.between is not None and not self.between[0] < self.between[1]:
            raise SettingError("between", f"{self.between[0]:g} is not below {self.between[1]:g}")
        for key, unset in (("baseline", "none"), ("hysteresis", 0), ("optional", False)):
            if self.measure is None and getattr(self, key) != unset:
                raise SettingError(key, "needs a measure beside it")
        if self.baseline == "ratio" and min(limit for limit in self.limits if limit is not None) <= 0:
            raise SettingError(limits[0], "a ratio to the baseline has to be above 0")
        if self.baseline != "none" and self.measure in SEIZURE_MEASURES:
            raise SettingError("baseline", f"{self.measure} has none")
        require_between("hysteresis", self.hysteresis, 0, 1e9)
        require_between("duration", self.duration, 0, 3600)
        require_between("persistence", self.persistence, 0.01, 1)
        require_between("min_channels", 1 if self.min_channels is None else self.min_channels, 1, 1024)
        require_between("min_share", self.min_share or 0, 0, 1)

    @property
    def limits(self) -> tuple[float | None, float | None]:
        """The value has to lie above the first and below the second."""
        return self.between or (self.above, self.below)

    @property
    def parts(self) -> "dict[str, Condition]":
        """The conditions directly within that are enabled, by their dotted key."""
        form = "any" if self.all is None else "all"
        return {f"{form}.{name}": part for name, part in (getattr(self, form) or {}).items() if part.enabled}

    def walk(self, prefix: str = "") -> "Iterator[tuple[str, Condition]]":
        """This and every enabled condition within, each with what goes before its keys."""
        yield prefix, self
        for key, part in self.parts.items():
            yield from part.walk(f"{prefix}{key}.")


@dataclass(frozen=True)
class RuleSettings(Condition):
    """A condition, and the alert that it raises."""

    priority: Priority = "medium"
    kind: Literal["physiological", "technical"] = "physiological"
    message: str = ""
    """The first words of the alert; by default the rule's name."""
    montage: Literal["recorded", "bipolar"] = "recorded"
    sensitivity: Literal["low", "normal", "high"] = "normal"
    keep: Condition | None = None
    """Too little to raise the alert, but enough to keep it raised."""
    clear_after: float = 0.0
    """Seconds without the condition that end an episode."""

    def __post_init__(self) -> None:
        super().__post_init__()
        require_between("clear_after", self.clear_after, 0, 3600)

    def walk(self, prefix: str = "") -> Iterator[tuple[str, Condition]]:
        yield from super().walk(prefix)
        if self.keep is not None and self.keep.enabled:
            yield from self.keep.walk(f"{prefix}keep.")

    @property
    def measures(self) -> set[str]:
        return {condition.measure for _, condition in self.walk() if condition.measure is not None}

    def check_measures(self, columns: Collection[str]) -> None:
        """Raise unless every measure that the rule reads is among ``columns``."""
        for prefix, condition in self.walk() if self.enabled else ():
            if condition.measure is not None and condition.measure not in columns:
                raise SettingError(f"{prefix}measure", f"{condition.measure!r} is none of {', '.join(columns)}")

    def adjustable(self) -> dict[str, float | tuple[float, float]]:
        """The numbers worth offering in a dialog, by their dotted key below ``rules.NAME``."""
        numbers = {}
        for prefix, condition in self.walk():
            for key in (*LIMITS, "duration", "min_channels"):
                value = getattr(condition, key)
                if value is not None and (value or key != "duration" or (condition is self and not self.parts)):
                    numbers[prefix + key] = value
        return numbers


@dataclass(frozen=True)
class AlarmSettings:
    audio_pause: float = 120.0
    """Seconds after which a pause of the audio ends by itself."""
    latch: bool = True
    """Whether an alert of high priority stays on show until it is acknowledged."""

    def __post_init__(self) -> None:
        require_between("audio_pause", self.audio_pause, 1, 600)


@dataclass(frozen=True)
class BaselineSettings:
    span: float = 300.0
    """Seconds of the past whose median is the baseline."""
    adapt: bool = True
    """Whether saved levels give way to what is learnt."""
    levels: Levels = field(default_factory=dict)
    """Saved levels, by measure and channel. The key ``file`` of the table puts a file's levels here."""

    def __post_init__(self) -> None:
        require_between("span", self.span, 20, 3600)
        if not self.adapt and not self.levels:
            raise SettingError("adapt", "can be false only with a saved baseline; give baseline.file")

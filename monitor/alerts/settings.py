"""The tables ``[rules.NAME]``, ``[alarms]`` and ``[baseline]``."""

import math
from collections.abc import Collection, Iterable, Iterator, Mapping
from dataclasses import dataclass, field
from typing import Annotated, Literal, TypeAlias

from pydantic import BeforeValidator

from entrowatch.monitor.alerts.alert import Priority
from entrowatch.monitor.measures.measure import FRACTION, NOT_NEGATIVE, Column
from entrowatch.monitor.measures.quality.artefacts import Artefact
from entrowatch.monitor.measures.setting_errors import SettingError, require_between
from entrowatch.streamer.text import as_names

ArtefactName: TypeAlias = Literal["missing", "flat", "saturated", "mains", "muscle", "blink", "pop", "bridged"]
Levels: TypeAlias = dict[str, dict[str, float]]
"""Baseline levels, by measure and channel."""
CONDITION_KINDS = ("measure", "artefacts", "all", "any")
"""A condition has exactly one of these keys, unless it consists of ``without``."""
LIMITS = ("above", "below", "between")
"""A condition on a measure has exactly one of these keys."""
BURDEN = "seizure_burden"
SEIZURE_COLUMNS = (
    Column("seizure_duration", "Length of the seizure", "s", possible=NOT_NEGATIVE),
    Column("since_seizure", "Time since the seizure", "s", possible=NOT_NEGATIVE),
    Column(BURDEN, "Seizure burden of the last hour", possible=FRACTION),
)
"""What other rules can read from the rule ``seizure``. Each is the same on every channel."""
SEIZURE_MEASURES = tuple(column.name for column in SEIZURE_COLUMNS)
SCORE = "seizure_score"
"""The name of the learned score, as a measure and as a column."""
COMPANIONS = ("confirm", "keep", "onset")
"""The keys of the conditions that a rule can have beside its own."""


def shift_score(limit: float, log_odds: float) -> float:
    """A limit on the seizure score, moved along the model's own scale. A limit outside 0 to 1 stays."""
    if not log_odds or not 0 < limit < 1:
        return limit
    return 1 / (1 + (1 / limit - 1) * math.exp(-log_odds))


def artefact_bits(names: Iterable[str]) -> int:
    """The bits that stand for these artefacts in the column ``artefacts``."""
    return sum(Artefact[name.upper()].value for name in set(names))


@dataclass(frozen=True)
class Condition:
    """Something that each channel meets or not, at each step."""

    measure: str | None = None
    """The name of a column, which is compared with ``above``, ``below`` or ``between``."""
    above: float | None = None
    below: float | None = None
    between: tuple[float, float] | None = None
    baseline: Literal["none", "difference", "ratio"] = "none"
    """Whether to compare the value itself, the value minus the channel's baseline, or the value divided by it."""
    hysteresis: float = 0.0
    """Once a channel is past the limit, it has to come back this much further."""
    optional: bool = False
    """Whether the condition is also met where the value or its baseline is not known."""
    artefacts: tuple[ArtefactName, ...] | None = None
    """The condition is met where any of these is flagged."""
    without: tuple[ArtefactName, ...] = ()
    """The condition is not met where any of these is flagged. On its own, it is met everywhere else."""
    all: "dict[str, Condition] | None" = None
    """Parts, by name, which a channel has to meet together."""
    any: "dict[str, Condition] | None" = None
    """Parts, by name, of which a channel has to meet one."""
    min_channels: int | None = None
    """This many channels have to meet the condition throughout ``duration``, though not always the same ones."""
    min_share: float | None = None
    """Like ``min_channels``, but as a fraction of the channels. Without either, each channel has to last by itself."""
    same_channels: bool = False
    """Whether a channel counts towards those only once it has lasted for ``duration`` by itself."""
    distinct_electrodes: bool = False
    """Whether derivations that share an electrode count as one channel, so that one bad electrode is never two."""
    neighbours: bool = False
    """Whether a channel counts only if one next to it also meets the condition."""
    duration: float = 0.0
    """Seconds for which the condition has to last."""
    persistence: float = 1.0
    """The fraction of ``duration`` for which it has to be met."""
    enabled: bool = True

    def __post_init__(self) -> None:
        self._check_keys()
        if self.between is not None and not self.between[0] < self.between[1]:
            raise SettingError("between", f"{self.between[0]:g} is not below {self.between[1]:g}")
        if self.baseline == "ratio" and min(limit for limit in self.limits if limit is not None) <= 0:
            raise SettingError(self._given(LIMITS)[0], "a ratio to the baseline has to be above 0")
        if self.baseline != "none" and self.measure in SEIZURE_MEASURES and self.measure != BURDEN:
            raise SettingError("baseline", f"{self.measure} has none")
        require_between("hysteresis", self.hysteresis, 0, 1e9)
        require_between("duration", self.duration, 0, 3600)
        require_between("persistence", self.persistence, 0.01, 1)
        require_between("min_channels", 1 if self.min_channels is None else self.min_channels, 1, 1024)
        require_between("min_share", self.min_share or 0, 0, 1)

    def _given(self, keys: Iterable[str]) -> list[str]:
        return [key for key in keys if getattr(self, key) is not None]

    def _check_keys(self) -> None:
        """Raise unless the keys that are given go together."""
        limits = self._given(LIMITS)
        kinds = self._given(CONDITION_KINDS)
        if limits and self.measure is None:
            parts = f", or set it in one of the parts: {', '.join(self.parts)}" if self.parts else ""
            raise SettingError(limits[0], f"needs a measure beside it{parts}")
        if len(kinds) > 1 or not (kinds or self.without):
            raise SettingError(kinds[-1] if kinds else "measure", f"give exactly one of {', '.join(CONDITION_KINDS)}")
        if self.measure is not None:
            if len(limits) != 1:
                raise SettingError(limits[-1] if limits else "above", f"give exactly one of {', '.join(LIMITS)}")
            return
        if self.enabled and kinds and not (self.artefacts or self.parts):
            raise SettingError(kinds[0], "needs at least one entry that is enabled")
        for key, default in (("baseline", "none"), ("hysteresis", 0), ("optional", False)):
            if getattr(self, key) != default:
                raise SettingError(key, "needs a measure beside it")

    @property
    def limits(self) -> tuple[float | None, float | None]:
        """The lower and the upper limit of the value. Either may be None."""
        return self.between or (self.above, self.below)

    @property
    def parts(self) -> "dict[str, Condition]":
        """The conditions directly within that are enabled, by their dotted key."""
        kind = "any" if self.all is None else "all"
        return {f"{kind}.{name}": part for name, part in (getattr(self, kind) or {}).items() if part.enabled}

    def walk(self, prefix: str = "") -> "Iterator[tuple[str, Condition]]":
        """This condition and every enabled one within it, each with the dotted prefix of its keys."""
        yield prefix, self
        for key, part in self.parts.items():
            yield from part.walk(f"{prefix}{key}.")


@dataclass(frozen=True)
class RuleSettings(Condition):
    """A condition, and the alert that it raises."""

    priority: Priority = "medium"
    kind: Literal["physiological", "technical"] = "physiological"
    message: str = ""
    """The title of the alert. By default it is the rule's name."""
    montage: Literal["recorded", "bipolar", "contacts"] = "recorded"
    """The channels as recorded or, where their labels allow it, the scalp's bipolar montage or pairs of contacts."""
    sensitivity: Literal["low", "normal", "high"] = "normal"
    """Tightens or loosens every duration, every limit that is relative to a baseline, and every limit on the score."""
    keep: Condition | None = None
    """A weaker condition, which cannot raise the alert but keeps it raised."""
    confirm: Condition | None = None
    """A second opinion. The alert is raised only while this is met too, on any channels."""
    onset: Condition | None = None
    """A still weaker condition. The estimated onset is no later than the start of its present unbroken run."""
    wording: Literal["limits", "clinical"] = "limits"
    """Whether the message gives the values that passed the limits, or describes the rhythm as a reader of EEG would."""
    clear_after: float = 0.0
    """Seconds without the condition that end an episode."""
    whole_side: bool = False
    """Whether all the working channels of one side are enough, however few, where a condition asks for two."""
    channels: Annotated[tuple[str, ...] | None, BeforeValidator(as_names)] = None
    """The channels or derivations that the rule judges. Without any, it judges them all."""

    def __post_init__(self) -> None:
        super().__post_init__()
        require_between("clear_after", self.clear_after, 0, 3600)

    def walk(self, prefix: str = "") -> Iterator[tuple[str, Condition]]:
        yield from super().walk(prefix)
        for key, condition in self.companions.items():
            yield from condition.walk(f"{prefix}{key}.")

    @property
    def companions(self) -> dict[str, Condition]:
        """Those of ``COMPANIONS`` that are given and enabled."""
        given = {key: getattr(self, key) for key in self._given(COMPANIONS)}
        return {key: condition for key, condition in given.items() if condition.enabled}

    @property
    def is_threshold(self) -> bool:
        """Whether it is a patient alert with one limit, or one range, on one measure of the EEG."""
        return self.kind == "physiological" and self.measure not in (None, *SEIZURE_MEASURES)

    @property
    def measures(self) -> set[str]:
        """The names of the columns that the rule reads."""
        return {condition.measure for _, condition in self.walk() if condition.measure is not None}

    def check_measures(self, columns: Collection[str]) -> None:
        """Raise unless every measure that the rule reads is among ``columns``."""
        if not self.enabled:
            return
        for prefix, condition in self.walk():
            if condition.measure is not None and condition.measure not in columns:
                raise SettingError(f"{prefix}measure", f"{condition.measure!r} is none of {', '.join(columns)}")

    def adjustable(self) -> dict[str, float | tuple[float, float]]:
        """The numbers worth offering in a dialog, by their dotted key below ``rules.NAME``."""
        numbers = {}
        for prefix, condition in self.walk():
            for key in (*LIMITS, "duration", "min_channels"):
                value = getattr(condition, key)
                # A duration of zero is offered only for a rule that has no parts.
                is_unused = key == "duration" and not value and (condition is not self or bool(self.parts))
                if value is not None and not is_unused:
                    numbers[prefix + key] = value
        return numbers


def watching_rules(rules: Mapping[str, RuleSettings]) -> list[str]:
    """The enabled rules that watch the patient. One that reads a seizure's times sees only what that rule sees."""
    about_patient = {name: rule for name, rule in rules.items() if rule.enabled and rule.kind == "physiological"}
    return [name for name, rule in about_patient.items() if rule.measures.isdisjoint(SEIZURE_MEASURES)]


@dataclass(frozen=True)
class AlarmSettings:
    """How alerts behave once they are raised."""

    audio_pause: float = 120.0
    """Seconds after which a pause of the audio ends by itself."""
    latch: bool = True
    """Whether an alert of high priority stays on show until it is acknowledged."""
    blind_after: float = 0.0
    """An alert is raised when a rule could not have fired for most of this many seconds. With 0, none is."""
    keep_evidence: float = 0.0
    """Over a hole in the signal of up to this many seconds, the rules keep what they have seen."""

    def __post_init__(self) -> None:
        require_between("blind_after", self.blind_after, 0, 3600)
        require_between("keep_evidence", self.keep_evidence, 0, 300)
        require_between("audio_pause", self.audio_pause, 1, 600)


@dataclass(frozen=True)
class BaselineSettings:
    """How the normal level of a measure is learnt."""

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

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
    """The column that is compared with ``above``, ``below`` or ``between``. Its measure need not be switched on.

    Every rule but ``seizure`` can also read ``seizure_duration``, which is 0 outside a seizure, and ``since_seizure``,
    both in seconds, and ``seizure_burden``, the fraction of the last hour that seizures have filled.
    """
    above: float | None = None
    """The value must be above this limit. While the unit is unknown, only a technical rule can meet a limit in µV."""
    below: float | None = None
    """The value must be below this limit."""
    between: tuple[float, float] | None = None
    """The value must be between these two limits."""
    baseline: Literal["none", "difference", "ratio"] = "none"
    """What is compared with the limit: the value itself, its ``difference`` from the channel's baseline, or its
    ``ratio`` to that baseline."""
    hysteresis: float = 0.0
    """Once a channel is past the limit, it has to come back this much further before it stops counting."""
    optional: bool = False
    """Whether the condition is also met where the value or its baseline is not known."""
    artefacts: tuple[ArtefactName, ...] | None = None
    """The condition is met where any of these artefacts is flagged."""
    without: tuple[ArtefactName, ...] = ()
    """The condition is not met where any of these artefacts is flagged. On its own, it is met everywhere else."""
    all: "dict[str, Condition] | None" = None
    """Further conditions, which a channel has to meet together. Give each a name, as in ``all.slow = { ... }``, or give
    a list, whose parts are then named 1, 2 and so on."""
    any: "dict[str, Condition] | None" = None
    """Further conditions, of which a channel has to meet at least one. They are written like those of ``all``."""
    min_channels: int | None = None
    """This many channels have to meet the condition at once. If there are fewer, all of them must. For a whole rule,
    one channel is enough unless you set this."""
    min_share: float | None = None
    """Like ``min_channels``, but as a fraction of the channels. If both are given, both must hold."""
    same_channels: bool = False
    """Whether a channel counts towards ``min_channels`` and ``min_share`` only once it has met the condition for
    ``duration`` by itself."""
    distinct_electrodes: bool = False
    """Whether channels that share an electrode count as one, so that one bad electrode is never two. A reference is no
    such electrode if it is an ear, or if all channels or at least three share it."""
    neighbours: bool = False
    """Whether a channel counts only if one next to it also meets the condition. One with no known place is next to
    all."""
    duration: float = 0.0
    """The seconds for which the condition has to last. In a whole rule, and in a part with ``min_channels`` or
    ``min_share``, enough channels have to meet it for this long, though not always the same ones. In any other part,
    each channel has to last by itself."""
    persistence: float = 1.0
    """The fraction of ``duration`` for which the condition has to be met."""
    enabled: bool = True
    """Whether the rule, or this part of it, is in use."""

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
    """How urgently the alert shows and sounds."""
    kind: Literal["physiological", "technical"] = "physiological"
    """Whether the alert is about the patient or about the signal. A rule about the patient ignores the channels that
    are not usable, unless it has ``artefacts``. A technical rule counts them too."""
    message: str = ""
    """The first words of the alert. Without any, they are the rule's name."""
    montage: Literal["recorded", "bipolar", "contacts"] = "recorded"
    """Whether the rule judges the channels as they were ``recorded``, the longitudinal ``bipolar`` montage, or an
    implant's pairs of ``contacts``. If the 10–20 labels give fewer than 4 pairs, ``bipolar`` takes them as recorded."""
    sensitivity: Literal["low", "normal", "high"] = "normal"
    """Loosens or tightens the whole rule.

    ``high`` multiplies durations and differences from a baseline by 0.9, and raises ratios to the power 0.9, so that
    2.5 becomes 2.28. ``low`` does the same with 1.3. A limit on the seizure score moves by 1 in log odds, so that 0.5
    becomes 0.27 or 0.73. Other limits stay, and so does the number of steps that ``persistence`` lets a rule miss.
    """
    keep: Condition | None = None
    """A weaker condition, which cannot raise the alert but keeps it raised. If it was met first, the estimated onset
    moves back to its start, by up to 60 s."""
    confirm: Condition | None = None
    """A second condition. The alert is raised only while this is met too, on any channels."""
    onset: Condition | None = None
    """A condition that only moves the estimated onset back, to where its present unbroken run began, by up to 60 s."""
    wording: Literal["limits", "clinical"] = "limits"
    """Whether the message gives the values that passed the ``limits``, or describes the rhythm in ``clinical``
    words."""
    clear_after: float = 0.0
    """The alert clears after this many seconds without the condition."""
    whole_side: bool = False
    """Whether all the working channels of one side are enough, where a condition asks for two or for neighbours."""
    channels: Annotated[tuple[str, ...] | None, BeforeValidator(as_names)] = None
    """The channels that the rule judges, or all if none is named. Case does not matter, and ``T3`` finds ``T7``. In the
    bipolar montage, name a derivation, or an electrode for all of its own. ``min_share`` is a fraction of these."""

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
    """The seconds after which a pause of the sound ends. A new alert of medium or high priority ends it early."""
    latch: bool = True
    """Whether an alert of high priority stays on show, after it has ended, until it is acknowledged."""
    blind_after: float = 0.0
    """``RULE_blind`` is raised when a rule could not have fired for most of this many seconds. With 0, it never is."""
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
    """A channel's baseline is its median over this many of the last seconds that were learnt."""
    adapt: bool = True
    """Whether a saved baseline gives way to what is learnt, within one ``span``. ``false`` needs a saved baseline."""
    levels: Levels = field(default_factory=dict)
    """The saved levels, by measure and channel. The key ``file`` fills it in, so that a run repeats without the
    file."""

    def __post_init__(self) -> None:
        require_between("span", self.span, 20, 3600)
        if not self.adapt and not self.levels:
            raise SettingError("adapt", "can be false only with a saved baseline; give baseline.file")

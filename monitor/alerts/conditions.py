"""Evaluating a rule's conditions: from its inputs to the channels that meet each."""

import copy
import math
from collections.abc import Collection, Iterator, Mapping
from dataclasses import dataclass
from typing import cast

import numpy as np

from entrowatch.monitor.alerts.baseline import Baseline
from entrowatch.monitor.alerts.condition_kernel import ABSENT, CONDITION, judge
from entrowatch.monitor.alerts.rule_inputs import Mask, RuleInputs
from entrowatch.monitor.alerts.settings import SCORE, Condition, artefact_bits, shift_score
from entrowatch.monitor.measures.compiled import Floats, Integers
from entrowatch.monitor.measures.quality.artefacts import UNUSABLE
from entrowatch.monitor.montage import Montage

STRICTNESS = {"low": 1.3, "normal": 1.0, "high": 0.9}
"""By sensitivity. It multiplies durations and differences from a baseline, and is the exponent of ratios to one."""
SCORE_SHIFT = {"low": 1.0, "normal": 0.0, "high": -1.0}
"""By sensitivity, the log odds that are added to every limit on the seizure score."""


@dataclass(frozen=True)
class RuleContext:
    """What the conditions of one rule share."""

    montage: Montage
    judged: Mask
    """The derivations that the rule judges. No other meets any condition."""
    step: float
    """Seconds."""
    strictness: float
    score_shift: float
    baselines: Mapping[str, Baseline]
    columns: Mapping[str, int]
    """Where each measure lies in ``RuleInputs.table``."""
    unit_known: Mask
    needing_unit: Collection[str]
    """The measures whose absolute value means nothing on a channel whose unit is not known."""
    counts_unusable: bool
    """Whether missing, flat and saturated channels can meet a condition, as they must for a technical rule."""
    whole_side: bool
    """Whether all the working channels of one side are enough, where a condition asks for two."""


class Checks:
    """The running state of all the conditions of one rule.

    Args:
        conditions: The rule's outermost conditions, by their role. The channels always vote on these.
        context: What they share.
        before: The state under the earlier settings. What still fits of it is kept.
    """

    def __init__(self, conditions: Mapping[str, Condition], context: RuleContext, before: "Checks | None") -> None:
        self.context = context
        self.numbered: list[Check] = []
        """Every check, each before its parts."""
        self.roles = {
            role: Check(condition, self, None, "" if role == "raise" else role)
            for role, condition in conditions.items()
        }
        self._raising = [self.roles[role].number for role in ("raise", "confirm") if role in self.roles]
        channels = len(context.montage.names)
        self._conditions = np.zeros(len(self.numbered), dtype=CONDITION)
        for check in self.numbered:
            for field, value in check.fields().items():
                self._conditions[field][check.number] = value
        rows = self._conditions["rows"]
        self._conditions["first_row"] = np.cumsum(rows) - rows
        self._history = np.zeros((rows.sum(), channels), dtype=bool)
        self._counts = np.zeros((len(rows), channels), dtype=np.int64)
        self._past_limit = np.zeros((len(rows), channels), dtype=bool)
        self._last_met = np.zeros((len(rows), channels), dtype=bool)
        self._levels = np.empty((len(context.baselines), channels))
        self._sides = context.montage.sides & context.judged
        self._make_room(0)
        if before is not None:
            self._continue_from(before, before.roles, self.roles)

    def update(self, inputs: RuleInputs, in_hole: Mask) -> bool:
        """Take the next steps, and return whether any outermost condition was ``met_now`` anywhere."""
        if len(inputs.times) != self.met.shape[1]:
            self._make_room(len(inputs.times))
        return self._judge(inputs.table, inputs.artefacts, in_hole, self.baseline_levels(), self.context.unit_known)

    def baseline_levels(self) -> Floats:
        """(baselines, channels): the present levels."""
        for row, baseline in enumerate(self.context.baselines.values()):
            self._levels[row] = baseline.levels
        return self._levels

    def could_be_met(self, table: Floats, artefacts: Integers, levels: Floats, unit_is_known: bool) -> Mask:
        """For each step, whether the alert would be raised if every known value had long been past its limit."""
        trial = copy.copy(self)
        trial._conditions = self._conditions.copy()
        for field, value in ("low", math.nan), ("high", math.nan), ("wanted_bits", 0), ("needed", 0):
            trial._conditions[field] = value
        trial._past_limit = self._past_limit.copy()
        trial._make_room(len(table))
        trial._judge(table, artefacts, np.zeros(artefacts.shape, bool), levels, self.context.unit_known | unit_is_known)
        return np.asarray(trial.anywhere[self._raising, 1].all(axis=0))

    @property
    def shows_signs(self) -> list[bool]:
        """For each step of the last update, whether the rule's condition or its confirmation was ``met_now``."""
        return cast(list[bool], self.anywhere[self._raising, 0].any(axis=0).tolist())

    def interrupt(self) -> None:
        """Forget the past. What came before a gap does not count towards a duration."""
        self._history[:] = False
        self._counts[:] = 0
        self._past_limit[:] = False

    def _judge(self, table: Floats, artefacts: Integers, in_hole: Mask, levels: Floats, unit_known: Mask) -> bool:
        montage = self.context.montage
        return judge(
            self._conditions,
            table,
            artefacts,
            in_hole,
            self.context.judged,
            levels,
            unit_known,
            montage.adjacent,
            montage.electrodes,
            self._sides,
            self._past_limit,
            self._last_met,
            self._history,
            self._counts,
            self.values,
            self.met_now,
            self.met,
            self.anywhere,
        )

    def _make_room(self, steps: int) -> None:
        shape = (len(self.numbered), steps, len(self.context.montage.names))
        self.values = np.empty(shape)
        self.met_now = np.empty(shape, dtype=bool)
        self.met = np.empty(shape, dtype=bool)
        self.anywhere = np.zeros((len(self.numbered), 2, steps), dtype=bool)

    def _ring_of(self, check: "Check") -> Mask:
        condition = self._conditions[check.number]
        return self._history[condition["first_row"] :][: condition["rows"]]

    def _continue_from(self, before: "Checks", earlier: Mapping[str, "Check"], later: Mapping[str, "Check"]) -> None:
        for key in earlier.keys() & later.keys():
            old = earlier[key]
            new = later[key]
            if old.lasts_together == new.lasts_together or len(self.context.montage.names) == 1:
                ring = self._ring_of(new)
                oldest_row = before._conditions[old.number]["oldest_row"]
                newest = np.roll(before._ring_of(old), -oldest_row, axis=0)[-len(ring) :]
                ring[-len(newest) :] = newest
                self._counts[new.number] = ring.sum(axis=0)
                self._last_met[new.number] = before._last_met[old.number]
            if old.settings.measure == new.settings.measure and old.limits == new.limits:
                self._past_limit[new.number] = before._past_limit[old.number]
            self._continue_from(before, old.parts, new.parts)


class Check:
    """One of the conditions of ``checks``, at the rule's sensitivity. ``parent`` is the one that it is a part of."""

    def __init__(self, settings: Condition, checks: Checks, parent: "Check | None", key: str) -> None:
        self.settings = settings
        self.key = key
        """Its dotted key within the rule, which is empty for the rule's own condition."""
        self._checks = checks
        self._context = checks.context
        self._parent = ABSENT if parent is None else parent.number
        self.number: int = len(checks.numbered)
        checks.numbered.append(self)
        self.parts: dict[str, Check] = {
            name: Check(part, checks, self, f"{key}.{name}".lstrip(".")) for name, part in settings.parts.items()
        }
        self.limits = tuple(None if limit is None else self._at_sensitivity(limit) for limit in settings.limits)
        self.duration = settings.duration * self._context.strictness
        self._channels = max(1, int(self._context.judged.sum()))
        self.quorum = 0
        """The number of channels that have to meet it, or 0 if each channel is judged by itself."""
        if parent is None or settings.min_channels is not None or settings.min_share is not None:
            by_fraction = math.ceil((settings.min_share or 0) * self._channels - 1e-9)
            self.quorum = min(self._channels, max(settings.min_channels or 1, by_fraction))
        self.lasts_together = bool(self.quorum) and not settings.same_channels
        """Whether channels can take turns in making up its duration."""

    @property
    def values(self) -> Floats:
        """(steps, channels) of the last update: what was compared with the limits, if it has a measure."""
        return np.asarray(self._checks.values[self.number])

    @property
    def met_now(self) -> Mask:
        """(steps, channels) of the last update: where it is met, leaving its duration aside."""
        return np.asarray(self._checks.met_now[self.number])

    @property
    def met(self) -> Mask:
        """(steps, channels) of the last update: where it is met and has lasted for its duration."""
        return np.asarray(self._checks.met[self.number])

    @property
    def is_met_anywhere(self) -> list[bool]:
        """For each step of the last update, whether an outermost condition is ``met`` on any channel."""
        return cast(list[bool], self._checks.anywhere[self.number, 1].tolist())

    @property
    def is_met_now_anywhere(self) -> list[bool]:
        """Likewise for ``met_now``."""
        return cast(list[bool], self._checks.anywhere[self.number, 0].tolist())

    def walk(self) -> Iterator["Check"]:
        """This check and every one within it."""
        yield self
        for part in self.parts.values():
            yield from part.walk()

    def fields(self) -> dict[str, float]:
        """Its fields of ``CONDITION``."""
        settings = self.settings
        context = self._context
        measure = settings.measure
        low, high = (math.nan if limit is None else limit for limit in self.limits)
        vetoed_bits = artefact_bits(settings.without)
        if (self.quorum or settings.neighbours or self.duration) and not context.counts_unusable:
            vetoed_bits |= UNUSABLE.value
        steps = math.ceil(self.duration / context.step - 1e-9) + 1
        # Every sensitivity forgives the same number of steps, so that a higher one can never be met later.
        normal_steps = math.ceil(settings.duration / context.step - 1e-9) + 1
        forgiven = normal_steps - math.ceil(normal_steps * settings.persistence - 1e-9)
        return {
            "parent": self._parent,
            "column": context.columns[measure] if measure else ABSENT,
            "baseline": list(context.baselines).index(measure) if measure and settings.baseline != "none" else ABSENT,
            "low": low,
            "high": high,
            "hysteresis": settings.hysteresis,
            "wanted_bits": artefact_bits(settings.artefacts or ()),
            "vetoed_bits": vetoed_bits,
            "quorum": self.quorum,
            "rows": steps,
            "needed": max(1, steps - forgiven) if self.duration else 0,
            "is_any": settings.any is not None,
            "is_ratio": settings.baseline == "ratio",
            "needs_unit": settings.baseline != "ratio" and measure in context.needing_unit,
            "optional": settings.optional,
            "neighbours": settings.neighbours and self._channels > 1,
            "channels": self._channels,
            "same_channels": settings.same_channels,
            "distinct_electrodes": settings.distinct_electrodes,
            "whole_side": context.whole_side and self.quorum <= 2 and (self.quorum == 2 or settings.neighbours),
        }

    def _at_sensitivity(self, limit: float) -> float:
        if self.settings.baseline == "ratio":
            return float(limit**self._context.strictness)
        if self.settings.baseline == "difference":
            return limit * self._context.strictness
        return shift_score(limit, self._context.score_shift) if self.settings.measure == SCORE else limit

"""Evaluating a rule's conditions: from its inputs to the channels that meet each."""

import math
import operator
from collections.abc import Collection, Iterator, Mapping
from dataclasses import dataclass
from functools import reduce

import numpy as np

from entrowatch.monitor.alerts.baseline import Baseline
from entrowatch.monitor.alerts.duration import Duration
from entrowatch.monitor.alerts.rule_inputs import Mask, RuleInputs
from entrowatch.monitor.alerts.settings import SCORE, Condition, artefact_bits, shift_score
from entrowatch.monitor.measures.compiled import Floats, Integers, is_any
from entrowatch.monitor.measures.quality.artefacts import NO_SIGNAL, UNUSABLE, Artefact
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


class RunningCondition:
    """One of a rule's conditions at the rule's sensitivity, with its parts and with what it remembers.

    Args:
        settings: The condition.
        context: What the conditions of the rule share.
        key: Its dotted key within the rule, which is empty for the rule's own condition.
        is_part: Whether it lies within another. If not, the channels always vote on it.
    """

    values: Floats
    """(steps, channels) of the last update: what was compared with the limits, if it has a measure."""
    met_now: Mask
    """Likewise, where it is met, leaving its duration aside."""
    met: Mask
    """Likewise, where it is met and has lasted for its duration."""

    def __init__(self, settings: Condition, context: RuleContext, key: str, is_part: bool = False) -> None:
        self.settings = settings
        self.key = key
        self._context = context
        self.parts: dict[str, RunningCondition] = {
            name: RunningCondition(part, context, f"{key}.{name}".lstrip("."), is_part=True)
            for name, part in settings.parts.items()
        }
        self._join = operator.and_ if settings.any is None else operator.or_
        self.limits = tuple(None if limit is None else self._at_sensitivity(limit) for limit in settings.limits)
        self._bounds = _as_bounds(self.limits, slack=0.0)
        self._wider_bounds = _as_bounds(self.limits, slack=settings.hysteresis)
        self.duration = settings.duration * context.strictness
        needs_unit = settings.baseline != "ratio" and settings.measure in context.needing_unit
        self._lacks_unit = needs_unit and not context.unit_known.all()
        self._past_limit = np.zeros(len(context.judged), dtype=bool)

        self._channels = max(1, int(context.judged.sum()))
        self.quorum = 0
        """The number of channels that have to meet it, or 0 if each channel is judged by itself."""
        if not is_part or settings.min_channels is not None or settings.min_share is not None:
            by_fraction = math.ceil((settings.min_share or 0) * self._channels - 1e-9)
            self.quorum = min(self._channels, max(settings.min_channels or 1, by_fraction))
        self.lasts_together = bool(self.quorum) and not settings.same_channels
        """Whether channels can take turns in making up its duration."""
        self._needs_neighbour = settings.neighbours and self._channels > 1
        self._side_is_enough = context.whole_side and (self.quorum == 2 or (self.quorum < 2 and settings.neighbours))
        self._sides = (context.montage.sides & context.judged).T.astype(np.float32)

        self._wanted_bits = artefact_bits(settings.artefacts or ())
        self._vetoed_bits = artefact_bits(settings.without)
        if self.quorum or settings.neighbours or self.duration:
            self._vetoed_bits |= (Artefact.BAD if context.counts_unusable else UNUSABLE).value
        self._leaves_out_channels = not context.judged.all()
        self._needs_agreement = self._vetoed_bits or self._leaves_out_channels or self.quorum or settings.neighbours

        steps = math.ceil(self.duration / context.step - 1e-9) + 1
        # Every sensitivity forgives the same number of steps, so that a higher one can never be met later.
        normal_steps = math.ceil(settings.duration / context.step - 1e-9) + 1
        forgiven = normal_steps - math.ceil(normal_steps * settings.persistence - 1e-9)
        self._duration = Duration(steps, max(1, steps - forgiven), len(context.judged), self.lasts_together)

    def update(self, inputs: RuleInputs, in_hole: Mask) -> Mask:
        """Take the next steps, and return ``met``."""
        if measure := self.settings.measure:
            met = self._compare(measure, inputs.values[measure])
        elif self.parts:
            first, *others = self.parts.values()
            met = first.update(inputs, in_hole)
            for part in others:
                met = self._join(met, part.update(inputs, in_hole))
        elif self._wanted_bits:
            met = ~inputs.free_of(self._wanted_bits)
        else:
            met = inputs.free_of(self._vetoed_bits)
        self.met_now = met = self._agreed(met, inputs) if self._needs_agreement else met
        if self.duration:
            met = self._duration.update(met, in_hole)
        self.met = self._with_quorum(met) if self.settings.same_channels else met
        return self.met

    def could_be_met(self, inputs: RuleInputs, has_baseline: Mapping[str, Mask], unit_is_known: bool) -> Mask:
        """(steps, channels): where it would be met if every known value had long been past its limit."""
        met = np.ones(inputs.artefacts.shape, dtype=bool)
        if self.parts:
            met = reduce(
                self._join, [part.could_be_met(inputs, has_baseline, unit_is_known) for part in self.parts.values()]
            )
        elif (measure := self.settings.measure) and not self.settings.optional:
            met = ~np.isnan(inputs.values[measure])
            if self.settings.baseline != "none":
                met &= has_baseline[measure]
            if self._lacks_unit and not unit_is_known:
                met &= self._context.unit_known
        met = self._agreed(met, inputs)
        return self._with_quorum(met) if self.settings.same_channels else met

    def walk(self) -> Iterator["RunningCondition"]:
        """This condition and every one within it."""
        yield self
        for part in self.parts.values():
            yield from part.walk()

    def forget(self) -> None:
        """Forget the past, in its parts too. What came before a gap does not count towards a duration."""
        for condition in self.walk():
            condition._duration.forget()
            condition._past_limit[:] = False

    def continue_from(self, earlier: "RunningCondition") -> None:
        """Take over what still fits of the state that it had under earlier settings."""
        self._duration.continue_from(earlier._duration)
        if (earlier.settings.measure, earlier.limits) == (self.settings.measure, self.limits):
            self._past_limit = earlier._past_limit
        for name in self.parts.keys() & earlier.parts.keys():
            self.parts[name].continue_from(earlier.parts[name])

    def _compare(self, measure: str, values: Floats) -> Mask:
        """Where the measure is within its limits. This sets ``values``."""
        settings = self.settings
        if self._lacks_unit:
            values = np.where(self._context.unit_known, values, np.nan)
        if settings.baseline == "ratio":
            values = values / self._context.baselines[measure].positive_levels
        elif settings.baseline == "difference":
            values = values - self._context.baselines[measure].levels
        self.values = values
        met = _is_within(values, *self._bounds)
        if settings.hysteresis:
            for step, stays in enumerate(_is_within(values, *self._wider_bounds)):
                met[step] |= stays & self._past_limit
                self._past_limit = met[step].copy()
        return met | np.isnan(values) if settings.optional else met

    def _agreed(self, met: Mask, inputs: RuleInputs) -> Mask:
        """What is left of ``met`` without the channels that do not count, and those that too few others support."""
        if self._vetoed_bits & inputs.flagged:
            met = met & inputs.free_of(self._vetoed_bits)
        if self._leaves_out_channels:
            met = met & self._context.judged
        if not (self.quorum > 1 or self._needs_neighbour) or not is_any(met):
            return met
        agreed = met & (met @ self._context.montage.adjacent > 0) if self._needs_neighbour else met
        if self.lasts_together:
            agreed = self._with_quorum(agreed)
        if self._side_is_enough and is_any(agreed != met):
            agreed = agreed | (met & self._covers_a_side(met, inputs)[:, None])
        return agreed

    def _with_quorum(self, met: Mask) -> Mask:
        """``met`` at the steps at which enough channels meet it, and false at the others."""
        count: Integers = met.sum(axis=1)
        if self.settings.distinct_electrodes:
            # Where all the derivations share an electrode, their agreement is the best evidence that there can be.
            count = np.where(count == self._channels, count, self._context.montage.count_independent(met))
        return met & (count >= self.quorum)[:, None]

    def _covers_a_side(self, met: Mask, inputs: RuleInputs) -> Mask:
        """For each step, whether every channel of a side that has a signal meets it, and those are half of the side."""
        meeting = met @ self._sides
        working = inputs.free_of(NO_SIGNAL.value) @ self._sides
        return np.asarray(((meeting > 0) & (meeting >= working) & (2 * working >= self._sides.sum(axis=0))).any(axis=1))

    def _at_sensitivity(self, limit: float) -> float:
        if self.settings.baseline == "ratio":
            return float(limit**self._context.strictness)
        if self.settings.baseline == "difference":
            return limit * self._context.strictness
        return shift_score(limit, self._context.score_shift) if self.settings.measure == SCORE else limit


def _as_bounds(limits: tuple[float | None, ...], slack: float) -> tuple[Floats | None, Floats | None]:
    """The limits, each moved outwards by ``slack``. They are arrays, with which NumPy compares faster."""
    low, high = limits
    return None if low is None else np.array(low - slack), None if high is None else np.array(high + slack)


def _is_within(values: Floats, low: Floats | None, high: Floats | None) -> Mask:
    if low is None:
        assert high is not None
        return values < high
    return values > low if high is None else (values > low) & (values < high)

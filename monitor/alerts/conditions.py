"""Evaluating a condition: from a rule's inputs to the channels that meet it."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from functools import reduce

import numpy as np

from entrowatch.monitor.alerts.baseline import Baseline
from entrowatch.monitor.alerts.rule_inputs import Mask, RuleInputs
from entrowatch.monitor.alerts.settings import SCORE, Condition, artefact_bits, shift_score
from entrowatch.monitor.measures.compiled import Floats, Integers, compiled
from entrowatch.monitor.montage import Montage

STRICTNESS = {"low": 1.3, "normal": 1.0, "high": 0.9}
"""By sensitivity. It multiplies durations and differences from a baseline, and is the exponent of ratios to one."""
SCORE_SHIFT = {"low": 1.0, "normal": 0.0, "high": -1.0}
"""By sensitivity, the log odds that are added to every limit on the seizure score."""


@dataclass(frozen=True)
class RuleContext:
    """What the conditions of one rule share."""

    montage: Montage
    step: float
    """Seconds."""
    strictness: float
    score_shift: float
    baselines: Mapping[str, Baseline]
    unknown_unit: Mapping[str, Mask]
    """By measure, the channels on which its absolute value means nothing because their unit is not known."""
    counts_unusable: bool
    """Whether missing, flat and saturated channels can meet a condition, as they must for a technical rule."""


class Check:
    """The running state of one condition.

    Args:
        settings: The condition.
        context: What it shares with the other conditions of its rule.
        before: This condition under the earlier settings. What still fits of its state is kept.
        is_root: Whether it is a rule's outermost condition, on which the channels always vote.
    """

    def __init__(
        self, settings: Condition, context: RuleContext, before: "Check | None" = None, is_root: bool = False
    ) -> None:
        self.settings = settings
        self._context = context
        channels = len(context.montage.names)
        earlier_parts = before.parts if before else {}
        self.parts: dict[str, Check] = {
            key: Check(part, context, earlier_parts.get(key)) for key, part in settings.parts.items()
        }
        self.limits = tuple(None if limit is None else self._at_sensitivity(limit) for limit in settings.limits)
        self.duration = settings.duration * context.strictness
        self._wanted_bits = artefact_bits(settings.artefacts or ())
        self._vetoed_bits = artefact_bits(settings.without)
        self._quorum = 0
        """The number of channels that have to meet it, or 0 if each channel is judged by itself."""
        if is_root or settings.min_channels is not None or settings.min_share is not None:
            by_fraction = math.ceil((settings.min_share or 0) * channels - 1e-9)
            self._quorum = min(channels, max(settings.min_channels or 1, by_fraction))
        self._persistence = _Persistence(settings, context, 1 if self._quorum else channels)
        self._past_limit: Mask = np.zeros(channels, dtype=bool)
        if before is not None:
            self._persistence.continue_from(before._persistence)
            if before.settings.measure == settings.measure and before.limits == self.limits:
                self._past_limit = before._past_limit
        self.values = np.empty((0, channels))
        """(steps, channels) of the last update: what was compared with the limits."""
        self.met_now = np.empty((0, channels), dtype=bool)
        """(steps, channels) of the last update: where it is met, leaving its duration aside."""
        self.met = self.met_now
        """(steps, channels) of the last update: where it is met and has lasted for its duration."""

    def update(self, inputs: RuleInputs) -> Mask:
        """Take the next steps, and return ``met``."""
        met = self._evaluate(inputs)
        if self._vetoed_bits:
            met = met & (inputs.artefacts & self._vetoed_bits == 0)
        is_counted = self._quorum or self.settings.neighbours or self.duration
        if is_counted and not self._context.counts_unusable:
            met = met & inputs.usable
        # Most of the time a condition is met nowhere, and there is nothing to count.
        if (self._quorum or self.settings.neighbours) and np.count_nonzero(met):
            met = self._with_enough_channels(met)
        self.met_now = met
        if self.duration and self._quorum:
            met = met & self._persistence.update(np.asarray(met.any(axis=1, keepdims=True)))
        elif self.duration:
            met = self._persistence.update(met)
        self.met = met
        return met

    def walk(self) -> Iterator["Check"]:
        """This check and every one within it."""
        yield self
        for part in self.parts.values():
            yield from part.walk()

    def interrupt(self) -> None:
        """Forget the past. What came before a gap does not count towards a duration."""
        for check in self.walk():
            check._persistence.reset()
            check._past_limit[:] = False

    def _evaluate(self, inputs: RuleInputs) -> Mask:
        if self.parts:
            join = np.logical_or if self.settings.all is None else np.logical_and
            met: Mask = reduce(join, [part.update(inputs) for part in self.parts.values()])
        elif self.settings.measure:
            met = self._compare(inputs, self.settings.measure)
        elif self.settings.artefacts:
            met = inputs.artefacts & self._wanted_bits != 0
        else:
            met = np.ones_like(inputs.usable)
        return met

    def _with_enough_channels(self, met: Mask) -> Mask:
        if self.settings.neighbours:
            met = met & (met @ self._context.montage.adjacent > 0)
        count = met.sum(axis=1)
        enough = count >= self._quorum
        if self._quorum > 1 and self.settings.distinct_electrodes and enough.any():
            # Where all the derivations share an electrode, their agreement is the best evidence that there can be.
            enough = (self._context.montage.count_witnesses(met) >= self._quorum) | (count == met.shape[1])
        return np.asarray(met & enough[:, None])

    def _at_sensitivity(self, limit: float) -> float:
        if self.settings.baseline == "ratio":
            return float(limit**self._context.strictness)
        if self.settings.baseline == "difference":
            return limit * self._context.strictness
        return shift_score(limit, self._context.score_shift) if self.settings.measure == SCORE else limit

    def _compare(self, inputs: RuleInputs, measure: str) -> Mask:
        settings = self.settings
        values = inputs.values[measure]
        if settings.baseline == "ratio":
            levels = self._context.baselines[measure].levels
            values = values / np.where(levels > 0, levels, np.nan)
        elif settings.baseline == "difference":
            values = values - self._context.baselines[measure].levels
        if settings.baseline != "ratio" and measure in self._context.unknown_unit:
            values = np.where(self._context.unknown_unit[measure], np.nan, values)
        self.values = values
        met = self._within_limits(values, 0.0)
        if settings.hysteresis:
            stays = self._within_limits(values, settings.hysteresis)
            met = _with_hysteresis(np.ascontiguousarray(met), stays, self._past_limit)
        return met | np.isnan(values) if settings.optional else met

    def _within_limits(self, values: Floats, slack: float) -> Mask:
        low, high = self.limits
        if low is None:
            return values < (high or 0.0) + slack
        if high is None:
            return values > low - slack
        return (values > low - slack) & (values < high + slack)


class _Persistence:
    """Tells whether a condition was met at enough of the steps within its duration."""

    def __init__(self, settings: Condition, context: RuleContext, columns: int) -> None:
        steps = math.ceil(settings.duration * context.strictness / context.step - 1e-9) + 1
        # Every sensitivity forgives the same number of steps, so that a higher one can never be met later.
        normal_steps = math.ceil(settings.duration / context.step - 1e-9) + 1
        forgiven = normal_steps - math.ceil(normal_steps * settings.persistence - 1e-9)
        self._needed = max(1, steps - forgiven)
        self._ring: Mask = np.zeros((steps, columns), dtype=bool)
        self._position = 0
        self._counts = np.zeros(columns, dtype=np.int64)

    def continue_from(self, before: "_Persistence") -> None:
        if before._ring.shape[1] == self._ring.shape[1]:
            newest = np.roll(before._ring, -before._position, axis=0)[-len(self._ring) :]
            self._ring[-len(newest) :] = newest
            self._counts = self._ring.sum(axis=0, dtype=np.int64)

    def reset(self) -> None:
        self._ring[:] = False
        self._counts[:] = 0

    def update(self, met: Mask) -> Mask:
        lasted = _has_lasted(np.ascontiguousarray(met), self._ring, self._counts, self._position, self._needed)
        self._position = (self._position + len(met)) % len(self._ring)
        return lasted


@compiled
def _with_hysteresis(enters: Mask, stays: Mask, state: Mask) -> Mask:
    met = np.empty_like(enters)
    for step in range(len(enters)):
        for channel in range(len(state)):
            state[channel] = enters[step, channel] or (state[channel] and stays[step, channel])
            met[step, channel] = state[channel]
    return met


@compiled
def _has_lasted(met: Mask, ring: Mask, counts: Integers, position: int, needed: int) -> Mask:
    """Write ``met`` into ``ring``, keep ``counts`` equal to its column sums, and compare those with ``needed``."""
    lasted = np.empty_like(met)
    for step in range(len(met)):
        slot = (position + step) % len(ring)
        for column in range(len(counts)):
            counts[column] += np.int64(met[step, column]) - np.int64(ring[slot, column])
            ring[slot, column] = met[step, column]
            lasted[step, column] = counts[column] >= needed
    return lasted

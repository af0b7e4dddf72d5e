"""A condition at work: from readings to the channels that meet it."""

import math
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass
from functools import reduce

import numpy as np

from entrowatch.monitor.alerts.baseline import Baseline
from entrowatch.monitor.alerts.rule_inputs import Mask, RuleInputs
from entrowatch.monitor.alerts.settings import Condition
from entrowatch.monitor.measures.compiled import Floats, Integers, compiled
from entrowatch.monitor.measures.quality.artefacts import Artefact
from entrowatch.monitor.montage import Montage

STRICTNESS = {"low": 1.3, "normal": 1.0, "high": 0.9}
"""By sensitivity: the factor on durations and on differences from a baseline, and the power of ratios to it."""


def bits_of(artefacts: Iterable[str]) -> int:
    return sum(Artefact[name.upper()].value for name in set(artefacts))


@dataclass(frozen=True)
class Scope:
    """What the conditions of one rule share."""

    montage: Montage
    step: float
    strictness: float
    baselines: Mapping[str, Baseline]
    unscaled: Mapping[str, Mask]
    """By measure: the channels on which its absolute value means nothing, as their unit is not known."""
    every_channel_votes: bool


class Check:
    """One condition. After ``update``, its attributes describe those steps, for the alert's explanation."""

    def __init__(self, settings: Condition, scope: Scope, before: "Check | None" = None, votes: bool = False) -> None:
        """``before`` is this condition under the earlier settings: what still fits of its memory is kept."""
        self.settings, self._scope = settings, scope
        channels, earlier = len(scope.montage.names), before.parts if before else {}
        self.parts: dict[str, Check] = {key: Check(p, scope, earlier.get(key)) for key, p in settings.parts.items()}
        self.limits = tuple(None if limit is None else self._scaled(limit) for limit in settings.limits)
        self.duration = settings.duration * scope.strictness
        self._bits, self._vetoes = bits_of(settings.artefacts or ()), bits_of(settings.without)
        self._quorum = 0
        if votes or settings.min_channels is not None or settings.min_share is not None:
            by_share = math.ceil((settings.min_share or 0) * channels - 1e-9)
            self._quorum = min(channels, max(settings.min_channels or 1, by_share))
        steps, normal = (math.ceil(seconds / scope.step - 1e-9) + 1 for seconds in (self.duration, settings.duration))
        # Every sensitivity forgives the same number of steps, so that a higher one can never be met later.
        self._needed = max(1, steps - (normal - math.ceil(normal * settings.persistence - 1e-9)))
        self._recent: Mask = np.zeros((steps, 1 if self._quorum else channels), dtype=bool)
        self._position: int = 0
        self._past_limit: Mask = np.zeros(channels, dtype=bool)
        if before is not None:
            if before.settings.measure == settings.measure and before.limits == self.limits:
                self._past_limit = before._past_limit
            if before._recent.shape[1] == self._recent.shape[1]:
                newest = np.roll(before._recent, -before._position, axis=0)[-steps:]
                self._recent[-len(newest) :] = newest
        self._counts = self._recent.sum(axis=0, dtype=np.int64)
        self.values = np.empty((0, channels))
        """What was compared with the limits."""
        self.now = self.met = np.empty((0, channels), dtype=bool)
        """The channels that meet it at each step: before its duration is asked for, and after."""

    def update(self, readings: RuleInputs) -> Mask:
        settings = self.settings
        if self.parts:
            join = np.logical_or if settings.all is None else np.logical_and
            met: Mask = reduce(join, [part.update(readings) for part in self.parts.values()])
        else:
            met = (
                self._compare(readings, settings.measure) if settings.measure else readings.artefacts & self._bits != 0
            )
        if self._vetoes:
            met = met & (readings.artefacts & self._vetoes == 0)
        counted = self._quorum or settings.neighbours or self.duration
        if counted and not self._scope.every_channel_votes:
            met = met & readings.usable
        somewhere = counted and np.count_nonzero(met)  # as a rule it is met nowhere, and there is nothing to count
        if somewhere and settings.neighbours:
            met = met & (met @ self._scope.montage.adjacent > 0)
        votes = met
        if self._quorum and somewhere:
            votes = met.sum(axis=1, keepdims=True) >= self._quorum
            met = met & votes
        elif self._quorum:
            votes = met[:, :1]
        self.now = met
        if self.duration:
            lasted = _lasted(np.ascontiguousarray(votes), self._recent, self._counts, self._position, self._needed)
            self._position = (self._position + len(votes)) % len(self._recent)
            met = met & lasted if self._quorum else lasted
        self.met = met
        return met

    def walk(self) -> Iterator["Check"]:
        yield self
        for part in self.parts.values():
            yield from part.walk()

    def interrupt(self) -> None:
        """What came before a gap does not count towards a duration."""
        for check in self.walk():
            check._recent[:] = check._past_limit[:] = check._counts[:] = 0

    def _scaled(self, limit: float) -> float:
        strictness = self._scope.strictness
        if self.settings.baseline == "ratio":
            return float(limit**strictness)
        return limit * strictness if self.settings.baseline == "difference" else limit

    def _compare(self, readings: RuleInputs, measure: str) -> Mask:
        settings, values = self.settings, readings.values[measure]
        if settings.baseline != "none":
            levels = self._scope.baselines[measure].levels
            values = values / np.where(levels > 0, levels, np.nan) if settings.baseline == "ratio" else values - levels
        if settings.baseline != "ratio" and measure in self._scope.unscaled:
            values = np.where(self._scope.unscaled[measure], np.nan, values)
        self.values = values
        met = self._within(values, 0.0)
        if settings.hysteresis:
            met = _latched(np.ascontiguousarray(met), self._within(values, settings.hysteresis), self._past_limit)
        return met | np.isnan(values) if settings.optional else met

    def _within(self, values: Floats, slack: float) -> Mask:
        low, high = self.limits
        if low is not None and high is not None:
            return (values > low - slack) & (values < high + slack)
        return values > low - slack if low is not None else values < (high or 0.0) + slack


@compiled
def _latched(enters: Mask, stays: Mask, state: Mask) -> Mask:
    met = np.empty_like(enters)
    for step in range(len(enters)):
        for c in range(len(state)):
            met[step, c] = state[c] = enters[step, c] or (state[c] and stays[step, c])
    return met


@compiled
def _lasted(met: Mask, recent: Mask, counts: Integers, position: int, needed: int) -> Mask:
    """Whether at least ``needed`` of the steps in the ring ``recent`` were met; ``counts`` are its sums."""
    lasted = np.empty_like(met)
    for step in range(len(met)):
        slot = (position + step) % len(recent)
        for c in range(len(counts)):
            counts[c] += np.int64(met[step, c]) - np.int64(recent[slot, c])
            recent[slot, c] = met[step, c]
            lasted[step, c] = counts[c] >= needed
    return lasted

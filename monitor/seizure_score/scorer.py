"""Running the seizure score on a montage."""

from collections.abc import Callable, Collection
from dataclasses import replace
from functools import partial
from typing import TypeAlias

import numpy as np

from entrowatch.monitor.alerts.baseline import Baseline
from entrowatch.monitor.alerts.holes import Holes
from entrowatch.monitor.alerts.rule_inputs import Mask, RuleInputs
from entrowatch.monitor.alerts.settings import SCORE, BaselineSettings
from entrowatch.monitor.measures.compiled import Floats, compiled
from entrowatch.monitor.measures.measure import Context
from entrowatch.monitor.montage import Montage
from entrowatch.monitor.seizure_score.features import BASELINE_COLUMNS, FEATURES, Features, Rows, is_scored
from entrowatch.monitor.seizure_score.model import Model

FeatureObserver: TypeAlias = Callable[[Floats, Rows], None]
"""Is given the times of some steps, and their inputs (steps, derivations, features)."""

_SMOOTHING_SECONDS = 1.5
_RESTING_LOG_ODDS = -4.0
"""The smoothing starts from here, and returns here while a derivation has no signal, unless that is only a hole."""
_BASELINE_SECONDS = 600.0
_HOLD_LOG_ODDS = 2.0
"""Above this on two derivations, the baselines stop learning, so that a seizure does not become the normal level."""
_DRIVERS_NAMED = 4


class SeizureScorer:
    """Scores each derivation from 0 to 1. Its baselines are its own, so the score does not depend on any rule."""

    def __init__(
        self,
        model: Model,
        montage: Montage,
        baseline: BaselineSettings,
        epoch_steps: int,
        observer: FeatureObserver | None,
    ) -> None:
        self._model = model
        self._montage = montage
        self._observer = observer
        settings = replace(baseline, span=_BASELINE_SECONDS)
        self.baseline = Baseline(settings, BASELINE_COLUMNS, montage.names, epoch_steps)

    def restart(self, context: Context, columns: Collection[str]) -> None:
        """Begin afresh, but for the baselines. It may read ``columns``. ``context`` describes the montage."""
        self._features = Features(self._montage, context, columns)
        self._smoothed = np.full(len(self._montage.names), _RESTING_LOG_ODDS)
        self._holes = Holes(len(self._montage.names))
        self._weight = -np.expm1(-context.analysis.step_seconds / _SMOOTHING_SECONDS)

    def add_score(self, first_step: int, inputs: RuleInputs, keep_evidence: float) -> Floats:
        """Put the score into ``inputs``, and return it. They lie in one epoch, from its step ``first_step``."""
        features = self._features.update(inputs, self.baseline.levels)
        if self._observer is not None:
            self._observer(inputs.times, features)
        log_odds = self._model.log_odds(features)
        is_known = is_scored(features)
        in_hole = self._holes.update(inputs, is_known, keep_evidence)
        score = np.empty(log_odds.shape)
        most_high = _smooth_and_squash(
            log_odds, is_known, in_hole, self._smoothed, self._weight, self._model.threshold, score
        )
        self.baseline.add(first_step, inputs, disturbed=most_high >= min(2, len(self._smoothed)))
        inputs.put(SCORE, score)
        inputs.drivers = partial(self._drivers, features)
        return score

    def _drivers(self, features: Rows, step: int, derivation: int) -> dict[str, float]:
        contributions = self._model.contributions(features[step, derivation])
        largest = np.argsort(-contributions, kind="stable")[:_DRIVERS_NAMED]
        return {FEATURES[index]: round(float(contributions[index]), 2) for index in largest if contributions[index] > 0}


@compiled
def _smooth_and_squash(
    log_odds: Floats, is_known: Mask, in_hole: Mask, smoothed: Floats, weight: float, threshold: float, score: Floats
) -> int:
    """Fill in ``score``, and return the most derivations that were above ``_HOLD_LOG_ODDS`` at one step."""
    most_high = 0
    for step in range(len(log_odds)):
        high = 0
        for channel in range(len(smoothed)):
            value = log_odds[step, channel] if is_known[step, channel] else _RESTING_LOG_ODDS
            high += value > _HOLD_LOG_ODDS
            if not in_hole[step, channel]:
                smoothed[channel] += weight * (value - smoothed[channel])
            score[step, channel] = (
                1 / (1 + np.exp(threshold - smoothed[channel])) if is_known[step, channel] else np.nan
            )
        most_high = max(most_high, high)
    return most_high

"""A rule that compares one measure with a limit."""

import numpy as np

from monitor.alerts.alert import Alert, State
from monitor.alerts.settings import RuleSettings
from monitor.measures.compiled import Floats
from monitor.measures.steps import Steps

_BASELINE_SECONDS = 120.0
_BASELINE_LAG = 10.0


class ThresholdRule:
    """Raised once enough channels have been past the limit for the duration; cleared when too few are."""

    def __init__(self, name: str, settings: RuleSettings, channels: int, step: float) -> None:
        self._name, self.settings = name, settings
        self._history = np.full((round(_BASELINE_SECONDS / step), channels), np.nan)
        self._lag = max(1, round(_BASELINE_LAG / step))
        self._past_limit = np.zeros(channels, dtype=bool)
        self._since: float | None = None
        self._raised = False

    def interrupt(self) -> None:
        """Time spent in a gap does not count towards the duration."""
        self._since = None

    def update(self, steps: Steps) -> list[Alert]:
        rule, alerts = self.settings, []
        sign, limit = (1, rule.above) if rule.above is not None else (-1, rule.below or 0.0)
        for time, row in zip(steps.times.tolist(), steps[rule.measure], strict=True):
            value = self._against_baseline(row)
            self._past_limit = sign * (value - limit) > -rule.hysteresis * self._past_limit
            met = self._past_limit.sum() >= min(rule.min_channels, len(row))
            self._since = (time if self._since is None else self._since) if met else None
            raised = self._since is not None and (self._raised or time - self._since >= rule.duration - 1e-9)
            if raised != self._raised:
                self._raised = raised
                values = {steps.channels[c]: float(value[c]) for c in np.flatnonzero(self._past_limit)}
                message = f"{rule.measure} {'above' if sign > 0 else 'below'} {limit:g}"
                state: State = "raised" if raised else "cleared"
                evidence = {rule.measure: values, "limit": limit}
                alerts.append(
                    Alert(
                        time,
                        self._name,
                        "physiological",
                        rule.priority,
                        state,
                        tuple(values),
                        message,
                        evidence,
                    )
                )
        return alerts

    def _against_baseline(self, row: Floats) -> Floats:
        if self.settings.baseline == "none":
            return row
        old = self._history[: -self._lag]
        known = np.isfinite(old).sum(axis=0) >= self._lag
        baseline = np.full(len(row), np.nan)
        if known.any():
            baseline[known] = np.nanmedian(old[:, known], axis=0)
        if self._since is None:
            self._history = np.vstack((self._history[1:], row))
        with np.errstate(divide="ignore", invalid="ignore"):
            return np.asarray(row - baseline if self.settings.baseline == "difference" else row / baseline)

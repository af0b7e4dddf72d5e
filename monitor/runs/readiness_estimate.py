"""The readiness of a run that was saved without one, by release 0.2 or earlier, as far as its measures tell."""

from collections.abc import Sequence

import numpy as np

from entrowatch.monitor.alerts.readiness import Readiness, ReadinessLog
from entrowatch.monitor.measures.quality.artefacts import UNUSABLE
from entrowatch.monitor.measures.steps import Steps


class ReadinessEstimate:
    """Fills ``log``. It takes ``rules`` to have been ready wherever at least half of the channels were usable.

    A row of the measures covers ``length`` seconds, which begin ``lead`` seconds before its time.
    """

    def __init__(self, log: ReadinessLog, rules: Sequence[str], length: float, lead: float) -> None:
        self._log = log
        self._rules = rules
        self._length = length
        self._lead = lead
        self._latest = -np.inf

    def add(self, steps: Steps) -> None:
        """Take the next steps. Any that it has had before are passed over."""
        usable = np.isfinite(next(iter(steps.values.values()), np.zeros((len(steps), 1))))
        if "artefacts" in steps.values:
            usable &= np.nan_to_num(steps["artefacts"]).astype(np.int64) & UNUSABLE.value == 0
        starts = steps.times[(2 * usable.sum(axis=1) >= usable.shape[1]) & (steps.times > self._latest)] - self._lead
        self._latest = max(self._latest, steps.times[-1])
        for stretch in np.split(starts, np.flatnonzero(np.diff(starts) > 1.5 * self._length) + 1):
            if len(stretch):
                self._log.add(Readiness(round(stretch[0], 4), rule, "ready") for rule in self._rules)
                self._log.add(Readiness(round(stretch[-1] + self._length, 4), rule, "blind") for rule in self._rules)

"""The side on which a seizure began, from the EEG between its onset and its alert."""

from collections import deque

import numpy as np

from entrowatch.monitor.alerts.rule_inputs import Mask, RuleInputs
from entrowatch.monitor.alerts.settings import SCORE
from entrowatch.monitor.measures.compiled import Floats
from entrowatch.monitor.measures.rounding import ROUNDING_TOLERANCE
from entrowatch.monitor.montage import Montage

MEASURES = (SCORE, "theta_alpha")
"""What a rule must read for its side to be told in this way."""
_COMPARED_SECONDS = 10.0
_SMALLEST_LEAD = 0.18
"""By this much a side has to lead, in its score and the logarithm of its amplitude together."""
_BILATERAL_FRACTION = 0.5
"""Without a lead, a seizure is bilateral if the lower side has this much of the higher side's score at the alert."""


class OnsetSide:
    """Remembers the inputs of a rule for ``seconds``, and compares the two sides of the head in them."""

    def __init__(self, montage: Montage, seconds: float) -> None:
        self._sides = montage.sides[:2]
        self._seconds = seconds
        self._recent: deque[RuleInputs] = deque()

    def add(self, inputs: RuleInputs) -> None:
        """Take the next steps."""
        while self._recent and self._recent[0].times[-1] < inputs.times[0] - self._seconds:
            self._recent.popleft()
        self._recent.append(inputs)

    def find(self, onset: float, time: float) -> str:
        """``left``, ``right``, ``bilateral`` or ``unclear``, for an alert at one of the steps that were added last.

        The seconds before the alert are the clearest. If the seizure has spread by then, its first seconds decide.
        """
        for stop in (time, min(time, max(onset, time - self._seconds) + _COMPARED_SECONDS)):
            scores, amplitudes = (self._before(stop, name) for name in MEASURES)
            with np.errstate(divide="ignore"):
                sizes = np.log(amplitudes)
            left, right = (_strongest(scores, side, 3) + _strongest(sizes, side, 2) for side in self._sides)
            if abs(left - right) >= _SMALLEST_LEAD:
                return "left" if left > right else "right"
        now = np.array([_strongest(self._before(time, SCORE)[-1:], side, 3) for side in self._sides])
        return "bilateral" if now.min() >= _BILATERAL_FRACTION * now.max() else "unclear"

    def _before(self, stop: float, measure: str) -> Floats:
        """(steps, derivations) of the seconds that are compared, with NaN where a derivation is not usable."""
        ages = stop + ROUNDING_TOLERANCE - np.concatenate([each.times for each in self._recent])
        values = [np.where(each.usable, each.values.get(measure, np.nan), np.nan) for each in self._recent]
        return np.asarray(np.concatenate(values)[(ages > 0) & (ages < _COMPARED_SECONDS)])


def _strongest(values: Floats, side: Mask, count: int) -> float:
    """The mean over time of the ``count`` highest derivations of a side. It is NaN if that side has no values."""
    chosen = values[:, side]
    is_known = np.isfinite(chosen)
    counts = is_known.sum(axis=0)
    means = chosen.sum(axis=0, where=is_known)[counts > 0] / counts[counts > 0]
    return float(np.sort(means)[-count:].mean()) if len(means) else np.nan

"""Leaving out the channels whose artefacts would keep the feedback paused."""

import numpy as np

from entrowatch.monitor.measures.compiled import Booleans

_MEMORY_SECONDS = 10.0
_FIRST_JUDGEMENT_SECONDS = 5.0
"""Any sooner, a single blink would look like a lasting artefact."""
_LEAVE_OUT_MARGIN = 0.4
_TAKE_BACK_BELOW = 0.1


class CleanChannels:
    """Follows the fraction of the recent steps at which each channel would pause the feedback.

    A channel is left out when its fraction is far above that of the cleanest, and taken back when it is small again.
    So a brief artefact still pauses the feedback, and so does a lasting one on all channels.
    """

    def __init__(self, channels: int, step_seconds: float) -> None:
        self._step_seconds = step_seconds
        self._steps = 0
        self._fractions = np.zeros(channels)
        self._left_out = np.zeros(channels, np.bool_)

    def update(self, is_spoilt: Booleans, candidates: Booleans) -> Booleans:
        """Take whether each channel is spoilt at the next step, and return which ``candidates`` to use: one or more."""
        self._steps += 1
        weight = min(1.0, max(1 / self._steps, self._step_seconds / _MEMORY_SECONDS))
        self._fractions += weight * (is_spoilt - self._fractions)
        if self._steps * self._step_seconds < _FIRST_JUDGEMENT_SECONDS:
            return candidates
        cleanest = self._fractions[candidates].min()
        self._left_out &= self._fractions > _TAKE_BACK_BELOW
        self._left_out |= self._fractions > cleanest + _LEAVE_OUT_MARGIN
        if self._left_out[candidates].all():
            self._left_out &= self._fractions > cleanest
        return candidates & ~self._left_out

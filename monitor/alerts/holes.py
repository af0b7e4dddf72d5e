"""Telling a short hole in the signal, over which evidence is kept, from a channel that is gone."""

import math

import numpy as np

from entrowatch.monitor.alerts.rule_inputs import Mask, RuleInputs
from entrowatch.monitor.measures.compiled import Floats, is_any
from entrowatch.monitor.measures.quality.artefacts import Artefact

_DISTRUSTED = (Artefact.POP | Artefact.BAD).value
_DISTURBED = Artefact.SATURATED.value | _DISTRUSTED
_STEADY_SECONDS = 3.0
"""A hole begins at least this long after the last clipping or pop. Scraps between those must not add up to an alert."""


class Holes:
    """Follows when each channel could last be read.

    Nothing is known about a channel in a hole, so what it showed before still stands. A popping electrode is no hole:
    it is a reason to distrust what the channel showed. So is a user's marking it as bad.
    """

    def __init__(self, channels: int) -> None:
        self._last_read = np.full(channels, -math.inf)
        self._last_disturbed = np.full(channels, -math.inf)
        self._last_disturbed_anywhere = -math.inf
        self._last_steady = np.full(channels, -math.inf)

    def update(self, inputs: RuleInputs, readable: Mask, seconds: float) -> Mask:
        """(steps, channels): where a channel is not ``readable``, but steadily was within the last ``seconds``."""
        unreadable = ~readable
        if not is_any(unreadable) and self._last_disturbed_anywhere < inputs.times[0] - _STEADY_SECONDS:
            self._last_read[:] = self._last_steady[:] = inputs.times[-1]
            return unreadable
        times = inputs.times[:, None]
        last_read = _latest(times, readable, self._last_read)
        last_disturbed = _latest(times, inputs.artefacts & _DISTURBED > 0, self._last_disturbed)
        self._last_disturbed_anywhere = self._last_disturbed.max()
        last_steady = _latest(times, readable & (last_disturbed < times - _STEADY_SECONDS), self._last_steady)
        is_recent = (last_steady == last_read) & (times - last_read <= seconds)
        return np.asarray(unreadable & is_recent & (inputs.artefacts & _DISTRUSTED == 0))


def _latest(times: Floats, holds: Mask, state: Floats) -> Floats:
    """At each step, when something last held on each channel. ``state`` carries that from one call to the next."""
    latest = np.maximum.accumulate(np.where(holds, times, state))
    state[:] = latest[-1]
    return latest

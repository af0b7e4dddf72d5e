"""Artefacts that are recognised by their field, which is how a wave is spread over the scalp.

Nothing here depends on the unit, the reference or a person's usual amplitude. So it also works in somebody who blinks
all the time. The positions come from the channels' labels.
"""

import math

import numpy as np

from entrowatch.monitor.measures.compiled import Booleans, Floats, Integers, compiled
from entrowatch.monitor.measures.measure import Context
from entrowatch.monitor.measures.quality.artefacts import Artefact
from entrowatch.monitor.measures.quality.bad_electrodes import BadElectrodes
from entrowatch.monitor.measures.quality.eye_movements import EyeMovements
from entrowatch.monitor.measures.quality.scalp import Scalp, SlowPotentials

_BLINK_HOLD_SECONDS = 0.3
_POP_HOLD_SECONDS = 2.5
"""A bad electrode stays flagged for as long as it lies in the measures' window."""
# Compiled code needs the flags as plain integers.
_BLINK = Artefact.BLINK.value
_POP = Artefact.POP.value


class FieldArtefacts:
    """Flags ``BLINK`` where an eye movement dominates, and ``POP`` on an electrode unlike all its neighbours."""

    def __init__(self, context: Context) -> None:
        scalp = Scalp(context.channels)
        analysis = context.analysis
        self._potentials = SlowPotentials(scalp, analysis.rate)
        self._eyes = EyeMovements(scalp)
        self._electrodes = BadElectrodes(scalp)
        self.sees_eyes = self._eyes.is_possible
        """Whether there are enough electrodes to recognise eye movements."""
        covered = list(set(self._eyes.beside_the_eyes) & set(self._electrodes.watched))
        self.beside_the_eyes = np.asarray(np.isin(scalp.of_channel, covered).any(axis=1))
        """The channels on which a sudden step is usually a saccade, so that only its field can show a pop."""
        self._of_channel = scalp.of_channel
        self._step = analysis.step_samples
        holds = (_BLINK_HOLD_SECONDS, _POP_HOLD_SECONDS)
        self._hold_samples = np.array([max(round(seconds * analysis.rate), self._step) for seconds in holds])
        self._last_seen = np.full((2, len(scalp.names)), -math.inf)
        self._samples_done = 0

    def update(self, signal: Floats) -> Integers:
        """The (steps, channels) bits of ``Artefact`` for the next (samples, channels) at the analysis rate."""
        flags = np.zeros((len(signal) // self._step, signal.shape[1]), dtype=np.int64)
        if self.sees_eyes or len(self._electrodes.watched):
            potentials = self._potentials.update(signal, self._samples_done)
            eyes = self._eyes.update(potentials)
            bad = self._electrodes.update(potentials)
            timing = (self._samples_done, self._potentials.stride, self._step)
            _flag_channels(flags, eyes, bad, self._of_channel, self._last_seen, self._hold_samples, timing)
        self._samples_done += len(signal)
        return flags


@compiled
def _flag_channels(
    flags: Integers,
    eyes: Booleans,
    bad: Booleans,
    of_channel: Integers,
    last_seen: Floats,
    hold_samples: Integers,
    timing: tuple[int, int, int],
) -> None:
    """Fill ``flags``. ``last_seen`` holds the sample numbers of each electrode's last eye movement and fault."""
    done, stride, step = timing
    row = 0
    for index in range(len(flags)):
        end = done + (index + 1) * step
        while row < end // stride - done // stride:
            number = (done // stride + row + 1) * stride
            for electrode in range(eyes.shape[1]):
                if eyes[row, electrode]:
                    last_seen[0, electrode] = number
                elif bad[row, electrode]:
                    last_seen[1, electrode] = number
            row += 1
        for channel in range(len(of_channel)):
            for side in range(2):
                electrode = of_channel[channel, side]
                if electrode >= 0 and end - last_seen[0, electrode] < hold_samples[0]:
                    flags[index, channel] |= _BLINK
                if electrode >= 0 and end - last_seen[1, electrode] < hold_samples[1]:
                    flags[index, channel] |= _POP

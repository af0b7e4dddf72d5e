"""Makes raw samples safe for recursive filters, and tracks for how long each channel has been valid."""

import math

import numpy as np

from entrowatch.monitor.measures.compiled import Floats, Integers, compiled

MAX_MICROVOLTS = 1e12
"""A sample of this size or more counts as missing. It is a sender's code for "no value", or it is corrupt."""
FLAT_SECONDS = 1.0
"""A channel that keeps one value for this long counts as flat."""
_LAST_INPUT, _LAST_OUTPUT, _OFFSET, _REPEATS, _VALID_SAMPLES = range(5)
"""The rows of the state."""


class OffsetRemover:
    """Starts every channel at zero, holds its value through missing samples, and resumes from the held value.

    Thus neither an electrode's offset nor missing samples make the filters ring. A channel that has kept one
    value for ``flat_seconds`` is flat, and resumes in the same way. ``rate`` is in Hz.
    """

    def __init__(self, channels: int, rate: float, flat_seconds: float) -> None:
        self._rate = rate
        self._flat_samples = math.ceil(flat_seconds * rate)
        self._state = np.zeros((5, channels))
        self._state[_LAST_INPUT] = np.nan

    def process(self, raw: Floats, ends: Integers) -> tuple[Floats, Floats]:
        """Take the next (samples, channels), in which the steps end before the rows ``ends``.

        Returns the samples without their offsets, and for each step and channel the seconds since the channel
        was last missing or flat.
        """
        outputs = np.empty(raw.shape)
        valid_samples = np.empty((len(ends), raw.shape[1]))
        _remove_offsets(raw, ends, self._flat_samples, self._state, outputs, valid_samples)
        return outputs, valid_samples / self._rate


@compiled
def _remove_offsets(
    raw: Floats, ends: Integers, flat_samples: int, state: Floats, outputs: Floats, valid_samples: Floats
) -> None:
    """Fill in ``outputs`` for each row, and ``valid_samples`` for each step."""
    channels = raw.shape[1]
    for step in range(len(ends)):
        for row in range(ends[step - 1] if step else 0, ends[step]):
            for channel in range(channels):
                value = raw[row, channel]
                output = state[_LAST_OUTPUT, channel]
                offset = state[_OFFSET, channel]
                repeats = state[_REPEATS, channel]
                valid = state[_VALID_SAMPLES, channel]
                is_present = abs(value) < MAX_MICROVOLTS
                offset = value - output if is_present & (valid == 0) else offset
                repeats = repeats + 1 if value == state[_LAST_INPUT, channel] else 0.0
                state[_VALID_SAMPLES, channel] = valid + 1 if is_present & (repeats < flat_samples) else 0.0
                state[_LAST_OUTPUT, channel] = outputs[row, channel] = value - offset if is_present else output
                state[_OFFSET, channel] = offset
                state[_REPEATS, channel] = repeats
                state[_LAST_INPUT, channel] = value
        for channel in range(channels):
            valid_samples[step, channel] = state[_VALID_SAMPLES, channel]

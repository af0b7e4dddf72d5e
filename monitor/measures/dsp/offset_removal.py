"""Makes raw samples safe for recursive filters, and tracks for how long each channel has been valid."""

import math

import numpy as np

from entrowatch.monitor.measures.compiled import Floats, Integers, compiled
from entrowatch.monitor.measures.dsp.lanes import LANES, aligned_empty, in_any_lane, load, store, where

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
        return _remove_offsets(raw, ends, self._rate, self._flat_samples, self._state)


@compiled
def _remove_offsets(
    raw: Floats, ends: Integers, rate: float, flat_samples: int, state: Floats
) -> tuple[Floats, Floats]:
    outputs = aligned_empty(raw.shape)
    valid_seconds = np.empty((len(ends), raw.shape[1]))
    for step in range(len(ends)):
        for channel in range(0, raw.shape[1], LANES):
            previous = load(state, (_LAST_INPUT, channel))
            output = load(state, (_LAST_OUTPUT, channel))
            offset = load(state, (_OFFSET, channel))
            repeats = load(state, (_REPEATS, channel))
            valid_samples = load(state, (_VALID_SAMPLES, channel))
            for row in range(ends[step - 1] if step else 0, ends[step]):
                value = load(raw, (row, channel))
                is_present = abs(value) < MAX_MICROVOLTS
                resumes = is_present & (valid_samples == 0)
                if in_any_lane(resumes):
                    offset = where(resumes, value - output, offset)
                output = where(is_present, value - offset, output)
                repeats = where(value == previous, repeats + 1, 0)
                valid_samples = where(is_present & (repeats < flat_samples), valid_samples + 1, 0)
                previous = value
                store(outputs, (row, channel), output)
            store(valid_seconds, (step, channel), valid_samples / rate)
            store(state, (_LAST_INPUT, channel), previous)
            store(state, (_LAST_OUTPUT, channel), output)
            store(state, (_OFFSET, channel), offset)
            store(state, (_REPEATS, channel), repeats)
            store(state, (_VALID_SAMPLES, channel), valid_samples)
    return outputs, valid_seconds

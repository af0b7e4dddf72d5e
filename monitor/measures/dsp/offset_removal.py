"""Makes raw samples safe for recursive filters, and tracks for how long each channel has been valid."""

import math

import numpy as np

from entrowatch.monitor.measures.compiled import Floats, Integers, compiled, subroutine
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
        start = ends[step - 1] if step else 0
        if not _fill_ordinary_rows(outputs, raw, start, ends[step], flat_samples, state):
            _fill_any_rows(outputs, raw, start, ends[step], flat_samples, state)
        for channel in range(raw.shape[1]):
            valid_seconds[step, channel] = state[_VALID_SAMPLES, channel] / rate
    return outputs, valid_seconds


@subroutine
def _fill_ordinary_rows(outputs: Floats, raw: Floats, start: int, stop: int, flat_samples: int, state: Floats) -> bool:
    """The quick way, for rows in which no channel can be missing, become flat or resume.

    It returns whether that was so. If not, ``state`` is unchanged.
    """
    channels = raw.shape[1]
    for channel in range(channels):
        could_become_flat = state[_REPEATS, channel] + stop - start >= flat_samples
        if stop == start or state[_VALID_SAMPLES, channel] == 0 or could_become_flat:
            return False
    all_present = True
    for row in range(start, stop):
        for channel in range(channels):
            all_present &= abs(raw[row, channel]) < MAX_MICROVOLTS
            outputs[row, channel] = raw[row, channel] - state[_OFFSET, channel]
    if not all_present:
        return False
    for channel in range(channels):
        last = raw[stop - 1, channel]
        first_equal = stop - 1
        while first_equal > start and raw[first_equal - 1, channel] == last:
            first_equal -= 1
        goes_on = first_equal == start and last == state[_LAST_INPUT, channel]
        state[_REPEATS, channel] = stop - 1 - first_equal + (state[_REPEATS, channel] + 1 if goes_on else 0)
        state[_LAST_INPUT, channel] = last
        state[_LAST_OUTPUT, channel] = outputs[stop - 1, channel]
        state[_VALID_SAMPLES, channel] += stop - start
    return True


@subroutine
def _fill_any_rows(outputs: Floats, raw: Floats, start: int, stop: int, flat_samples: int, state: Floats) -> None:
    for channel in range(0, raw.shape[1], LANES):
        previous = load(state, (_LAST_INPUT, channel))
        output = load(state, (_LAST_OUTPUT, channel))
        offset = load(state, (_OFFSET, channel))
        repeats = load(state, (_REPEATS, channel))
        valid_samples = load(state, (_VALID_SAMPLES, channel))
        for row in range(start, stop):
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
        store(state, (_LAST_INPUT, channel), previous)
        store(state, (_LAST_OUTPUT, channel), output)
        store(state, (_OFFSET, channel), offset)
        store(state, (_REPEATS, channel), repeats)
        store(state, (_VALID_SAMPLES, channel), valid_samples)

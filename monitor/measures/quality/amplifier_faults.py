"""Faults that show only in the raw samples: missing samples, a stuck or clipping converter, and mains."""

import math

import numpy as np

from entrowatch.monitor.measures.compiled import Floats, Integers, compiled, subroutine
from entrowatch.monitor.measures.dsp.offset_removal import MAX_MICROVOLTS
from entrowatch.monitor.measures.quality.artefacts import Artefact

# Compiled code needs the flags as plain integers.
_MISSING = Artefact.MISSING.value
_FLAT = Artefact.FLAT.value
_SATURATED = Artefact.SATURATED.value

_MISSING_HOLD_SECONDS = 3.0
"""A missing sample stays flagged for as long as the measures take to recover from it."""
_RAIL_MICROVOLTS = 1e5
"""A constant value of this size is the limit of the converter, because no electrode's offset is so large and steady."""
_MAX_CLIPPED_FRACTION = 0.2
_NEGLIGIBLE_FRACTION = 1e-9
_MIN_CLIPPING_LEVELS = 20
"""A coarse converter repeats its extremes without clipping, but has no more levels than this between them."""
_TIME_CONSTANT_SECONDS = 0.5
"""The time constant of the running means of clipping and of mains."""
_MAINS_HZ = (50, 60)
_MAX_MAINS_TO_RATE = 0.49
_TINY_INPUT = 1e-100
"""This is added to the input, so that a flat channel's state does not decay to subnormal numbers, which are slow."""

_PREVIOUS, _REPEATS, _SINCE_MISSING, _CLIPPED, _RESOLUTION = range(5)
"""Rows of the state: the last sample that was not missing, how often in a row it has been repeated, the samples since
the last missing one, the running fraction of samples that repeat a recent extreme, and the smallest change so far."""
_SECOND_MIN, _SECOND_MAX, _RECENT_MIN, _RECENT_MAX, _OVERALL_MIN, _OVERALL_MAX = range(5, 11)
"""Further rows: the extremes of the current second, of that and the previous one, and since the start."""
_INITIAL_STATE = (math.nan, 0.0, math.inf, 0.0, math.inf, *(math.inf, -math.inf) * 3)


class ConverterFaults:
    """Flags channels that are missing, flat or saturated.

    A channel is missing if it lacked a sample in the last 3 s, and flat if it has kept one value for 1 s.
    It is saturated if it often repeats its recent extremes, or if it is stuck at an extreme.
    """

    def __init__(self, rate: float, channels: int) -> None:
        self._rate = rate
        self._samples_done = 0
        self._state = np.repeat(np.array(_INITIAL_STATE)[:, None], channels, axis=1)

    def update(self, raw: Floats, ends: Integers) -> Integers:
        """The (steps, channels) bits of ``Artefact`` for raw samples whose steps end before the rows ``ends``."""
        flags = np.zeros((len(ends), raw.shape[1]), dtype=np.int64)
        _find_faults(raw, ends, self._rate, self._samples_done, self._state, flags)
        self._samples_done += len(raw)
        return flags


@compiled
def _find_faults(raw: Floats, ends: Integers, rate: float, samples_done: int, state: Floats, flags: Integers) -> None:
    samples_per_second = int(rate)
    row = 0
    for step in range(len(ends)):
        while row < ends[step]:
            rows_left_in_second = samples_per_second - (samples_done + row) % samples_per_second
            if rows_left_in_second == samples_per_second:
                _begin_second(state)
            stop = min(ends[step], row + rows_left_in_second)
            _follow_samples(raw, row, stop, 1 / (_TIME_CONSTANT_SECONDS * rate), state)
            row = stop
        for channel in range(raw.shape[1]):
            if state[_SINCE_MISSING, channel] < _MISSING_HOLD_SECONDS * rate:
                flags[step, channel] = _MISSING
            if state[_REPEATS, channel] >= samples_per_second:
                overall_min = state[_OVERALL_MIN, channel]
                overall_max = state[_OVERALL_MAX, channel]
                flags[step, channel] |= _flag_for_constant(state[_PREVIOUS, channel], overall_min, overall_max)
            elif state[_CLIPPED, channel] > _MAX_CLIPPED_FRACTION:
                flags[step, channel] |= _SATURATED


@subroutine
def _begin_second(state: Floats) -> None:
    for channel in range(state.shape[1]):
        state[_RECENT_MIN, channel] = state[_SECOND_MIN, channel]
        state[_RECENT_MAX, channel] = state[_SECOND_MAX, channel]
        state[_SECOND_MIN, channel] = math.inf
        state[_SECOND_MAX, channel] = -math.inf


@subroutine
def _follow_samples(raw: Floats, start: int, stop: int, weight: float, state: Floats) -> None:
    """Bring ``state`` up to date with the rows from ``start`` to ``stop``, which lie within one second."""
    for channel in range(raw.shape[1]):
        previous = state[_PREVIOUS, channel]
        repeats = state[_REPEATS, channel]
        since_missing = state[_SINCE_MISSING, channel]
        clipped = state[_CLIPPED, channel]
        resolution = state[_RESOLUTION, channel]
        recent_min = state[_RECENT_MIN, channel]
        recent_max = state[_RECENT_MAX, channel]
        lowest = state[_SECOND_MIN, channel]
        highest = state[_SECOND_MAX, channel]
        for row in range(start, stop):
            value = raw[row, channel]
            if not abs(value) < MAX_MICROVOLTS:
                since_missing = repeats = 0.0
                continue
            since_missing += 1
            lowest = min(lowest, value)
            highest = max(highest, value)
            if clipped:
                clipped = clipped * (1 - weight) if clipped > _NEGLIGIBLE_FRACTION else 0.0
            if value == previous:
                repeats += 1
                has_levels = recent_max - recent_min > _MIN_CLIPPING_LEVELS * resolution
                if has_levels and not recent_min < value < recent_max:
                    clipped += weight
            else:
                repeats = 0.0
                if abs(value - previous) < resolution:
                    resolution = abs(value - previous)
                recent_min = min(recent_min, value)
                recent_max = max(recent_max, value)
                previous = value
        state[_PREVIOUS, channel] = previous
        state[_REPEATS, channel] = repeats
        state[_SINCE_MISSING, channel] = since_missing
        state[_CLIPPED, channel] = clipped
        state[_RESOLUTION, channel] = resolution
        state[_RECENT_MIN, channel] = recent_min
        state[_RECENT_MAX, channel] = recent_max
        state[_SECOND_MIN, channel] = lowest
        state[_SECOND_MAX, channel] = highest
        state[_OVERALL_MIN, channel] = min(state[_OVERALL_MIN, channel], lowest)
        state[_OVERALL_MAX, channel] = max(state[_OVERALL_MAX, channel], highest)


@subroutine
def _flag_for_constant(value: float, overall_min: float, overall_max: float) -> int:
    """A channel that is stuck at ``value`` is saturated if that looks like the converter's limit, and else flat."""
    has_varied = overall_min < overall_max
    is_extreme = not overall_min < value < overall_max
    if (has_varied and is_extreme and value != 0) or abs(value) >= _RAIL_MICROVOLTS:
        return _SATURATED
    return _FLAT


class MainsPower:
    """Measures the power of the stronger of the lines at 50 and 60 Hz. A line too high for ``rate`` is left out."""

    def __init__(self, rate: float, channels: int) -> None:
        omegas = np.array([2 * np.pi * hertz / rate for hertz in _MAINS_HZ])
        decay = math.exp(-1 / (_TIME_CONSTANT_SECONDS * rate))
        self._poles = decay * np.array([np.cos(omegas), np.sin(omegas)])
        is_measurable = np.array(_MAINS_HZ) < _MAX_MAINS_TO_RATE * rate
        self._scales = np.divide((1 - decay) ** 2, 1 - np.cos(omegas), out=np.zeros(2), where=is_measurable)
        self._last_inputs = np.full(channels, np.nan)
        self._phasors = np.zeros((len(omegas), 2, channels))

    def update(self, raw: Floats, ends: Integers) -> Floats:
        """The (steps, channels) power in µV², for raw samples whose steps end before the rows ``ends``."""
        power = np.zeros((len(ends), raw.shape[1]))
        _find_line_power(raw, ends, self._poles, self._scales, self._last_inputs, self._phasors, power)
        if len(raw):
            self._last_inputs[:] = raw[-1]
        return power


@compiled
def _find_line_power(
    raw: Floats, ends: Integers, poles: Floats, scales: Floats, last_inputs: Floats, phasors: Floats, power: Floats
) -> None:
    """Each line has a resonator z ← pole · z + Δx. The differences Δx keep an electrode's offset out.

    Real and imaginary parts are kept apart, so that the loop over channels is vectorised.
    """
    for step in range(len(ends)):
        for line in range(len(scales)):
            pole_real = poles[0, line]
            pole_imag = poles[1, line]
            for row in range(ends[step - 1] if step else 0, ends[step]):
                previous = raw[row - 1] if row else last_inputs
                for channel in range(len(previous)):
                    difference = raw[row, channel] - previous[channel]
                    change = (difference if abs(difference) < MAX_MICROVOLTS else 0.0) + _TINY_INPUT
                    real = phasors[line, 0, channel]
                    imag = phasors[line, 1, channel]
                    phasors[line, 0, channel] = (pole_real * real + change) - pole_imag * imag
                    phasors[line, 1, channel] = pole_imag * real + pole_real * imag
            for channel in range(raw.shape[1]):
                real = phasors[line, 0, channel]
                imag = phasors[line, 1, channel]
                power[step, channel] = max(power[step, channel], scales[line] * (real * real + imag * imag))

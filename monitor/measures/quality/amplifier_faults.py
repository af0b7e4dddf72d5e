"""Faults that show only in the raw samples: missing samples, a stuck or clipping converter, and mains."""

import math

import numpy as np

from entrowatch.monitor.measures.compiled import Floats, Integers, compiled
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

_INITIAL_STATE = (
    math.nan,  # previous: the last sample that was not missing
    0.0,  # repeats: how often in a row that value has been repeated
    math.inf,  # since_missing: the number of samples since the last missing one
    0.0,  # clipped: the running fraction of samples that repeat a recent extreme
    math.inf,  # resolution: the smallest change between two samples
    math.inf,  # second_min and second_max: the extremes of the current second
    -math.inf,
    math.inf,  # recent_min and recent_max: the extremes of the current and the previous second
    -math.inf,
    math.inf,  # overall_min and overall_max: the extremes since the start
    -math.inf,
)


class ConverterFaults:
    """Flags channels that are missing, flat or saturated.

    A channel is missing if it lacked a sample in the last 3 s, and flat if it has kept one value for 1 s.
    It is saturated if it often repeats its recent extremes, or if it is stuck at an extreme.
    """

    def __init__(self, rate: float, channels: int) -> None:
        self._rate = rate
        self._samples_done = 0
        self._state = np.tile(_INITIAL_STATE, (channels, 1))

    def update(self, raw: Floats, ends: Integers) -> Integers:
        """The (steps, channels) bits of ``Artefact`` for raw samples whose steps end before the rows ``ends``."""
        flags = _find_faults(raw, ends, self._rate, self._samples_done, self._state)
        self._samples_done += len(raw)
        return flags


@compiled
def _find_faults(raw: Floats, ends: Integers, rate: float, samples_done: int, state: Floats) -> Integers:
    """Each row of ``state`` is laid out like ``_INITIAL_STATE``. For speed, it is held in local variables meanwhile."""
    flags = np.zeros((len(ends), raw.shape[1]), dtype=np.int64)
    samples_per_second = int(rate)
    weight = 1 / (_TIME_CONSTANT_SECONDS * rate)
    for channel in range(raw.shape[1]):
        previous, repeats, since_missing, clipped, resolution = state[channel, :5]
        second_min, second_max, recent_min, recent_max, overall_min, overall_max = state[channel, 5:]
        row = 0
        next_second_row = -samples_done % samples_per_second
        for step in range(len(ends)):
            while row < ends[step]:
                if row == next_second_row:
                    recent_min = second_min
                    recent_max = second_max
                    second_min = math.inf
                    second_max = -math.inf
                    next_second_row += samples_per_second
                value = raw[row, channel]
                row += 1
                if not abs(value) < MAX_MICROVOLTS:
                    since_missing = 0.0
                    repeats = 0.0
                    continue
                since_missing += 1
                clipped = clipped * (1 - weight) if clipped > _NEGLIGIBLE_FRACTION else 0.0
                second_min = min(second_min, value)
                second_max = max(second_max, value)
                if value != previous:
                    change = abs(value - previous)
                    if change < resolution:
                        resolution = change
                    previous = value
                    repeats = 0.0
                    recent_min = min(recent_min, value)
                    recent_max = max(recent_max, value)
                    overall_min = min(overall_min, value)
                    overall_max = max(overall_max, value)
                else:
                    repeats += 1
                    is_extreme = value <= recent_min or value >= recent_max
                    if is_extreme and recent_max - recent_min > _MIN_CLIPPING_LEVELS * resolution:
                        clipped += weight
            if since_missing < _MISSING_HOLD_SECONDS * rate:
                flags[step, channel] = _MISSING
            if repeats >= samples_per_second:
                flags[step, channel] |= _flag_for_constant(previous, overall_min, overall_max)
            elif clipped > _MAX_CLIPPED_FRACTION:
                flags[step, channel] |= _SATURATED
        counters = (previous, repeats, since_missing, clipped, resolution)
        extremes = (second_min, second_max, recent_min, recent_max, overall_min, overall_max)
        for index, variable in enumerate(counters + extremes):
            state[channel, index] = variable
    return flags


@compiled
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
        self._omegas = np.array([2 * np.pi * hertz / rate for hertz in _MAINS_HZ if hertz < _MAX_MAINS_TO_RATE * rate])
        self._decay = math.exp(-1 / (_TIME_CONSTANT_SECONDS * rate))
        self._last_inputs = np.full(channels, np.nan)
        self._phasors = np.zeros((len(self._omegas), 2, channels))

    def update(self, raw: Floats, ends: Integers) -> Floats:
        """The (steps, channels) power in µV², for raw samples whose steps end before the rows ``ends``."""
        return _line_power(raw, ends, self._omegas, self._decay, self._last_inputs, self._phasors)


@compiled
def _line_power(
    raw: Floats, ends: Integers, omegas: Floats, decay: float, last_inputs: Floats, phasors: Floats
) -> Floats:
    """Each line has a resonator z ← decay · e^(iω) · z + Δx. The differences Δx keep an electrode's offset out."""
    channels = raw.shape[1]
    lines = len(omegas)
    power = np.zeros((len(ends), channels))
    differences = np.empty(channels)
    cosines = np.empty(lines)
    sines = np.empty(lines)
    for line in range(lines):
        cosines[line] = decay * math.cos(omegas[line])
        sines[line] = decay * math.sin(omegas[line])
    for step in range(len(ends)):
        start = ends[step - 1] if step else 0
        for row in range(start, ends[step]):
            for channel in range(channels):
                value = raw[row, channel]
                difference = value - last_inputs[channel]
                differences[channel] = difference if abs(difference) < MAX_MICROVOLTS else 0.0
                last_inputs[channel] = value
            for line in range(lines):
                cosine = cosines[line]
                sine = sines[line]
                for channel in range(channels):
                    real = phasors[line, 0, channel]
                    imag = phasors[line, 1, channel]
                    phasors[line, 0, channel] = cosine * real - sine * imag + (differences[channel] + _TINY_INPUT)
                    phasors[line, 1, channel] = sine * real + cosine * imag
        for line in range(lines):
            scale = (1 - decay) ** 2 / (1 - math.cos(omegas[line]))
            for channel in range(channels):
                line_power = scale * (phasors[line, 0, channel] ** 2 + phasors[line, 1, channel] ** 2)
                power[step, channel] = max(power[step, channel], line_power)
    return power

"""Faults that show only in the samples as they came: holes, a stuck or clipping converter, and mains."""

import math

import numpy as np

from entrowatch.monitor.measures.compiled import Floats, Integers, compiled
from entrowatch.monitor.measures.quality.artefacts import Artefact

_MISSING, _FLAT, _SATURATED = Artefact.MISSING.value, Artefact.FLAT.value, Artefact.SATURATED.value
_LARGEST = 1e12
_RAIL = 1e5
"""Microvolts. No electrode's offset is this large and this steady."""
_HOLE_SECONDS = 3.0
"""As long as the measures take to recover from a hole."""
_CLIPPED_SHARE = 0.2
_MEMORY = 0.5
"""Seconds; the time constant of the running means."""


class ConverterFaults:
    """Missing: a hole in the last 3 s. Flat: one value for 1 s. Saturated: often or always at its extreme."""

    def __init__(self, rate: float, channels: int) -> None:
        self._rate, self._count = rate, 0
        previous, unchanged, whole, clipped, resolution = math.nan, 0, math.inf, 0, math.inf
        extremes = (math.inf, -math.inf) * 3
        self._state = np.repeat([[previous, unchanged, whole, clipped, resolution, *extremes]], channels, axis=0)

    def update(self, raw: Floats, ends: Integers) -> Integers:
        """The bits of ``Artefact`` for each step and channel."""
        flags = _inspect(raw, ends, self._rate, self._count, self._state)
        self._count += len(raw)
        return flags


@compiled
def _inspect(raw: Floats, ends: Integers, rate: float, count: int, state: Floats) -> Integers:
    """Extremes are kept for the second under way, for that and the one before it, and for all time."""
    flags = np.zeros((len(ends), raw.shape[1]), dtype=np.int64)
    second, weight = int(rate), 1 / (_MEMORY * rate)
    for c in range(raw.shape[1]):
        s = state[c]
        previous, unchanged, whole, clipped, resolution = s[0], s[1], s[2], s[3], s[4]
        new_low, new_high, low, high, lowest, highest = s[5], s[6], s[7], s[8], s[9], s[10]
        row, turn = 0, -count % second
        for step in range(len(ends)):
            while row < ends[step]:
                if row == turn:
                    low, high, new_low, new_high, turn = new_low, new_high, math.inf, -math.inf, turn + second
                value = raw[row, c]
                row += 1
                if not abs(value) < _LARGEST:
                    whole = unchanged = 0.0
                    continue
                whole += 1
                clipped = clipped * (1 - weight) if clipped > 1e-9 else 0.0
                new_low, new_high = min(new_low, value), max(new_high, value)
                if value != previous:
                    change = abs(value - previous)
                    previous, unchanged, resolution = value, 0.0, change if change < resolution else resolution
                    low, high = min(low, value), max(high, value)
                    lowest, highest = min(lowest, value), max(highest, value)
                else:
                    unchanged += 1
                    # A coarse converter repeats its extremes too, but has few levels between them.
                    if (value <= low or value >= high) and high - low > 20 * resolution:
                        clipped += weight
            if whole < _HOLE_SECONDS * rate:
                flags[step, c] = _MISSING
            if unchanged >= second:
                at_extreme = lowest < highest and previous != 0 and not lowest < previous < highest
                flags[step, c] |= _SATURATED if at_extreme or abs(previous) >= _RAIL else _FLAT
            elif clipped > _CLIPPED_SHARE:
                flags[step, c] |= _SATURATED
        s[0], s[1], s[2], s[3], s[4] = previous, unchanged, whole, clipped, resolution
        s[5], s[6], s[7], s[8], s[9], s[10] = new_low, new_high, low, high, lowest, highest
    return flags


class MainsPower:
    """The power of the stronger of the lines at 50 and 60 Hz, of those that the sampling frequency can carry."""

    def __init__(self, rate: float, channels: int) -> None:
        self._angles = np.array([2 * np.pi * hertz / rate for hertz in (50, 60) if hertz < 0.49 * rate])
        self._decay = math.exp(-1 / (_MEMORY * rate))
        self._previous = np.full(channels, np.nan)
        self._phasors = np.zeros((len(self._angles), 2, channels))

    def update(self, raw: Floats, ends: Integers) -> Floats:
        return _resonate(raw, ends, self._angles, self._decay, self._previous, self._phasors)


@compiled
def _resonate(raw: Floats, ends: Integers, angles: Floats, decay: float, previous: Floats, phasors: Floats) -> Floats:
    """z ← decay · e^(iω) · z + Δx. Differences keep an electrode's offset out."""
    channels = raw.shape[1]
    power, slope = np.zeros((len(ends), channels)), np.empty(channels)
    cosines, sines = np.empty(len(angles)), np.empty(len(angles))
    for line in range(len(angles)):
        cosines[line], sines[line] = decay * math.cos(angles[line]), decay * math.sin(angles[line])
    for step in range(len(ends)):
        for row in range(ends[step - 1] if step else 0, ends[step]):
            for c in range(channels):
                change = raw[row, c] - previous[c]
                slope[c], previous[c] = change if abs(change) < _LARGEST else 0.0, raw[row, c]
            for line in range(len(angles)):
                cosine, sine = cosines[line], sines[line]
                for c in range(channels):
                    real, imaginary = phasors[line, 0, c], phasors[line, 1, c]
                    # The tiny drive keeps a flat channel from decaying into subnormal numbers, which are slow.
                    phasors[line, 0, c] = cosine * real - sine * imaginary + (slope[c] + 1e-100)
                    phasors[line, 1, c] = sine * real + cosine * imaginary
        for line in range(len(angles)):
            gain = (1 - decay) ** 2 / (1 - math.cos(angles[line]))
            for c in range(channels):
                power[step, c] = max(power[step, c], gain * (phasors[line, 0, c] ** 2 + phasors[line, 1, c] ** 2))
    return power

"""Energy per octave in a sliding window."""

import math

import numpy as np

from entrowatch.monitor.measures.compiled import Floats, compiled


class BandEnergy:
    """E_j = Σ c_j² over the last ``window`` samples, at the end of every ``step`` samples.

    The window is added up afresh from short partial sums. A running total would carry the rounding
    error of one large artefact for the rest of the night.
    """

    def __init__(self, levels: range, channels: int, window: int, step: int) -> None:
        self._first, self._step = levels[0] - 1, step
        self._part = math.gcd(window, step)
        self._sums = np.zeros((window // self._part, len(levels), channels))
        self._count = 0

    def update(self, coefficients: Floats) -> Floats:
        """(all levels, samples, channels) in, (steps, channels, levels) out, the lowest octave first."""
        energies = _slide(coefficients, self._first, self._step, self._part, self._sums, self._count)
        self._count += coefficients.shape[1] // self._part
        return energies


@compiled
def _slide(coefficients: Floats, first: int, step: int, part: int, sums: Floats, count: int) -> Floats:
    parts, levels, channels = sums.shape
    energies = np.zeros((coefficients.shape[1] // step, channels, levels))
    for start in range(0, coefficients.shape[1], part):
        newest = sums[count % parts]
        count += 1
        newest[:] = 0.0
        for level in range(levels):
            energy = newest[level]
            for row in range(start, start + part):
                values = coefficients[first + level, row]
                for c in range(channels):
                    energy[c] += values[c] * values[c]
        if (start + part) % step == 0:
            total = np.zeros(levels * channels)
            for age in range(parts):
                older = sums[(count + age) % parts].ravel()
                for i in range(len(total)):
                    total[i] += older[i]
            for level in range(levels):
                for c in range(channels):
                    energies[start // step, c, levels - 1 - level] = total[level * channels + c]
    return energies

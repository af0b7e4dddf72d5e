"""The energy of each octave in a sliding window."""

import math

import numpy as np

from entrowatch.monitor.measures.compiled import Floats, compiled


class BandEnergy:
    """Computes E_j = Σ c_j² (Rosenblatt et al. 2014, eq. 6) over the last ``window`` samples, every ``step`` samples.

    Each window is added up anew from the sums of short segments. A running total would carry the rounding error
    of one large artefact for the rest of the night.
    """

    def __init__(self, levels: range, channels: int, window: int, step: int) -> None:
        self._first_index = levels[0] - 1
        self._step = step
        self._segment = math.gcd(window, step)
        self._segment_sums = np.zeros((window // self._segment, len(levels), channels))
        self._segments_done = 0

    def update(self, coefficients: Floats) -> Floats:
        """Turn (all levels, samples, channels) coefficients into (steps, channels, levels) energies, lowest first."""
        energies = _window_energies(
            coefficients, self._first_index, self._step, self._segment, self._segment_sums, self._segments_done
        )
        self._segments_done += coefficients.shape[1] // self._segment
        return energies


@compiled
def _window_energies(
    coefficients: Floats, first_index: int, step: int, segment: int, segment_sums: Floats, segments_done: int
) -> Floats:
    """``segment_sums`` is a ring buffer with the energy of each ``segment`` samples of the window."""
    segments, levels, channels = segment_sums.shape
    energies = np.zeros((coefficients.shape[1] // step, channels, levels))
    for start in range(0, coefficients.shape[1], segment):
        newest_sums = segment_sums[segments_done % segments]
        segments_done += 1
        newest_sums[:] = 0.0
        for level in range(levels):
            energy = newest_sums[level]
            for row in range(start, start + segment):
                values = coefficients[first_index + level, row]
                for channel in range(channels):
                    energy[channel] += values[channel] * values[channel]
        if (start + segment) % step == 0:
            total = np.zeros(levels * channels)
            for from_oldest in range(segments):
                sums = segment_sums[(segments_done + from_oldest) % segments].ravel()
                for i in range(len(total)):
                    total[i] += sums[i]
            for level in range(levels):
                for channel in range(channels):
                    energies[start // step, channel, levels - 1 - level] = total[level * channels + channel]
    return energies

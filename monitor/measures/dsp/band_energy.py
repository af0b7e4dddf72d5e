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
        self._segment_sums = np.zeros((len(levels), window // self._segment, channels))
        self._segments_done = 0

    def update(self, coefficients: Floats) -> Floats:
        """Turn (all levels, samples, channels) coefficients into (levels, steps, channels) energies, lowest first."""
        _, samples, channels = coefficients.shape
        energies = np.zeros((len(self._segment_sums), samples // self._step, channels))
        _add_up_windows(
            coefficients,
            self._first_index,
            self._step,
            self._segment,
            self._segment_sums,
            self._segments_done,
            energies,
        )
        self._segments_done += coefficients.shape[1] // self._segment
        return energies


@compiled
def _add_up_windows(
    coefficients: Floats,
    first_index: int,
    step: int,
    segment: int,
    segment_sums: Floats,
    segments_done: int,
    energies: Floats,
) -> None:
    """Add to ``energies``. ``segment_sums`` is a ring buffer with the energy of each ``segment`` samples."""
    levels, segments, channels = segment_sums.shape
    for level in range(levels):
        slot = segments_done % segments
        for index in range(energies.shape[1]):
            for start in range(index * step, (index + 1) * step, segment):
                for channel in range(channels):
                    segment_sums[level, slot, channel] = 0
                for row in range(start, start + segment):
                    for channel in range(channels):
                        coefficient = coefficients[first_index + level, row, channel]
                        segment_sums[level, slot, channel] += coefficient * coefficient
                slot = (slot + 1) % segments
            for later in range(slot, slot + segments):
                for channel in range(channels):
                    energies[levels - 1 - level, index, channel] += segment_sums[level, later % segments, channel]

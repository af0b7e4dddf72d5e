"""The energy of each octave in a sliding window."""

import math

import numpy as np

from entrowatch.monitor.measures.compiled import Floats, compiled
from entrowatch.monitor.measures.dsp.lanes import LANES, aligned_zeros, filled, load, store


class BandEnergy:
    """Computes E_j = Σ c_j² (Rosenblatt et al. 2014, eq. 6) over the last ``window`` samples, every ``step`` samples.

    Each window is added up anew from the sums of short segments. A running total would carry the rounding error
    of one large artefact for the rest of the night.
    """

    def __init__(self, levels: range, channels: int, window: int, step: int) -> None:
        self._first_index = levels[0] - 1
        self._step = step
        self._segment = math.gcd(window, step)
        self._segment_sums = aligned_zeros(len(levels), window // self._segment, channels)
        self._segments_done = 0

    def update(self, coefficients: Floats) -> Floats:
        """Turn (all levels, samples, channels) coefficients into (levels, steps, channels) energies, lowest first."""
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
    levels, segments, _ = segment_sums.shape
    channels = coefficients.shape[2]
    steps = coefficients.shape[1] // step
    energies = np.empty((levels, steps, channels))
    for level in range(levels):
        slot = segments_done % segments
        for index in range(steps):
            for start in range(index * step, (index + 1) * step, segment):
                for channel in range(0, channels, LANES):
                    energy = filled(0.0)
                    for row in range(start, start + segment):
                        coefficient = load(coefficients, (first_index + level, row, channel))
                        energy += coefficient * coefficient
                    store(segment_sums, (level, slot, channel), energy)
                slot = slot + 1 if slot + 1 < segments else 0
            for channel in range(0, channels, LANES):
                energy = filled(0.0)
                for later in range(slot, slot + segments):
                    energy += load(segment_sums, (level, later if later < segments else later - segments, channel))
                store(energies, (levels - 1 - level, index, channel), energy)
    return energies

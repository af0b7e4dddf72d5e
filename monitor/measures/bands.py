"""Named frequency bands, and the energy in them over time."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import TypeAlias

import numpy as np

from entrowatch.monitor.measures.compiled import Floats
from entrowatch.monitor.measures.entropy import entropy_and_complexity, relative_energy, tsallis_entropy

Bands: TypeAlias = Mapping[str, tuple[float, float]]
"""Lower and upper edge in Hz by name, the lowest band first."""


def out_of_reach(bands: Bands, rate: float) -> list[bool]:
    """Per band: whether part of it lies above what a source sampled at ``rate`` can hold."""
    return [high > rate / 2 * 1.001 for _, high in bands.values()]


@dataclass(frozen=True, eq=False)
class BandEnergies:
    """Energy per band over time, and the entropies that follow from it. NaN means not evaluated."""

    times: Floats
    """Seconds, at the centre of each window."""
    bands: Bands
    energies: Floats
    """(times, ..., bands), the lowest band first."""

    @property
    def shares(self) -> Floats:
        """Relative energy, (times, ..., bands)."""
        return relative_energy(self.energies)

    @property
    def entropy(self) -> Floats:
        """Shannon entropy from 0 to 1, (times, ...)."""
        return entropy_and_complexity(self.energies)[0]

    @property
    def complexity(self) -> Floats:
        """Statistical complexity, (times, ...)."""
        return entropy_and_complexity(self.energies)[1]

    def tsallis(self, q: float = 2.0) -> Floats:
        """Tsallis entropy from 0 to 1, (times, ...)."""
        return tsallis_entropy(self.energies, q)

    def energy(self, band: str) -> Floats:
        """The energy of one band, (times, ...)."""
        return self.energies[..., {name: index for index, name in enumerate(self.bands)}[band]]


CONTINUOUS_BANDS: Bands = {"delta": (1, 4), "theta": (4, 8), "alpha": (8, 13), "beta": (13, 32), "gamma": (32, 48)}
FREQUENCY_STEP = 0.5


def band_frequencies(rate: float) -> list[Floats]:
    """Per band, the wavelets' frequencies: the middle of every 0.5 Hz, as far as ``rate`` can hold them."""
    return [
        np.arange(low + FREQUENCY_STEP / 2, min(high, rate / 2), FREQUENCY_STEP, dtype=np.float64)
        for low, high in CONTINUOUS_BANDS.values()
    ]

"""Named frequency bands, and the energy in them over time."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import TypeAlias

import numpy as np

from entrowatch.monitor.measures.compiled import Floats
from entrowatch.monitor.measures.dsp.cwt import WAVELET_SPACING_HZ
from entrowatch.monitor.measures.entropy import entropy_and_complexity, relative_energy, tsallis_entropy

Bands: TypeAlias = Mapping[str, tuple[float, float]]
"""The lower and the upper edge of each band in Hz, by name. The lowest band comes first."""

CONTINUOUS_BANDS: Bands = {"delta": (1, 4), "theta": (4, 8), "alpha": (8, 13), "beta": (13, 32), "gamma": (32, 48)}
"""The bands of the continuous wavelet entropy (Çek et al. 2010)."""
_NYQUIST_TOLERANCE = 1.001
"""A source whose rate is a thousandth too low for a band still counts as covering it."""


def wavelet_frequencies(rate: float) -> list[Floats]:
    """For each continuous band, its wavelets' frequencies in Hz: the middle of every 0.5 Hz below ``rate / 2``."""
    return [
        np.arange(low + WAVELET_SPACING_HZ / 2, min(high, rate / 2), WAVELET_SPACING_HZ, dtype=np.float64)
        for low, high in CONTINUOUS_BANDS.values()
    ]


def exceeds_nyquist(bands: Bands, rate: float) -> list[bool]:
    """For each band, whether part of it lies above the Nyquist frequency of a source sampled at ``rate`` Hz."""
    return [high > rate / 2 * _NYQUIST_TOLERANCE for _, high in bands.values()]


@dataclass(frozen=True, eq=False)
class BandEnergies:
    """The energy of each band over time, and the measures that follow from it. NaN means not evaluated.

    In the shapes, ``...`` stands for the signal's further axes, such as channels and sweeps.
    """

    times: Floats
    """(times,): the centre of each window, in seconds."""
    bands: Bands
    """The lower and the upper edge of each band in Hz, by name, in the order of the last axis."""
    energies: Floats
    """(times, ..., bands): the energies in the signal's unit squared, the lowest band first."""

    @property
    def shares(self) -> Floats:
        """(times, ..., bands): each band's fraction of the total energy (Rosenblatt et al. 2014, eq. 8)."""
        return relative_energy(self.energies)

    @property
    def entropy(self) -> Floats:
        """(times, ...): the normalised Shannon entropy, from 0 to 1 (Rosenblatt et al. 2014, eq. 10)."""
        return entropy_and_complexity(self.energies)[0]

    @property
    def complexity(self) -> Floats:
        """(times, ...): the statistical complexity (Rosenblatt et al. 2014, eq. 11)."""
        return entropy_and_complexity(self.energies)[1]

    def tsallis(self, q: float = 2.0) -> Floats:
        """Compute the normalised Tsallis entropy of the bands (Çek et al. 2010, eq. 7).

        Args:
            q: The order of the entropy, above 0. Higher values discount weak bands, and 1 gives Shannon's entropy.

        Returns:
            A (times, ...) array of values from 0 to 1.
        """
        return tsallis_entropy(self.energies, q)

    def energy(self, band: str) -> Floats:
        """Select the energy of one band.

        Args:
            band: One of the names in ``bands``. Any other raises ``KeyError``.

        Returns:
            A (times, ...) array in the signal's unit squared.
        """
        index_by_name = {name: index for index, name in enumerate(self.bands)}
        return self.energies[..., index_by_name[band]]

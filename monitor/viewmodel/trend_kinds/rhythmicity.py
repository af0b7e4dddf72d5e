"""The rhythmicity of each side: how much of the power forms a peak at each frequency."""

import numpy as np

from entrowatch.monitor.viewmodel.epochs import FREQUENCIES, Epochs, Layout, Singles
from entrowatch.monitor.viewmodel.plots import ColourScale, Spectra
from entrowatch.monitor.viewmodel.theme import HEAT_COLOURS
from entrowatch.monitor.viewmodel.trend_kind import EpochTrend, Query
from entrowatch.streamer.items import Floats


class Kind(EpochTrend):
    """The mean rhythmicity of each side's derivations, from 0 to 1."""

    title = "Rhythmicity"
    place = 40
    sets = ("clinical",)
    weight = 2.4
    width = len(FREQUENCIES)

    def compute(self, epochs: Epochs, layout: Layout) -> dict[str, Floats]:
        return layout.mean_of_each_group(rhythmicity(epochs.power))

    def plot(self, query: Query) -> Spectra:
        series = {group: self.peaks(group, query) for group in self.groups}
        return Spectra(series, ColourScale(0.02, 0.15, stops=HEAT_COLOURS))


def rhythmicity(power: Singles) -> Singles:
    """For each band of (..., frequencies) spectra, the fraction of the power that forms a peak there.

    A peak is the power within 1.5 Hz around the band, less that of the stronger of the two such ranges beside it. All
    power is weighted by its frequency, so that slow waves do not outweigh the rest. A pure rhythm gives 1 at its
    frequency, whatever its size, and a spectrum that only slopes gives 0.
    """
    frequencies = FREQUENCIES.astype(np.float32)
    padded = np.pad(power, [(0, 0)] * (power.ndim - 1) + [(4, 4)], mode="edge")
    ranges = padded[..., :-2] + padded[..., 1:-1] + padded[..., 2:]
    peaks = ranges[..., 3:-3] - np.maximum(ranges[..., :-6], ranges[..., 6:])
    with np.errstate(invalid="ignore"):
        fractions = peaks * frequencies / (power @ frequencies)[..., None]
    return np.asarray(fractions.clip(0, 1))

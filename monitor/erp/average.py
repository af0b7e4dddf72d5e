"""What the papers compute from an average: its bands, its entropies and its peak."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from entrowatch.monitor.erp.grid import Grid
from entrowatch.monitor.erp.settings import ErpSettings
from entrowatch.monitor.erp.trial import SWEEP_MEASURES, curves, interval_means
from entrowatch.monitor.measures.bands import BandEnergies
from entrowatch.monitor.measures.offline.erp import ERP_WINDOW, erp_bands, erp_energies
from entrowatch.streamer.items import Floats

AVERAGE_MEASURES = (*SWEEP_MEASURES, "entropy")
SMOOTH_BELOW = 30.0
"""Hz."""


def smoothed(signal: Floats, rate: float) -> Floats:
    """Without delay, and without the mains hum that would otherwise decide where a peak is."""
    gain = 1 / (1 + (np.fft.rfftfreq(2 * len(signal), 1 / rate) / SMOOTH_BELOW) ** 8)
    spectrum = np.fft.rfft(np.vstack((signal, signal[::-1])), axis=0)
    return np.fft.irfft(spectrum * gain[:, None], axis=0)[: len(signal)]


@dataclass(frozen=True, eq=False)
class Average:
    """Of a condition, or the difference between two."""

    microvolts: Floats
    """(times, channels)."""
    grid: Grid
    settings: ErpSettings

    @cached_property
    def bands(self) -> dict[str, Floats]:
        """They sum to the average."""
        return erp_bands(self.microvolts, self.grid.rate)

    @cached_property
    def windows(self) -> BandEnergies:
        """In 128 ms windows."""
        return erp_energies(self.microvolts, self.grid.rate, self.grid.onset)

    @cached_property
    def curves(self) -> Floats:
        return curves(self.microvolts, self.grid, self.settings)

    @cached_property
    def smooth(self) -> Floats:
        return smoothed(self.microvolts, self.grid.rate)

    def means(self) -> Floats:
        """(intervals, channels, ``AVERAGE_MEASURES``). A 128 ms window counts by how much of it an interval covers.

        The windows are taken about the whole epoch's mean. A baseline moves delta energy from before the marker to
        after it, and entropy would seem to fall in plain noise.
        """
        windows = erp_energies(self.microvolts - self.microvolts.mean(axis=0), self.grid.rate, self.grid.onset)
        entropy, centres, half = windows.entropy, windows.times, ERP_WINDOW / 2
        windowed = np.full((len(self.settings.intervals), entropy.shape[1], 1), np.nan)
        for index, (start, end) in enumerate(self.settings.intervals):
            overlap = np.minimum(end, centres + half) - np.maximum(start, centres - half)
            if (covered := overlap > 1e-9).any():
                windowed[index, :, 0] = np.average(entropy[covered], axis=0, weights=overlap[covered])
        return np.concatenate((interval_means(self.curves, self.grid, self.settings), windowed), axis=-1)

    def peaks(self) -> tuple[Floats, Floats]:
        """Per channel, the time and the microvolts of the largest deflection of ``smooth`` in the peak interval."""
        rows = self.grid.within(self.settings.peak or self.grid.epoch)
        values = self.smooth[rows]
        highest = np.nan_to_num(np.abs(values)).argmax(axis=0)
        microvolts = values[highest, np.arange(len(highest))]
        found = np.abs(microvolts) > 1e-9
        return np.where(found, self.grid.times[rows][highest], np.nan), np.where(found, microvolts, np.nan)

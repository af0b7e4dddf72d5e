"""What is measured of a single sweep (Çek et al. 2010), and of an average (Quian Quiroga et al. 2001)."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy import fft

from entrowatch.monitor.erp.epochs import Grid
from entrowatch.monitor.erp.settings import ErpSettings
from entrowatch.monitor.measures.bands import BandEnergies
from entrowatch.monitor.measures.compiled import Floats, Integers
from entrowatch.monitor.measures.entropy import entropy_and_complexity, tsallis_entropy
from entrowatch.monitor.measures.offline.continuous import continuous_energies
from entrowatch.monitor.measures.offline.erp import ERP_WINDOW, erp_bands, erp_energies

SWEEP_MEASURES = ("microvolts", "shannon", "tsallis")
"""The signal itself, and the two entropies of its continuous wavelet transform."""
AVERAGE_MEASURES = (*SWEEP_MEASURES, "entropy")
"""An average also has the entropy of the discrete transform, in 128 ms windows."""
SMOOTHING_CUTOFF_HZ = 30.0


def sweep_measures(signal: Floats, grid: Grid, settings: ErpSettings, rows: Integers | None = None) -> Floats:
    """From a sweep or an average as (times, channels) to (times, channels, ``SWEEP_MEASURES``).

    With ``rows``, the entropies are evaluated only at those times, which is quicker, and are NaN at the others.
    """
    wanted = np.arange(len(signal)) if rows is None else rows
    all_energies = continuous_energies(signal, grid.rate, settings.window, grid.onset).energies
    energies = all_energies.T.take(wanted, axis=-1).T  # This keeps their order in memory.
    measures = np.full((len(SWEEP_MEASURES), *signal.shape), np.nan)
    measures[0] = signal
    measures[1, wanted] = entropy_and_complexity(energies)[0]
    measures[2, wanted] = tsallis_entropy(energies, settings.q)
    return np.moveaxis(measures, 0, -1)


def tested_rows(grid: Grid, settings: ErpSettings) -> Integers:
    """The samples of an epoch that lie in a tested interval."""
    rows = np.arange(len(grid.times))
    return np.unique(np.concatenate([rows[grid.within(interval)] for interval in settings.intervals]))


def interval_means(values: Floats, grid: Grid, settings: ErpSettings) -> Floats:
    """The mean over each tested interval, from (times, ...) to (intervals, ...)."""
    return np.array([values[grid.within(interval)].mean(axis=0) for interval in settings.intervals])


def smooth(signal: Floats, rate: float) -> Floats:
    """Low-pass (times, channels) without delay. Mains hum would otherwise decide where a peak is."""
    frequencies = np.arange(len(signal)) * rate / (2 * len(signal))  # The cosine transform mirrors the signal.
    gain = 1 / (1 + (frequencies / SMOOTHING_CUTOFF_HZ) ** 8)
    return np.asarray(fft.idct(fft.dct(signal, axis=0) * gain[:, None], axis=0))


@dataclass(frozen=True, eq=False)
class Average:
    """The average of a condition's sweeps, or the difference between two such averages."""

    microvolts: Floats
    """(times, channels)"""
    grid: Grid
    settings: ErpSettings

    @cached_property
    def bands(self) -> dict[str, Floats]:
        """The average rebuilt from each band, as (times, channels). The bands sum to the average."""
        return erp_bands(self.microvolts, self.grid.rate, self.settings.wavelet)

    @cached_property
    def windows(self) -> BandEnergies:
        """The energies of the bands in 128 ms windows."""
        return erp_energies(self.microvolts, self.grid.rate, self.grid.onset, self.settings.wavelet)

    @cached_property
    def measures(self) -> Floats:
        """The measures at every sample, as (times, channels, ``SWEEP_MEASURES``)."""
        return sweep_measures(self.microvolts, self.grid, self.settings)

    @cached_property
    def smoothed(self) -> Floats:
        """The average below ``SMOOTHING_CUTOFF_HZ``, as (times, channels)."""
        return smooth(self.microvolts, self.grid.rate)

    def means(self) -> Floats:
        """The means over the tested intervals, as (intervals, channels, ``AVERAGE_MEASURES``).

        A 128 ms window is weighted by its overlap with the interval. For the windows, the mean of the whole epoch is
        subtracted. Subtracting a baseline moves delta energy from before the marker to after it, and entropy would
        then seem to fall even in plain noise.
        """
        windows = replace(self, microvolts=self.microvolts - self.microvolts.mean(axis=0)).windows
        window_starts = windows.times - ERP_WINDOW / 2
        window_ends = windows.times + ERP_WINDOW / 2
        entropy = windows.entropy
        entropy_means = np.full((len(self.settings.intervals), entropy.shape[1], 1), np.nan)
        for index, (start, end) in enumerate(self.settings.intervals):
            overlap = np.minimum(end, window_ends) - np.maximum(start, window_starts)
            overlaps = overlap > 1e-9
            if overlaps.any():
                entropy_means[index, :, 0] = np.average(entropy[overlaps], axis=0, weights=overlap[overlaps])
        measures = sweep_measures(self.microvolts, self.grid, self.settings, tested_rows(self.grid, self.settings))
        return np.concatenate((interval_means(measures, self.grid, self.settings), entropy_means), axis=-1)

    def peaks(self) -> tuple[Floats, Floats]:
        """For each channel, the time and the microvolts of the largest deflection of ``smoothed``, or NaN if flat.

        Only the interval of the setting ``peak`` is searched.
        """
        searched = self.grid.within(self.settings.peak or self.grid.epoch)
        values = self.smoothed[searched]
        rows = np.nan_to_num(np.abs(values)).argmax(axis=0)
        times = self.grid.times[searched][rows]
        microvolts = values[rows, np.arange(len(rows))]
        found = np.abs(microvolts) > 1e-9
        return np.where(found, times, np.nan), np.where(found, microvolts, np.nan)

"""Noticing what spoils the sweeps of a raw recording, and naming the setting that helps."""

from collections import Counter

import numpy as np
from scipy import fft

from entrowatch.monitor.erp.epochs import Epoch, Grid
from entrowatch.monitor.erp.settings import ErpSettings
from entrowatch.monitor.erp.tally import Moments

_MAINS_HZ = (50, 60)
_MAINS_HALF_WIDTH_HZ = 2.0
_STRONG_HUM_FRACTION = 0.3
_LARGE_SWEEP_MICROVOLTS = 300.0
"""No waking EEG spans this much from peak to peak."""


class Adviser:
    """Looks for mains hum and large artefacts in the epochs of a study."""

    def __init__(self, grid: Grid, settings: ErpSettings) -> None:
        self.rejected_by: Counter[str] = Counter()
        """The number of trials that each channel has rejected."""
        self._grid = grid
        self._settings = settings
        frequencies = np.fft.rfftfreq(len(grid.times), 1 / grid.rate)
        self._near_mains = np.array([np.abs(frequencies - mains) <= _MAINS_HALF_WIDTH_HZ for mains in _MAINS_HZ])
        self._hum_fractions = Moments((len(_MAINS_HZ), len(grid.channels)))
        self._large_sweeps = 0

    def add(self, epoch: Epoch) -> None:
        """Inspect the next epoch, whether it was accepted or not."""
        self.rejected_by.update(epoch.rejected_by)
        if epoch.samples is None or epoch.peak_to_peak is None:
            return
        if (epoch.peak_to_peak > _LARGE_SWEEP_MICROVOLTS).any():
            self._large_sweeps += 1
        spectrum = fft.rfft(epoch.samples, axis=0)
        power = spectrum.real**2 + spectrum.imag**2
        power[0] = 0  # This leaves out the mean.
        self._hum_fractions.add(self._near_mains @ power / np.maximum(power.sum(axis=0), 1e-12))

    def advice(self) -> list[str]:
        """A sentence for each problem that has been found."""
        lines = []
        for mains, fractions in zip(_MAINS_HZ, self._hum_fractions.mean, strict=True):
            names = [self._grid.channels[index] for index in np.flatnonzero(fractions > _STRONG_HUM_FRACTION)]
            if names:
                where = ", ".join(names) if len(names) <= 4 else f"{len(names)} channels"
                lines.append(f"Mains hum is strong in {where} and distorts the entropy; try --set erp.notch={mains}")
        if self._large_sweeps and not self._settings.reject:
            lines.append(
                f"Sweeps that span more than {_LARGE_SWEEP_MICROVOLTS:g} µV were averaged: {self._large_sweeps};"
                " see --reject"
            )
        return lines

"""Noticing what spoils the sweeps of a raw recording, and naming the setting that helps."""

from collections import Counter

import numpy as np

from entrowatch.monitor.erp.epocher import Epoch
from entrowatch.monitor.erp.grid import Grid
from entrowatch.monitor.erp.moments import Moments
from entrowatch.monitor.erp.settings import ErpSettings

_MAINS, _MAINS_WIDTH, _MAINS_SHARE = (50, 60), 2.0, 0.3
_LARGE = 300.0
"""µV from peak to peak, which no waking EEG reaches."""


class Adviser:
    def __init__(self, grid: Grid, settings: ErpSettings) -> None:
        self.culprits: Counter[str] = Counter()
        """How many trials each channel has rejected."""
        self._grid, self._settings = grid, settings
        frequencies = np.fft.rfftfreq(len(grid.times), 1 / grid.rate)
        self._near_mains = np.array([np.abs(frequencies - mains) <= _MAINS_WIDTH for mains in _MAINS])
        self._hum = Moments((len(_MAINS), len(grid.channels)))
        self._large = 0

    def add(self, epoch: Epoch) -> None:
        self.culprits.update(epoch.culprits)
        if epoch.samples is not None:
            self._large += bool((np.ptp(epoch.samples, axis=0) > _LARGE).any())
            power = np.abs(np.fft.rfft(epoch.samples - epoch.samples.mean(axis=0), axis=0)) ** 2
            self._hum.add(self._near_mains @ power / np.maximum(power.sum(axis=0), 1e-12))

    def advice(self) -> list[str]:
        lines = []
        for mains, shares in zip(_MAINS, self._hum.mean, strict=True):
            if names := [self._grid.channels[index] for index in np.flatnonzero(shares > _MAINS_SHARE)]:
                where = ", ".join(names) if len(names) <= 4 else f"{len(names)} channels"
                lines.append(f"Mains hum is strong in {where} and distorts the entropy; try --set erp.notch={mains}")
        if self._large and not self._settings.reject:
            lines.append(f"Sweeps that span more than {_LARGE:g} µV were averaged: {self._large}; see --reject")
        return lines

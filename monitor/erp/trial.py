"""The measures of a single sweep (Çek et al. 2010)."""

from dataclasses import dataclass

import numpy as np

from entrowatch.monitor.erp.epocher import Epoch
from entrowatch.monitor.erp.grid import Grid
from entrowatch.monitor.erp.settings import ErpSettings
from entrowatch.monitor.measures.offline.continuous import continuous_energies
from entrowatch.streamer.items import Floats

SWEEP_MEASURES = ("microvolts", "shannon", "tsallis")


@dataclass(frozen=True, eq=False)
class Trial:
    """An epoch with its place in the study, and its measures if it was accepted."""

    recording: str
    number: int
    """From 1 in each recording, rejected trials included."""
    epoch: Epoch
    means: Floats | None = None
    """(intervals, channels, ``SWEEP_MEASURES``)."""


def curves(signal: Floats, grid: Grid, settings: ErpSettings) -> Floats:
    """``SWEEP_MEASURES`` at every sample of a sweep or an average: (times, channels, measures)."""
    energies = continuous_energies(signal, grid.rate, settings.window, grid.onset)
    return np.stack((signal, energies.entropy, energies.tsallis(settings.q)), axis=-1)


def interval_means(values: Floats, grid: Grid, settings: ErpSettings) -> Floats:
    """From (times, ...) to (intervals, ...)."""
    return np.array([values[grid.within(interval)].mean(axis=0) for interval in settings.intervals])

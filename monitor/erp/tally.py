"""The running means and variances of the trials of one condition."""

import math
from collections import Counter

import numpy as np

from entrowatch.monitor.erp.analysis import AVERAGE_MEASURES, SWEEP_MEASURES, Average
from entrowatch.monitor.erp.epochs import Grid, Trial
from entrowatch.monitor.erp.settings import ErpSettings
from entrowatch.monitor.measures.compiled import Floats, Integers, compiled


class Moments:
    """The mean and variance of a series of arrays, element by element, by Welford's method. NaN is left out."""

    def __init__(self, shape: tuple[int, ...]) -> None:
        self.count = np.zeros(shape, np.int64)
        self._mean = np.zeros(shape)
        self._squared_deviations = np.zeros(shape)

    def add(self, values: Floats) -> None:
        """Add the next array of the series."""
        _update_moments(values.ravel(), self.count.ravel(), self._mean.ravel(), self._squared_deviations.ravel())

    @property
    def mean(self) -> Floats:
        """The mean, which is NaN without any value."""
        return np.where(self.count > 0, self._mean, np.nan)

    @property
    def standard_error(self) -> Floats:
        """The standard error of the mean, which is NaN with fewer than two values."""
        return np.sqrt(self._squared_deviations / np.where(self.count > 1, self.count * (self.count - 1), np.nan))


@compiled
def _update_moments(values: Floats, count: Integers, mean: Floats, squared_deviations: Floats) -> None:
    for index in range(len(values)):
        if not math.isnan(values[index]):
            count[index] += 1
            deviation = values[index] - mean[index]
            change_of_mean = deviation / count[index]
            mean[index] += change_of_mean
            squared_deviations[index] += deviation * (deviation - change_of_mean)


class IntervalMoments:
    """The moments that t-tests need, of observations with the shape (intervals, channels, measures)."""

    def __init__(self, shape: tuple[int, int, int]) -> None:
        self.values = Moments(shape)
        self.changes = Moments(shape)
        """The moments of each interval minus the first interval of the same observation, for the paired tests."""

    def add(self, observation: Floats) -> None:
        """Add the interval means of one sweep or one block."""
        self.values.add(observation)
        self.changes.add(observation - observation[0])


class Tally:
    """The counts and moments of one condition. Its size does not grow with the number of trials."""

    def __init__(self, grid: Grid, settings: ErpSettings) -> None:
        self.accepted = 0
        self.rejected: Counter[str] = Counter()
        """The number of rejected trials by cause."""
        self.microvolts = Moments((len(grid.times), len(grid.channels)))
        """The moments of the sweeps. Their mean is the average."""
        self.smoothed = Moments(self.microvolts.count.shape)
        """The moments of the smoothed sweeps, whose standard error does not include mains hum."""
        self.sweeps = IntervalMoments((len(settings.intervals), len(grid.channels), len(SWEEP_MEASURES)))
        self.blocks = IntervalMoments((len(settings.intervals), len(grid.channels), len(AVERAGE_MEASURES)))

    def add(self, trial: Trial, smoothed: Floats | None, block_means: Floats | None) -> None:
        """Count a trial. An accepted one has its ``smoothed`` sweep, and the ``Average.means`` of a block it ends."""
        if trial.means is None or trial.epoch.samples is None or smoothed is None:
            self.rejected[str(trial.epoch.rejected)] += 1
            return
        self.accepted += 1
        self.microvolts.add(trial.epoch.samples)
        self.smoothed.add(smoothed)
        self.sweeps.add(trial.means)
        if block_means is not None:
            self.blocks.add(block_means)


class BlockAverager:
    """Averages each condition's successive sweeps in blocks of ``settings.block``.

    A single average cannot be tested, and its entropy depends on how many sweeps it holds. Blocks give many averages
    of the same size.
    """

    def __init__(self, grid: Grid, settings: ErpSettings) -> None:
        self._grid = grid
        self._settings = settings
        self._incomplete: dict[str, tuple[int, Floats]] = {}
        """By condition, the number and the sum of the sweeps in the current block."""

    def add(self, condition: str, samples: Floats) -> Floats | None:
        """Add a sweep. If it completes a block, return that block's ``Average.means``."""
        count, total = self._incomplete.pop(condition, (0, 0.0))
        if count + 1 < self._settings.block:
            self._incomplete[condition] = count + 1, total + samples
            return None
        return Average((total + samples) / self._settings.block, self._grid, self._settings).means()

"""What the trials of one condition add up to."""

from collections import Counter

from monitor.erp.grid import Grid
from monitor.erp.moments import Moments
from monitor.erp.trial import SWEEP_MEASURES, Trial


class Tally:
    """Its size does not grow with the trials."""

    def __init__(self, grid: Grid, intervals: int) -> None:
        self.accepted = 0
        self.rejected: Counter[str] = Counter()
        """By cause."""
        self.wave = Moments((len(grid.times), len(grid.channels)))
        """Its mean is the average."""
        self.means = Moments((intervals, len(grid.channels), len(SWEEP_MEASURES)))
        self.changes = Moments(self.means.count.shape)
        """Of each sweep's means since its first interval."""

    def add(self, trial: Trial) -> None:
        if trial.means is None or trial.epoch.samples is None:
            self.rejected[str(trial.epoch.rejected)] += 1
        else:
            self.accepted += 1
            self.wave.add(trial.epoch.samples)
            self.means.add(trial.means)
            self.changes.add(trial.means - trial.means[0])

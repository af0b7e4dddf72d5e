"""What the trials of one condition add up to."""

from collections import Counter

from entrowatch.monitor.erp.average import AVERAGE_MEASURES, Average, smoothed
from entrowatch.monitor.erp.grid import Grid
from entrowatch.monitor.erp.moments import Moments
from entrowatch.monitor.erp.settings import ErpSettings
from entrowatch.monitor.erp.trial import SWEEP_MEASURES, Trial
from entrowatch.streamer.items import Floats


class Levels:
    """Of observations that are (intervals, channels, measures)."""

    def __init__(self, shape: tuple[int, int, int]) -> None:
        self.means = Moments(shape)
        self.changes = Moments(shape)
        """Since each observation's first interval."""

    def add(self, means: Floats) -> None:
        self.means.add(means)
        self.changes.add(means - means[0])


class Tally:
    """Its size does not grow with the trials."""

    def __init__(self, grid: Grid, settings: ErpSettings) -> None:
        self._rate = grid.rate
        self.accepted = 0
        self.rejected: Counter[str] = Counter()
        """By cause."""
        self.wave = Moments((len(grid.times), len(grid.channels)))
        """Its mean is the average."""
        self.smooth = Moments(self.wave.count.shape)
        """Of the smoothed sweeps, whose scatter is not that of the mains hum."""
        self.sweeps = Levels((len(settings.intervals), len(grid.channels), len(SWEEP_MEASURES)))
        self.blocks = Levels((len(settings.intervals), len(grid.channels), len(AVERAGE_MEASURES)))

    def add(self, trial: Trial) -> None:
        if trial.means is None or trial.epoch.samples is None:
            self.rejected[str(trial.epoch.rejected)] += 1
        else:
            self.accepted += 1
            self.wave.add(trial.epoch.samples)
            self.smooth.add(smoothed(trial.epoch.samples, self._rate))
            self.sweeps.add(trial.means)


class Blocks:
    """Averages of successive sweeps of a condition.

    One average allows no test, and its entropy depends on how many sweeps it holds. Blocks are many, and of one size.
    """

    def __init__(self, grid: Grid, settings: ErpSettings) -> None:
        self._grid, self._settings = grid, settings
        self._open: dict[str, tuple[int, Floats]] = {}

    def add(self, condition: str, samples: Floats) -> Floats | None:
        """The ``Average.means`` of the block that this sweep completes, if it does."""
        count, total = self._open.pop(condition, (0, 0.0))
        if count + 1 < self._settings.block:
            self._open[condition] = count + 1, total + samples
            return None
        return Average((total + samples) / self._settings.block, self._grid, self._settings).means()

"""The trials of one or more recordings, added up as they come into running means, variances and advice."""

import threading
from collections import Counter, deque
from collections.abc import Iterator
from copy import deepcopy
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy import fft

from entrowatch.monitor.erp.analysis import (
    AVERAGE_MEASURES,
    SWEEP_MEASURES,
    Average,
    interval_means,
    smooth,
    sweep_measures,
    tested_rows,
)
from entrowatch.monitor.erp.epocher import Epocher
from entrowatch.monitor.erp.epochs import Epoch, Grid, Trial
from entrowatch.monitor.erp.settings import Conditions, ErpSettings
from entrowatch.monitor.measures.compiled import Floats
from entrowatch.monitor.settings.input import InputSettings
from entrowatch.streamer.items import Item

_SWEEP_RATE_HZ = 64.0
"""Entropy changes slowly, so the images of sweeps keep only about this many values a second."""
_MAX_SWEEP_VALUES = 1 << 25
_MAX_SWEEPS = 100_000

_MAINS_HZ = (50, 60)
_MAINS_HALF_WIDTH_HZ = 2.0
_STRONG_HUM_FRACTION = 0.3
_LARGE_SWEEP_MICROVOLTS = 300.0
"""No waking EEG spans this much from peak to peak."""


class Moments:
    """The mean and variance of a series of arrays, element by element, by Welford's method. NaN is left out."""

    def __init__(self, shape: tuple[int, ...]) -> None:
        self.count = np.zeros(shape, np.int64)
        self._mean = np.zeros(shape)
        self._squared_deviations = np.zeros(shape)

    def add(self, values: Floats) -> None:
        is_known = ~np.isnan(values)
        self.count += is_known
        deviation = np.where(is_known, values - self._mean, 0.0)
        change_of_mean = deviation / np.maximum(self.count, 1)
        self._mean += change_of_mean
        self._squared_deviations += deviation * (deviation - change_of_mean)

    @property
    def mean(self) -> Floats:
        """The mean, which is NaN without any value."""
        return np.where(self.count > 0, self._mean, np.nan)

    @property
    def standard_error(self) -> Floats:
        """The standard error of the mean, which is NaN with fewer than two values."""
        return np.sqrt(self._squared_deviations / np.where(self.count > 1, self.count * (self.count - 1), np.nan))


class IntervalMoments:
    """The moments that t-tests need, of observations with the shape (intervals, channels, measures)."""

    def __init__(self, shape: tuple[int, int, int]) -> None:
        self.values = Moments(shape)
        self.changes = Moments(shape)
        """The moments of each interval minus the first interval of the same observation, for the paired tests."""

    def add(self, observation: Floats) -> None:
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

    def averaged_in(self, channel: int | None) -> int:
        """The sweeps in a channel's average, which lacks those with missing samples. None counts all accepted."""
        return self.accepted if channel is None else int(self.microvolts.count[0, channel])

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


class Adviser:
    """Looks for mains hum and large artefacts in the epochs of a study, and names the setting that helps."""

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


@dataclass(frozen=True, eq=False)
class SweepEntropies:
    """The entropies of one accepted trial over time. They are one row of the images of sweeps."""

    recording: str
    number: int
    condition: str
    entropies: NDArray[np.float32]
    """(``Study.sweep_rows``, channels, 2), with Shannon before Tsallis entropy."""


class Study:
    """For each recording, call ``begin``, ``push`` its items, and call ``finish``.

    Another thread may read the attributes while it holds ``lock``.
    """

    def __init__(self, settings: ErpSettings, input_settings: InputSettings | None = None) -> None:
        self.settings = settings
        self.input_settings = input_settings or InputSettings()
        self.conditions = Conditions(settings.conditions)
        self.lock = threading.Lock()
        self.grid: Grid | None = None
        """It is set by the first samples, as is ``adviser``."""
        self.adviser: Adviser | None = None
        self.pooled: dict[str, Tally] = {}
        """The tally of each condition over all recordings."""
        self.recordings: dict[str, dict[str, Tally]] = {}
        """The tallies by recording and then by condition."""
        self.sweeps: deque[SweepEntropies] = deque()
        """The newest sweeps that fit into 128 MB."""
        self.sweep_rows = slice(None)
        """The samples of an epoch that ``sweeps`` keep."""
        self.trials = 0
        """The number of trials in all recordings, rejected ones included."""

    def begin(self, recording: str) -> None:
        self._recording = recording
        self._earlier_trials = self.trials
        self._epocher = Epocher(self.settings, self.input_settings, self.conditions, self.grid)
        self._blocks: BlockAverager | None = None
        with self.lock:
            # The tallies of the first recording are the pooled ones, until a second recording begins.
            if len(self.recordings) == 1:
                self.pooled = deepcopy(self.pooled)
            self.recordings[recording] = {} if self.recordings else self.pooled

    def push(self, item: Item) -> Iterator[Trial]:
        """Yield the trials that this item completes. Exhaust them before the next push."""
        for epoch in self._epocher.push(item):
            yield from self._add(epoch)
        self._adopt_grid()

    def finish(self) -> Iterator[Trial]:
        """Yield a rejected trial for each marker whose epoch the end of the recording cut short."""
        for epoch in self._epocher.finish():
            yield from self._add(epoch)

    @property
    def averaged(self) -> list[str]:
        """The conditions with an accepted trial, in the order of the settings, or else sorted by name or number."""
        order = self.settings.conditions or sorted(self.pooled, key=_numbers_by_value)
        return [name for name in order if name in self.pooled and self.pooled[name].accepted]

    @property
    def reference(self) -> str | None:
        """The condition that the others are compared with, or None while it or all others lack an accepted trial."""
        names = self.averaged
        if len(names) < 2:
            return None
        if self.settings.reference:
            return self.settings.reference if self.settings.reference in names else None
        return max(names, key=lambda name: self.pooled[name].accepted + self.pooled[name].rejected.total())

    def _adopt_grid(self) -> None:
        grid = self._epocher.grid
        if self.grid is not None or grid is None:
            return
        rows = slice(None, None, max(1, int(grid.rate / _SWEEP_RATE_HZ)))
        values_per_sweep = 2 * len(grid.times[rows]) * len(grid.channels)
        self._measured_rows = np.union1d(np.arange(len(grid.times))[rows], tested_rows(grid, self.settings))
        with self.lock:
            self.grid = grid
            self.adviser = Adviser(grid, self.settings)
            self.sweep_rows = rows
            self.sweeps = deque(maxlen=min(_MAX_SWEEPS, _MAX_SWEEP_VALUES // values_per_sweep))

    def _add(self, epoch: Epoch) -> Iterator[Trial]:
        self._adopt_grid()
        if self.grid is None or self.adviser is None:
            return  # Before the first sample there is no tally to count the epoch in.
        number = self.trials - self._earlier_trials + 1
        means = None
        sweep = None
        smoothed = None
        block_means = None
        accepted_samples = None if epoch.rejected else epoch.samples
        if accepted_samples is not None:
            measures = sweep_measures(accepted_samples, self.grid, self.settings, self._measured_rows)
            means = interval_means(measures, self.grid, self.settings)
            entropies = measures[self.sweep_rows, :, 1:].astype(np.float32, order="C")
            sweep = SweepEntropies(self._recording, number, epoch.condition, entropies)
        trial = Trial(self._recording, number, epoch, means)
        yield trial  # The caller can publish the trial without waiting for the work below.
        if accepted_samples is not None:
            smoothed = smooth(accepted_samples, self.grid.rate)
            self._blocks = self._blocks or BlockAverager(self.grid, self.settings)
            block_means = self._blocks.add(epoch.condition, accepted_samples)
        with self.lock:
            own = self.recordings[self._recording]
            for tallies in (own,) if own is self.pooled else (own, self.pooled):
                if epoch.condition not in tallies:
                    tallies[epoch.condition] = Tally(self.grid, self.settings)
                tallies[epoch.condition].add(trial, smoothed, block_means)
            if sweep is not None:
                self.sweeps.append(sweep)
            self.adviser.add(epoch)
            self.trials += 1


def _numbers_by_value(name: str) -> str:
    """A sort key that puts ``2`` before ``10``."""
    return name.zfill(20) if name.isdecimal() else name

"""The trials of one or more recordings, added up as they come."""

import threading
from collections import deque
from collections.abc import Iterator
from copy import deepcopy
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from entrowatch.monitor.erp.advice import Adviser
from entrowatch.monitor.erp.analysis import interval_means, smooth, sweep_measures, tested_rows
from entrowatch.monitor.erp.conditions import Conditions
from entrowatch.monitor.erp.epocher import Epocher
from entrowatch.monitor.erp.epochs import Epoch, Grid, Trial
from entrowatch.monitor.erp.settings import ErpSettings
from entrowatch.monitor.erp.tally import BlockAverager, Tally
from entrowatch.monitor.settings.input import InputSettings
from entrowatch.streamer.items import Item

_SWEEP_RATE_HZ = 64.0
"""Entropy changes slowly, so the images of sweeps keep only about this many values a second."""
_MAX_SWEEP_VALUES = 1 << 25
_MAX_SWEEPS = 100_000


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
        """Start the recording with this name."""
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

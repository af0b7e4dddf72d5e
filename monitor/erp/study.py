"""The trials of one or more recordings, added up as they come."""

import threading
from collections import deque
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from entrowatch.monitor.erp.advice import Adviser
from entrowatch.monitor.erp.conditions import Conditions
from entrowatch.monitor.erp.epocher import Epoch, Epocher
from entrowatch.monitor.erp.grid import Grid
from entrowatch.monitor.erp.settings import ErpSettings
from entrowatch.monitor.erp.tally import Blocks, Tally
from entrowatch.monitor.erp.trial import Trial, curves, interval_means
from entrowatch.monitor.settings.input import InputSettings
from entrowatch.streamer.items import Item

_SWEEP_RATE = 64.0
_MOST_SWEEP_VALUES, _MOST_SWEEPS = 1 << 25, 100_000


@dataclass(frozen=True, eq=False)
class Sweep:
    """One row of the images."""

    recording: str
    number: int
    condition: str
    entropies: NDArray[np.float32]
    """(``Study.sweep_rows``, channels, Shannon and Tsallis)."""


class Study:
    """``begin`` a recording, ``push`` its items, ``finish`` it. Another thread may read while it holds ``lock``."""

    def __init__(self, settings: ErpSettings, source: InputSettings | None = None) -> None:
        self.settings, self.source = settings, source or InputSettings()
        self.conditions = Conditions(settings.conditions)
        self.lock = threading.Lock()
        self.grid: Grid | None = None
        """That of the first samples."""
        self.adviser: Adviser | None = None
        self.pooled: dict[str, Tally] = {}
        """By condition, over all recordings."""
        self.recordings: dict[str, dict[str, Tally]] = {}
        self.sweeps: deque[Sweep] = deque()
        """The newest that fit into 128 MB."""
        self.sweep_rows = slice(None)
        """The samples of an epoch that ``sweeps`` keep: entropy is smooth, so about 64 a second do."""
        self.trials = 0

    def begin(self, recording: str) -> None:
        self._recording, self._earlier = recording, self.trials
        self._epocher = Epocher(self.settings, self.source, self.conditions, self.grid)
        self._blocks: Blocks | None = None
        with self.lock:
            self.recordings[recording] = {}

    def push(self, item: Item) -> Iterator[Trial]:
        """The trials that this item completes. Exhaust them before the next push."""
        for epoch in self._epocher.push(item):
            yield from self._add(epoch)
        self._adopt_grid()

    def finish(self) -> Iterator[Trial]:
        for epoch in self._epocher.finish():
            yield from self._add(epoch)

    @property
    def averaged(self) -> list[str]:
        """The conditions with an accepted trial: in the order in which they were named, or else by name."""
        order = self.settings.conditions or sorted(self.pooled, key=lambda name: name.zfill(20 * name.isdecimal()))
        return [name for name in order if name in self.pooled and self.pooled[name].accepted]

    @property
    def reference(self) -> str | None:
        """The condition that the others are compared with; None while there is no such pair."""
        names = self.averaged
        if self.settings.reference or len(names) < 2:
            return self.settings.reference if self.settings.reference in names and len(names) > 1 else None
        return max(names, key=lambda name: self.pooled[name].accepted + self.pooled[name].rejected.total())

    def _adopt_grid(self) -> None:
        if self.grid is None and (grid := self._epocher.grid):
            rows = slice(None, None, max(1, int(grid.rate / _SWEEP_RATE)))
            room = min(_MOST_SWEEPS, _MOST_SWEEP_VALUES // (2 * len(grid.times[rows]) * len(grid.channels)))
            with self.lock:
                self.grid, self.adviser = grid, Adviser(grid, self.settings)
                self.sweep_rows, self.sweeps = rows, deque(maxlen=room)

    def _add(self, epoch: Epoch) -> Iterator[Trial]:
        self._adopt_grid()
        grid, number, means, sweeps = self.grid, self.trials - self._earlier + 1, None, []
        if grid is None or self.adviser is None:
            return  # without a single sample there is nothing to count it in
        if epoch.rejected is None and epoch.samples is not None:
            values = curves(epoch.samples, grid, self.settings)
            means = interval_means(values, grid, self.settings)
            sweeps = [Sweep(self._recording, number, epoch.condition, values[self.sweep_rows, :, 1:].astype("f4"))]
        trial = Trial(self._recording, number, epoch, means)
        yield trial  # first, so that whoever publishes it does not wait for the sums
        self._blocks = self._blocks or Blocks(grid, self.settings)
        block = None if epoch.rejected or epoch.samples is None else self._blocks.add(epoch.condition, epoch.samples)
        with self.lock:
            for tallies in (self.pooled, self.recordings[self._recording]):
                if epoch.condition not in tallies:
                    tallies[epoch.condition] = Tally(grid, self.settings)
                tallies[epoch.condition].add(trial)
                if block is not None:
                    tallies[epoch.condition].blocks.add(block)
            self.sweeps.extend(sweeps)
            self.adviser.add(epoch)
            self.trials += 1

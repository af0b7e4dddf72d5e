"""From a source's items to epochs, for files and live streams alike.

It has no clock: the same samples and markers give the same epochs, however the samples were cut into chunks.
"""

import heapq
import math
from collections import deque
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Literal, TypeAlias

import numpy as np

from entrowatch.monitor.erp.conditions import Conditions, tidy
from entrowatch.monitor.erp.grid import Grid
from entrowatch.monitor.erp.past import EpochBuffer
from entrowatch.monitor.erp.settings import ErpSettings
from entrowatch.monitor.settings.input import InputSettings, Selection
from entrowatch.streamer import limits
from entrowatch.streamer.items import Chunk, Floats, Item, Marker

Cause: TypeAlias = Literal["edge", "gap", "late", "overflow", "repeated", "annotated", "missing", "amplitude", "flat"]

MOST_WAITING = 10_000
_REMEMBERED = 1000
_PIECE_SECONDS = 0.5


@dataclass(frozen=True, eq=False)
class Epoch:
    """What became of one marker."""

    time: float
    """Run time of the marker."""
    marker: str
    condition: str
    rejected: Cause | None = None
    samples: Floats | None = None
    """(times, channels) in microvolts, less the baseline. A channel that misses a sample is NaN throughout."""
    culprits: tuple[str, ...] = ()
    """The channels that were too large or too flat."""


class Epocher:
    """Gives every marker of a condition exactly one ``Epoch``, as soon as the last sample of it has come.

    ``conditions`` and ``grid`` carry over from an earlier recording; without a grid, the first samples set it.
    """

    def __init__(
        self, settings: ErpSettings, source: InputSettings, conditions: Conditions, grid: Grid | None = None
    ) -> None:
        self.grid = grid
        self._settings, self._source, self._conditions = settings, source, conditions
        self._selection: Selection | None = None
        self._past: EpochBuffer | None = None
        self._waiting: list[tuple[float, str, str]] = []
        self._bad: deque[Marker] = deque(maxlen=MOST_WAITING)
        self._taken: deque[tuple[float, str]] = deque(maxlen=_REMEMBERED)

    def push(self, item: Item) -> Iterator[Epoch]:
        """Exhaust the result before the next push."""
        if isinstance(item, Marker):
            yield from self._take_marker(item)
        elif isinstance(item, Chunk):
            # In pieces, so that a long chunk cannot overwrite an epoch that ends within it.
            size = math.ceil(_PIECE_SECONDS * item.info.sampling_frequency)
            for start in range(0, len(item.samples), size):
                self._take_samples(item.part(start, start + size))
                yield from self._settle()

    def finish(self) -> Iterator[Epoch]:
        """The markers whose epoch will never be complete."""
        while self._waiting:
            yield Epoch(*heapq.heappop(self._waiting), "edge")

    def _take_samples(self, chunk: Chunk) -> None:
        known = self._selection
        if known is None or (chunk.info is not known.source and chunk.info != known.source):
            known = self._selection = Selection(chunk.info, self._source)
        rate = known.info.sampling_frequency
        self.grid = self.grid or Grid(known.info.channel_names, rate, self._settings.epoch)
        self._past = self._past or EpochBuffer(self.grid, self._settings, rate)
        self._past.write(known.apply(chunk))

    def _take_marker(self, marker: Marker) -> Iterator[Epoch]:
        if self._conditions.marks_bad_signal(marker):
            self._bad.append(marker)
        elif condition := self._conditions.of(marker):
            entry = marker.time, tidy(marker.text), condition
            if not abs(marker.time) <= limits.SECONDS:
                yield Epoch(*entry, "edge")
            elif len(self._waiting) < MOST_WAITING:
                heapq.heappush(self._waiting, entry)
                yield from self._settle()
            else:  # the one that is due last goes, so that markers of a far future cannot crowd out the present
                *self._waiting, entry = sorted((*self._waiting, entry))
                yield Epoch(*entry, "overflow")

    def _settle(self) -> Iterator[Epoch]:
        while self.grid and self._past and self._waiting and (cut := self._past.cut(self._waiting[0][0])):
            entry = heapq.heappop(self._waiting)
            yield Epoch(*entry, cut) if isinstance(cut, str) else self._judge(entry, self.grid, *cut)

    def _judge(self, entry: tuple[float, str, str], grid: Grid, onset: float, samples: Floats) -> Epoch:
        settings, identity = self._settings, (onset, entry[2])
        if identity in self._taken:
            return Epoch(*entry, "repeated")
        self._taken.append(identity)
        start, end = onset + grid.first / grid.rate, onset + (grid.last + 1) / grid.rate
        if any(bad.time < end and bad.time + bad.duration > start for bad in self._bad):
            return Epoch(*entry, "annotated")
        spans = np.ptp(samples, axis=0)
        if np.isnan(spans).all():
            return Epoch(*entry, "missing")
        samples[:, np.isnan(spans)] = np.nan
        if settings.baseline:
            interval = (-math.inf, 0.0) if settings.baseline is True else settings.baseline
            samples -= samples[grid.within(interval)].mean(axis=0)
        large, flat = spans > (settings.reject or math.inf), spans < settings.flat
        culprits = tuple(grid.channels[index] for index in np.flatnonzero(large | flat))
        return Epoch(*entry, "amplitude" if large.any() else "flat" if flat.any() else None, samples, culprits)

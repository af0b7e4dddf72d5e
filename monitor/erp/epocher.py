"""From a source's items to epochs, for files and live streams alike.

It has no clock: the same samples and markers give the same epochs, however the samples were cut into chunks.
"""

import heapq
import math
from collections import OrderedDict, deque
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from entrowatch.monitor.erp.conditions import Conditions, tidy_marker
from entrowatch.monitor.erp.epoch_buffer import EpochBuffer
from entrowatch.monitor.erp.epochs import Cause, Epoch, Grid
from entrowatch.monitor.erp.settings import ErpSettings
from entrowatch.monitor.settings.input import InputSettings, Selection
from entrowatch.streamer import limits
from entrowatch.streamer.items import Chunk, Floats, Item, Marker, StreamInfo
from entrowatch.streamer.triggers import TriggerLine

MAX_PENDING_MARKERS = 10_000
_REMEMBERED_EPOCHS = 1000
"""A repeated marker is recognised among this many recent epochs."""


class _PendingMarker(NamedTuple):
    """A marker that waits for its samples. These are the first fields of its ``Epoch``."""

    time: float
    text: str
    condition: str


class Epocher:
    """Gives every marker of a condition exactly one ``Epoch``, as soon as the epoch's last sample has arrived.

    ``conditions`` and ``grid`` may carry over from an earlier recording. Without a grid, the first samples set it.
    """

    def __init__(
        self, settings: ErpSettings, input_settings: InputSettings, conditions: Conditions, grid: Grid | None = None
    ) -> None:
        self.grid = grid
        self._settings = settings
        self._input_settings = input_settings
        self._conditions = conditions
        self._selection: Selection | None = None
        self._stated_triggers: dict[int, TriggerLine] = {}
        self._buffer: EpochBuffer | None = None
        self._pending: list[_PendingMarker] = []
        """A heap with the earliest marker first."""
        self._bad_annotations: deque[Marker] = deque(maxlen=MAX_PENDING_MARKERS)
        self._recent_epochs: OrderedDict[tuple[float, str], None] = OrderedDict()

    def push(self, item: Item) -> Iterator[Epoch]:
        """Yield the epochs that this item completes. Exhaust them before the next push."""
        if isinstance(item, Marker):
            yield from self._add_marker(item)
        elif isinstance(item, Chunk) and len(item.samples):
            selection, buffer = self._prepare_for(item.info)
            # The chunk is added in pieces, so that a long one cannot overwrite an epoch that ends within it.
            size = buffer.room(item.info.sampling_frequency)
            for start in range(0, len(item.samples), size):
                piece = item.part(start, start + size)
                buffer.write(selection.apply(piece))
                for marker in self._markers_in_stated_triggers(piece):
                    yield from self._add_marker(marker)
                yield from self._completed_epochs()

    def finish(self) -> Iterator[Epoch]:
        """Yield a rejected epoch for each marker that still waits for samples."""
        while self._pending:
            yield Epoch(*heapq.heappop(self._pending), "edge")

    def _prepare_for(self, source: StreamInfo) -> tuple[Selection, EpochBuffer]:
        selection = self._selection
        # The identity is tested first because comparing all the channels is slow.
        if selection is None or (source is not selection.source and source != selection.source):
            selection = Selection(source, self._input_settings)
            self._selection = selection
            pairs = enumerate(zip(selection.source.channels, selection.channels, strict=True))
            self._stated_triggers = {
                i: TriggerLine(old.name) for i, (old, new) in pairs if old.kind != new.kind == "trigger"
            }
        rate = selection.info.sampling_frequency
        if self.grid is None:
            self.grid = Grid(selection.info.channel_names, rate, self._settings.epoch)
        if self._buffer is None:
            self._buffer = EpochBuffer(self.grid, self._settings, rate)
        return selection, self._buffer

    def _markers_in_stated_triggers(self, chunk: Chunk) -> Iterator[Marker]:
        """The source has read the trigger channels that it knows of, but not those that only the settings name."""
        for index, line in self._stated_triggers.items():
            yield from line.push(chunk.samples[:, index], chunk.time, chunk.info.sampling_frequency)

    def _add_marker(self, marker: Marker) -> Iterator[Epoch]:
        if self._conditions.marks_bad_signal(marker):
            self._bad_annotations.append(marker)
            return
        condition = self._conditions.assign(marker)
        if not condition:
            return
        pending = _PendingMarker(marker.time, tidy_marker(marker.text), condition)
        if math.isnan(marker.time) or abs(marker.time) > limits.SECONDS:
            yield Epoch(*pending, "edge")
        elif len(self._pending) < MAX_PENDING_MARKERS:
            heapq.heappush(self._pending, pending)
            yield from self._completed_epochs()
        else:
            # The latest marker is dropped, so that markers far in the future cannot crowd out current ones.
            self._pending = sorted([*self._pending, pending])
            yield Epoch(*self._pending.pop(), "overflow")

    def _completed_epochs(self) -> Iterator[Epoch]:
        while self.grid and self._buffer and self._pending:
            cut = self._buffer.cut(self._pending[0].time)
            if cut is None:
                return
            marker = heapq.heappop(self._pending)
            yield Epoch(*marker, cut) if isinstance(cut, str) else self._make_epoch(marker, self.grid, *cut)

    def _make_epoch(self, marker: _PendingMarker, grid: Grid, onset: float, samples: Floats) -> Epoch:
        """Subtract the baseline and apply the criteria for rejection. ``onset`` is the time of the marker's sample."""
        if (onset, marker.condition) in self._recent_epochs:
            return Epoch(*marker, "repeated")
        self._recent_epochs[onset, marker.condition] = None
        if len(self._recent_epochs) > _REMEMBERED_EPOCHS:
            self._recent_epochs.popitem(last=False)
        start = onset + grid.first / grid.rate
        end = onset + (grid.last + 1) / grid.rate
        if any(bad.time < end and bad.time + bad.duration > start for bad in self._bad_annotations):
            return Epoch(*marker, "annotated")
        peak_to_peak = np.ptp(samples.T.copy(), axis=1)  # Along the rows of a copy, this is several times quicker.
        if np.isnan(peak_to_peak).all():
            return Epoch(*marker, "missing")
        samples[:, np.isnan(peak_to_peak)] = np.nan
        if baseline := self._settings.baseline_interval:
            samples -= samples[grid.within(baseline)].mean(axis=0)
        too_large = peak_to_peak > (self._settings.reject or math.inf)
        too_flat = peak_to_peak < self._settings.flat
        rejected_by = tuple(grid.channels[index] for index in np.flatnonzero(too_large | too_flat))
        cause: Cause | None = None
        if rejected_by:
            cause = "amplitude" if too_large.any() else "flat"
        return Epoch(*marker, cause, samples, rejected_by, peak_to_peak)

"""From a source's items to epochs, for files and live streams alike.

It has no clock: the same samples and markers give the same epochs, however the samples were cut into chunks.
"""

import heapq
import math
from bisect import bisect_right
from collections import OrderedDict, deque
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Literal, NamedTuple

import numpy as np

from entrowatch.monitor.erp.epochs import Cause, Epoch, Grid
from entrowatch.monitor.erp.settings import FILTER_KEYS, Conditions, ErpSettings, tidy_marker
from entrowatch.monitor.measures.dsp.iir import Filters, RunningFilter
from entrowatch.monitor.measures.offline.invalid_samples import missing
from entrowatch.monitor.measures.offline.resampling import resample
from entrowatch.monitor.settings.input import InputSettings, Selection
from entrowatch.streamer import limits
from entrowatch.streamer.errors import InputError
from entrowatch.streamer.items import Chunk, Floats, Item, Marker, StreamInfo
from entrowatch.streamer.markers import TriggerLine
from entrowatch.streamer.ring_buffer import RingBuffer

MAX_PENDING_MARKERS = 10_000
_REMEMBERED_EPOCHS = 1000
"""A repeated marker is recognised among this many recent epochs."""

_MAX_MARKER_DELAY_SECONDS = 60.0
"""How long after the end of its epoch a marker may arrive."""
_MIN_WRITE_SECONDS = 0.5
_MAX_BUFFER_VALUES = 1 << 25
_MAX_EPOCH_VALUES = 1 << 23
_MAX_SEGMENTS = 10_000


@dataclass
class _Segment:
    """Consecutive samples without a gap or a change of the stream."""

    info: StreamInfo
    time: float
    """The run time of its first sample."""
    position: int
    """The position of its first sample in the ring buffer."""
    length: int = 0

    @property
    def earliest_marker_time(self) -> float:
        """The earliest time that rounds to one of its samples."""
        return self.time - 0.5 / self.info.sampling_frequency

    def is_continued_by(self, eeg: Chunk) -> bool:
        """Whether ``eeg`` begins with the next sample of the same stream."""
        first = (eeg.time - self.time) * eeg.info.sampling_frequency
        return eeg.info is self.info and abs(first - self.length) < 0.5


class _EpochBuffer:
    """The recent samples of the grid's channels, filtered and matched by name. One that the stream lacks is NaN.

    Raises ``InputError`` if the settings do not suit a stream of ``rate`` Hz.
    """

    def __init__(self, grid: Grid, settings: ErpSettings, rate: float) -> None:
        channel_count = len(grid.channels)
        seconds = grid.epoch[1] - grid.epoch[0]
        epoch_values = round(seconds * rate) * channel_count
        if epoch_values > _MAX_EPOCH_VALUES:
            raise InputError(
                f"an epoch would hold {epoch_values} values and the limit is {_MAX_EPOCH_VALUES};"
                " shorten it with --epoch or choose --channels"
            )
        for key, corner in zip(FILTER_KEYS, settings.filter_corners, strict=True):
            if corner >= rate / 2:
                raise InputError(f"setting erp.{key}: {corner:g} Hz is not below half the sampling rate of {rate:g} Hz")
        self._grid = grid
        self._settings = settings
        capacity = min(round((seconds + _MAX_MARKER_DELAY_SECONDS + 1) * rate), _MAX_BUFFER_VALUES // channel_count)
        self._ring = RingBuffer(capacity, (channel_count,))
        self._segments: deque[_Segment] = deque(maxlen=_MAX_SEGMENTS)
        self._filter: RunningFilter | None = None
        self._columns: list[int] = []
        """The stream's column for each channel of the grid, or -1 if it has none."""

    def room(self, rate: float) -> int:
        """How many samples at ``rate`` Hz can be written at once without overwriting an epoch that ends among them."""
        epoch_samples = math.ceil((self._grid.epoch[1] - self._grid.epoch[0]) * rate) + 2
        return max(math.ceil(_MIN_WRITE_SECONDS * rate), (self._ring.capacity - epoch_samples) // 2)

    def write(self, eeg: Chunk) -> None:
        """Filter and store a chunk in microvolts."""
        if not (self._segments and self._segments[-1].is_continued_by(eeg)):
            self._begin_segment(eeg)
        samples = eeg.samples
        if -1 in self._columns:
            samples = np.pad(samples, ((0, 0), (0, 1)), constant_values=np.nan)
        samples = samples.take(self._columns, axis=1)
        samples[missing(samples)] = np.nan
        self._ring.write(self._filter.process(samples) if self._filter else samples)
        self._segments[-1].length += len(samples)

    def cut(self, time: float) -> tuple[float, Floats] | Literal["edge", "gap", "late"] | None:
        """The run time of the sample nearest to ``time``, and the epoch around it as (times, channels).

        If the epoch cannot be cut, the result is the cause. If its last sample has not arrived yet, it is None.
        """
        index = max(0, bisect_right(self._segments, time, key=lambda segment: segment.earliest_marker_time) - 1)
        segment = self._segments[index]
        rate = segment.info.sampling_frequency
        source_grid = self._grid if rate == self._grid.rate else replace(self._grid, rate=rate)
        marker_row = round((time - segment.time) * rate)
        first = marker_row + source_grid.first
        last = marker_row + source_grid.last
        if last >= segment.length:
            return None if segment is self._segments[-1] else "gap"
        if first < 0 and index > 0:
            return "gap"
        if first < 0 and segment.position == 0:
            return "edge"
        if first < 0 or segment.position + first < self._ring.oldest:
            return "late"
        samples = self._ring.read(segment.position + first, segment.position + last + 1)
        if rate != self._grid.rate:
            offset = source_grid.onset - self._grid.onset
            samples = resample(samples, rate, self._grid.rate, offset, len(self._grid.times))
        return segment.time + marker_row / rate, samples

    def _begin_segment(self, eeg: Chunk) -> None:
        self._segments.append(_Segment(eeg.info, eeg.time, self._ring.written))
        columns = {name.lower(): index for index, name in enumerate(eeg.info.channel_names)}
        self._columns = [columns.get(name.lower(), -1) for name in self._grid.channels]
        corners = self._settings.filter_corners
        if any(corners):
            self._filter = RunningFilter(Filters(*corners), eeg.info.sampling_frequency, len(self._columns))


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
        self._buffer: _EpochBuffer | None = None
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

    def _prepare_for(self, source: StreamInfo) -> tuple[Selection, _EpochBuffer]:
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
            self._buffer = _EpochBuffer(self.grid, self._settings, rate)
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

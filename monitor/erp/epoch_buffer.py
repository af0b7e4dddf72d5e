"""The recent samples of a stream, filtered, from which epochs are cut."""

import math
from bisect import bisect_right
from collections import deque
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

from entrowatch.monitor.erp.epochs import Grid
from entrowatch.monitor.erp.settings import FILTER_KEYS, ErpSettings
from entrowatch.monitor.measures.dsp.iir import Filters, RunningFilter
from entrowatch.monitor.measures.offline.invalid_samples import missing
from entrowatch.monitor.measures.offline.resampling import resample
from entrowatch.streamer.errors import InputError
from entrowatch.streamer.items import Chunk, Floats, StreamInfo
from entrowatch.streamer.ring_buffer import RingBuffer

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


class EpochBuffer:
    """Holds the grid's channels, matched by name. A channel that the stream lacks is NaN.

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

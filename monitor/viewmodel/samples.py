"""Raw EEG by row number. The recent past comes from memory, and any other time from a recording.

A sender may come back with another rate or other channels. The rows are always those of the stream that is asked for,
and samples from the other side of such a change are fitted to it.
"""

import math
import threading
from functools import cached_property
from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

from entrowatch.monitor.settings.input import InputSettings, Selection
from entrowatch.monitor.viewmodel.other_channels import OtherSelection
from entrowatch.streamer.files.recording import Recording
from entrowatch.streamer.items import Chunk, StreamInfo
from entrowatch.streamer.ring_buffer import RingBuffer

SampleArray: TypeAlias = NDArray[np.float32]
"""(samples, channels) in microvolts."""

VALUES_PER_READ = 1 << 21
"""A long stretch of samples is read in parts of this many values, which bounds the memory that it takes."""
_USUAL_BYTES = 32 << 20
_MAX_BYTES = 256 << 20
_MIN_SECONDS = 90
_MAX_SECONDS = 1800
_ROWS_PER_READ = 4096
_MARGIN_SECONDS = 0.5
"""This much more is read on either side, in case the samples have to be resampled."""


def nan_samples(rows: int, info: StreamInfo) -> SampleArray:
    return np.full((rows, len(info.channels)), np.nan, np.float32)


class RecentSamples:
    """The newest samples of one stream, from the chunk ``first`` on. Row ``n`` is at run time ``n / rate``.

    It also keeps the last samples of the streams ``before`` it, until it has filled its own memory.
    """

    def __init__(self, first: Chunk, before: "RecentSamples | None" = None, most_seconds: float = _MAX_SECONDS) -> None:
        self.info = first.info
        self._rate = rate = first.info.sampling_frequency
        row_bytes = 4 * len(first.info.channels)
        wanted_rows = max(_USUAL_BYTES / row_bytes, _MIN_SECONDS * rate)
        capacity = int(min(wanted_rows, most_seconds * rate, _MAX_BYTES / row_bytes))
        self._ring = RingBuffer(capacity, (len(first.info.channels),), np.float32)
        # Writing to all of the ring claims its memory now, so that the process does not grow later.
        self._ring.write(nan_samples(capacity, first.info))
        self._ring.written = self._first_row = round(first.time * rate)
        self._earlier = before._last_chunks() if before else []
        self._lock = threading.Lock()
        self.add(first)

    @property
    def start(self) -> float:
        """The run time from which everything that has come is still held."""
        earlier = self._earlier
        return earlier[0].time if earlier else self._oldest_row / self._rate

    @property
    def end(self) -> float:
        """The run time of the sample that will come next."""
        return self._ring.written / self._rate

    def add(self, chunk: Chunk) -> None:
        """Add the next chunk. Rows that it skips become NaN, and rows that it repeats are ignored."""
        ring = self._ring
        first = chunk.time * self._rate
        with self._lock, np.errstate(over="ignore"):
            # After a gap the samples may lie halfway between rows, where rounding alone would skip some rows.
            missing = round(first) - ring.written if abs(first - ring.written) > 0.75 else 0
            if missing > 0:
                ring.write(nan_samples(min(missing, ring.capacity), self.info))
                ring.written = round(first)
            ring.write(chunk.samples[max(0, -missing) :])
            if ring.oldest > self._first_row:
                self._earlier = []

    def fill(self, samples: SampleArray, start: int, info: StreamInfo) -> None:
        """Copy what is held into ``samples``, whose first row is row ``start`` of the stream ``info``."""
        first, last = _times_around(samples, start, info)
        for eeg in (*self._earlier, self._read(math.floor(first * self._rate), math.ceil(last * self._rate))):
            _copy(eeg, samples, start, info)

    @property
    def _oldest_row(self) -> int:
        return max(self._ring.oldest, self._first_row)

    def _read(self, start: int, stop: int) -> Chunk:
        with self._lock:
            start = min(max(start, self._oldest_row), self._ring.written)
            stop = min(max(stop, start), self._ring.written)
            return Chunk(self.info, start / self._rate, self._ring.read(start, stop))

    def _last_chunks(self) -> list[Chunk]:
        """The newest samples that fit into the usual memory, with one chunk for each stream."""
        written = self._ring.written
        own = self._read(written - _USUAL_BYTES // (4 * len(self.info.channels)), written)
        chunks = [*self._earlier, own]
        while sum(chunk.samples.nbytes for chunk in chunks) > _USUAL_BYTES:
            del chunks[0]
        return chunks


def with_chunk(recent: RecentSamples | None, eeg: Chunk, most_seconds: float = _MAX_SECONDS) -> RecentSamples:
    """``recent`` with the next chunk added, or its successor if that chunk has another rate or other channels."""
    if recent is None or not same_layout(recent.info, eeg.info):
        return RecentSamples(eeg, recent, most_seconds)
    recent.add(eeg)
    return recent


class RecordedSamples:
    """The measured channels of a recording, and its other ones, read when they are asked for."""

    def __init__(self, recording: Recording, settings: InputSettings) -> None:
        self.duration = recording.duration
        self._recording = recording
        self._settings = settings
        self._selections: dict[type, Selection | OtherSelection] = {Selection: Selection(recording.info, settings)}
        self.source = recording.info
        self.info = self._selections[Selection].info

    @cached_property
    def others(self) -> OtherSelection:
        """The channels that are not measured, as they were at the start."""
        return OtherSelection(self.source, self._settings, self._recording.slow_columns)

    def fill(
        self, samples: SampleArray, start: int, info: StreamInfo, select: type[Selection | OtherSelection] = Selection
    ) -> None:
        """Copy into ``samples``, whose first row is row ``start`` of the stream ``info``."""
        first, last = _times_around(samples, start, info)
        for chunk in self._recording.chunks(_ROWS_PER_READ, max(first, 0), last):
            if select not in self._selections or chunk.info != self._selections[select].source:
                self._selections[select] = select(chunk.info, self._settings)
            _copy(self._selections[select].apply(chunk), samples, start, info)


def _times_around(samples: SampleArray, start: int, info: StreamInfo) -> tuple[float, float]:
    rate = info.sampling_frequency
    return start / rate - _MARGIN_SECONDS, (start + len(samples)) / rate + _MARGIN_SECONDS


def _copy(eeg: Chunk, samples: SampleArray, start: int, info: StreamInfo) -> None:
    """Copy a chunk to its place in ``samples``, matching the channels by name, and resampling it if need be."""
    rate = info.sampling_frequency
    own_rate = eeg.info.sampling_frequency
    first_row = round(eeg.time * rate)
    end_row = first_row + len(eeg.samples) if own_rate == rate else round(eeg.end * rate)
    first = max(first_row, start)
    last = min(end_row, start + len(samples))
    if first >= last or not eeg.samples.size:
        return
    if own_rate == rate:
        rows = eeg.samples[first - first_row : last - first_row]
    else:
        from entrowatch.monitor.measures.offline.resampling import resample

        near = eeg.part(*(max(0, round((time - eeg.time) * own_rate)) for time in _times_around(samples, start, info)))
        rows = resample(near.samples, own_rate, rate, first / rate - near.time, last - first)
    place = samples[first - start : last - start]
    with np.errstate(over="ignore"):
        if same_layout(eeg.info, info):
            place[:] = rows
            return
        own_columns = dict(zip(eeg.info.channel_names, rows.T, strict=True))
        for name, column in zip(info.channel_names, place.T, strict=True):
            column[:] = own_columns.get(name, np.nan)


def same_layout(one: StreamInfo, other: StreamInfo) -> bool:
    """Whether two streams have the same rate and the same channels in the same order."""
    if one is other:
        return True
    return one.sampling_frequency == other.sampling_frequency and one.channel_names == other.channel_names

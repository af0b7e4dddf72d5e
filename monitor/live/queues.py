"""The queue in which items wait for the engine, and the sizes by which every queue is bounded."""

import threading
import time
from collections import deque
from dataclasses import dataclass

import numpy as np

from entrowatch.monitor.engine.engine import Update
from entrowatch.streamer.items import Chunk, Item, Marker, Notice, StreamInfo
from entrowatch.streamer.ring_buffer import RingBuffer

_MOST_VALUES = 1 << 25
"""The limit on samples times channels in a ring buffer."""
_MOST_BYTES = 64 << 20
"""The limit on the entries that wait, without their samples. Markers may take up half of it."""
_ENTRY_BYTES = 400
_ARRAY_BYTES = 150
_JOIN_SECONDS = 0.25
"""Waiting chunks that arrive within this time are joined into one, which lets a slow engine catch up."""


def bytes_of_item(item: Item) -> int:
    """Roughly the memory that an item takes."""
    if isinstance(item, Chunk):
        return _ENTRY_BYTES + item.samples.nbytes + (0 if item.timestamps is None else item.timestamps.nbytes)
    return _ENTRY_BYTES + len(repr(item))


def bytes_of_update(update: Update) -> int:
    """Roughly the memory that an update takes."""
    size = _ENTRY_BYTES + bytes_of_item(update.item)
    if update.eeg is not None:
        size += bytes_of_item(update.eeg)
    if update.steps is not None:
        size += sum(_ARRAY_BYTES + values.nbytes for values in update.steps.values.values())
    return size


class _StreamBuffers:
    """The ring buffers for the samples and timestamps of one stream."""

    def __init__(self, first: Chunk, seconds: float) -> None:
        self.info: StreamInfo = first.info
        capacity = min(int(seconds * first.info.sampling_frequency), _MOST_VALUES // first.samples.shape[1])
        self.samples = RingBuffer(capacity, first.samples.shape[1:], first.samples.dtype)
        self.timestamps = RingBuffer(capacity)
        self.first_unread = 0
        """The position of the oldest row that is still to be taken."""


@dataclass
class _BufferedRows:
    """The rows from ``start`` to ``stop`` of the ring buffers. They have no gap, and begin at the run time ``time``."""

    buffers: _StreamBuffers
    time: float
    start: int
    stop: int
    clock_offset: float

    def is_continued_by(self, chunk: Chunk) -> bool:
        """Whether the chunk is of the same stream and begins with the next sample."""
        if chunk.info is not self.buffers.info:
            return False
        samples_between = (chunk.time - self.time) * chunk.info.sampling_frequency
        return abs(samples_between - (self.stop - self.start)) < 0.5

    def read(self) -> Chunk | None:
        """Take the rows that have not been overwritten, or None if all have been."""
        buffers = self.buffers
        start = max(self.start, buffers.first_unread)
        if start >= self.stop:
            return None
        buffers.first_unread = self.stop
        start_time = self.time + (start - self.start) / buffers.info.sampling_frequency
        samples = buffers.samples.read(start, self.stop)
        timestamps = buffers.timestamps.read(start, self.stop)
        return Chunk(buffers.info, start_time, samples, timestamps, self.clock_offset)


class EngineQueue:
    """The items that wait for the engine, in order. It holds ``seconds`` of samples, and counts those it overwrites."""

    def __init__(self, seconds: float = 300.0) -> None:
        self.lost_samples = 0
        self.lost_events = 0
        """How many markers, notices and commands found no room."""
        self._bytes = 0
        self._postponed: dict[str, Notice] = {}
        """The last notice of each condition that found no room. It is taken last, so that no alert is left wrong."""
        self._seconds = seconds
        self._buffers: _StreamBuffers | None = None
        self._waiting: deque[tuple[float, _BufferedRows | Item]] = deque()
        """Each entry comes with the ``time.monotonic()`` of its arrival."""
        self._current_arrival: float | None = None
        """When the item arrived that the engine is working on."""
        self._closed = False
        self._changed = threading.Condition()

    @property
    def lag(self) -> float:
        """Seconds since the arrival of the oldest item that the engine has not finished."""
        with self._changed:
            arrival = self._current_arrival
            if arrival is None and self._waiting:
                arrival = self._waiting[0][0]
        return 0.0 if arrival is None else time.monotonic() - arrival

    def put(self, item: Item) -> None:
        """Queue an item. This never waits for the engine."""
        with self._changed:
            if isinstance(item, Chunk):
                self._store(item)
            else:
                self._store_event(item)
            self._changed.notify()

    def close(self) -> None:
        """Say that no more items will come."""
        with self._changed:
            self._closed = True
            self._changed.notify()

    def take(self) -> Item | None:
        """Wait for the oldest item. The result is None once the queue is closed and empty."""
        with self._changed:
            while True:
                self._current_arrival = None
                if self._postponed and not self._waiting:
                    return self._postponed.popitem()[1]
                self._changed.wait_for(lambda: self._waiting or self._closed)
                if not self._waiting:
                    return None
                self._current_arrival, entry = self._waiting.popleft()
                self._bytes -= _ENTRY_BYTES if isinstance(entry, _BufferedRows) else bytes_of_item(entry)
                item = entry.read() if isinstance(entry, _BufferedRows) else entry
                if item is not None:
                    return item

    def _store_event(self, item: Item) -> None:
        if isinstance(item, Notice) and item.name in self._postponed:
            del self._postponed[item.name]
            self.lost_events += 1
        if self._bytes < (_MOST_BYTES // 2 if isinstance(item, Marker) else _MOST_BYTES):
            self._bytes += bytes_of_item(item)
            self._waiting.append((time.monotonic(), item))
        elif isinstance(item, Notice):
            self._postponed[item.name] = item
        else:
            self.lost_events += 1

    def _store(self, chunk: Chunk) -> None:
        if self._buffers is None or self._buffers.info is not chunk.info:
            self._buffers = _StreamBuffers(chunk, self._seconds)
        buffers = self._buffers
        rows = self._entry_for(chunk, buffers)
        if rows is None:
            self.lost_samples += len(chunk.samples)
            return
        room = buffers.samples.capacity - (buffers.samples.written - buffers.first_unread)
        self.lost_samples += max(0, len(chunk.samples) - room)
        buffers.samples.write(chunk.samples)
        buffers.timestamps.write(np.full(len(chunk.samples), np.nan) if chunk.timestamps is None else chunk.timestamps)
        buffers.first_unread = max(buffers.first_unread, buffers.samples.oldest)
        rows.stop = buffers.samples.written
        rows.clock_offset = chunk.clock_offset

    def _entry_for(self, chunk: Chunk, buffers: _StreamBuffers) -> _BufferedRows | None:
        """The newest entry if the chunk can be joined to it, and otherwise a new entry if there is room."""
        now = time.monotonic()
        if self._waiting:
            arrival, newest = self._waiting[-1]
            may_join = now - arrival < _JOIN_SECONDS or self._bytes >= _MOST_BYTES // 2
            if may_join and isinstance(newest, _BufferedRows) and newest.is_continued_by(chunk):
                return newest
        if self._bytes >= _MOST_BYTES:
            return None
        self._bytes += _ENTRY_BYTES
        rows = _BufferedRows(buffers, chunk.time, buffers.samples.written, 0, 0.0)
        self._waiting.append((now, rows))
        return rows

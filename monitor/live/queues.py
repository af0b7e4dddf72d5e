"""From the reader's thread to the engine's: ``Intake`` passes each item on, and ``EngineQueue`` holds it until used."""

import math
import threading
import time
from collections import deque
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from entrowatch.streamer.items import Chunk, Item, Marker, StreamInfo
from entrowatch.streamer.lsl.connection import STALL_SECONDS
from entrowatch.streamer.ring_buffer import RingBuffer

_MOST_VALUES = 1 << 25
"""The limit on samples times channels in a ring buffer."""
_MOST_ENTRIES = 100_000
_JOIN_SECONDS = 0.25
"""Waiting chunks that arrive within this time are joined into one, which lets a slow engine catch up."""
_ROUNDING = 1e-6
"""The allowance for rounding, in seconds or in samples, when a chunk is cut at the end of the run."""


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
        self.lost_markers = 0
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
            elif isinstance(item, Marker) and len(self._waiting) >= _MOST_ENTRIES:
                self.lost_markers += 1
            else:
                self._waiting.append((time.monotonic(), item))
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
                self._changed.wait_for(lambda: self._waiting or self._closed)
                if not self._waiting:
                    return None
                self._current_arrival, entry = self._waiting.popleft()
                item = entry.read() if isinstance(entry, _BufferedRows) else entry
                if item is not None:
                    return item

    def _store(self, chunk: Chunk) -> None:
        if self._buffers is None or self._buffers.info is not chunk.info:
            self._buffers = _StreamBuffers(chunk, self._seconds)
        buffers = self._buffers
        rows = self._entry_for(chunk, buffers)
        room = buffers.samples.capacity - (buffers.samples.written - buffers.first_unread)
        self.lost_samples += max(0, len(chunk.samples) - room)
        buffers.samples.write(chunk.samples)
        buffers.timestamps.write(np.full(len(chunk.samples), np.nan) if chunk.timestamps is None else chunk.timestamps)
        buffers.first_unread = max(buffers.first_unread, buffers.samples.oldest)
        rows.stop = buffers.samples.written
        rows.clock_offset = chunk.clock_offset

    def _entry_for(self, chunk: Chunk, buffers: _StreamBuffers) -> _BufferedRows:
        """The newest entry if the chunk can be joined to it, and otherwise a new entry."""
        now = time.monotonic()
        if self._waiting:
            arrival, newest = self._waiting[-1]
            may_join = now - arrival < _JOIN_SECONDS or len(self._waiting) >= _MOST_ENTRIES
            if may_join and isinstance(newest, _BufferedRows) and newest.is_continued_by(chunk):
                return newest
        rows = _BufferedRows(buffers, chunk.time, buffers.samples.written, 0, 0.0)
        self._waiting.append((now, rows))
        return rows


class Intake:
    """Passes the items of the first ``duration`` seconds of a run to each of ``sinks``, in the same order."""

    def __init__(self, duration: float) -> None:
        self.sinks: list[Callable[[Item], None]] = []
        """They are called on the reader's thread, so none of them may wait."""
        self.duration = duration
        self.end = 0.0
        """The run time at which the next sample is due."""
        self.arrival: float | None = None
        """The ``time.monotonic()`` at which samples last came."""
        self.is_complete = False
        """Whether the samples have reached ``duration``."""
        self._lock = threading.RLock()

    @property
    def now(self) -> float:
        """The run time of this moment. It follows the samples, and the wall clock while the stream is stalled."""
        silence = 0.0 if self.arrival is None else time.monotonic() - self.arrival
        return self.end + (silence if silence > STALL_SECONDS else 0.0)

    def put(self, item: Item) -> None:
        """Pass on an item of the source, unless it lies after the end of the run."""
        with self._lock:
            if isinstance(item, Chunk):
                self._put_chunk(item)
            elif isinstance(item, Marker):
                if item.time < self.duration:
                    self._pass_on(item)
            elif not self.is_complete:
                self._pass_on(item)

    def insert(self, make_item: Callable[[float], Item]) -> None:
        """Pass on an item of the monitor's own. ``make_item`` is called with the run time at which it enters."""
        with self._lock:
            self._pass_on(make_item(self.now))

    def _put_chunk(self, chunk: Chunk) -> None:
        if chunk.end > self.duration - _ROUNDING:
            self.is_complete = True
            samples_wanted = (self.duration - chunk.time) * chunk.info.sampling_frequency
            chunk = chunk.part(0, max(0, math.ceil(samples_wanted - _ROUNDING)))
        if len(chunk.samples):
            self.end = chunk.end
            self.arrival = time.monotonic()
            self._pass_on(chunk)

    def _pass_on(self, item: Item) -> None:
        for sink in self.sinks:
            sink(item)

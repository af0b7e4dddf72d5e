"""The hand-over from the reader thread to the engine's: ring buffers for samples, in order with other items."""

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
_MOST_ENTRIES = 100_000
_SPAN_SECONDS = 0.25
"""Chunks that come within this time are handed over as one, which lets a slow taker catch up."""


class _Rings:
    """Samples and stamps of one stream."""

    def __init__(self, first: Chunk, seconds: float) -> None:
        self.info: StreamInfo = first.info
        capacity = min(int(seconds * first.info.sampling_frequency), _MOST_VALUES // first.samples.shape[1])
        self.samples = RingBuffer(capacity, first.samples.shape[1:], first.samples.dtype)
        self.stamps = RingBuffer(capacity)
        self.unread = 0
        """Position of the oldest row that is still to be taken."""


@dataclass
class _Span:
    """Unread, gapless rows of a ring."""

    rings: _Rings
    time: float
    start: int
    stop: int
    clock_offset: float

    def continues_with(self, chunk: Chunk) -> bool:
        rate = self.rings.info.sampling_frequency
        return abs((chunk.time - self.time) * rate - (self.stop - self.start)) < 0.5


class Feed:
    """``put`` never waits for the taker. Samples left for longer than ``seconds`` are lost, and counted."""

    def __init__(self, seconds: float = 300.0) -> None:
        self.lost_samples = self.lost_markers = 0
        self._seconds = seconds
        self._rings: _Rings | None = None
        self._waiting: deque[tuple[float, _Span | Item]] = deque()
        self._in_hand: float | None = None
        self._closed = False
        self._ready = threading.Condition()

    @property
    def lag(self) -> float:
        """Seconds since the item came that the taker is busy with, or has yet to take."""
        with self._ready:
            since = self._in_hand or (self._waiting[0][0] if self._waiting else None)
        return 0.0 if since is None else time.monotonic() - since

    def put(self, item: Item) -> None:
        with self._ready:
            if isinstance(item, Chunk):
                self._store(item)
            elif isinstance(item, Marker) and len(self._waiting) >= _MOST_ENTRIES:
                self.lost_markers += 1
            else:
                self._waiting.append((time.monotonic(), item))
            self._ready.notify()

    def close(self) -> None:
        with self._ready:
            self._closed = True
            self._ready.notify()

    def take(self) -> Item | None:
        """Wait for the oldest item; None once the feed is closed and empty."""
        with self._ready:
            while True:
                self._in_hand = None
                self._ready.wait_for(lambda: self._waiting or self._closed)
                if not self._waiting:
                    return None
                self._in_hand, entry = self._waiting.popleft()
                item = self._read(entry) if isinstance(entry, _Span) else entry
                if item is not None:
                    return item

    def _store(self, chunk: Chunk) -> None:
        if self._rings is None or self._rings.info is not chunk.info:
            self._rings = _Rings(chunk, self._seconds)
        rings, now = self._rings, time.monotonic()
        since, span = self._waiting[-1] if self._waiting else (now, None)
        recent = now - since < _SPAN_SECONDS or len(self._waiting) >= _MOST_ENTRIES
        if not (recent and isinstance(span, _Span) and span.rings is rings and span.continues_with(chunk)):
            span = _Span(rings, chunk.time, rings.samples.written, 0, 0.0)
            self._waiting.append((now, span))
        room = rings.samples.capacity - (rings.samples.written - rings.unread)
        self.lost_samples += max(0, len(chunk.samples) - room)
        rings.samples.write(chunk.samples)
        rings.stamps.write(np.full(len(chunk.samples), np.nan) if chunk.stamps is None else chunk.stamps)
        rings.unread = max(rings.unread, rings.samples.oldest)
        span.stop, span.clock_offset = rings.samples.written, chunk.clock_offset

    def _read(self, span: _Span) -> Chunk | None:
        rings = span.rings
        start = max(span.start, rings.unread)
        if start >= span.stop:
            return None
        rings.unread = span.stop
        start_time = span.time + (start - span.start) / rings.info.sampling_frequency
        samples, stamps = rings.samples.read(start, span.stop), rings.stamps.read(start, span.stop)
        return Chunk(rings.info, start_time, samples, stamps, span.clock_offset)


class Intake:
    """Passes the first ``duration`` seconds of a run to each of ``takers``, none of which may wait."""

    def __init__(self, duration: float) -> None:
        self.takers: list[Callable[[Item], None]] = []
        self.duration = duration
        self.end = 0.0
        """Run time at which the next sample is due."""
        self.arrival: float | None = None
        """``time.monotonic()`` when samples last came."""
        self.is_complete = False
        self._lock = threading.RLock()

    @property
    def now(self) -> float:
        """The run time of this moment: that of the samples, carried on by the clock while there are none."""
        silence = 0.0 if self.arrival is None else time.monotonic() - self.arrival
        return self.end + (silence if silence > STALL_SECONDS else 0.0)

    def put(self, item: Item) -> None:
        """Take an item of the source."""
        with self._lock:
            if isinstance(item, Chunk):
                if item.end > self.duration - 1e-6:
                    self.is_complete = True
                    wanted = (self.duration - item.time) * item.info.sampling_frequency
                    item = item.part(0, max(0, math.ceil(wanted - 1e-6)))
                if not len(item.samples):
                    return
                self.end, self.arrival = item.end, time.monotonic()
            elif item.time >= self.duration if isinstance(item, Marker) else self.is_complete:
                return
            self._pass_on(item)

    def insert(self, make: Callable[[float], Item]) -> None:
        """Take an item of the monitor's own, made for the run time at which it enters."""
        with self._lock:
            self._pass_on(make(self.now))

    def _pass_on(self, item: Item) -> None:
        for take in self.takers:
            take(item)

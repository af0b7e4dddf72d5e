"""The hand-over from the reader thread to the engine's: ring buffers for samples, in order with other items."""

import threading
from collections import deque
from dataclasses import dataclass

import numpy as np

from streamer.ring import RingBuffer
from streamer.stream import Chunk, Item, StreamInfo


class _Rings:
    """Samples and stamps of one stream."""

    def __init__(self, first: Chunk, seconds: float) -> None:
        self.info: StreamInfo = first.info
        capacity = int(seconds * first.info.sampling_frequency)
        self.samples = RingBuffer(capacity, first.samples.shape[1:], first.samples.dtype)
        self.stamps = RingBuffer(capacity)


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

    def __init__(self, seconds: float = 60.0) -> None:
        self.lost_samples = 0
        self._seconds = seconds
        self._rings: _Rings | None = None
        self._waiting: deque[_Span | Item] = deque()
        self._ready = threading.Condition()

    def put(self, item: Item) -> None:
        with self._ready:
            if isinstance(item, Chunk):
                self._store(item)
            else:
                self._waiting.append(item)
            self._ready.notify()

    def take(self, timeout: float) -> list[Item]:
        """All that is waiting, oldest first; waits up to ``timeout`` seconds for something."""
        with self._ready:
            self._ready.wait_for(lambda: self._waiting, timeout)
            items = [self._read(entry) if isinstance(entry, _Span) else entry for entry in self._waiting]
            self._waiting.clear()
        return [item for item in items if not isinstance(item, Chunk) or len(item.samples)]

    def _store(self, chunk: Chunk) -> None:
        if self._rings is None or self._rings.info is not chunk.info:
            self._rings = _Rings(chunk, self._seconds)
        rings = self._rings
        span = self._waiting[-1] if self._waiting else None
        if not (isinstance(span, _Span) and span.rings is rings and span.continues_with(chunk)):
            span = _Span(rings, chunk.time, rings.samples.written, 0, 0.0)
            self._waiting.append(span)
        rings.samples.write(chunk.samples)
        rings.stamps.write(np.full(len(chunk.samples), np.nan) if chunk.stamps is None else chunk.stamps)
        span.stop, span.clock_offset = rings.samples.written, chunk.clock_offset

    def _read(self, span: _Span) -> Chunk:
        rings = span.rings
        start = min(max(span.start, rings.samples.oldest), span.stop)
        self.lost_samples += start - span.start
        time = span.time + (start - span.start) / rings.info.sampling_frequency
        if start == span.stop:
            return Chunk(rings.info, time, np.empty((0, len(rings.info.channels))))
        samples, stamps = rings.samples.read(start, span.stop), rings.stamps.read(start, span.stop)
        return Chunk(rings.info, time, samples, stamps, span.clock_offset)

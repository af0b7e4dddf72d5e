"""What every recording offers, whatever its format."""

import math
from abc import ABC, abstractmethod
from bisect import bisect_right
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import replace
from datetime import datetime
from typing import Any, NamedTuple

from numpy.typing import NDArray

from entrowatch.streamer.errors import InputError
from entrowatch.streamer.items import Chunk, Item, Marker, StreamInfo
from entrowatch.streamer.triggers import TriggerDecoder

_READ_VALUES = 1 << 19


class Recording(ABC):
    """A finished stream that can be read piece by piece, from anywhere."""

    info: StreamInfo
    """Of the first samples; every chunk carries its own."""
    duration: float
    """Run time of the end, gaps included."""
    started: datetime | None = None
    markers: Sequence[Marker] = ()
    warnings: Sequence[str] = ()
    """What was repaired, assumed or left out in reading. Commands show these."""

    @abstractmethod
    def chunks(self, size: int, start: float = 0.0, stop: float = math.inf) -> Iterator[Chunk]:
        """The samples between two run times, at most ``size`` at a time."""

    def items(self, size: int, stop: float = math.inf) -> Iterator[Item]:
        """Everything in the order a live source would give it: each marker follows the chunk that holds it."""
        markers = sorted((m for m in self.markers if m.time < stop), key=lambda m: m.time, reverse=True)
        for chunk in self.chunks(size, stop=stop):
            yield chunk
            while markers and markers[-1].time < chunk.end:
                yield markers.pop()
        yield from reversed(markers)

    def trigger_markers(self) -> list[Marker]:
        """The markers in the trigger channels. Finding them reads the whole recording, if it has such a channel."""
        if all(channel.kind != "trigger" for channel in self.info.channels):
            return []
        decoder = TriggerDecoder()
        return [marker for chunk in self.chunks(8192) for marker in decoder.push(chunk)]


class Segment(NamedTuple):
    """Rows ``start`` up to ``stop`` of a file, which follow each other without a gap from run time ``time``."""

    info: StreamInfo
    time: float
    start: int
    stop: int

    @property
    def end(self) -> float:
        return self.time + (self.stop - self.start) / self.info.sampling_frequency

    def row_at(self, time: float) -> int:
        """The first row at or after ``time``."""
        seconds = min(max(time, self.time), self.end) - self.time
        return min(self.stop, self.start + math.ceil(seconds * self.info.sampling_frequency - 1e-6))


class SegmentedRecording(Recording):
    """A recording whose samples can be addressed by row, and whose segments say when each row was taken."""

    @abstractmethod
    def segments(self) -> Sequence[Segment]:
        """In order of time."""

    @abstractmethod
    def read(self, start: int, stop: int) -> NDArray[Any]:
        """Rows ``start`` up to ``stop``, which lie in one segment."""

    def chunks(self, size: int, start: float = 0.0, stop: float = math.inf) -> Iterator[Chunk]:
        segments = self.segments()
        for index in range(max(0, bisect_right(segments, start, key=lambda s: s.time) - 1), len(segments)):
            segment = segments[index]
            if segment.time >= stop:
                return
            yield from self._rows(segment, segment.row_at(start), segment.row_at(stop), size)

    def _rows(self, segment: Segment, first: int, last: int, size: int) -> Iterator[Chunk]:
        stride = size * max(1, min(8192, _READ_VALUES // len(segment.info.channels)) // size)
        for row in range(first, last, stride):  # small chunks still come from large reads
            time = segment.time + (row - segment.start) / segment.info.sampling_frequency
            whole = self._chunk(segment.info, time, row, min(row + stride, last))
            for offset in range(0, len(whole.samples), size):
                part = whole.part(offset, offset + size)
                time = segment.time + (row + offset - segment.start) / segment.info.sampling_frequency
                yield part if part.time == time else replace(part, time=time)

    def _chunk(self, info: StreamInfo, time: float, start: int, stop: int) -> Chunk:
        return Chunk(info, time, self.read(start, stop))


class GaplessRecording(SegmentedRecording):
    """A recording of one segment."""

    def segments(self) -> Sequence[Segment]:
        return [Segment(self.info, 0.0, 0, math.ceil(self.duration * self.info.sampling_frequency - 1e-6))]


class TransformedRecording(Recording):
    """``transform`` makes any number of chunks from each one. It must not depend on how they were cut."""

    def __init__(self, source: Recording, transform: Callable[[Chunk], Iterable[Chunk]]) -> None:
        self._source, self._transform = source, transform
        self.duration, self.started = source.duration, source.started
        self.markers, self.warnings = source.markers, source.warnings
        first = next(self.chunks(4096), None)
        if first is None:
            raise InputError(f"no sample of {source.info.name} is left")
        self.info = first.info

    def chunks(self, size: int, start: float = 0.0, stop: float = math.inf) -> Iterator[Chunk]:
        for chunk in self._source.chunks(size, start, stop):
            for changed in self._transform(chunk):
                yield from (changed.part(row, row + size) for row in range(0, len(changed.samples), size))

"""What every recording offers, whatever its format."""

import math
from abc import ABC, abstractmethod
from collections.abc import Iterator, Sequence
from datetime import datetime
from typing import Any

from numpy.typing import NDArray

from streamer.stream import Chunk, Item, Marker, StreamInfo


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


class GaplessRecording(Recording):
    """A recording whose samples can be addressed by index."""

    @abstractmethod
    def read(self, start: int, stop: int) -> NDArray[Any]:
        """Rows ``start`` up to ``stop``."""

    def chunks(self, size: int, start: float = 0.0, stop: float = math.inf) -> Iterator[Chunk]:
        rate = self.info.sampling_frequency
        first, last = (math.ceil(min(max(t, 0.0), self.duration) * rate - 1e-6) for t in (start, stop))
        stride = size * max(1, 8192 // size)  # small chunks still come from large reads
        for row in range(first, last, stride):
            rows = self.read(row, min(row + stride, last))
            for offset in range(0, len(rows), size):
                yield Chunk(self.info, (row + offset) / rate, rows[offset : offset + size])


class ArrayRecording(GaplessRecording):
    """A recording held in memory."""

    def __init__(self, info: StreamInfo, samples: NDArray[Any], markers: Sequence[Marker] = ()) -> None:
        self.info, self.samples, self.markers = info, samples, markers
        self.duration = len(samples) / info.sampling_frequency

    def read(self, start: int, stop: int) -> NDArray[Any]:
        return self.samples[start:stop]

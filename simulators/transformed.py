"""A recording seen through a change to its chunks."""

import math
from collections.abc import Callable, Iterable, Iterator

from streamer.errors import InputError
from streamer.files.recording import Recording
from streamer.stream import Chunk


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

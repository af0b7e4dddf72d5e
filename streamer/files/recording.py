"""What every recording offers, whatever its format."""

import math
from abc import ABC, abstractmethod
from bisect import bisect_right
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import replace
from datetime import datetime, timedelta
from itertools import groupby
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from entrowatch.streamer.channel_detection import DETECTION_SAMPLES
from entrowatch.streamer.channels import Channel
from entrowatch.streamer.errors import InputError
from entrowatch.streamer.items import Chunk, Item, Marker, StreamInfo
from entrowatch.streamer.markers import TriggerDecoder
from entrowatch.streamer.other_signals import detect_other_signals

_READ_VALUES = 1 << 19
_READ_ROWS = 8192
"""A read from the file stays within both limits, unless a single chunk is larger."""
_EXAMINED_VALUES = 1 << 24
_EXAMINED_PLACES = 32
"""The channels of a recording with more values are judged by that many, from this number of places."""
_ROUNDING_ROWS = 1e-6
"""A time that is this little past a row still means that row."""


class Recording(ABC):
    """A finished stream that can be read piece by piece, from anywhere."""

    info: StreamInfo
    """Describes the first samples. It may change later, so every chunk carries its own."""
    duration: float
    """Seconds from the first sample to the end, gaps included."""
    started: datetime | None = None
    markers: Sequence[Marker] = ()
    warnings: Sequence[str] = ()
    """What was repaired, assumed or left out in reading. Commands show these."""
    marked_bad: Sequence[str] = ()
    """The labels of the channels in MNE's ``info["bads"]``. They are measured all the same."""
    slow_columns: Sequence[int] = ()
    """Those that were sampled at a few hertz, such as the level of an EMG. Each value is held until the next."""
    has_stored_kinds = False
    """Whether entrowatch wrote it, with the kinds of its channels as they were recognised then."""
    pauses: Sequence[tuple[float, float]] = ()
    """For each pause that the file closes up, its time there and the seconds that are skipped up to its end."""
    uncut: "Recording | None" = None
    """If its breaks were made into gaps, the recording without those gaps."""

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

    def run_time(self, seconds: float) -> float:
        """The run time of a time that counts only the stored samples, as a file's annotations and labels do."""
        passed = bisect_right(self.pauses, seconds, key=lambda pause: pause[0])
        return seconds + self.pauses[passed - 1][1] if passed else seconds

    def descriptions(self) -> list[tuple[float, StreamInfo]]:
        """The run time from which each description of the stream holds. A sender may have come back with another."""
        return [(0.0, self.info)]

    def sources(self) -> list[StreamInfo]:
        """The ``descriptions`` without their times."""
        return [info for _, info in self.descriptions()]

    def trigger_markers(self) -> list[Marker]:
        """The markers in the trigger channels. Finding them reads the whole recording, if it has such a channel."""
        if all(channel.kind != "trigger" for channel in self.info.channels):
            return []
        decoder = TriggerDecoder()
        return [marker for chunk in self.chunks(_READ_ROWS) for marker in decoder.push(chunk)]


class Segment(NamedTuple):
    """Rows ``start`` up to ``stop`` of a file, which follow each other without a gap from run time ``time``."""

    info: StreamInfo
    time: float
    start: int
    stop: int

    @property
    def end(self) -> float:
        """The run time at which the row ``stop`` would follow."""
        return self.time_of_row(self.stop)

    def time_of_row(self, row: int) -> float:
        """The run time of a row, which is counted from the start of the file."""
        return self.time + (row - self.start) / self.info.sampling_frequency

    def row_at(self, time: float) -> int:
        """The first row at or after ``time``."""
        seconds = min(max(time, self.time), self.end) - self.time
        return min(self.stop, self.start + math.ceil(seconds * self.info.sampling_frequency - _ROUNDING_ROWS))


class SegmentedRecording(Recording):
    """A recording whose samples can be addressed by row, and whose segments say when each row was taken."""

    @abstractmethod
    def segments(self) -> Sequence[Segment]:
        """The stretches without a gap, in order of time."""

    @abstractmethod
    def read(self, start: int, stop: int) -> NDArray[Any]:
        """Rows ``start`` up to ``stop``, which lie in one segment, as (samples, channels)."""

    def chunks(self, size: int, start: float = 0.0, stop: float = math.inf) -> Iterator[Chunk]:
        segments = self.segments()
        first = max(0, bisect_right(segments, start, key=lambda segment: segment.time) - 1)
        for index in range(first, len(segments)):
            segment = segments[index]
            if segment.time >= stop:
                return
            yield from self._chunks_of_rows(segment, segment.row_at(start), segment.row_at(stop), size)

    def descriptions(self) -> list[tuple[float, StreamInfo]]:
        return [(next(group).time, info) for info, group in groupby(self.segments(), lambda segment: segment.info)]

    def read_both_ends(self, rows: int) -> NDArray[Any]:
        """The first and the last few of the recording's ``rows``, by which its channels can be judged."""
        few = min(rows, DETECTION_SAMPLES)
        return np.concatenate((self.read(0, few), self.read(rows - few, rows)))

    def _chunks_of_rows(self, segment: Segment, start: int, stop: int, size: int) -> Iterator[Chunk]:
        """Small chunks are cut from large reads, which is much faster than reading each one."""
        most_rows = min(_READ_ROWS, _READ_VALUES // len(segment.info.channels))
        rows_per_read = size * max(1, most_rows // size)
        for row in range(start, stop, rows_per_read):
            block = self._chunk(segment.info, segment.time_of_row(row), row, min(row + rows_per_read, stop))
            for offset in range(0, len(block.samples), size):
                part = block.part(offset, offset + size)
                # Counted from the segment's start, the time is rounded alike for every chunk size.
                time = segment.time_of_row(row + offset)
                yield part if part.time == time else replace(part, time=time)

    def _chunk(self, info: StreamInfo, time: float, start: int, stop: int) -> Chunk:
        return Chunk(info, time, self.read(start, stop))


class GaplessRecording(SegmentedRecording):
    """A recording of one segment."""

    def segments(self) -> Sequence[Segment]:
        rows = math.ceil(self.duration * self.info.sampling_frequency - _ROUNDING_ROWS)
        return [Segment(self.info, 0.0, 0, rows)]


class DerivedRecording(Recording):
    """A recording whose samples come from ``source``, and that otherwise starts out like it."""

    def __init__(self, source: Recording) -> None:
        self._source = source
        self.info = source.info
        self.duration = source.duration
        self.started = source.started
        self.markers = source.markers
        self.warnings = source.warnings
        self.marked_bad = source.marked_bad
        self.slow_columns = source.slow_columns
        self.pauses = source.pauses
        self.uncut = source.uncut


class TransformedRecording(DerivedRecording):
    """Another recording with each chunk passed through ``transform``.

    ``transform`` makes any number of chunks from one. Its result must not depend on how the samples were cut.
    """

    def __init__(self, source: Recording, transform: Callable[[Chunk], Iterable[Chunk]]) -> None:
        super().__init__(source)
        self._transform = transform
        first = next(self.chunks(4096), None)
        if first is None:
            raise InputError(f"no sample of {source.info.name} is left")
        self.info = first.info

    def chunks(self, size: int, start: float = 0.0, stop: float = math.inf) -> Iterator[Chunk]:
        """The transformed samples of the source between two run times, at most ``size`` at a time."""
        # The source may have far more channels than the caller has reckoned with.
        source_size = min(size, _READ_VALUES // len(self._source.info.channels))
        for chunk in self._source.chunks(source_size, start, stop):
            for changed in self._transform(chunk):
                yield from (changed.part(row, row + size) for row in range(0, len(changed.samples), size))


class RedescribedRecording(DerivedRecording):
    """Another recording, whose stream never changes, with other names, kinds or units for its columns.

    If there are more ``channels`` than columns, the first ones have no values.
    """

    def __init__(self, source: Recording, channels: Sequence[Channel]) -> None:
        super().__init__(source)
        self.info = replace(source.info, channels=tuple(channels))

    def chunks(self, size: int, start: float = 0.0, stop: float = math.inf) -> Iterator[Chunk]:
        extra = len(self.info.channels) - len(self._source.info.channels)
        for chunk in self._source.chunks(size, start, stop):
            samples = np.pad(chunk.samples, ((0, 0), (extra, 0)), constant_values=np.nan) if extra else chunk.samples
            yield replace(chunk, info=self.info, samples=samples)


class ClippedRecording(DerivedRecording):
    """The part of another recording between two run times. Its own times count from ``origin``."""

    def __init__(self, source: Recording, start: float, stop: float) -> None:
        super().__init__(source)
        first = next(source.chunks(1, start, stop), None)
        if first is None:
            raise InputError(f"{source.info.name} has no samples from {start:g} s to {stop:g} s")
        self.info = first.info
        is_in_gap = first.time - start > 1 / first.info.sampling_frequency
        self.origin = start if is_in_gap else first.time
        """The source's time of the first sample, or ``start`` if that lies in a gap."""
        self._stop = min(stop, source.duration)
        self.duration = self._stop - self.origin
        self.started = source.started and source.started + timedelta(seconds=self.origin)
        self.markers = self.clipped(source.markers)

    def clipped(self, markers: Iterable[Marker]) -> list[Marker]:
        """Those of the source's markers that reach into this part, cut to it and in its times."""
        spans = ((each, each.time - self.origin, each.time + each.duration - self.origin) for each in markers)
        # One that is less than a sample early belongs to the first sample.
        earliest = -1 / self.info.sampling_frequency
        return [
            replace(marker, time=max(start, 0.0), duration=max(min(stop, self.duration) - max(start, 0.0), 0.0))
            for marker, start, stop in spans
            if start < self.duration and (stop > 0 or start > earliest)
        ]

    def chunks(self, size: int, start: float = 0.0, stop: float = math.inf) -> Iterator[Chunk]:
        chunks = self._source.chunks(size, self.origin + start, min(self.origin + stop, self._stop))
        return (replace(chunk, time=chunk.time - self.origin) for chunk in chunks)


def with_other_signals_detected(recording: Recording) -> Recording:
    """The recording with another kind for each channel that, from its start to its end, cannot be EEG."""
    info = recording.info
    seconds = _EXAMINED_VALUES / (_EXAMINED_PLACES * info.sampling_frequency * len(info.channels))
    spans = [(0.0, math.inf)]
    if recording.duration > _EXAMINED_PLACES * seconds:
        spans = [(start, start + seconds) for start in np.linspace(0, recording.duration - seconds, _EXAMINED_PLACES)]
    size = min(_READ_ROWS, _READ_VALUES // len(info.channels))
    detected = detect_other_signals(info, (chunk.samples for span in spans for chunk in recording.chunks(size, *span)))
    return recording if detected is info else RedescribedRecording(recording, detected.channels)

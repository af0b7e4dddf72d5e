"""Reading a live run's own ``raw.xdf``, whose log holds its gaps, markers, notices and commands."""

import json
import math
from bisect import bisect_right
from collections import deque
from collections.abc import Iterator, Sequence
from dataclasses import replace
from datetime import datetime
from itertools import accumulate
from typing import Any

import numpy as np
from numpy.typing import NDArray

from entrowatch.streamer import limits
from entrowatch.streamer.channels import Channel, channels_in_header
from entrowatch.streamer.errors import InputError
from entrowatch.streamer.files.recording import Segment, SegmentedRecording
from entrowatch.streamer.files.xdf.index import XdfIndex, XdfStream
from entrowatch.streamer.files.xdf.writer import FORMAT_VERSION, LOG_STREAM, SAME_TIME_SECONDS
from entrowatch.streamer.items import Chunk, Command, Item, Marker, Notice, StreamInfo

_LogEntry = Marker | Notice | Command
_EVENT_TYPES: dict[str, type[_LogEntry]] = {"marker": Marker, "notice": Notice, "command": Command}
_FIELD_TYPES: dict[str, Any] = {"time": int | float, "duration": int | float, "active": bool, "details": dict}
"""The fields of events that are not text."""


class RunLog:
    """The stream ``entrowatch-log``, collected while the file is indexed."""

    def __init__(self) -> None:
        self.starts: list[tuple[XdfStream, int, float]] = []
        """The stream, the row and the run time at the start of each segment."""
        self.events: list[tuple[int, _LogEntry]] = []
        """Each event comes with the number of rows that were written before it."""
        self.damaged_entries = 0

    def add(self, index: XdfIndex, stream: XdfStream, timestamp: float, text: str) -> None:
        """Take the next text of the file, up to which ``index`` has been built. An entry of the log is JSON."""
        if stream.id != LOG_STREAM:
            return
        try:
            record = json.loads(text)
            kind = record.pop("type")
            if kind == "samples":
                self._add_start(index.streams[record["stream"]], float(record["time"]))
            elif all(isinstance(value, _FIELD_TYPES.get(key, str)) for key, value in record.items()):
                rows_before = sum(stream.rows for stream in index.streams.values())
                self.events.append((rows_before, _EVENT_TYPES[kind](**record)))
            else:
                self.damaged_entries += 1
        except (ValueError, LookupError, TypeError, AttributeError, ArithmeticError, RecursionError):
            self.damaged_entries += 1

    def _add_start(self, stream: XdfStream, time: float) -> None:
        if not (stream.rate and 0 <= time < limits.SECONDS):
            raise ValueError("impossible time")
        if self.starts and self.starts[-1][0] is stream:
            _, last_row, last_time = self.starts[-1]
            expected = last_time + (stream.rows - last_row) / stream.rate
            if abs(expected - time) < SAME_TIME_SECONDS:  # The recorder also logs the time where there is no gap.
                return
        self.starts.append((stream, stream.rows, time))


class RunRecording(SegmentedRecording):
    """A live run's ``raw.xdf``, as the items that were written. Rows are numbered through all its connections."""

    has_stored_kinds = True

    def __init__(self, index: XdfIndex, log: RunLog, rate: float | None = None) -> None:
        version = index.header.findtext("entrowatch")
        if version != str(FORMAT_VERSION):
            raise InputError(f"{index.path} has format version {version!r}; this release reads {FORMAT_VERSION}")
        self._index = index
        streams = [stream for stream in index.streams.values() if stream.rows]
        self._streams = streams
        self._first_rows = [0, *accumulate(stream.rows for stream in streams)]
        self._has_sender_timestamps: dict[int, bool] = {}
        time_scale = streams[0].rate / rate if rate and streams and streams[0].rate else 1.0
        self._segments = list(self._find_segments(log, rate, time_scale))
        if not self._segments:
            raise InputError(f"{index.path} holds no samples: the run ended before any were saved")
        self.info = self._segments[0].info
        self.duration = max(segment.end for segment in self._segments)
        events = [(row, replace(event, time=event.time * time_scale)) for row, event in log.events]
        self._events = self._place_events(events)
        markers = (event for _, event in self._events if isinstance(event, Marker))
        self.markers = sorted(markers, key=lambda marker: marker.time)
        self.warnings = list(index.warnings)
        if log.damaged_entries:
            self.warnings.append(f"{log.damaged_entries} damaged entries of the run's log are left out")
        if not streams[-1].has_footer:
            self.warnings.append(f"The recording was not closed; it is read up to {self.duration:.3f} s")

    def segments(self) -> Sequence[Segment]:
        return self._segments

    def read(self, start: int, stop: int) -> NDArray[Any]:
        """Rows ``start`` up to ``stop`` as (samples, channels), in the sender's number type and units."""
        return self._chunk(self.info, 0.0, start, stop).samples

    def items(self, size: int, stop: float = math.inf) -> Iterator[Item]:
        """The chunks and events before the run time ``stop``. A chunk ends wherever an event belongs."""
        events = deque(self._events)
        for segment in self._segments:
            if segment.time >= stop:
                break
            row = segment.start
            stop_row = segment.row_at(stop)
            while row < stop_row:
                while events and events[0][0] <= row:
                    yield events.popleft()[1]
                next_row = min(stop_row, events[0][0]) if events else stop_row
                yield from self._chunks_of_rows(segment, row, next_row, size)
                row = next_row
        yield from (event for _, event in events if not event.time > stop)

    def _chunk(self, info: StreamInfo, time: float, start: int, stop: int) -> Chunk:
        connection = bisect_right(self._first_rows, start) - 1
        stream = self._streams[connection]
        first_row = self._first_rows[connection]
        rows = self._index.read(stream, start - first_row, stop - first_row)
        timestamps = rows["timestamp"].copy() if self._has_sender_timestamps[stream.id] else None
        return Chunk(info, time, rows["values"].copy(), timestamps, _clock_offset_at(stream, start - first_row))

    def _find_segments(self, log: RunLog, rate: float | None, time_scale: float) -> Iterator[Segment]:
        for stream, first_row in zip(self._streams, self._first_rows, strict=False):
            info = self._describe(stream, rate)
            starts = [(row, time) for source, row, time in log.starts if source is stream]
            stops = [*(row for row, _ in starts[1:]), stream.rows]
            for (start, time), stop in zip(starts, stops, strict=False):
                if stop > start:
                    yield Segment(info, time * time_scale, first_row + start, first_row + stop)

    def _describe(self, stream: XdfStream, rate: float | None) -> StreamInfo:
        """Read what the recorder put in a stream's header. The first stream also sets ``started``."""
        try:
            saved = json.loads(stream.text("desc/entrowatch"))
            fields = {key: str(saved["info"][key]) for key in ("name", "source_id", "hostname")}
            channels = tuple(Channel(**{k: str(v) for k, v in entry.items()}) for entry in saved["info"]["channels"])
            self.started = self.started or datetime.fromisoformat(saved["started"])
            self._has_sender_timestamps[stream.id] = bool(saved["stamped"])
            if len(channels) != len(channels_in_header(stream.header)):
                raise ValueError("wrong number of channels")
        except (ValueError, LookupError, TypeError, AttributeError, RecursionError) as error:
            raise InputError(f"{self._index.path}: the header of stream {stream.id} is damaged") from error
        limits.require_rate(rate or stream.rate, str(self._index.path))
        return StreamInfo(sampling_frequency=rate or stream.rate, channels=channels, **fields)

    def _place_events(self, events: list[tuple[int, _LogEntry]]) -> list[tuple[int, _LogEntry]]:
        """Each event with the row that it precedes on replay, in order of those rows.

        A marker stays where it arrived. A command, and a notice that came late, follow the samples before their time.
        """
        segment_ends = np.array([segment.end for segment in self._segments])
        last_notice_row = 0
        placed = []
        for row, event in events:
            if not isinstance(event, Marker) and math.isfinite(event.time):
                segment = self._segments[min(len(segment_ends) - 1, int(segment_ends.searchsorted(event.time)))]
                due_row = segment.row_at(event.time)
                if isinstance(event, Command):
                    row = due_row
                else:
                    # Notices keep their order, so that the end of a condition never comes before its beginning.
                    row = max(last_notice_row, min(row, due_row))
                    last_notice_row = row
            placed.append((row, event))
        return sorted(placed, key=lambda entry: entry[0])


def _clock_offset_at(stream: XdfStream, row: int) -> float:
    """The last offset that was saved before a row of the stream, or else its first one, or else 0."""
    offsets = stream.clock_offsets
    if not len(offsets):
        return 0.0
    saved_before = bisect_right(offsets, row, key=lambda entry: entry[0])
    return float(offsets[max(0, saved_before - 1), 2])

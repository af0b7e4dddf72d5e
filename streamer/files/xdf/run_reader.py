"""Reading the recorder's own XDF back as the items that were written."""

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
from entrowatch.streamer.files.xdf.index import Stream, XdfIndex
from entrowatch.streamer.files.xdf.writer import FORMAT_VERSION
from entrowatch.streamer.items import Chunk, Command, Item, Marker, Notice, StreamInfo

_EVENTS: dict[str, type[Marker | Notice | Command]] = {"marker": Marker, "notice": Notice, "command": Command}
_FIELD_TYPES: dict[str, Any] = {"time": int | float, "duration": int | float, "active": bool, "details": dict}


class RunLog:
    """The stream ``entrowatch-log``, collected while the file is indexed."""

    def __init__(self) -> None:
        self.starts: list[tuple[Stream, int, float]] = []
        """Stream, row and run time wherever samples begin anew."""
        self.events: list[tuple[int, Marker | Notice | Command]] = []
        """Each with the number of rows that were written before it."""
        self.damaged = 0

    def add(self, index: XdfIndex, text: str) -> None:
        try:
            record = json.loads(text)
            kind = record.pop("type")
            if kind == "samples":
                self._add_start(index.streams[record["stream"]], float(record["time"]))
            elif all(isinstance(value, _FIELD_TYPES.get(key, str)) for key, value in record.items()):
                self.events.append((sum(stream.rows for stream in index.streams.values()), _EVENTS[kind](**record)))
            else:
                self.damaged += 1
        except (ValueError, LookupError, TypeError, AttributeError, ArithmeticError, RecursionError):
            self.damaged += 1

    def _add_start(self, stream: Stream, time: float) -> None:
        if not (stream.rate and 0 <= time < limits.SECONDS):
            raise ValueError("impossible time")
        if self.starts and self.starts[-1][0] is stream:
            _, row, known = self.starts[-1]
            if abs(known + (stream.rows - row) / stream.rate - time) < 1e-7:
                return
        self.starts.append((stream, stream.rows, time))


class RunRecording(SegmentedRecording):
    """A live run's ``raw.xdf``. Rows are numbered through all its connections."""

    def __init__(self, index: XdfIndex, log: RunLog, rate: float | None = None) -> None:
        if (version := index.header.findtext("entrowatch")) != str(FORMAT_VERSION):
            raise InputError(f"{index.path} has format version {version!r}; this release reads {FORMAT_VERSION}")
        self._index = index
        self._streams = streams = [stream for stream in index.streams.values() if stream.rows]
        self._first_rows = [0, *accumulate(stream.rows for stream in streams)]
        stretch = streams[0].rate / rate if rate and streams and streams[0].rate else 1.0
        self._stamped: dict[int, bool] = {}
        self._segments = []
        for stream, first in zip(streams, self._first_rows, strict=False):
            info = self._describe(stream, rate)
            starts = [(first + row, time) for source, row, time in log.starts if source is stream]
            stops = [*(row for row, _ in starts[1:]), first + stream.rows]
            spans = zip(starts, stops, strict=False)
            self._segments += [Segment(info, time * stretch, row, stop) for (row, time), stop in spans if stop > row]
        if not self._segments:
            raise InputError(f"{index.path} holds no samples: the run ended before any were saved")
        self.info, self.duration = self._segments[0].info, max(segment.end for segment in self._segments)
        self._events = self._place([(row, replace(event, time=event.time * stretch)) for row, event in log.events])
        self.markers = sorted((e for _, e in self._events if isinstance(e, Marker)), key=lambda marker: marker.time)
        self.warnings = list(index.warnings)
        if log.damaged:
            self.warnings.append(f"{log.damaged} damaged entries of the run's log are left out")
        if not streams[-1].has_footer:
            self.warnings.append(f"The recording was not closed; it is read up to {self.duration:.3f} s")

    def segments(self) -> Sequence[Segment]:
        return self._segments

    def read(self, start: int, stop: int) -> NDArray[Any]:
        return self._chunk(self.info, 0.0, start, stop).samples

    def items(self, size: int, stop: float = math.inf) -> Iterator[Item]:
        events, row = deque(self._events), 0
        for segment in self._segments:
            if segment.time >= stop:
                break
            row, last = segment.start, segment.row_at(stop)
            while row < last:
                while events and events[0][0] <= row:
                    yield events.popleft()[1]
                until = min(last, events[0][0]) if events else last
                yield from self._rows(segment, row, until, size)
                row = until
        yield from (event for _, event in events if not event.time > stop)

    def _chunk(self, info: StreamInfo, time: float, start: int, stop: int) -> Chunk:
        number = bisect_right(self._first_rows, start) - 1
        stream, first = self._streams[number], self._first_rows[number]
        rows, offsets = self._index.read(stream, start - first, stop - first), stream.clock_offsets
        known = bisect_right(offsets, start - first, key=lambda entry: entry[0])
        offset = offsets[max(0, known - 1), 2] if len(offsets) else 0.0
        stamps = rows["stamp"].copy() if self._stamped[stream.id] else None
        return Chunk(info, time, rows["values"].copy(), stamps, float(offset))

    def _describe(self, stream: Stream, rate: float | None) -> StreamInfo:
        try:
            own = json.loads(stream.text("desc/entrowatch"))
            fields = {key: str(own["info"][key]) for key in ("name", "source_id", "hostname")}
            channels = tuple(Channel(**{k: str(v) for k, v in entry.items()}) for entry in own["info"]["channels"])
            self.started = self.started or datetime.fromisoformat(own["started"])
            self._stamped[stream.id] = bool(own["stamped"])
            if len(channels) != len(channels_in_header(stream.header)):
                raise ValueError("wrong number of channels")
        except (ValueError, LookupError, TypeError, AttributeError, RecursionError) as error:
            raise InputError(f"{self._index.path}: the header of stream {stream.id} is damaged") from error
        limits.require_rate(rate or stream.rate, str(self._index.path))
        return StreamInfo(sampling_frequency=rate or stream.rate, channels=channels, **fields)

    def _place(self, events: list[tuple[int, Marker | Notice | Command]]) -> list[tuple[int, Item]]:
        """A marker stays where it arrived. A command, and a notice that came late, follow the samples before them."""
        placed: list[tuple[int, Item]] = []
        latest, ends = 0, np.array([segment.end for segment in self._segments])
        for row, event in events:
            if not isinstance(event, Marker) and math.isfinite(event.time):
                due = self._segments[min(len(ends) - 1, int(ends.searchsorted(event.time)))].row_at(event.time)
                # A notice never overtakes another: its end must not come before its beginning.
                row = due if isinstance(event, Command) else max(latest, min(row, due))
                latest = row if isinstance(event, Notice) else latest
            placed.append((row, event))
        return sorted(placed, key=lambda entry: entry[0])

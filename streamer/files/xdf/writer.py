"""The append-only XDF recording of a live run. ``docs/formats/run-folder.md`` describes its layout."""

import json
import math
import os
import re
import struct
import threading
import time
from dataclasses import asdict
from datetime import datetime, timedelta
from pathlib import Path
from typing import Any, Self
from xml.etree import ElementTree

import numpy as np

from entrowatch.streamer.disk import is_in_place, open_private, put_back
from entrowatch.streamer.errors import InputError
from entrowatch.streamer.files.xdf.chunks import (
    BOUNDARY,
    HAS_TIMESTAMP,
    MAGIC,
    NUMBER_TYPES,
    Tag,
    pack_chunk,
    pack_length,
    sample_layout,
)
from entrowatch.streamer.items import Chunk, Item, Marker
from entrowatch.streamer.timing.time_of_day import start_in

FORMAT_VERSION = 1
MARKER_STREAM = 1
LOG_STREAM = 2
SAME_TIME_SECONDS = 1e-7
"""A chunk that begins within this of the end of the last one follows it without a gap."""

_FLUSH_SECONDS = 0.25
_SYNC_SECONDS = 1.0
_RETRY_SECONDS = 1.0
_BOUNDARY_SECONDS = 1.0
_OFFSET_SECONDS = 5.0
_OFFSET_JUMP_SECONDS = 1e-3
"""A clock offset that changes by more than this is saved at once."""
_BATCH_BYTES = 1 << 20
_MOST_UNSAVED_BYTES = 16 << 20
_NOT_XML = re.compile("[\x00-\x1f\ud800-\udfff\ufffe\uffff]")
_FORMATS = {np.dtype(code): name for name, code in NUMBER_TYPES.items()}


class XdfRecorder:
    """Writes items to a new file that only its owner can read.

    A thread hands whole chunks to the system four times a second, also while no item comes. When the disk fails, the
    file is cut back to its last whole chunk and ``write`` raises OSError until a retry succeeds; the samples between
    are a gap.
    """

    def __init__(self, path: Path) -> None:
        try:
            self._file = open_private(path, "x+b", buffering=0)
        except FileExistsError as error:
            raise InputError(f"{path} exists, and a recording is never overwritten") from error
        self.path = path
        self._started: datetime | None = None
        self._lock = threading.Lock()
        self._closing = threading.Event()
        self._saved_bytes = 0
        self._next_id = LOG_STREAM + 1
        self._file_start = _file_start()
        self._pending_chunks: list[bytes] = []
        self._pending_rows: list[bytes] = []
        self._unsaved_events = bytearray()
        """The events since the last successful write. They are written again after a failure."""
        self._stream: _RecordedStream | None = None
        self._run_time_to_lsl = 0.0
        """The seconds to add to a run time to get this machine's LSL clock."""
        self._boundary_due = -math.inf
        self._failure: OSError | None = None
        self._retry_due = 0.0
        self._thread = threading.Thread(target=self._keep_flushing, name="recorder", daemon=True)
        self._thread.start()

    def write(self, item: Item) -> None:
        """Queue an item for the file. Raises ``OSError`` as long as the disk fails."""
        with self._lock:
            if not isinstance(item, Chunk):
                self._add_event(item)
            elif len(item.samples) and (self._failure is None or time.monotonic() >= self._retry_due):
                self._add_samples(item)
                if self._failure or sum(map(len, self._pending_rows)) > _BATCH_BYTES:
                    self._flush()
            if self._failure:
                raise self._failure.with_traceback(None)

    @property
    def is_in_place(self) -> bool:
        return is_in_place(self._file, self.path)

    def restore(self) -> None:
        """Put the file back, whole, if it has been deleted or moved."""
        with self._lock:
            put_back(self._file, self.path)

    def close(self) -> None:
        """Finish the file. Raises ``OSError`` if that fails, unless the disk had failed before."""
        if self._closing.is_set():
            return
        self._closing.set()
        self._thread.join()
        with self._lock, self._file:
            had_failed = self._failure is not None
            self._end_stream()
            self._flush()
            if not had_failed:
                if self._failure:
                    raise self._failure
                os.fsync(self._file.fileno())

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()

    def _add_samples(self, chunk: Chunk) -> None:
        stream = self._stream
        if stream is None or chunk.info is not stream.info or chunk.samples.dtype != stream.dtype:
            self._end_stream()
            self._started = self._started or datetime.now() - timedelta(seconds=chunk.end)
            stream = _RecordedStream(self._next_id, chunk, self._started)
            self._stream = stream
            self._next_id += 1
            self._queue(stream.header)
        rows = stream.encode(chunk)
        last_lsl_time = float(rows["timestamp"][-1]) + chunk.clock_offset
        if math.isfinite(last_lsl_time):
            last_run_time = chunk.end - 1 / chunk.info.sampling_frequency
            self._run_time_to_lsl = last_lsl_time - last_run_time
        follows_directly = abs(chunk.time - stream.end) < SAME_TIME_SECONDS
        if not follows_directly or chunk.time >= self._boundary_due:
            # A reader resumes at a boundary after damage, and needs the run time there.
            self._queue(pack_chunk(Tag.BOUNDARY, BOUNDARY))
            self._queue(self._log_entry({"type": "samples", "stream": stream.id, "time": chunk.time}))
            self._boundary_due = chunk.time + _BOUNDARY_SECONDS
        if stream.needs_offset(chunk):
            self._queue(stream.offset_chunk())
        self._pending_rows.append(rows.tobytes())
        stream.end = chunk.end

    def _add_event(self, item: Item) -> None:
        self._started = self._started or start_in(item)
        data = self._log_entry({"type": type(item).__name__.lower(), **asdict(item)})
        if isinstance(item, Marker):
            data += _text_sample(MARKER_STREAM, self._run_time_to_lsl + item.time, item.text)
        if len(self._unsaved_events) < _MOST_UNSAVED_BYTES:
            self._unsaved_events += data
        if self._failure is None:
            self._queue(data)

    def _log_entry(self, record: dict[str, Any]) -> bytes:
        text = json.dumps(record, default=_as_json_value)
        return _text_sample(LOG_STREAM, self._run_time_to_lsl + record["time"], text)

    def _queue(self, data: bytes) -> None:
        """Queue a chunk behind the samples that came before it."""
        if self._pending_rows and self._stream:
            rows = b"".join(self._pending_rows)
            self._pending_rows = []
            count = pack_length(len(rows) // self._stream.layout.itemsize)
            self._pending_chunks.append(pack_chunk(Tag.SAMPLES, count + rows, self._stream.id))
        self._pending_chunks.append(data)

    def _end_stream(self) -> None:
        if self._stream:
            self._queue(self._stream.offset_chunk() + self._stream.footer())

    def _flush(self) -> None:
        self._queue(b"")  # This packs the pending rows into a chunk.
        parts = []
        if not self._saved_bytes:
            parts.append(self._file_start)
        if self._failure:
            parts.append(bytes(self._unsaved_events))
        data = memoryview(b"".join(parts + self._pending_chunks))
        self._pending_chunks = []
        try:
            written = 0
            while written < len(data):
                written += self._file.write(data[written:])
        except OSError as error:
            self._fail(error)
        else:
            self._saved_bytes += written
            self._failure = None
            self._unsaved_events.clear()

    def _fail(self, error: OSError) -> None:
        """Drop what is pending, and cut the file back to its last whole chunk."""
        self._failure = error
        self._retry_due = time.monotonic() + _RETRY_SECONDS
        self._stream = None
        self._pending_rows = []
        self._pending_chunks = []
        try:
            self._file.truncate(self._saved_bytes)
            self._file.seek(self._saved_bytes)
        except OSError:
            self._retry_due = math.inf  # Anything after an incomplete chunk would be read as part of it.

    def _keep_flushing(self) -> None:
        sync_due = 0.0
        while not self._closing.wait(_FLUSH_SECONDS):
            with self._lock:
                if self._failure:
                    continue
                self._flush()
            if time.monotonic() >= sync_due:
                sync_due = time.monotonic() + _SYNC_SECONDS
                try:
                    os.fsync(self._file.fileno())
                except OSError as error:
                    with self._lock:
                        self._fail(error)


class _RecordedStream:
    """The XDF stream that holds one connection to a sender."""

    def __init__(self, stream_id: int, first: Chunk, started: datetime) -> None:
        self.id = stream_id
        self.info = first.info
        self.dtype = first.samples.dtype
        number_format = _FORMATS.get(self.dtype, "double64")
        self.layout = sample_layout(number_format, len(first.info.channels))
        self.header = _numeric_header(stream_id, first, number_format, started)
        self.end = math.nan
        """The run time at which the next sample is due."""
        self._offset_due = first.time + _OFFSET_SECONDS
        self._saved_offset = 0.0
        self._sample_count = 0
        self._first_timestamp = 0.0
        self._last_timestamp = 0.0
        self._last_offset = 0.0
        self._last_chunk_time = 0.0

    def encode(self, chunk: Chunk) -> np.ndarray[Any, Any]:
        """The next samples in ``layout``. Samples without the sender's timestamps get their run times."""
        rows = np.empty(len(chunk.samples), self.layout)
        rows["flag"] = HAS_TIMESTAMP
        rows["values"] = chunk.samples
        if chunk.timestamps is None:
            rows["timestamp"] = chunk.time + np.arange(len(rows)) / self.info.sampling_frequency
        else:
            rows["timestamp"] = chunk.timestamps
        if not self._sample_count:
            self._first_timestamp = float(rows["timestamp"][0])
        last_timestamp = float(rows["timestamp"][-1])
        if math.isfinite(last_timestamp):
            self._last_timestamp = last_timestamp
        self._sample_count += len(rows)
        self._last_offset = chunk.clock_offset
        self._last_chunk_time = chunk.time
        return rows

    def needs_offset(self, chunk: Chunk) -> bool:
        """Whether the chunk's clock offset should be saved: it is due, it has jumped, or it is the first one known."""
        tolerance = _OFFSET_JUMP_SECONDS if self._saved_offset else 0
        return chunk.time >= self._offset_due or abs(chunk.clock_offset - self._saved_offset) > tolerance

    def offset_chunk(self) -> bytes:
        """The latest clock offset as an XDF chunk. It then counts as saved."""
        self._offset_due = self._last_chunk_time + _OFFSET_SECONDS
        self._saved_offset = self._last_offset
        return pack_chunk(Tag.CLOCK_OFFSET, struct.pack("<dd", self._last_timestamp, self._last_offset), self.id)

    def footer(self) -> bytes:
        root = _element(
            first_timestamp=self._first_timestamp, last_timestamp=self._last_timestamp, sample_count=self._sample_count
        )
        return pack_chunk(Tag.STREAM_FOOTER, _xml(root), self.id)


def _as_json_value(value: object) -> object:
    return value.item() if isinstance(value, np.generic) else str(value)


def _element(tag: str = "info", /, **fields: object) -> ElementTree.Element:
    element = ElementTree.Element(tag)
    for name, value in fields.items():
        ElementTree.SubElement(element, name).text = _NOT_XML.sub(" ", str(value))
    return element


def _xml(root: ElementTree.Element) -> bytes:
    return b'<?xml version="1.0"?>' + ElementTree.tostring(root, "unicode").encode()


def _file_start() -> bytes:
    """The file header, and the headers of the two text streams."""
    now = f"{datetime.now().astimezone():%Y-%m-%dT%H:%M:%S%z}"
    data = MAGIC + pack_chunk(Tag.FILE_HEADER, _xml(_element(version=1.0, datetime=now, entrowatch=FORMAT_VERSION)))
    for stream_id, name, content in (
        (MARKER_STREAM, "entrowatch-markers", "Markers"),
        (LOG_STREAM, "entrowatch-log", "Log"),
    ):
        root = _element(name=name, type=content, channel_count=1, nominal_srate=0, channel_format="string")
        data += pack_chunk(Tag.STREAM_HEADER, _xml(root), stream_id)
        data += pack_chunk(Tag.CLOCK_OFFSET, struct.pack("<dd", 0, 0), stream_id)
    return data


def _numeric_header(stream_id: int, first: Chunk, number_format: str, started: datetime) -> bytes:
    info = first.info
    root = _element(
        name=info.name,
        type="EEG",
        channel_count=len(info.channels),
        nominal_srate=info.sampling_frequency,
        channel_format=number_format,
        source_id=info.source_id,
        hostname=info.hostname,
    )
    saved = {"info": asdict(info), "stamped": first.timestamps is not None, "started": started.isoformat()}
    description = _element("desc", entrowatch=json.dumps(saved))
    channels = (_element("channel", label=c.label or c.name, unit=c.unit, type=c.kind.upper()) for c in info.channels)
    ElementTree.SubElement(description, "channels").extend(list(channels))
    # Without this, pyxdf smooths short gaps away.
    description.append(_element("synchronization", can_drop_samples="true"))
    root.append(description)
    return pack_chunk(Tag.STREAM_HEADER, _xml(root), stream_id)


def _text_sample(stream: int, timestamp: float, text: str) -> bytes:
    data = text.encode(errors="replace")
    sample = struct.pack("<Bd", HAS_TIMESTAMP, timestamp) + pack_length(len(data)) + data
    return pack_chunk(Tag.SAMPLES, pack_length(1) + sample, stream)

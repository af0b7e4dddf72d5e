"""The append-only XDF recording of a live run. ``docs/files.md`` describes its layout."""

import json
import math
import os
import re
import struct
import threading
import time
from collections import deque
from dataclasses import asdict
from datetime import datetime, timedelta
from pathlib import Path
from typing import Any, Self
from xml.etree import ElementTree

import numpy as np

from entrowatch.streamer.errors import InputError
from entrowatch.streamer.files.xdf import chunks as xdf
from entrowatch.streamer.files.xdf.chunks import Tag, pack_chunk, pack_length
from entrowatch.streamer.items import Chunk, Item, Marker

FORMAT_VERSION = 1
MARKER_STREAM, LOG_STREAM = 1, 2
_FLUSH_SECONDS, _SYNC_SECONDS, _OFFSET_SECONDS = 0.25, 1.0, 5.0
_OFFSET_JUMP = 1e-3
_BATCH_BYTES = 1 << 20
_EVENTS_KEPT = 10_000
_NOT_XML = re.compile("[\x00-\x1f\ud800-\udfff\ufffe\uffff]")
_FORMATS = {np.dtype(code): name for name, code in xdf.NUMBER_TYPES.items()}


class Recorder:
    """Writes items to a new file that only its owner can read.

    A thread hands whole chunks to the system four times a second, also while no item comes. When the disk fails, the
    file is cut back to its last whole chunk and ``write`` raises OSError until a retry succeeds; the samples between
    are a gap.
    """

    def __init__(self, path: Path) -> None:
        try:
            self._file = open(path, "xb", 0, opener=lambda name, flags: os.open(name, flags, 0o600))  # noqa: SIM115
        except FileExistsError as error:
            raise InputError(f"{path} exists, and a recording is never overwritten") from error
        self._lock, self._closing = threading.Lock(), threading.Event()
        self._size, self._next_id = 0, LOG_STREAM + 1
        self._start = _file_start()
        self._pending: list[bytes] = []
        self._rows: list[bytes] = []
        self._unsaved: deque[bytes] = deque(maxlen=_EVENTS_KEPT)
        self._stream: _Stream | None = None
        self._clock = 0.0
        """Added to a run time, gives this machine's LSL clock."""
        self._anchor_due = -math.inf
        self._failure: OSError | None = None
        self._retry_due = 0.0
        self._thread = threading.Thread(target=self._keep_flushing, name="recorder", daemon=True)
        self._thread.start()

    def write(self, item: Item) -> None:
        with self._lock:
            if not isinstance(item, Chunk):
                self._add_event(item)
            elif len(item.samples) and (self._failure is None or time.monotonic() >= self._retry_due):
                self._add_samples(item)
                if self._failure or sum(map(len, self._rows)) > _BATCH_BYTES:
                    self._flush()
            if self._failure:
                raise self._failure.with_traceback(None)

    def close(self) -> None:
        """Raises OSError if what was still waiting could not be saved, unless the disk had failed before."""
        if self._closing.is_set():
            return
        self._closing.set()
        self._thread.join()
        with self._lock, self._file:
            known = self._failure
            self._end_stream()
            self._flush()
            if known is None:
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
            stream = self._stream = _Stream(self._next_id, chunk)
            self._next_id += 1
            self._add(stream.header)
        rows = stream.encode(chunk)
        stamp = float(rows["stamp"][-1]) + chunk.clock_offset
        if math.isfinite(stamp):
            self._clock = stamp - (chunk.end - 1 / chunk.info.sampling_frequency)
        if not abs(chunk.time - stream.end) < 1e-7 or chunk.time >= self._anchor_due:
            # A reader resumes at a boundary after damage, and needs the run time there.
            self._add(pack_chunk(Tag.BOUNDARY, xdf.BOUNDARY))
            self._add(self._log({"type": "samples", "stream": stream.id, "time": chunk.time}))
            self._anchor_due = chunk.time + _SYNC_SECONDS
        jump = abs(chunk.clock_offset - stream.saved_offset)
        if chunk.time >= stream.offset_due or jump > (_OFFSET_JUMP if stream.saved_offset else 0):
            self._add(stream.offset_chunk())
        self._rows.append(rows.tobytes())
        stream.end = chunk.end

    def _add_event(self, item: Item) -> None:
        data = self._log({"type": type(item).__name__.lower(), **asdict(item)})
        if isinstance(item, Marker):
            data += _text_sample(MARKER_STREAM, self._clock + item.time, item.text)
        self._unsaved.append(data)
        if self._failure is None:
            self._add(data)

    def _log(self, record: dict[str, Any]) -> bytes:
        text = json.dumps(record, default=lambda value: value.item() if isinstance(value, np.generic) else str(value))
        return _text_sample(LOG_STREAM, self._clock + record["time"], text)

    def _add(self, data: bytes) -> None:
        """Queue a chunk behind the samples that came before it."""
        if self._rows and self._stream:
            rows, self._rows = b"".join(self._rows), []
            count = pack_length(len(rows) // self._stream.layout.itemsize)
            self._pending.append(pack_chunk(Tag.SAMPLES, count + rows, self._stream.id))
        self._pending.append(data)

    def _end_stream(self) -> None:
        if self._stream:
            self._add(self._stream.offset_chunk() + self._stream.footer())

    def _flush(self) -> None:
        self._add(b"")
        parts = [b"" if self._size else self._start, *(self._unsaved if self._failure else ()), *self._pending]
        data, self._pending = memoryview(b"".join(parts)), []
        try:
            written = 0
            while written < len(data):
                written += self._file.write(data[written:])
        except OSError as error:
            self._fail(error)
        else:
            self._size, self._failure = self._size + written, None
            self._unsaved.clear()

    def _fail(self, error: OSError) -> None:
        self._failure, self._retry_due = error, time.monotonic() + _SYNC_SECONDS
        self._stream, self._rows, self._pending = None, [], []
        try:
            self._file.truncate(self._size)
            self._file.seek(self._size)
        except OSError:
            self._retry_due = math.inf  # anything after a torn chunk would be read as part of it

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


class _Stream:
    """One connection to a sender."""

    def __init__(self, number: int, first: Chunk) -> None:
        self.id, self.info, self.dtype = number, first.info, first.samples.dtype
        number_format = _FORMATS.get(self.dtype, "double64")
        self.layout = xdf.sample_layout(number_format, len(first.info.channels))
        self.header = _numeric_header(number, first, number_format)
        self.end, self.offset_due, self.saved_offset = math.nan, first.time + _OFFSET_SECONDS, 0.0
        self._count, self._first_stamp, self._last_stamp, self._offset, self._time = 0, 0.0, 0.0, 0.0, 0.0

    def encode(self, chunk: Chunk) -> np.ndarray[Any, Any]:
        rows = np.empty(len(chunk.samples), self.layout)
        rows["flag"], rows["values"] = xdf.STAMPED, chunk.samples
        own = chunk.stamps
        rows["stamp"] = chunk.time + np.arange(len(rows)) / self.info.sampling_frequency if own is None else own
        if not self._count:
            self._first_stamp = float(rows["stamp"][0])
        if math.isfinite(last := float(rows["stamp"][-1])):
            self._last_stamp = last
        self._count, self._offset, self._time = self._count + len(rows), chunk.clock_offset, chunk.time
        return rows

    def offset_chunk(self) -> bytes:
        self.offset_due, self.saved_offset = self._time + _OFFSET_SECONDS, self._offset
        return pack_chunk(Tag.CLOCK_OFFSET, struct.pack("<dd", self._last_stamp, self._offset), self.id)

    def footer(self) -> bytes:
        root = _element(first_timestamp=self._first_stamp, last_timestamp=self._last_stamp, sample_count=self._count)
        return pack_chunk(Tag.STREAM_FOOTER, _xml(root), self.id)


def _element(tag: str = "info", /, **fields: object) -> ElementTree.Element:
    element = ElementTree.Element(tag)
    for name, value in fields.items():
        ElementTree.SubElement(element, name).text = _NOT_XML.sub(" ", str(value))
    return element


def _xml(root: ElementTree.Element) -> bytes:
    return b'<?xml version="1.0"?>' + ElementTree.tostring(root, "unicode").encode()


def _file_start() -> bytes:
    now = f"{datetime.now().astimezone():%Y-%m-%dT%H:%M:%S%z}"
    data = xdf.MAGIC + pack_chunk(Tag.FILE_HEADER, _xml(_element(version=1.0, datetime=now, entrowatch=FORMAT_VERSION)))
    for number, name, content in (
        (MARKER_STREAM, "entrowatch-markers", "Markers"),
        (LOG_STREAM, "entrowatch-log", "Log"),
    ):
        root = _element(name=name, type=content, channel_count=1, nominal_srate=0, channel_format="string")
        data += pack_chunk(Tag.STREAM_HEADER, _xml(root), number)
        data += pack_chunk(Tag.CLOCK_OFFSET, struct.pack("<dd", 0, 0), number)
    return data


def _numeric_header(number: int, first: Chunk, number_format: str) -> bytes:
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
    started = datetime.now() - timedelta(seconds=first.end)
    own = {"info": asdict(info), "stamped": first.stamps is not None, "started": started.isoformat()}
    description = _element("desc", entrowatch=json.dumps(own))
    channels = (_element("channel", label=c.label or c.name, unit=c.unit, type=c.kind.upper()) for c in info.channels)
    ElementTree.SubElement(description, "channels").extend(list(channels))
    # Without this, pyxdf smooths short gaps away.
    description.append(_element("synchronization", can_drop_samples="true"))
    root.append(description)
    return pack_chunk(Tag.STREAM_HEADER, _xml(root), number)


def _text_sample(stream: int, stamp: float, text: str) -> bytes:
    data = text.encode(errors="replace")
    sample = struct.pack("<Bd", xdf.STAMPED, stamp) + pack_length(len(data)) + data
    return pack_chunk(Tag.SAMPLES, pack_length(1) + sample, stream)

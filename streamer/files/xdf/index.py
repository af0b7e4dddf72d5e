"""One pass over an XDF file: what is intact in it, and where. Samples stay on disk.

pyxdf loads a whole file into memory, and loads nothing or wrong values from some truncated ones.
"""

import math
import struct
from array import array
from bisect import bisect_right
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from datetime import datetime
from pathlib import Path
from typing import Any, BinaryIO, TypeAlias
from xml.etree import ElementTree

import numpy as np
from numpy.typing import NDArray

from entrowatch.streamer import limits
from entrowatch.streamer.errors import InputError
from entrowatch.streamer.files.timestamps import LARGEST_TIMESTAMP
from entrowatch.streamer.files.xdf.chunks import (
    BOUNDARY,
    HAS_TIMESTAMP,
    MAGIC,
    NUMBER_TYPES,
    Tag,
    sample_layout,
    unpack_length,
)
from entrowatch.streamer.items import Floats
from entrowatch.streamer.text import decode

_PAGE_BYTES = 1 << 20
_GROWING_BYTES = 8 << 20
_BOUNDARY_CHUNK_END = struct.pack("<H", Tag.BOUNDARY) + BOUNDARY
_LONGEST_LENGTH_BYTES = 9
_TAG_BYTES = 2
_TAG_AND_STREAM_BYTES = 6
_TIMESTAMP_BYTES = 8


@dataclass
class XdfPage:
    """An undamaged stretch of the file that holds samples of a stream, and is read in one piece."""

    first_row: int
    start_byte: int
    stop_byte: int


@dataclass
class XdfStream:
    """One stream of the file: its header, and where its samples are."""

    id: int
    header: ElementTree.Element
    rate: float
    """The nominal sampling rate in Hz; 0 if the stream states none."""
    channel_count: int
    layout: np.dtype[Any] | None
    """The bytes of one sample; None for a stream of texts."""
    rows: int = 0
    pages: list[XdfPage] = field(default_factory=list)
    packed_offsets: "array[float]" = field(default_factory=lambda: array("d"))
    """The numbers of ``clock_offsets``, end to end."""
    has_footer: bool = False

    def text(self, tag: str) -> str:
        """The text of an element of the header; empty if there is no such element."""
        return self.header.findtext(tag, "").strip()

    @property
    def clock_offsets(self) -> Floats:
        """(offsets, 3): the number of rows before each offset, and its time and its value in seconds."""
        return np.frombuffer(self.packed_offsets).reshape(-1, 3)


TextHandler: TypeAlias = Callable[["XdfIndex", XdfStream, float, str], None]
"""It is given the index so far, and the stream, the timestamp and the text of a sample."""


class XdfIndex:
    """The streams of a file and access to their rows, as far as it has been scanned."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self.streams: dict[int, XdfStream] = {}
        self.header = ElementTree.Element("info")
        self.warnings: list[str] = []
        self._cached_page: tuple[XdfPage, NDArray[Any]] | None = None
        self._end_of_damage = 0
        self._scanned = len(MAGIC)

    def scan(self, on_text: TextHandler, is_growing: bool = False) -> None:
        """Index the rest of the file, and call ``on_text`` for each sample of each text stream, in the file's order.

        If the file ``is_growing``, its newest chunks are left for the next call, as they may be incomplete.
        """
        size = self.path.stat().st_size
        with self.path.open("rb", buffering=1 << 16) as file:
            self._scan(file, size - _GROWING_BYTES if is_growing else size, size, on_text)

    @property
    def started(self) -> datetime | None:
        """When the file was begun, by the recorder's local time, if its header says."""
        try:
            return datetime.fromisoformat(self.header.findtext("datetime", "")).replace(tzinfo=None)
        except ValueError:
            return None

    def read(self, stream: XdfStream, start: int, stop: int) -> NDArray[Any]:
        """Rows of a numeric stream, with the fields ``timestamp`` (NaN where there is none) and ``values``."""
        parts = []
        while start < stop:
            page = stream.pages[bisect_right(stream.pages, start, key=lambda page: page.first_row) - 1]
            part = self.read_page(stream, page)[start - page.first_row : stop - page.first_row]
            if not len(part):
                raise InputError(f"{self.path} changed while it was being read")
            parts.append(part)
            start += len(part)
        return parts[0] if len(parts) == 1 else np.frombuffer(b"".join(part.data for part in parts), stream.layout)

    def read_page(self, stream: XdfStream, page: XdfPage) -> NDArray[Any]:
        """The rows on one of the stream's pages, as ``read`` gives them."""
        cached = self._cached_page  # Another thread may replace it.
        if cached and cached[0] is page:
            return cached[1]
        with self.path.open("rb") as file:
            file.seek(page.start_byte)
            data = file.read(page.stop_byte - page.start_byte)
        prefix = struct.pack("<HI", Tag.SAMPLES, stream.id)
        parts = []
        position = 0
        try:
            while position < len(data):
                length, position = unpack_length(data, position)
                if stream.layout and data.startswith(prefix, position):
                    parts.append(_numeric_samples(data[position : position + length], stream.layout.itemsize))
                position += length
        except ValueError as error:
            raise InputError(f"{self.path} changed while it was being read") from error
        rows = np.frombuffer(b"".join(parts), stream.layout)
        self._cached_page = (page, rows)
        return rows

    def _scan(self, file: BinaryIO, stop: int, size: int, on_text: TextHandler) -> None:
        """Index the chunks that begin before ``stop``. After a damaged one, go on behind the next boundary chunk."""
        damage_starts = []
        lost_bytes = 0
        while (start := self._scanned) < stop:
            try:
                body, end = self._read_chunk(file, start, size)
                self._add_chunk(body, start, end, on_text)
            except InputError:
                raise
            except (ValueError, struct.error, ElementTree.ParseError):
                end = _after_next_boundary(file, start + 1, size)
                self._end_of_damage = end
                damage_starts.append(start)
                lost_bytes += end - start
            self._scanned = end
        if damage_starts:
            where = f"at byte {damage_starts[0]}"
            if len(damage_starts) > 1:
                where += f" and in {len(damage_starts) - 1} more places"
            self.warnings.append(
                f"The file is torn or damaged {where}: {lost_bytes} bytes ({lost_bytes / size:.1%}) are left out,"
                " the rest is read"
            )

    def _read_chunk(self, file: BinaryIO, start: int, size: int) -> tuple[bytes, int]:
        """The chunk at ``start`` from its tag on, and where it ends. Raises ``ValueError`` if it is not whole."""
        file.seek(start)
        length, length_bytes = unpack_length(file.read(_LONGEST_LENGTH_BYTES), 0)
        end = start + length_bytes + length
        if length < _TAG_BYTES or end > size:
            raise ValueError("no whole chunk")
        if length > limits.CHUNK_BYTES:
            self.warnings.append(f"The chunk at byte {start} is over the limit of {limits.CHUNK_BYTES >> 20} MB")
            raise ValueError("too large")
        file.seek(start + length_bytes)
        body = file.read(length)
        # After a power cut a file may end in zeros from anywhere inside a chunk.
        if body[0] == Tag.SAMPLES and body.endswith(b"\0") and file.read(1) == b"\0":
            raise ValueError("ends in zeros")
        return body, end

    def _add_chunk(self, body: bytes, start: int, end: int, on_text: TextHandler) -> None:
        (tag,) = struct.unpack_from("<H", body)
        if tag == Tag.FILE_HEADER:
            self.header = self._parse_xml(body[_TAG_BYTES:])
        if tag not in (Tag.STREAM_HEADER, Tag.SAMPLES, Tag.CLOCK_OFFSET, Tag.STREAM_FOOTER):
            return
        (stream_id,) = struct.unpack_from("<I", body, _TAG_BYTES)
        stream = self.streams.get(stream_id)
        if tag == Tag.STREAM_HEADER:
            header = self._parse_xml(body[_TAG_AND_STREAM_BYTES:])
            self.streams.setdefault(stream_id, _describe_stream(stream_id, header))
        elif stream is None:
            raise ValueError("no such stream")
        elif tag == Tag.CLOCK_OFFSET:
            time, value = struct.unpack("<dd", body[_TAG_AND_STREAM_BYTES:])
            if abs(time) < LARGEST_TIMESTAMP and abs(value) < LARGEST_TIMESTAMP:
                stream.packed_offsets.extend((stream.rows, time, value))
        elif tag == Tag.STREAM_FOOTER:
            stream.has_footer = True
        elif stream.layout is None:
            # The whole chunk is decoded first, so that nothing of a damaged one is passed on.
            for timestamp, text in list(_text_samples(body, stream.channel_count)):
                on_text(self, stream, timestamp, text)
        else:
            rows = len(_numeric_samples(body, stream.layout.itemsize)) // stream.layout.itemsize
            if rows:
                self._add_rows(stream, rows, start, end)

    def _add_rows(self, stream: XdfStream, rows: int, start: int, end: int) -> None:
        """Extend the stream's last page, unless it would grow too long or span damage."""
        last = stream.pages[-1] if stream.pages else None
        if last and end - last.start_byte <= _PAGE_BYTES and last.start_byte >= self._end_of_damage:
            last.stop_byte = end
        else:
            stream.pages.append(XdfPage(stream.rows, start, end))
        stream.rows += rows

    def _parse_xml(self, xml: bytes) -> ElementTree.Element:
        if len(xml) > limits.HEADER_BYTES:
            raise InputError(f"{self.path} has a header of {len(xml)} bytes; the limit is {limits.HEADER_BYTES}")
        if b"<!ENTITY" in xml:
            raise InputError(f"{self.path} has a header that defines XML entities, which XDF does not use")
        return ElementTree.fromstring(decode(xml.rstrip(b"\0")))


def _describe_stream(stream_id: int, header: ElementTree.Element) -> XdfStream:
    channel_count = int(header.findtext("channel_count", ""))
    number_format = header.findtext("channel_format", "").strip().lower()
    if number_format not in (*NUMBER_TYPES, "string") or channel_count < 0:
        raise ValueError("no such format")
    # A stream over the limit on channels may be one that is never read. It is refused here only if not even one of its
    # samples could fit in a chunk.
    if channel_count > limits.CHUNK_BYTES // 8:
        limits.require_channel_count(channel_count, f"the stream {header.findtext('name')!r}")
    layout = None if number_format == "string" else sample_layout(number_format, channel_count)
    rate = float(header.findtext("nominal_srate", "").replace(",", ".") or 0)
    return XdfStream(stream_id, header, rate if 0 < rate < math.inf else 0.0, channel_count, layout)


def _numeric_samples(body: bytes, sample_bytes: int) -> bytes:
    """The samples of a numeric chunk, each ``sample_bytes`` long. NaN is put in where a timestamp was left out."""
    count, position = unpack_length(body, _TAG_AND_STREAM_BYTES)
    if len(body) - position == count * sample_bytes and body[position::sample_bytes].count(HAS_TIMESTAMP) == count:
        return body[position:]
    short_sample_bytes = sample_bytes - _TIMESTAMP_BYTES
    if count * short_sample_bytes > len(body):
        raise ValueError("too few samples")
    unknown_timestamp = struct.pack("<Bd", HAS_TIMESTAMP, math.nan)
    samples = []
    for _ in range(count):
        if position >= len(body) or body[position] not in (0, HAS_TIMESTAMP):
            raise ValueError("not a sample")
        if body[position] == HAS_TIMESTAMP:
            samples.append(body[position : position + sample_bytes])
            position += sample_bytes
        else:
            samples.append(unknown_timestamp + body[position + 1 : position + short_sample_bytes])
            position += short_sample_bytes
    if position != len(body):
        raise ValueError("wrong length")
    return b"".join(samples)


def _text_samples(body: bytes, channel_count: int) -> Iterator[tuple[float, str]]:
    """The timestamp (or NaN) of each sample of a text chunk, and the texts of its channels, joined by commas."""
    count, position = unpack_length(body, _TAG_AND_STREAM_BYTES)
    for _ in range(count):
        (has_timestamp,) = struct.unpack_from("B", body, position)
        position += 1
        timestamp = math.nan
        if has_timestamp:
            (timestamp,) = struct.unpack_from("<d", body, position)
            position += _TIMESTAMP_BYTES
        texts = []
        for _ in range(channel_count):
            length, position = unpack_length(body, position)
            texts.append(decode(body[position : position + length]))
            position += length
        if position > len(body):
            raise ValueError("too short")
        yield timestamp, ", ".join(filter(None, texts))


def _after_next_boundary(file: BinaryIO, position: int, size: int) -> int:
    """Where the first boundary chunk from ``position`` on ends, or else the end of the file."""
    for start in range(position, size, _PAGE_BYTES):
        file.seek(start)
        found = file.read(_PAGE_BYTES + len(_BOUNDARY_CHUNK_END)).find(_BOUNDARY_CHUNK_END)
        if found >= 0:
            return start + found + len(_BOUNDARY_CHUNK_END)
    return size

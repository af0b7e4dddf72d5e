"""One pass over an XDF file: what is intact in it, and where. Samples stay on disk.

pyxdf loads a whole file into memory, and loads nothing or wrong values from some torn ones.
"""

import math
import struct
from array import array
from bisect import bisect_right
from collections.abc import Iterator
from dataclasses import dataclass, field
from datetime import datetime
from pathlib import Path
from typing import Any, BinaryIO, Protocol
from xml.etree import ElementTree

import numpy as np
from numpy.typing import NDArray

from entrowatch.streamer import limits
from entrowatch.streamer.errors import InputError
from entrowatch.streamer.files.xdf import chunks as xdf
from entrowatch.streamer.files.xdf.chunks import Tag, unpack_length
from entrowatch.streamer.items import Floats
from entrowatch.streamer.text import decode

_PAGE_BYTES = 1 << 20
_BOUNDARY_START = b"\x05\0" + xdf.BOUNDARY


@dataclass
class Stream:
    id: int
    header: ElementTree.Element
    rate: float
    channel_count: int
    layout: np.dtype[Any] | None
    """None for a stream of texts."""
    rows: int = 0
    pages: list[list[int]] = field(default_factory=list)
    """First row, first byte and end of each undamaged stretch of the file that holds samples of this stream."""
    offsets: "array[float]" = field(default_factory=lambda: array("d"))
    """For each clock offset, three numbers: the rows before it, its time, its value."""
    has_footer: bool = False

    def text(self, tag: str) -> str:
        return self.header.findtext(tag, "").strip()

    @property
    def clock_offsets(self) -> Floats:
        return np.frombuffer(self.offsets).reshape(-1, 3)


class TextListener(Protocol):
    def __call__(self, index: "XdfIndex", stream: Stream, stamp: float, text: str) -> None: ...


class XdfIndex:
    """``on_text`` is called with each sample of each text stream, in the order of the file."""

    def __init__(self, path: Path, on_text: TextListener) -> None:
        self.path, self._on_text = path, on_text
        self.streams: dict[int, Stream] = {}
        self.header = ElementTree.Element("info")
        self.warnings: list[str] = []
        self._page: tuple[tuple[int, int], NDArray[Any]] | None = None
        self._intact_from = 0
        with path.open("rb", buffering=1 << 16) as file:
            self._scan(file, path.stat().st_size)

    @property
    def started(self) -> datetime | None:
        try:
            return datetime.fromisoformat(self.header.findtext("datetime", "")).replace(tzinfo=None)
        except ValueError:
            return None

    def read(self, stream: Stream, start: int, stop: int) -> NDArray[Any]:
        """Rows of a numeric stream, with the fields ``stamp`` (NaN where there is none) and ``values``."""
        parts = []
        while start < stop:
            number = bisect_right(stream.pages, start, key=lambda page: page[0]) - 1
            first = stream.pages[number][0]
            parts.append(self.page(stream, number)[start - first : stop - first])
            if not len(parts[-1]):
                raise InputError(f"{self.path} changed while it was being read")
            start += len(parts[-1])
        return parts[0] if len(parts) == 1 else np.frombuffer(b"".join(part.data for part in parts), stream.layout)

    def page(self, stream: Stream, number: int) -> NDArray[Any]:
        if (cached := self._page) and cached[0] == (stream.id, number):
            return cached[1]
        (_, start, stop), parts, at = stream.pages[number], [], 0
        with self.path.open("rb") as file:
            file.seek(start)
            data = file.read(stop - start)
        prefix = struct.pack("<HI", Tag.SAMPLES, stream.id)
        try:
            while at < len(data):
                length, at = unpack_length(data, at)
                if stream.layout and data.startswith(prefix, at):
                    parts.append(_stamped(data[at : at + length], stream.layout.itemsize))
                at += length
        except ValueError as error:
            raise InputError(f"{self.path} changed while it was being read") from error
        rows = np.frombuffer(b"".join(parts), stream.layout)
        self._page = (stream.id, number), rows
        return rows

    def _scan(self, file: BinaryIO, size: int) -> None:
        at, places, lost = len(xdf.MAGIC), [], 0
        while at < size:
            file.seek(at)
            try:
                length, used = unpack_length(file.read(9), 0)
                end = at + used + length
                if length < 2 or end > size:
                    raise ValueError("no whole chunk")
                if length > limits.CHUNK_BYTES:
                    self.warnings.append(f"The chunk at byte {at} is over the limit of {limits.CHUNK_BYTES >> 20} MB")
                    raise ValueError("too large")
                file.seek(at + used)
                body = file.read(length)
                # After a power cut a file may end in zeros from anywhere inside a chunk.
                if body[0] == Tag.SAMPLES and body.endswith(b"\0") and file.read(1) == b"\0":
                    raise ValueError("zeros")
                self._take(body, at, end)
            except InputError:
                raise
            except (ValueError, struct.error, ElementTree.ParseError):
                end = self._intact_from = _next_boundary(file, at + 1, size)
                places.append(at)
                lost += end - at
            at = end
        if places:
            where = f"at byte {places[0]}" + (f" and in {len(places) - 1} more places" if places[1:] else "")
            self.warnings.append(
                f"The file is torn or damaged {where}: {lost} bytes ({lost / size:.1%}) are left out, the rest is read"
            )

    def _take(self, body: bytes, start: int, end: int) -> None:
        tag = body[0] | body[1] << 8
        if tag == Tag.FILE_HEADER:
            self.header = self._parse(body[2:])
        if tag not in (Tag.STREAM_HEADER, Tag.SAMPLES, Tag.CLOCK_OFFSET, Tag.STREAM_FOOTER):
            return
        (number,) = struct.unpack_from("<I", body, 2)
        stream = self.streams.get(number)
        if tag == Tag.STREAM_HEADER:
            self.streams.setdefault(number, _describe(number, self._parse(body[6:])))
        elif stream is None:
            raise ValueError("no such stream")
        elif tag == Tag.CLOCK_OFFSET:
            time, value = struct.unpack("<dd", body[6:])
            if abs(time) < 1e20 and abs(value) < 1e20:
                stream.offsets.extend((stream.rows, time, value))
        elif tag == Tag.STREAM_FOOTER:
            stream.has_footer = True
        elif stream.layout is None:
            for stamp, text in list(_texts(body, stream.channel_count)):
                self._on_text(self, stream, stamp, text)
        elif count := len(_stamped(body, stream.layout.itemsize)) // stream.layout.itemsize:
            if stream.pages and end - _PAGE_BYTES <= stream.pages[-1][1] >= self._intact_from:
                stream.pages[-1][2] = end
            else:
                stream.pages.append([stream.rows, start, end])
            stream.rows += count

    def _parse(self, xml: bytes) -> ElementTree.Element:
        if len(xml) > limits.HEADER_BYTES:
            raise InputError(f"{self.path} has a header of {len(xml)} bytes; the limit is {limits.HEADER_BYTES}")
        if b"<!ENTITY" in xml:
            raise InputError(f"{self.path} has a header that defines XML entities, which XDF does not use")
        return ElementTree.fromstring(decode(xml.rstrip(b"\0")))


def _describe(number: int, header: ElementTree.Element) -> Stream:
    count, number_format = int(header.findtext("channel_count", "")), header.findtext("channel_format", "").strip()
    if number_format.lower() not in (*xdf.NUMBER_TYPES, "string") or count < 0:
        raise ValueError("no such format")
    if count > limits.CHUNK_BYTES // 8:
        limits.require_channel_count(count, f"the stream {header.findtext('name')!r}")
    layout = None if number_format.lower() == "string" else xdf.sample_layout(number_format.lower(), count)
    rate = float(header.findtext("nominal_srate", "").replace(",", ".") or 0)
    return Stream(number, header, rate if 0 < rate < math.inf else 0.0, count, layout)


def _stamped(body: bytes, size: int) -> bytes:
    """The samples of a numeric chunk, each ``size`` bytes long: NaN is put in where a stamp was left out."""
    count, at = unpack_length(body, 6)
    if len(body) - at == count * size and body[at::size].count(xdf.STAMPED) == count:
        return body[at:]
    if count * (size - 8) > len(body):
        raise ValueError("too few samples")
    parts, unstamped = [], struct.pack("<Bd", xdf.STAMPED, math.nan)
    for _ in range(count):
        flag = body[at : at + 1]
        if flag == b"\0":
            parts.append(unstamped + body[at + 1 : (at := at + size - 8)])
        elif flag == b"\x08":
            parts.append(body[at : (at := at + size)])
        else:
            raise ValueError("not a sample")
    if at != len(body):
        raise ValueError("wrong length")
    return b"".join(parts)


def _texts(body: bytes, channels: int) -> Iterator[tuple[float, str]]:
    count, at = unpack_length(body, 6)
    for _ in range(count):
        (flag,), stamp, at = struct.unpack_from("B", body, at), math.nan, at + 1
        if flag:
            (stamp,), at = struct.unpack_from("<d", body, at), at + 8
        cells = []
        for _ in range(channels):
            length, at = unpack_length(body, at)
            cells.append(decode(body[at : (at := at + length)]))
        if at > len(body):
            raise ValueError("too short")
        yield stamp, ", ".join(filter(None, cells))


def _next_boundary(file: BinaryIO, at: int, size: int) -> int:
    """Where the first boundary chunk from ``at`` on ends, or the end of the file."""
    for start in range(at, size, _PAGE_BYTES):
        file.seek(start)
        if (found := file.read(_PAGE_BYTES + len(_BOUNDARY_START)).find(_BOUNDARY_START)) >= 0:
            return start + found + len(_BOUNDARY_START)
    return size

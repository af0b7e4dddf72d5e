"""The bytes of XDF 1.0: ``XDF:``, then chunks of a length, a tag and a body. All numbers are little-endian."""

import struct
from enum import IntEnum
from typing import Any

import numpy as np

MAGIC = b"XDF:"
BOUNDARY = bytes.fromhex("43A546DCCBF5410FB30ED5467383CBE4")
"""The body of a boundary chunk, by which a reader finds its place again after damage."""
NUMBER_TYPES = {"int8": "i1", "int16": "<i2", "int32": "<i4", "int64": "<i8", "float32": "<f4", "double64": "<f8"}
HAS_TIMESTAMP = 8
"""The first byte of a sample that has a timestamp. It is 0 in a sample that has none."""


class Tag(IntEnum):
    FILE_HEADER = 1
    STREAM_HEADER = 2
    SAMPLES = 3
    CLOCK_OFFSET = 4
    BOUNDARY = 5
    STREAM_FOOTER = 6


def pack_length(value: int) -> bytes:
    """A length as XDF stores it: one byte that says how many bytes follow, then the number."""
    return struct.pack("<BB", 1, value) if value < 256 else struct.pack("<BI", 4, value)


def unpack_length(data: bytes, position: int) -> tuple[int, int]:
    """The length stored at ``position``, and the position after it. Raises ``ValueError`` if there is none."""
    width = data[position] if position < len(data) else 0
    end = position + 1 + width
    if width not in (1, 4, 8) or end > len(data):
        raise ValueError("not a length")
    return int.from_bytes(data[position + 1 : end], "little"), end


def pack_chunk(tag: Tag, body: bytes, stream: int | None = None) -> bytes:
    """A whole chunk. ``stream`` is the number of the stream, for the kinds of chunk that belong to one."""
    head = struct.pack("<H", tag) if stream is None else struct.pack("<HI", tag, stream)
    return pack_length(len(head) + len(body)) + head + body


def sample_layout(number_format: str, channels: int) -> np.dtype[Any]:
    """The bytes of one sample of a numeric stream, with its timestamp."""
    return np.dtype([("flag", "u1"), ("timestamp", "<f8"), ("values", NUMBER_TYPES[number_format], (channels,))])

"""Writing ``measures.csv``. A day of 19 channels is 100 million numbers, so they are formatted in compiled code."""

import math
from collections.abc import Sequence
from functools import lru_cache
from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

from entrowatch.monitor.measures.compiled import Floats, Integers, compiled, subroutine
from entrowatch.monitor.measures.steps import Steps
from entrowatch.streamer.text import as_text_cell, csv_line

_Bytes: TypeAlias = NDArray[np.uint8]

DECIMALS = 7
_MOST_BYTES_PER_CELL = 32
_SMALLEST_WITH_EXPONENT = 1e10
_COMMA, _MINUS, _POINT, _ZERO, _NEWLINE, _EXPONENT = b",-.0\ne"


def format_header(columns: Sequence[str]) -> bytes:
    """The first line of a table with these measures."""
    return csv_line(map(as_text_cell, ["time", "channel", *columns])).encode() + b"\n"


def format_rows(steps: Steps) -> bytes:
    """One line for each step and channel. A value that was not evaluated leaves its cell empty."""
    values = np.array(list(steps.values.values())).reshape(-1, len(steps), len(steps.channels))
    names, bounds = _channel_cells(steps.channels)
    cells = len(steps.channels) * (len(values) + 2)
    text = np.empty(len(steps) * (len(names) + cells * _MOST_BYTES_PER_CELL), np.uint8)
    return text[: _put_rows(text, steps.times, names, bounds, values)].tobytes()


@lru_cache(maxsize=4)
def _channel_cells(channels: tuple[str, ...]) -> tuple[_Bytes, Integers]:
    """The cells of the channels end to end, and the positions at which they begin and end."""
    cells = [csv_line([as_text_cell(channel)]).encode() for channel in channels]
    return np.frombuffer(b"".join(cells), np.uint8), np.cumsum([0, *map(len, cells)], dtype=np.int64)


@subroutine
def _put_digits(text: _Bytes, position: int, number: int, digits: int) -> int:
    """Write ``number``, padded with zeros to at least ``digits``, and return the position after it."""
    bound = 10**digits
    while number >= bound:
        digits += 1
        bound *= 10
    # Unsigned division is faster, and numba keeps it unsigned only if both operands are.
    rest = np.uint64(number)
    ten = np.uint64(10)
    for index in range(position + digits - 1, position - 1, -1):
        text[index] = np.uint64(_ZERO) + rest % ten
        rest //= ten
    return position + digits


@subroutine
def _put_number(text: _Bytes, position: int, value: float) -> int:
    """Write ``value`` without trailing zeros, or nothing if it is not finite. Return the position after it."""
    if not math.isfinite(value):
        return position
    exponent = int(math.log10(abs(value))) if abs(value) >= _SMALLEST_WITH_EXPONENT else 0
    scaled = int(abs(value) / 10.0**exponent * 10**DECIMALS + 0.5)
    if value < 0 and scaled:
        text[position] = _MINUS
        position += 1
    position = _put_digits(text, position, scaled // 10**DECIMALS, 1)
    if scaled % 10**DECIMALS:
        text[position] = _POINT
        position = _put_digits(text, position + 1, scaled % 10**DECIMALS, DECIMALS)
        while text[position - 1] == _ZERO:
            position -= 1
    if exponent:
        text[position] = _EXPONENT
        position = _put_digits(text, position + 1, exponent, 1)
    return position


@compiled
def _put_rows(text: _Bytes, times: Floats, names: _Bytes, bounds: Integers, values: Floats) -> int:
    """Write (measures, steps, channels) ``values``, and return the length. See ``_channel_cells`` for the names."""
    columns, steps, channels = values.shape
    position = 0
    for step in range(steps):
        for channel in range(channels):
            position = _put_number(text, position, times[step])
            text[position] = _COMMA
            position += 1
            for index in range(bounds[channel], bounds[channel + 1]):
                text[position] = names[index]
                position += 1
            for column in range(columns):
                text[position] = _COMMA
                position = _put_number(text, position + 1, values[column, step, channel])
            text[position] = _NEWLINE
            position += 1
    return position

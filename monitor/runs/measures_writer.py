"""Writing ``measures.csv``. A day of 19 channels is 100 million numbers, so they are formatted in compiled code."""

import csv
import io
import math
from collections.abc import Sequence
from functools import lru_cache

import numpy as np
from numpy.typing import NDArray

from entrowatch.monitor.measures.compiled import Floats, Integers, compiled
from entrowatch.monitor.measures.steps import Steps
from entrowatch.streamer.text import as_text_cell

_DECIMALS = 7
_WIDEST = 32
_COMMA, _MINUS, _POINT, _ZERO, _NEWLINE, _EXPONENT = b",-.0\ne"


def _csv_line(cells: Sequence[str]) -> bytes:
    text = io.StringIO()
    csv.writer(text, lineterminator="\r\n").writerow([as_text_cell(cell) for cell in cells])
    return text.getvalue().removesuffix("\r\n").encode()


def header(columns: Sequence[str]) -> bytes:
    return _csv_line(["time", "channel", *columns]) + b"\n"


def rows(steps: Steps) -> bytes:
    """One line per step and channel; what is not evaluated stays empty."""
    values = np.array(list(steps.values.values())).reshape(-1, len(steps), len(steps.channels))
    return _format(steps.times, *_channel_cells(steps.channels), values).tobytes()


@lru_cache(maxsize=4)
def _channel_cells(channels: tuple[str, ...]) -> tuple[NDArray[np.uint8], Integers]:
    cells = [_csv_line([channel]) for channel in channels]
    return np.frombuffer(b"".join(cells), np.uint8), np.cumsum([0, *map(len, cells)], dtype=np.int64)


@compiled
def _put_digits(text: NDArray[np.uint8], at: int, number: int, digits: int) -> int:
    """Write ``number``, padded with zeros to at least ``digits``; return the next free place."""
    bound = 10**digits
    while number >= bound:
        digits, bound = digits + 1, bound * 10
    rest, ten = np.uint64(number), np.uint64(10)
    for place in range(at + digits - 1, at - 1, -1):
        text[place] = np.uint64(_ZERO) + rest % ten
        rest //= ten
    return at + digits


@compiled
def _put_number(text: NDArray[np.uint8], at: int, value: float) -> int:
    if not math.isfinite(value):
        return at
    exponent = int(math.log10(abs(value))) if abs(value) >= 1e10 else 0
    units = int(abs(value) / 10.0**exponent * 10**_DECIMALS + 0.5)
    if value < 0 and units:
        text[at] = _MINUS
        at += 1
    at = _put_digits(text, at, units // 10**_DECIMALS, 1)
    if units % 10**_DECIMALS:
        text[at] = _POINT
        at = _put_digits(text, at + 1, units % 10**_DECIMALS, _DECIMALS)
        while text[at - 1] == _ZERO:
            at -= 1
    if exponent:
        text[at] = _EXPONENT
        at = _put_digits(text, at + 1, exponent, 1)
    return at


@compiled
def _format(times: Floats, names: NDArray[np.uint8], bounds: Integers, values: Floats) -> NDArray[np.uint8]:
    columns, steps, channels = values.shape
    text = np.empty(steps * (len(names) + channels * (columns + 2) * _WIDEST), np.uint8)
    at = 0
    for step in range(steps):
        for channel in range(channels):
            at = _put_number(text, at, times[step])
            text[at] = _COMMA
            at += 1
            for place in range(bounds[channel], bounds[channel + 1]):
                text[at] = names[place]
                at += 1
            for column in range(columns):
                text[at] = _COMMA
                at = _put_number(text, at + 1, values[column, step, channel])
            text[at] = _NEWLINE
            at += 1
    return text[:at]

"""Reading ``measures.csv`` and the tables of the same shape: in compiled code, and from any time on."""

import io
import math
import re
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import BinaryIO, NamedTuple

import numpy as np
from numpy.typing import NDArray

from entrowatch.monitor.measures.compiled import Floats, Integers, compiled
from entrowatch.monitor.measures.steps import Steps
from entrowatch.streamer import limits
from entrowatch.streamer.errors import InputError
from entrowatch.streamer.text import from_text_cell

_BLOCK = 1 << 21
"""Bytes read at a time; several steps of the widest table."""
_NEAR_ENOUGH = 1 << 16
_STEPS_AT_A_TIME = 512
_ROW_START = re.compile(rb"\n(\d+(?:\.\d+)?),")
_COMMA, _MINUS, _PLUS, _POINT, _ZERO, _NINE, _QUOTE, _RETURN, _NEWLINE, _SMALL_E, _LARGE_E = b',-+.09"\r\neE'
_POWERS = np.array([float(10**power) for power in range(309)])


class _Rows(NamedTuple):
    numbers: Floats
    """(rows, 1 + columns): the time, then the values."""
    places: Integers
    """(rows, 4): where the row starts, where its channel's cell starts and stops, and a hash of that cell."""


@dataclass(frozen=True)
class StepsTable:
    """A file with one row per step and channel. A last step that a crash cut short is left out."""

    path: Path
    expected: tuple[str, ...] = ()
    """The channels of the first step, if they are known: it has no step before it to be compared with."""

    def read(self, start: float = -math.inf, stop: float = math.inf) -> Iterator[Steps]:
        """The steps from ``start`` to ``stop``, both included, a bounded number at a time."""
        try:
            with self.path.open("rb") as file:
                names = self._columns(file)
                for steps in self._from(file, names, start) if names is not None else ():
                    rows = slice(np.searchsorted(steps.times, start), np.searchsorted(steps.times, stop, "right"))
                    if len(times := steps.times[rows]):
                        yield Steps(times, steps.channels, {name: steps[name][rows] for name in steps.values})
                    if steps.times[-1] > stop:
                        return
        except OSError as error:
            raise InputError(f"{self.path}: {error.strerror}") from error

    def last_time(self) -> float:
        """Of the last whole step; 0 if there is none."""
        try:
            with self.path.open("rb") as file:
                near = _time_after(file, max(0, file.seek(0, io.SEEK_END) - _BLOCK))[0]
        except OSError as error:
            raise InputError(f"{self.path}: {error.strerror}") from error
        return max((float(steps.times[-1]) for steps in self.read(near if near < math.inf else 0)), default=0.0)

    def _columns(self, file: BinaryIO) -> list[str] | None:
        """None if the run ended before its header was written."""
        line = file.readline(_BLOCK)
        if b"\r" in line.rstrip():
            raise InputError(f"{self.path} is damaged: its lines do not end in a line feed")
        if not line.endswith(b"\n") and len(line) < _BLOCK:
            return None
        cells = line.decode("utf-8-sig", "replace").rstrip("\r\n").split(",")
        if cells[:2] != ["time", "channel"] or not all(cells):
            raise InputError(f"{self.path} is damaged: its first line is not time,channel and the measures' names")
        return [from_text_cell(name) for name in cells[2:]]

    def _from(self, file: BinaryIO, names: list[str], start: float) -> Iterator[Steps]:
        offset = _seek(file, start)
        text, before = b"", self.expected
        while True:
            block = file.read(_BLOCK)
            text += block
            rows = self._rows(text, len(names), offset)
            times = rows.numbers[:, 0]
            # The newest step waits for the next block, which may hold more of its rows.
            whole = int(np.searchsorted(times, times[-1])) if len(times) else 0
            for steps in _batches(text, rows, 0, whole, names):
                before = steps.channels
                yield steps
            if not block:
                for steps in _batches(text, rows, whole, len(times), names):
                    count = len(steps.channels)
                    if not (count < len(before) and steps.channels == before[:count]):
                        yield steps
                return
            used = int(rows.places[whole, 0]) if len(times) else 0
            text, offset = text[used:], offset + used
            if len(text) > 4 * _BLOCK:
                raise self._damaged(offset, "a row or a step has no end")

    def _rows(self, text: bytes, columns: int, offset: int) -> _Rows:
        lines = text[: text.rfind(b"\n") + 1]
        most = min(lines.count(b"\n"), len(lines) // (columns + 2)) + 1
        numbers, places = np.empty((most, 1 + columns)), np.empty((most, 4), np.int64)
        count, end, is_damaged = _parse(np.frombuffer(lines, np.uint8), numbers, places, _POWERS)
        if is_damaged:
            raise self._damaged(offset + end, f"expected a time, a channel and {columns} numbers")
        times = numbers[:count, 0]
        if len(wrong := np.flatnonzero(~(np.diff(times, prepend=0) >= 0) | (times > limits.SECONDS))):
            raise self._damaged(offset + int(places[wrong[0], 0]), "its time is missing or out of order")
        return _Rows(numbers[:count], places[:count])

    def _damaged(self, offset: int, why: str) -> InputError:
        with self.path.open("rb") as file:
            line = 1 + sum(file.read(min(_BLOCK, offset - at)).count(b"\n") for at in range(0, offset, _BLOCK))
        return InputError(f"{self.path} is damaged at line {line}: {why}")


def _time_after(file: BinaryIO, offset: int) -> tuple[float, int]:
    """The time and the place of the first row that starts after ``offset``."""
    file.seek(offset)
    found = _ROW_START.search(file.read(_NEAR_ENOUGH))
    return (float(found[1]), offset + found.start(1)) if found else (math.inf, offset)


def _seek(file: BinaryIO, time: float) -> int:
    """Go from the first row to one shortly before the first of ``time``, by bisection."""
    low, high = file.tell(), file.seek(0, io.SEEK_END)
    while high - low > _NEAR_ENOUGH and time > 0:
        middle = (low + high) // 2
        found, place = _time_after(file, middle)
        low, high = (place, high) if found < time else (low, middle)
    return file.seek(low)


def _batches(text: bytes, rows: _Rows, first: int, last: int, names: list[str]) -> Iterator[Steps]:
    """Rows ``first`` up to ``last`` as consecutive steps that have the same channels."""
    edges = first + np.flatnonzero(np.diff(rows.numbers[first:last, 0], prepend=-np.inf, append=np.inf))
    while len(edges) > 1:
        sizes = np.diff(edges[: _STEPS_AT_A_TIME + 1])
        first, width = int(edges[0]), int(sizes[0])
        hashes = rows.places[first : first + _leading(sizes == width) * width, 3].reshape(-1, width)
        count = _leading((hashes == hashes[0]).all(axis=1))
        cells = (text[start:stop] for start, stop in rows.places[first : first + width, 1:3].tolist())
        numbers = rows.numbers[first : first + count * width].reshape(count, width, -1).transpose(2, 0, 1).copy()
        yield Steps(numbers[0, :, 0].copy(), tuple(map(_channel, cells)), dict(zip(names, numbers[1:], strict=True)))
        edges = edges[count:]


def _leading(met: NDArray[np.bool_] | np.bool_) -> int:
    return int(np.argmin(np.append(met, False)))


def _channel(cell: bytes) -> str:
    text = cell.decode(errors="replace")
    return from_text_cell(text[1:-1].replace('""', '"') if text.startswith('"') else text)


@compiled
def _parse(text: NDArray[np.uint8], numbers: Floats, places: Integers, powers: Floats) -> tuple[int, int, bool]:
    """Fill in the rows of ``text``, which ends in a newline. Gives their count, their end, and whether more is bad."""
    row = at = 0
    while at < len(text):
        start = places[row, 0] = at
        if text[at] in (_RETURN, _NEWLINE):
            at += 1
            continue
        for column in range(numbers.shape[1]):
            at, numbers[row, column] = _number(text, at, powers)
            if column == 0 and text[at] == _COMMA:
                at += 1
                places[row, 1], digest, quoted = at, 0, False
                while at < len(text) and (quoted or text[at] not in (_COMMA, _RETURN, _NEWLINE)):
                    digest, quoted = digest * 1000003 + text[at] + 1, quoted != (text[at] == _QUOTE)
                    at += 1
                if at == len(text):
                    return row, start, False
                places[row, 2], places[row, 3] = at, digest
            elif column == 0:
                return row, start, True
            is_last = column == numbers.shape[1] - 1
            at += is_last and text[at] == _RETURN
            if text[at] != (_NEWLINE if is_last else _COMMA):
                return row, start, True
            at += 1
        row += 1
    return row, at, False


@compiled
def _number(text: NDArray[np.uint8], at: int, powers: Floats) -> tuple[int, float]:
    """The place after the number at ``at``, and its value: NaN for an empty cell. No number leaves ``at`` as it is."""
    start, sign, digits, point, value = at, 1.0, 0, -1, 0.0
    if text[at] == _MINUS:
        sign, at = -1.0, at + 1
    while _ZERO <= text[at] <= _NINE or (text[at] == _POINT and point < 0):
        if text[at] == _POINT:
            point = digits
        else:
            value, digits = 10 * value + (text[at] - _ZERO), digits + 1
        at += 1
    if not digits:
        return start, math.nan
    power = point - digits if point >= 0 else 0
    if text[at] in (_SMALL_E, _LARGE_E):
        direction, exponent = -1 if text[at + 1] == _MINUS else 1, 0
        at += 2 if text[at + 1] in (_MINUS, _PLUS) else 1
        while _ZERO <= text[at] <= _NINE and exponent < len(powers):
            exponent, at = 10 * exponent + text[at] - _ZERO, at + 1
        power += direction * exponent
    if abs(power) >= len(powers):
        return start, math.nan
    return at, sign * (value * powers[power] if power >= 0 else value / powers[-power])

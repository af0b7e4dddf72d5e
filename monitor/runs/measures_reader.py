"""Reading ``measures.csv`` and the tables of the same shape, from any time on and a bounded block at a time."""

import io
import math
import re
from bisect import bisect_left
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np
from numpy.typing import NDArray

from entrowatch.monitor.measures.steps import Steps
from entrowatch.streamer import limits
from entrowatch.streamer.errors import InputError
from entrowatch.streamer.text import from_text_cell

_BLOCK_BYTES = 1 << 21
"""How much is read at a time. It holds several steps of the widest table."""
_SEEK_TOLERANCE_BYTES = 1 << 16
_STEPS_AT_A_TIME = 512
_ROW_START = re.compile(rb"\n(\d+(?:\.\d+)?),")
_COMMA, _QUOTE, _RETURN, _NEWLINE = b',"\r\n'
_EMPTY_CELL = "+nan"
"""Put into empty cells, which NumPy cannot parse. A channel of this name would be written behind an apostrophe."""
_CURE = "If a spreadsheet has changed it, restore the original, or make the run again with `entrowatch analyze`"
_SPREADSHEET_LINES = (1 << 16, 1 << 20)
"""Spreadsheets cut a table off after this many lines."""

_Rows = NDArray[Any]
"""Parsed rows, with the fields ``time``, ``channel`` and ``values``."""


@dataclass(frozen=True)
class StepsTable:
    """A file with one row per step and channel. A last step that a crash cut short is left out."""

    path: Path
    expected: tuple[str, ...] = ()
    """The channels of the first step, if they are known. They show whether a file's only step is complete."""

    def read(self, start: float = -math.inf, stop: float = math.inf) -> Iterator[Steps]:
        """The steps from ``start`` to ``stop`` seconds, both included, a bounded number at a time."""
        with self._open() as file:
            names = self._read_header(file)
            if names is None:
                return
            _seek_before(file, start)
            for steps in self._read_steps(file, names):
                rows = slice(np.searchsorted(steps.times, start), np.searchsorted(steps.times, stop, "right"))
                if rows.stop > rows.start:
                    yield Steps(steps.times[rows], steps.channels, {name: steps[name][rows] for name in steps.values})
                if steps.times[-1] > stop:
                    return

    def measure_names(self) -> list[str]:
        with self._open() as file:
            return self._read_header(file) or []

    def last_time(self) -> float:
        """The time of the last whole step in seconds, or 0 if there is none."""
        with self._open() as file:
            size = file.seek(0, io.SEEK_END)
            near_end, _ = _first_row_after(file, max(0, size - _BLOCK_BYTES))
        start = near_end if near_end < math.inf else 0
        return max((float(steps.times[-1]) for steps in self.read(start)), default=0.0)

    def require_whole(self, written: object, duration: float) -> None:
        """Raise ``InputError`` if the table of a finished run has lost lines, which would read as time unmonitored.

        ``written`` is the run's ``measures_size``. An older run has none, and shows only a spreadsheet's cut.
        """
        with self._open() as file:
            self._read_header(file)
            size = file.seek(0, io.SEEK_END)
        if isinstance(written, dict) and isinstance(written.get("lines"), int):
            has_lost_lines = size != written.get("bytes") and self._lines_before(size) < written["lines"]
        else:
            has_lost_lines = self.last_time() < duration - 60 and self._lines_before(size) in _SPREADSHEET_LINES
        if has_lost_lines:
            raise InputError(f"{self.path} has been changed: it has lost lines since the run ended. {_CURE}")

    @contextmanager
    def _open(self) -> Iterator[BinaryIO]:
        try:
            with self.path.open("rb") as file:
                yield file
        except OSError as error:
            raise InputError(f"{self.path}: {error.strerror}") from error

    def _read_header(self, file: BinaryIO) -> list[str] | None:
        """The names of the measures, or None if the run ended before its header was written."""
        line = file.readline(_BLOCK_BYTES)
        if b"\r" in line.rstrip():
            raise InputError(f"{self.path} is damaged: its lines do not end in a line feed. {_CURE}")
        if not line.endswith(b"\n") and len(line) < _BLOCK_BYTES:
            return None
        cells = [cell.strip('"') for cell in line.decode("utf-8-sig", "replace").rstrip("\r\n").split(",")]
        if re.match(r'time"?[;\t]"?channel', cells[0]):
            raise InputError(f"{self.path} is damaged: its cells are no longer separated by commas. {_CURE}")
        if cells[:2] != ["time", "channel"] or not all(cells):
            raise InputError(f"{self.path} is damaged: its first line is not time,channel and the measures. {_CURE}")
        return [from_text_cell(name) for name in cells[2:]]

    def _read_steps(self, file: BinaryIO, names: Sequence[str]) -> Iterator[Steps]:
        """The steps from the file's position on."""
        newest_step = _parse_rows(b"", len(names), 0)
        previous_channels = self.expected
        for offset, text in self._blocks_of_whole_rows(file):
            earliest = newest_step["time"][0] if len(newest_step) else 0
            rows = np.concatenate((newest_step, self._parse_block(text, offset, len(names), earliest)))
            # The newest step waits for the next block, which may hold more of its rows.
            complete = np.searchsorted(rows["time"], rows["time"].max(initial=0))
            for steps in _group_into_steps(rows[:complete], names):
                previous_channels = steps.channels
                yield steps
            newest_step = rows[complete:]
            if newest_step.nbytes > 4 * _BLOCK_BYTES:
                raise self._damaged(offset, "a row or a step has no end")
        for steps in _group_into_steps(newest_step, names):
            count = len(steps.channels)
            was_cut_short = count < len(previous_channels) and steps.channels == previous_channels[:count]
            if not was_cut_short:
                yield steps

    def _blocks_of_whole_rows(self, file: BinaryIO) -> Iterator[tuple[int, bytes]]:
        """The position in the file and the text of each block. A last row without its end is left out."""
        offset = file.tell()
        text = b""
        while block := file.read(_BLOCK_BYTES):
            text += block
            end = int(_row_ends(text).max(initial=0))
            yield offset, text[:end]
            text = text[end:]
            offset += end
            if len(text) > 4 * _BLOCK_BYTES:
                raise self._damaged(offset, "a row or a step has no end")
        if _ROW_START.search(text):
            raise self._damaged(offset, "a quotation mark is not closed")

    def _parse_block(self, text: bytes, offset: int, columns: int, earliest: float) -> _Rows:
        """Parse a block that begins at ``offset`` in the file. If it is damaged, name the first bad line."""

        def problem_before(end: int) -> str:
            try:
                _parse_rows(text[:end], columns, earliest)
            except ValueError as error:
                return str(error)
            return ""

        try:
            return _parse_rows(text, columns, earliest)
        except ValueError:
            # NumPy gives the row only in the text of its error, so it is found by bisection.
            bounds = [0, *_row_ends(text).tolist()]
            row = bisect_left(bounds, True, key=lambda end: bool(problem_before(end)))
            raise self._damaged(offset + bounds[row - 1], problem_before(bounds[row])) from None

    def _damaged(self, offset: int, reason: str) -> InputError:
        return InputError(f"{self.path} is damaged at line {self._lines_before(offset) + 1}: {reason}. {_CURE}")

    def _lines_before(self, offset: int) -> int:
        with self._open() as file:
            sizes = (min(_BLOCK_BYTES, offset - start) for start in range(0, offset, _BLOCK_BYTES))
            return sum(file.read(size).count(b"\n") for size in sizes)


def _first_row_after(file: BinaryIO, offset: int) -> tuple[float, int]:
    """The time and the position of the first row that starts after ``offset``. The time is infinite if none does."""
    file.seek(offset)
    found = _ROW_START.search(file.read(_SEEK_TOLERANCE_BYTES))
    return (float(found[1]), offset + found.start(1)) if found else (math.inf, offset)


def _seek_before(file: BinaryIO, time: float) -> None:
    """Move from the first row to one shortly before the first row of ``time``, by bisection."""
    low = file.tell()
    high = file.seek(0, io.SEEK_END)
    while high - low > _SEEK_TOLERANCE_BYTES and time > 0:
        middle = (low + high) // 2
        row_time, row_start = _first_row_after(file, middle)
        if row_time < time:
            low = row_start
        else:
            high = middle
    file.seek(low)


def _unquoted(characters: NDArray[np.uint8], wanted: NDArray[np.bool_]) -> NDArray[np.intp]:
    """The positions of the wanted characters outside quotes. A quoted channel name may hold commas and line ends."""
    positions = np.flatnonzero(wanted)
    quotes_before = np.searchsorted(np.flatnonzero(characters == _QUOTE), positions)
    return np.compress(quotes_before % 2 == 0, positions)


def _row_ends(text: bytes) -> NDArray[np.intp]:
    """The position after each row."""
    characters = np.frombuffer(text, np.uint8)
    return _unquoted(characters, characters == _NEWLINE) + 1


def _fill_empty_cells(text: bytes) -> bytes:
    characters = np.frombuffer(text, np.uint8)
    is_comma = characters == _COMMA
    ends_cell = is_comma | (characters == _NEWLINE) | (characters == _RETURN)
    empty_cells = _unquoted(characters, is_comma[:-1] & ends_cell[1:]) + 1
    if not len(empty_cells):
        return text
    filler = np.frombuffer(_EMPTY_CELL.encode(), np.uint8)
    return np.insert(characters, np.repeat(empty_cells, len(filler)), np.tile(filler, len(empty_cells))).tobytes()


def _parse_rows(text: bytes, columns: int, earliest: float) -> _Rows:
    """Parse whole rows whose times go on from ``earliest``. Raises ``ValueError`` with the reason if one is bad."""
    layout = np.dtype([("time", float), ("channel", object), ("values", float, (columns,))])
    if not text.strip(b"\r\n"):
        return np.empty(0, layout)
    lines = io.StringIO(_fill_empty_cells(text).decode(errors="replace"))
    expected = f"expected a time, a channel and {columns} numbers"
    try:
        rows = np.loadtxt(lines, layout, comments=None, delimiter=",", quotechar='"', ndmin=1)
    except ValueError as error:
        raise ValueError(expected) from error
    if np.isinf(rows["values"]).any():
        raise ValueError(expected)
    times = rows["time"]
    if not (np.abs(times) <= limits.SECONDS).all() or (np.diff(times, prepend=earliest) < 0).any():
        raise ValueError("its time is missing or out of order")
    return rows


def _group_into_steps(rows: _Rows, names: Sequence[str]) -> Iterator[Steps]:
    """Group rows of equal time into steps, and consecutive steps with the same channels into one ``Steps``."""
    step_bounds = np.flatnonzero(np.diff(rows["time"], prepend=-np.inf, append=np.inf))
    while len(step_bounds) > 1:
        rows_per_step = np.diff(step_bounds[: _STEPS_AT_A_TIME + 1])
        count = _count_leading(rows_per_step == rows_per_step[0])
        table = rows[step_bounds[0] : step_bounds[count]].reshape(count, -1)  # (steps, channels)
        count = _count_leading((table["channel"] == table["channel"][0]).all(axis=1))
        channels = tuple("" if cell == _EMPTY_CELL else from_text_cell(cell) for cell in table["channel"][0])
        values = table["values"][:count].transpose(2, 0, 1).copy()  # (measures, steps, channels)
        yield Steps(table["time"][:count, 0].copy(), channels, dict(zip(names, values, strict=True)))
        step_bounds = step_bounds[count:]


def _count_leading(flags: NDArray[np.bool_] | np.bool_) -> int:
    """How many flags are true before the first false one."""
    return int(np.argmin(np.append(flags, False)))

"""CSV, TSV and text files with one row a sample. They are held in memory."""

import csv
import math
from collections import deque
from collections.abc import Iterator, Sequence
from contextlib import closing
from datetime import UTC, datetime
from itertools import chain, islice
from pathlib import Path

import numpy as np

from entrowatch.streamer import limits
from entrowatch.streamer.channel_detection import recognise_by_shape
from entrowatch.streamer.channels import describe_channels
from entrowatch.streamer.errors import InputError
from entrowatch.streamer.files.recording import Segment, SegmentedRecording
from entrowatch.streamer.files.table.dialect import is_comment, is_missing, is_number, is_time, seconds_in
from entrowatch.streamer.files.table.layout import TIME_UNITS, Column, find_layout
from entrowatch.streamer.files.timestamps import StampedRows, rate_from_stamps
from entrowatch.streamer.items import Floats, Marker, StreamInfo
from entrowatch.streamer.text import explain_garbled, read_lines

_HEAD_LINES, _BLOCK_CELLS = 400, 200_000
_DAY, _UNIX_TIME = 86_400, 1e9


class TableRecording(SegmentedRecording):
    """Columns of times and markers become gaps and markers; the other columns of numbers are the channels."""

    def __init__(self, path: Path, rate: float | None = None) -> None:
        self._path = path
        self.warnings: list[str] = []
        self._events: list[tuple[int, str]] = []
        garbled: deque[str] = deque(maxlen=1)
        with closing(read_lines(path, garbled=garbled.append)) as lines:
            head = list(islice(lines, _HEAD_LINES))
            if any("\0" in line for line in head[:10]):
                raise InputError(f"{path} is not a text file: it holds zero bytes")
            try:
                layout = self._layout = find_layout(head, str(path))
                self._signals = [index for index, column in enumerate(layout.columns) if column.role == "signal"]
                if not self._signals:
                    raise InputError(f"{path} has no column of samples")
                clocks = (i for role in ("stamp", "time") for i, c in enumerate(layout.columns) if c.role == role)
                self._clock = next(clocks, None)
                self._samples, stamps = self._parse(self._cells(chain(head[layout.first_row :], lines)))
            except csv.Error as error:
                raise InputError(f"{path} is not a readable table: {error}") from error
        if garbled:
            self.warnings.append(f"Names, units or markers may be misread: the file {explain_garbled(garbled[0])}")
        if texts := [f"{c.label or i + 1!r}" for i, c in enumerate(layout.columns) if c.role == "text"]:
            self.warnings.append(f"Columns that hold text are left out: {', '.join(texts)}")
        rate = rate or layout.rate
        seconds = None if self._clock is None else self._in_seconds(stamps, layout.columns[self._clock], rate)
        self._place(rate or self._derive_rate(seconds), seconds)

    def segments(self) -> Sequence[Segment]:
        return self._placed.segments

    def read(self, start: int, stop: int) -> Floats:
        return self._samples[start:stop]

    def _place(self, rate: float, seconds: Floats | None) -> None:
        limits.require_rate(rate, str(self._path))
        columns = [self._layout.columns[index] for index in self._signals]
        channels = describe_channels([c.label for c in columns], [c.unit for c in columns], [c.kind for c in columns])
        self.info = recognise_by_shape(StreamInfo(self._path.stem, rate, channels), self._samples)
        stamps = np.full(len(self._samples), np.nan) if seconds is None else seconds
        self._placed = StampedRows(self.info, np.split(stamps, range(1 << 16, len(stamps), 1 << 16)))
        self.warnings += self._placed.warnings
        self.duration = self._placed.segments[-1].end
        self.markers = [Marker(self._placed.time_of_row(row), text) for row, text in self._events]

    def _cells(self, lines: Iterator[str]) -> Iterator[tuple[int, list[str]]]:
        """Line numbers and cells of the samples; markers are collected on the way."""
        layout, count, skipped = self._layout, 0, list[int]()
        width, previous = len(layout.columns), 0
        levels = {index: "" for index, column in enumerate(layout.columns) if column.role == "marker"}
        for number, line in enumerate(lines, layout.first_row + 1):
            if is_comment(line):
                continue
            cells = layout.dialect.split(line)
            if len(cells) < previous and not line.endswith("\n") and len(cells) <= self._signals[-1]:
                self.warnings.append(f"The last line ({number}) is incomplete and left out")
                break
            if len(cells) > width and not layout.ragged and any(cell.strip() for cell in cells[width:]):
                raise InputError(f"{self._path}, line {number}: {len(cells)} cells, but the table has {width} columns")
            previous, cells = len(cells), cells[:width] + [""] * (width - len(cells))
            has_values = is_number(cells[self._signals[0]]) or any(map(is_number, (cells[i] for i in self._signals)))
            if not has_values and not any(is_number(cell) or is_time(cell) for cell in cells):
                if not all(map(is_missing, cells)):
                    skipped.append(number)  # a repeated header, or a footer
                    continue
                if not any(cell.strip() for cell in cells):
                    continue
            marked = self._note_markers(cells, levels, count)
            if has_values or not marked:  # Mind Monitor gives each marker a row of its own
                count += 1
                yield number, cells
        if skipped:
            self.warnings.append(f"Lines without numbers are left out: {len(skipped)}, the first is line {skipped[0]}")

    def _note_markers(self, cells: Sequence[str], levels: dict[int, str], row: int) -> bool:
        marked = False
        for index, level in levels.items():
            text = cells[index].strip()
            if text == "0" or is_missing(text):
                text = ""
            elif is_number(text):
                code = self._number(text, default=math.inf)
                text = text if math.isinf(code) else f"{code:.15g}" if code else ""
            if text and text != level:
                self._events.append((row, text))
            levels[index], marked = text, marked or bool(text)
        return marked

    def _parse(self, rows: Iterator[tuple[int, list[str]]]) -> tuple[Floats, Floats]:
        blocks, stamps, values, clock = [], [np.empty(0)], 0, self._clock
        while block := list(islice(rows, _BLOCK_CELLS // len(self._layout.columns))):
            numbers, cells = [number for number, _ in block], list(zip(*(row for _, row in block), strict=True))
            blocks.append(np.column_stack([self._column(cells[index], numbers, index) for index in self._signals]))
            if clock is not None:
                written = self._layout.columns[clock].role == "time"
                stamps.append(
                    np.array([*map(seconds_in, cells[clock])])
                    if written
                    else self._column(cells[clock], numbers, clock)
                )
            if (values := values + blocks[-1].size) > limits.TABLE_VALUES:
                raise InputError(f"{self._path} holds more than {limits.TABLE_VALUES} values, the limit for a table")
        if not blocks:
            raise InputError(f"{self._path} holds no samples")
        return np.concatenate(blocks), np.concatenate(stamps)

    def _column(self, cells: Sequence[str], lines: Sequence[int], index: int) -> Floats:
        if not self._layout.dialect.decimal_comma:
            try:
                return np.array(list(map(float, cells)))
            except ValueError:
                pass  # an empty cell, or a fault whose line is wanted
        values = np.array([self._number(cell, default=math.inf) for cell in cells])
        for row in np.flatnonzero(np.isinf(values)).tolist():
            if math.isnan(self._number(cells[row], default=math.nan)):
                mark = "comma" if self._layout.dialect.decimal_comma else "point"
                raise InputError(
                    f"{self._path}, line {lines[row]}, column {index + 1}: {cells[row].strip()[:40]!r} is not a number"
                    f" with a decimal {mark}"
                )
        return values

    def _number(self, cell: str, default: float) -> float:
        try:
            return self._layout.dialect.number(cell)
        except ValueError:
            return default

    def _in_seconds(self, stamps: Floats, column: Column, rate: float | None) -> Floats | None:
        """None where the column tells nothing about time."""
        stamps = np.where(np.abs(stamps) < 1e20, stamps, np.nan)
        known = stamps[~np.isnan(stamps)]
        if len(known) < 2 or known.min() == known.max():
            return None
        if column.role == "time":
            stamps = stamps + _DAY * np.cumsum(np.diff(stamps, prepend=stamps[0]) < -0.9 * _DAY)  # past midnight
        else:
            epoch = (tick for tick in TIME_UNITS.values() if _UNIX_TIME < np.median(known) * tick < 4 * _UNIX_TIME)
            tick = TIME_UNITS.get(column.unit) or next(epoch, None) or self._guess_tick(known, column, rate)
            if tick is None:
                return None
            stamps, known = stamps * tick, known * tick
        if _UNIX_TIME < known[0] < 4 * _UNIX_TIME:
            self.started = datetime.fromtimestamp(known[0], UTC if column.role == "time" else None).replace(tzinfo=None)
        return stamps

    def _guess_tick(self, stamps: Floats, column: Column, rate: float | None) -> float | None:
        """The unit of a time column that states none. The limits on the rate leave at most one."""
        per_tick = rate_from_stamps(stamps)
        if per_tick is None or (per_tick == 1 and rate != 1000):  # it may only number the rows
            return None
        for unit, tick in TIME_UNITS.items():
            if limits.LOWEST_RATE <= per_tick / tick <= limits.HIGHEST_RATE:
                if unit != "s" and rate is None:
                    self.warnings.append(f"The column {column.label!r} states no unit and is taken to be in {unit}")
                return tick
        return 1.0

    def _derive_rate(self, seconds: Floats | None) -> float:
        rate = None if seconds is None else rate_from_stamps(seconds)
        if rate is None:
            raise InputError(
                f"{self._path} states no sampling rate and has no usable column of times; give it with --rate"
            )
        if rate < limits.LOWEST_RATE:
            raise InputError(
                f"{self._path} has {rate:.3g} rows a second by its time stamps; EEG needs a sampling rate of at least"
                f" {limits.LOWEST_RATE} Hz. Record every raw sample (in Mind Monitor, at the interval 'Constant')"
            )
        self.warnings.append(f"The file states no sampling rate; its time stamps give {rate:g} Hz (--rate overrides)")
        return rate

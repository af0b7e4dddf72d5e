"""CSV, TSV and text files with one row for each sample. A table is held in memory."""

import csv
import math
from collections import deque
from collections.abc import Iterator, Sequence
from contextlib import closing, suppress
from datetime import datetime
from itertools import chain, islice
from pathlib import Path

import numpy as np

from entrowatch.streamer import limits
from entrowatch.streamer.channel_detection import detect_channel_kinds
from entrowatch.streamer.channels import describe_channels
from entrowatch.streamer.errors import InputError
from entrowatch.streamer.files.breaks import Break, BreakableRecording, breaks_by_clock
from entrowatch.streamer.files.table import statements
from entrowatch.streamer.files.table.column import TableColumn
from entrowatch.streamer.files.table.dialect import is_comment, is_missing, is_number
from entrowatch.streamer.files.table.layout import (
    EARLIEST_UNIX_TIME,
    SECONDS_PER_LONG_UNIT,
    SECONDS_PER_UNIT,
    find_layout,
    row_comments,
)
from entrowatch.streamer.files.table.markers import MarkerColumns
from entrowatch.streamer.files.table.times import TimeColumn, is_time
from entrowatch.streamer.files.timestamps import LARGEST_TIMESTAMP, RowTimes, rate_from_timestamps
from entrowatch.streamer.items import Floats, Marker, StreamInfo
from entrowatch.streamer.text import explain_garbled, read_lines

_LAYOUT_LINES = 400
"""The layout is found from this many lines at the top."""
_BLOCK_CELLS = 200_000
_TIMESTAMP_BLOCK_ROWS = 1 << 16
_DAY_SECONDS = 86_400


class TableRecording(BreakableRecording):
    """A table whose columns of times and markers give the gaps and markers. Other columns of numbers are channels."""

    def __init__(self, path: Path, rate: float | None = None) -> None:
        self._path = path
        self.warnings: list[str] = []
        self._times = TimeColumn()
        self._comments: list[tuple[int, str]] = []
        """The comments that follow rows of samples, each with its row."""
        self._block_starts: dict[int, float] = {}
        """By its first row, when each of LabChart's blocks began, in seconds. It is NaN where that is not stated."""
        self._block_settings: dict[str, object] = {}
        self._samples, timestamps = self._read_file()
        columns = self._layout.columns
        texts = [repr(column.label or number) for number, column in enumerate(columns, 1) if column.role == "text"]
        if texts:
            self.warnings.append(f"Columns that hold text are left out: {', '.join(texts)}")

        rate = rate or self._layout.rate
        seconds = None
        if self._time_index is not None:
            seconds = self._in_seconds(timestamps, columns[self._time_index], rate)
        self.info = self._describe(rate or self._derive_rate(seconds))

        if seconds is None:
            seconds = np.full(len(self._samples), np.nan)
        blocks = np.split(seconds, range(_TIMESTAMP_BLOCK_ROWS, len(seconds), _TIMESTAMP_BLOCK_ROWS))
        self._row_times = RowTimes(self.info, blocks)
        self.warnings += self._row_times.warnings
        self._segments = self._row_times.segments
        time_of_row = self._row_times.time_of_row
        self.markers = [
            *self._marker_columns.markers(seconds, time_of_row, self.info.sampling_frequency),
            *(Marker(time_of_row(row), text) for row, text in self._comments),
        ]
        restarts = np.flatnonzero((seconds[1:] <= seconds[0]) & (seconds[1:] < seconds[:-1])) + 1
        breaks = breaks_by_clock((time_of_row(row), clock) for row, clock in self._block_starts.items())
        self._cut([*breaks, *(Break(time_of_row(row)) for row in restarts.tolist())])

    def read(self, start: int, stop: int) -> Floats:
        """Rows ``start`` up to ``stop`` as (samples, channels), in the units of the file."""
        return self._samples[start:stop]

    def _read_file(self) -> tuple[Floats, Floats]:
        """Find the layout, and return the samples and their timestamps. Without a time column the latter is empty."""
        garbled: deque[str] = deque(maxlen=1)
        with closing(read_lines(self._path, garbled=garbled.append)) as lines:
            head = list(islice(lines, _LAYOUT_LINES))
            if any("\0" in line for line in head[:10]):
                raise InputError(f"{self._path} is not a text file: it holds zero bytes")
            try:
                self._layout = find_layout(head, self._path)
                self._marker_columns = MarkerColumns(self._layout.columns, self._layout.dialect)
                self._signal_indices = self._indices_of("signal")
                if not self._signal_indices:
                    raise InputError(f"{self._path} has no column of samples")
                self._require_few_lines()
                time_indices = self._indices_of("timestamp") + self._indices_of("time_of_day")
                self._time_index = time_indices[0] if time_indices else None
                for line in self._layout.header:
                    self._note_block(self._layout.dialect.split(line), 0)
                body = chain(head[len(self._layout.header) :], lines)
                samples, timestamps = self._parse(self._sample_rows(body))
            except csv.Error as error:
                raise InputError(f"{self._path} is not a readable table: {error}") from error
        if garbled:
            self.warnings.append(f"Names, units or markers may be misread: the file {explain_garbled(garbled[0])}")
        return samples, timestamps

    def _require_few_lines(self) -> None:
        """Refuse a table that is over the limit by counting its lines, which is far faster than reading them."""
        if self._path.stat().st_size <= limits.TABLE_VALUES:
            return
        with self._path.open("rb") as file:
            blocks = iter(lambda: file.read(1 << 20), b"")
            lines = sum(block.count(b"\n") or block.count(b"\r") for block in blocks)
        self._require_few_values((lines - len(self._layout.header)) * len(self._signal_indices))

    def _require_few_values(self, count: int) -> None:
        if count > limits.TABLE_VALUES:
            raise InputError(f"{self._path} holds more than {limits.TABLE_VALUES} values, the limit for a table")

    def _indices_of(self, role: str) -> list[int]:
        return [index for index, column in enumerate(self._layout.columns) if column.role == role]

    def _describe(self, rate: float) -> StreamInfo:
        limits.require_rate(rate, str(self._path))
        columns = [self._layout.columns[index] for index in self._signal_indices]
        channels = describe_channels([c.label for c in columns], [c.unit for c in columns], [c.kind for c in columns])
        return detect_channel_kinds(StreamInfo(self._path.stem, rate, channels), self._samples)

    def _note_block(self, cells: Sequence[str], row: int) -> None:
        """Take a line of the header of a block that begins at this row. LabChart writes one after every pause."""
        key = cells[0].strip().lower() if cells else ""
        if key == "interval=":
            self._block_starts.setdefault(row, math.nan)
        elif key == "exceldatetime=":
            with suppress(ValueError, IndexError):
                self._block_starts[row] = self._layout.dialect.number(cells[1]) * _DAY_SECONDS
        stated = statements.keyed_row(cells)[1] or (key == "interval=" and statements.stated_rate(" ".join(cells)))
        if stated and self._block_settings.setdefault(key, stated) != stated:
            raise InputError(f"{self._path} has blocks that differ in {cells[0].strip()}; export each block by itself")

    def _split_lines(self, lines: Iterator[str]) -> Iterator[tuple[int, list[str]]]:
        """The number of each line that is no comment, and one cell for each column.

        A row's comment is one more cell, and a statement such as "Interval=" keeps all of its cells.
        """
        layout = self._layout
        width = len(layout.columns)
        previous_width = 0
        for line_number, line in enumerate(lines, len(layout.header) + 1):
            if is_comment(line):
                continue
            cells = layout.dialect.split(line)
            if cells and cells[0].endswith("="):
                yield line_number, cells
                continue
            is_truncated = len(cells) < previous_width and not line.endswith("\n")
            if is_truncated and len(cells) <= self._signal_indices[-1]:
                self.warnings.append(f"The last line ({line_number}) is incomplete and left out")
                return
            extra = layout.dialect.delimiter.join(filter(str.strip, cells[width:]))
            comment = [extra] if extra and row_comments(extra) else []
            if extra and not comment and not layout.allows_extra_cells:
                raise InputError(
                    f"{self._path}, line {line_number}: {len(cells)} cells, but the table has {width} columns"
                )
            previous_width = len(cells)
            yield line_number, cells[:width] + [""] * (width - len(cells)) + comment

    def _sample_rows(self, lines: Iterator[str]) -> Iterator[tuple[int, list[str]]]:
        """The line number and the cells of each sample. Markers are collected on the way."""
        signals = self._signal_indices
        text_lines = []
        row = 0
        for line_number, cells in self._split_lines(lines):
            if cells[0].endswith("="):
                self._note_block(cells, row)
                continue
            if len(cells) > len(self._layout.columns):
                self._comments += [(row, text) for text in row_comments(cells.pop())]
            if self._time_index is not None and _is_word(cells[self._time_index]):
                text_lines.append(line_number)  # This is a repeated header, or a row such as Total.
                continue
            # Trying the first signal by itself settles nearly every row, and is faster.
            has_samples = is_number(cells[signals[0]]) or any(is_number(cells[index]) for index in signals)
            if not has_samples and not any(is_number(cell) or is_time(cell) for cell in cells):
                if not all(map(is_missing, cells)):
                    text_lines.append(line_number)  # This is a repeated header or a footer.
                    continue
                if not any(cell.strip() for cell in cells):
                    continue
            has_marker = self._marker_columns.add(cells, row)
            if has_samples or not has_marker:  # Mind Monitor gives each marker a row of its own, which is no sample.
                row += 1
                yield line_number, cells
        if text_lines:
            self.warnings.append(
                f"Lines that hold no samples are left out: {len(text_lines)}, the first is line {text_lines[0]}"
            )

    def _parse(self, rows: Iterator[tuple[int, list[str]]]) -> tuple[Floats, Floats]:
        """Turn the cells into samples and timestamps, a block of rows at a time."""
        sample_blocks = []
        timestamp_blocks = [np.empty(0)]
        value_count = 0
        while block := list(islice(rows, _BLOCK_CELLS // len(self._layout.columns))):
            line_numbers, row_cells = zip(*block, strict=True)
            columns = list(zip(*row_cells, strict=True))
            signals = [self._parse_column(columns[index], line_numbers, index) for index in self._signal_indices]
            sample_blocks.append(np.column_stack(signals))
            if self._time_index is not None:
                timestamp_blocks.append(self._parse_column(columns[self._time_index], line_numbers, self._time_index))
            value_count += sample_blocks[-1].size
            self._require_few_values(value_count)
        if not sample_blocks:
            raise InputError(f"{self._path} holds no samples")
        return np.concatenate(sample_blocks), np.concatenate(timestamp_blocks)

    def _parse_column(self, cells: Sequence[str], line_numbers: Sequence[int], index: int) -> Floats:
        if self._layout.columns[index].role == "time_of_day":
            return np.array(list(map(self._times.seconds_in, cells)))
        if not self._layout.dialect.decimal_comma:
            # This fast way fails at an empty or a bad cell. The slow way below tells the two apart.
            with suppress(ValueError):
                return np.array(list(map(float, cells)))
        values = []
        for line_number, cell in zip(line_numbers, cells, strict=True):
            try:
                values.append(self._layout.dialect.number(cell))
            except ValueError:
                mark = "comma" if self._layout.dialect.decimal_comma else "point"
                raise InputError(
                    f"{self._path}, line {line_number}, column {index + 1}: {cell.strip()[:40]!r} is not a number"
                    f" with a decimal {mark}"
                ) from None
        return np.array(values)

    def _in_seconds(self, timestamps: Floats, column: TableColumn, rate: float | None) -> Floats | None:
        """The timestamps in seconds, or None if they tell nothing about time. Unix times also set ``started``."""
        timestamps = np.where(np.abs(timestamps) < LARGEST_TIMESTAMP, timestamps, np.nan)
        known = timestamps[~np.isnan(timestamps)]
        if len(known) < 2 or known.min() == known.max():
            return None
        if column.role == "time_of_day":
            passes_midnight = np.diff(timestamps, prepend=timestamps[0]) < -0.9 * _DAY_SECONDS
            self.started = self._times.started
            if date := self._times.unclear_date:
                self.warnings.append(f"The date {date!r} is unclear, so the start is unknown; write year-month-day")
            return timestamps + _DAY_SECONDS * np.cumsum(passes_midnight)
        unit = self._seconds_per_unit(known, column, rate)
        if unit is None:
            return None
        if _is_unix_time(known[0] * unit):
            self.started = datetime.fromtimestamp(known[0] * unit)
        return timestamps * unit

    def _seconds_per_unit(self, timestamps: Floats, column: TableColumn, rate: float | None) -> float | None:
        """The unit that the column states, or else the one that gives Unix times, or else a plausible sampling rate.

        The result is None if the column may only number the rows.
        """
        if stated := (SECONDS_PER_UNIT | SECONDS_PER_LONG_UNIT).get(column.unit):
            return stated
        median = float(np.median(timestamps))
        for seconds in SECONDS_PER_UNIT.values():
            if _is_unix_time(median * seconds):
                return seconds
        rows_per_unit = rate_from_timestamps(timestamps)
        if rows_per_unit is None or (rows_per_unit == 1 and rate != 1000):
            return None
        for unit, seconds in SECONDS_PER_UNIT.items():
            if limits.LOWEST_RATE <= rows_per_unit / seconds <= limits.HIGHEST_RATE:
                if unit != "s" and rate is None:
                    self.warnings.append(f"The column {column.label!r} states no unit and is taken to be in {unit}")
                return seconds
        return 1.0

    def _derive_rate(self, seconds: Floats | None) -> float:
        rate = None if seconds is None else rate_from_timestamps(seconds)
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


def _is_word(cell: str) -> bool:
    """Whether the cell begins with a letter and holds no digit, and is no word for a missing or infinite value."""
    return cell.lstrip()[:1].isalpha() and not (any(map(str.isdigit, cell)) or is_missing(cell) or is_number(cell))


def _is_unix_time(seconds: float) -> bool:
    return EARLIEST_UNIX_TIME < seconds < 4 * EARLIEST_UNIX_TIME

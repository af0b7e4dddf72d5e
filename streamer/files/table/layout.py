"""What the columns of a table are, from its first lines."""

import re
import unicodedata
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from statistics import median_high

from entrowatch.streamer import limits
from entrowatch.streamer.errors import InputError
from entrowatch.streamer.files.table import statements
from entrowatch.streamer.files.table.column import TableColumn
from entrowatch.streamer.files.table.dialect import Dialect, detect_dialect, is_comment, is_missing, is_number
from entrowatch.streamer.files.table.times import is_time
from entrowatch.streamer.files.table.vendors import Vendor, apply_rules, find_vendor, give_unit, numbered
from entrowatch.streamer.kinds import kind_of, kinds_by_name
from entrowatch.streamer.text import read_text
from entrowatch.streamer.units import is_other_quantity, microvolts_per

SECONDS_PER_UNIT = {"s": 1.0, "ms": 1e-3, "us": 1e-6, "ns": 1e-9}
SECONDS_PER_LONG_UNIT = {"min": 60.0, "h": 3600.0}
"""These are never guessed: a column must state them."""
EARLIEST_UNIX_TIME = 1e9
"""Seconds since 1970; a day in 2001."""

_TIME_UNIT_SPELLINGS = {
    **dict.fromkeys(("s", "sec", "secs", "seconds"), "s"),
    **dict.fromkeys(("ms", "msec", "millis", "milliseconds"), "ms"),
    **dict.fromkeys(("us", "µs", "μs", "microseconds"), "us"),
    "ns": "ns",
}
_LONG_TIME_UNIT_SPELLINGS = {
    **dict.fromkeys(("min", "mins", "minutes"), "min"),
    **dict.fromkeys(("h", "hr", "hrs", "hours"), "h"),
}
"""These are units only in a column of times. Elsewhere they may be a name, or the end of one."""
_UNIT_IN_NAME = re.compile(r"(.+?)(?:\s*[(\[]([^()\[\]]+)[)\]]|[ _/]+([^ _/]+))")
"""A name such as "Cz (uV)" or "Cz_uV". The groups are the name, a unit in brackets, and a unit without."""
_UNIT_WORD = re.compile(r".+[a-z]((?:Micro|Milli)?[Vv]olts?)")
"""The unit at the end of a name such as "rawValueVolts"."""
_MARKER_NAMES = re.compile(r"(elements|labels?|class|target|condition|annotations?|comments?|notes?)\d*", re.IGNORECASE)
_OPENBCI_EEG_COUNTS = (16, 8, 4)
_OPENBCI_ACCELEROMETER_COLUMNS = 3
_NON_SIGNAL_COLUMNS = 3
"""A counter, a clock and markers may come on top of the limit on channels."""
_MOST_NUMERIC_TITLE_LINES = 9


@dataclass(frozen=True)
class TableLayout:
    dialect: Dialect
    columns: list[TableColumn]
    rate: float | None
    """The sampling rate in Hz, if the file states one."""
    allows_extra_cells: bool
    """Whether rows may have more cells than there are columns."""
    header: Sequence[str]
    """The lines above the samples."""


def find_layout(lines: Sequence[str], path: Path) -> TableLayout:
    dialect = detect_dialect(lines)
    table = [[] if is_comment(line) else _trimmed(dialect.split(line)) for line in lines]
    first = _first_sample_line(table)
    if first is None:
        raise InputError(f"{path} has no rows of numbers in its first {len(lines)} lines")
    listed = statements.listed_channels(table[:first])
    if listed and all(map(str.isdecimal, filter(None, table[first]))) and any(map(_holds_numbers, table[first + 1 :])):
        first += 1  # This row counts the samples of each channel.
    rows = [cells[:-1] if row_comments(cells[-1]) else cells for cells in table[first:] if _holds_numbers(cells)]
    width = max(map(len, rows))
    limits.require_channel_count(width - _NON_SIGNAL_COLUMNS if width > _NON_SIGNAL_COLUMNS else width, str(path))

    header = "".join(lines[:first])
    names, units = _find_names_and_units(lines[:first], dialect, _usual_width(rows))
    kinds: list[str] = []
    if names is None or len(names) < width:
        names, kinds = statements.stated_columns(header, width) or (names, kinds)
    if "AcquisitionMode=Episodic" in header and "Trace #2" in header:
        raise InputError(f"{path} holds sweeps side by side, not a continuous recording")
    names, units = _with_keyed_rows([*map(statements.keyed_row, table[:first]), *listed], names, units, width)
    columns = _describe_columns(names or [""] * width, units, rows)
    for column, kind in zip(columns, kinds, strict=False):
        column.kind = kind
    if names is None:
        _find_unix_timestamps(columns, rows, dialect)

    vendor = find_vendor(path.suffix, header, () if names else columns)
    if vendor and vendor.header_suffix and path.with_suffix(vendor.header_suffix).is_file():
        header += read_text(path.with_suffix(vendor.header_suffix))
    if names is None:
        _name_columns(columns, vendor, header, _usual_width(rows))
    give_unit(columns, statements.stated_unit(header))
    if vendor and (names or columns[0].label):
        apply_rules(vendor, columns)
    is_ragged = bool(vendor and vendor.has_ragged_rows)
    return TableLayout(dialect, columns, statements.stated_rate(header), is_ragged, lines[:first])


def row_comments(cell: str) -> list[str]:
    """The comments in a cell after a row's samples. LabChart writes "#* text", or a channel's number for the star."""
    before, *comments = re.split(r"#(?:\*|\d+) ", cell)
    return [] if before.strip() else [comment.strip() for comment in comments]


def _with_keyed_rows(
    keyed: Sequence[tuple[str, list[str]]], names: list[str] | None, units: list[str], width: int
) -> tuple[list[str] | None, list[str]]:
    """The names and units, with those that rows such as "ChannelTitle=" give.

    The longest such row ends with the last column, because there may be two columns of times, or none.
    """
    first_column = width - max((len(values) for _, values in keyed), default=0)
    for key, values in keyed:
        if len(values) < 2 or first_column < -1:
            continue
        stated = ([*["="] * first_column, *values[first_column < 0 :]] + [""] * width)[:width]
        # A name that is replaced, such as "Trace #1 (mV)", may hold the unit.
        units = units or [_split_unit(name)[1] for name in names or ()]
        units = (units + [""] * width)[:width]
        if key == "names":
            times = names if names and len(names) == width else ["Time"] * width
            times = [f"Time ({name})" if name in _LONG_TIME_UNIT_SPELLINGS else name for name in times]
            names = [time if value == "=" else value for time, value in zip(times, stated, strict=True)]
        else:
            units = [unit if value in ("=", "*", "") else value for unit, value in zip(units, stated, strict=True)]
    return names, units


def _trimmed(cells: Sequence[str]) -> list[str]:
    """The cells without surrounding spaces, and without the empty ones at the end."""
    cells = [cell.strip() for cell in cells]
    while cells and not cells[-1]:
        cells.pop()
    return cells


def _holds_numbers(cells: Sequence[str]) -> bool:
    """Whether at least half of the filled cells are numbers or times, and the first is no key such as "Range="."""
    if cells and cells[0].endswith("="):
        return False
    filled = [cell for cell in cells if not is_missing(cell) or cell.lower() == "nan"]
    return bool(filled) and sum(is_number(cell) or is_time(cell) for cell in filled) >= len(filled) / 2


def _usual_width(rows: Sequence[Sequence[str]]) -> int:
    return median_high(len(cells) for cells in rows)


def _first_sample_line(table: Sequence[Sequence[str]]) -> int | None:
    """The index of the line at which the samples begin, or None if no line holds numbers.

    That need not be the first line with numbers, because a title may hold a number or a date too.
    """
    numeric_lines = [index for index, cells in enumerate(table) if _holds_numbers(cells)]
    if not numeric_lines:
        return None
    width = _usual_width([table[index] for index in numeric_lines])

    # If the columns have names, the samples begin below them. Only a few numeric lines, and at most half of them, can
    # be titles; names further down are a repeated header.
    most_titles = min(_MOST_NUMERIC_TITLE_LINES, len(numeric_lines) // 2)
    for index in range(numeric_lines[most_titles]):
        if _could_be_names(table[index], width):
            return next(line for line in numeric_lines if line > index)

    # Without names, a title shows by being much narrower than the samples.
    first = next(line for line in numeric_lines if len(table[line]) > width / 2)
    second = next((line for line in numeric_lines if line > first), None)
    if second is not None and _are_column_numbers(table[first], table[second]):
        return second
    return first


def _could_be_names(cells: Sequence[str], width: int) -> bool:
    return len(cells) >= max(2, width) and not any(map(is_number, cells)) and not _holds_numbers(cells)


def _are_column_numbers(cells: Sequence[str], next_row: Sequence[str]) -> bool:
    """Whether the cells count up from 0 or 1 above a row with decimals. pandas writes that for unnamed columns."""
    filled = [cell for cell in cells if cell]
    counting = [str(number) for number in range(len(filled) + 1)]
    counts_up = len(filled) > 1 and filled in (counting[:-1], counting[1:])
    return counts_up and any("." in cell or "," in cell for cell in next_row)


def _find_names_and_units(lines: Sequence[str], dialect: Dialect, width: int) -> tuple[list[str] | None, list[str]]:
    """The names nearest above the samples, if any, and the row of units between the two, which may be empty.

    Names in a comment are taken only if they fit the ``width`` of the samples and no other line does.
    """
    units: list[str] = []
    commented_names: list[str] | None = None
    for line in reversed(lines):
        cells = _trimmed(dialect.split(line.lstrip("%#/ ") if is_comment(line) else line))
        filled = [cell.strip("()[]") for cell in cells if not is_missing(cell)]
        if not filled or all(map(is_number, filled)) or statements.states_a_setting(line):
            continue
        if not units and sum(_is_unit(cell) or cell == "min" for cell in filled) > len(filled) / 2:
            units = [cell.strip("()[]") for cell in cells]
        elif is_comment(line):
            fits = len(cells) == width or (len(cells) > width > 1 and dialect.delimiter != " ")
            if fits and commented_names is None:
                commented_names = cells
        elif len(cells) == width or len(cells) > 1:
            if commented_names and len(cells) < width:
                return commented_names, units
            return cells, units
    return commented_names, units


def _is_unit(text: str) -> bool:
    if is_number(text):
        return False
    return microvolts_per(text) is not None or text.lower() in (*_TIME_UNIT_SPELLINGS, "counts")


def _describe_columns(labels: Sequence[str], units: Sequence[str], rows: Sequence[Sequence[str]]) -> list[TableColumn]:
    columns = []
    for index, (label, named) in enumerate(zip(labels, kinds_by_name(labels), strict=True)):
        label, unit = _split_unit(unicodedata.normalize("NFKC", label))
        unit = unit or (units[index] if index < len(units) else "")
        cells = [row[index] for row in rows if index < len(row) and not is_missing(row[index])]
        # The other names may show that one such as TS1 or STI1 is a contact of a depth electrode.
        columns.append(_describe_column(label, named and kind_of(label), unit, cells))
    return columns


def _split_unit(label: str) -> tuple[str, str]:
    """The name and the unit in a label such as "Cz (uV)". The unit is empty if there is none."""
    match = _UNIT_IN_NAME.fullmatch(label)
    if match:
        unit = match[2] or match[3]
        is_long_time = unit.lower() in _LONG_TIME_UNIT_SPELLINGS and _names_time(match[1], kind_of(match[1]))
        if _is_unit(unit) or is_long_time or (match[2] and is_other_quantity(unit)):
            return match[1], unit
    match = _UNIT_WORD.fullmatch(label)
    return label, match[1] if match else ""


def _names_time(label: str, kind: str | None) -> bool:
    return kind == "clock" or label.lower() in ("t", "zeit", "temps", "tiempo", "minutes", *_TIME_UNIT_SPELLINGS)


def _describe_column(label: str, kind: str | None, unit: str, cells: Sequence[str]) -> TableColumn:
    """Tell the role of a column from its label, the kind that this names, and its filled cells."""
    if kind == "trigger" or _MARKER_NAMES.fullmatch(label):
        return TableColumn(label, "marker")
    if cells and sum(map(is_time, cells)) > len(cells) / 2:
        return TableColumn(label, "time_of_day")
    if cells and sum(map(is_number, cells)) < len(cells) / 2:
        return TableColumn(label, "text")
    if _names_time(label, kind):
        spellings = _TIME_UNIT_SPELLINGS | _LONG_TIME_UNIT_SPELLINGS
        return TableColumn(label, "timestamp", spellings.get((unit or label).lower(), ""))
    return TableColumn(label, "signal" if cells or label else "empty", unit)


def _name_columns(columns: Sequence[TableColumn], vendor: Vendor | None, header: str, width: int) -> None:
    """Name the columns of a table that has no row of names, as far as its program or its header tells."""
    names = vendor.unnamed.get(len(columns), ()) if vendor else ()
    if vendor and vendor.has_ragged_rows:
        count = _openbci_eeg_count(columns, width, header)
        names = ("Counter", *numbered("Ch", min(count, len(columns))), *numbered("Aux", len(columns)))
    elif not names and len(columns) > 3 and columns[-2].role == "timestamp":
        columns[-1].role = "marker"  # The rows of every board end like this in BrainFlow.
    stated = statements.numbered_names(header)
    for column, name in zip(columns, names, strict=False):
        column.label = stated.get(name, name)
        if name == "Marker":
            column.role = "marker"


def _find_unix_timestamps(columns: Sequence[TableColumn], rows: Sequence[Sequence[str]], dialect: Dialect) -> None:
    """Take an unnamed column for timestamps if its first values are Unix times that lie close together."""
    for index, column in enumerate(columns):
        try:
            values = [dialect.number(row[index]) for row in rows[:20]]
        except (ValueError, IndexError):
            continue
        if column.role == "signal" and min(values) > EARLIEST_UNIX_TIME and max(values) < min(values) * 1.000001:
            column.role = "timestamp"


def _openbci_eeg_count(columns: Sequence[TableColumn], width: int, header: str) -> int:
    """The number of channels that the file states, or else that of the largest board that fits its rows."""
    stated = re.search(r"number of channels\W+(\d{1,4})", header.lower())
    if stated:
        return int(stated[1])
    available = width - 1  # The first column counts the samples.
    clocks = sum(column.role in ("timestamp", "time_of_day") for column in columns)
    if clocks:
        available -= clocks + _OPENBCI_ACCELEROMETER_COLUMNS
    return next((count for count in _OPENBCI_EEG_COUNTS if count <= available), available)

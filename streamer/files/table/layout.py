"""What the columns of a table are, from its first lines: plain tables, OpenBCI, BrainFlow, muse-lsl, Mind Monitor."""

import re
import unicodedata
from collections.abc import Sequence
from dataclasses import dataclass
from statistics import median_high
from typing import Literal

from entrowatch.streamer import limits
from entrowatch.streamer.channels import kind_of, microvolts_per
from entrowatch.streamer.errors import InputError
from entrowatch.streamer.files.table.dialect import Dialect, detect_dialect, is_comment, is_missing, is_number, is_time

SECONDS_PER_UNIT = {"s": 1.0, "ms": 1e-3, "us": 1e-6, "ns": 1e-9}
EARLIEST_UNIX_TIME = 1e9
"""Seconds since 1970; a day in 2001."""

_TIME_UNIT_SPELLINGS = {
    **dict.fromkeys(("s", "sec", "secs", "seconds"), "s"),
    **dict.fromkeys(("ms", "msec", "millis", "milliseconds"), "ms"),
    **dict.fromkeys(("us", "µs", "μs", "microseconds"), "us"),
    "ns": "ns",
}
_STATED_RATE = re.compile(
    r"\b(?:sampl[a-z]*[ _]?(?:rate|freq[a-z]*)|s_?rate|sfreq|fs)(?:[ _]?\(?hz\)?)?"
    r"\W{1,6}(?:eeg_)?(\d+(?:[.,]\d+)?) ?(k?)",
    re.IGNORECASE,
)
"""A statement such as "Sample Rate = 250 Hz". The groups are the number and the k of kHz."""
_UNIT_IN_NAME = re.compile(r"(.+?)(?:\s*[(\[]([^()\[\]]+)[)\]]|[ _/]+([^ _/]+))")
"""A name such as "Cz (uV)" or "Cz_uV". The groups are the name, a unit in brackets, and a unit without."""
_MARKER_NAMES = re.compile(r"(elements|labels?|class|target|condition|annotations?|comments?|notes?)\d*", re.IGNORECASE)
_BRAINFLOW_EEG_COUNTS = {15: 4, 24: 8, 32: 16}
"""The number of EEG channels for each number of columns: Ganglion, Cyton, and Cyton with Daisy."""
_OPENBCI_EEG_COUNTS = (16, 8, 4)
_OPENBCI_ACCELEROMETER_COLUMNS = 3
_NON_SIGNAL_COLUMNS = 3
"""A counter, a clock and markers may come on top of the limit on channels."""
_MOST_NUMERIC_TITLE_LINES = 9


@dataclass
class TableColumn:
    """One column of a table. ``unit`` and ``kind`` are empty where the file does not tell."""

    label: str = ""
    role: Literal["signal", "timestamp", "time_of_day", "marker", "text", "empty"] = "signal"
    """A timestamp is a number. A time of day is written out, as in 12:00:53.329."""
    unit: str = ""
    kind: str = ""


@dataclass(frozen=True)
class TableLayout:
    """How to read the samples of a table."""

    dialect: Dialect
    columns: list[TableColumn]
    lines_above_samples: int
    rate: float | None
    """The sampling rate in Hz, if the file states one."""
    allows_extra_cells: bool
    """Whether rows may have more cells than there are columns."""


def find_layout(lines: Sequence[str], source: str) -> TableLayout:
    """The layout of a table that begins with ``lines``. ``source`` names the file in errors."""
    dialect = detect_dialect(lines)
    table = [[] if is_comment(line) else _trimmed(dialect.split(line)) for line in lines]
    first = _first_sample_line(table)
    if first is None:
        raise InputError(f"{source} has no rows of numbers in its first {len(lines)} lines")
    rows = [cells for cells in table[first:] if _holds_numbers(cells)]
    width = max(map(len, rows))
    limits.require_channel_count(width - _NON_SIGNAL_COLUMNS if width > _NON_SIGNAL_COLUMNS else width, source)

    names, units = _find_names_and_units(lines[:first], dialect, _usual_width(rows))
    columns = []
    for index, label in enumerate(names or [""] * width):
        unit = units[index] if index < len(units) else ""
        cells = [row[index] for row in rows if index < len(row) and not is_missing(row[index])]
        columns.append(_describe_column(label, unit, cells))

    preamble = "".join(lines[:first])
    is_openbci = "openbci" in preamble.lower()
    if names is not None:
        _apply_vendor_names(columns)
    else:
        _find_unix_timestamps(columns, rows, dialect)
        if is_openbci:
            _label_board_columns(columns, _openbci_eeg_count(columns, _usual_width(rows), preamble))
        else:
            _recognise_brainflow(columns)
    return TableLayout(dialect, columns, first, _stated_rate(preamble), allows_extra_cells=is_openbci)


def _trimmed(cells: Sequence[str]) -> list[str]:
    """The cells without surrounding spaces, and without the empty ones at the end."""
    cells = [cell.strip() for cell in cells]
    while cells and not cells[-1]:
        cells.pop()
    return cells


def _holds_numbers(cells: Sequence[str]) -> bool:
    """Whether at least half of the filled cells are numbers or times."""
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
        states_a_setting = "=" in line or _STATED_RATE.search(line)
        if not filled or all(map(is_number, filled)) or states_a_setting:
            continue
        if not units and sum(map(_is_unit, filled)) > len(filled) / 2:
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


def _stated_rate(preamble: str) -> float | None:
    match = _STATED_RATE.search(preamble)
    if not match:
        return None
    number, kilo = match.groups()
    rate = float(number.replace(",", "."))
    return 1000 * rate if kilo else rate


def _describe_column(label: str, unit: str, cells: Sequence[str]) -> TableColumn:
    """Tell the role of a column from its label and its filled cells."""
    label = unicodedata.normalize("NFKC", label)
    match = _UNIT_IN_NAME.fullmatch(label)
    if match and _is_unit(match[2] or match[3]):
        label = match[1]
        unit = match[2] or match[3]
    kind = kind_of(label)
    if kind == "trigger" or _MARKER_NAMES.fullmatch(label):
        return TableColumn(label, "marker")
    if cells and sum(map(is_time, cells)) > len(cells) / 2:
        return TableColumn(label, "time_of_day")
    if cells and sum(map(is_number, cells)) < len(cells) / 2:
        return TableColumn(label, "text")
    if kind == "clock" or label.lower() in ("t", "zeit", "temps", "tiempo", *_TIME_UNIT_SPELLINGS):
        return TableColumn(label, "timestamp", _TIME_UNIT_SPELLINGS.get((unit or label).lower(), ""))
    return TableColumn(label, "signal" if cells or label else "empty", unit)


def _apply_vendor_names(columns: Sequence[TableColumn]) -> None:
    """Fill in the units and kinds that Mind Monitor, muse-lsl and the OpenBCI GUI imply by their names."""
    labels = {column.label.lower() for column in columns}
    is_mind_monitor = "raw_tp9" in labels
    is_muse_lsl = labels >= {"timestamps", "tp9", "af7", "af8", "tp10"}
    for column in columns:
        label = column.label.lower()
        lacks_unit = column.role == "signal" and not column.unit and not kind_of(column.label)
        if is_mind_monitor and label.startswith("raw_"):
            column.label = column.label[len("raw_") :]
            column.unit = "uV"
        elif is_mind_monitor:
            column.unit = ""
            column.kind = "aux"
        elif lacks_unit and (is_muse_lsl or label.startswith("exg channel")):
            column.unit = "uV"


def _find_unix_timestamps(columns: Sequence[TableColumn], rows: Sequence[Sequence[str]], dialect: Dialect) -> None:
    """Take an unnamed column for timestamps if its first values are Unix times that lie close together."""
    for index, column in enumerate(columns):
        try:
            values = [dialect.number(row[index]) for row in rows[:20]]
        except (ValueError, IndexError):
            continue
        if column.role == "signal" and min(values) > EARLIEST_UNIX_TIME and max(values) < min(values) * 1.000001:
            column.role = "timestamp"


def _openbci_eeg_count(columns: Sequence[TableColumn], width: int, preamble: str) -> int:
    """The number of channels that the file states, or else that of the largest board that fits its rows."""
    stated = re.search(r"number of channels\W+(\d{1,4})", preamble.lower())
    if stated:
        return int(stated[1])
    available = width - 1  # The first column counts the samples.
    clocks = sum(column.role in ("timestamp", "time_of_day") for column in columns)
    if clocks:
        available -= clocks + _OPENBCI_ACCELEROMETER_COLUMNS
    return next((count for count in _OPENBCI_EEG_COUNTS if count <= available), available)


def _recognise_brainflow(columns: Sequence[TableColumn]) -> None:
    """BrainFlow writes no names. Its rows end in a timestamp and a marker, and their width tells the board."""
    if len(columns) > 3 and columns[-2].role == "timestamp":
        columns[-1].role = "marker"
        if len(columns) in _BRAINFLOW_EEG_COUNTS:
            _label_board_columns(columns, _BRAINFLOW_EEG_COUNTS[len(columns)])


def _label_board_columns(columns: Sequence[TableColumn], eeg_count: int) -> None:
    """The rows of an OpenBCI board hold a counter, then the EEG in microvolts, then auxiliary values."""
    for index, column in enumerate(columns):
        if index == 0:
            column.label = "Counter"
        elif index <= eeg_count:
            column.label = f"Ch{index}"
            column.unit = "uV"
        else:
            column.label = f"Aux{index - eeg_count}"

"""What the columns of a table are, from its first lines: plain tables, OpenBCI, BrainFlow, muse-lsl, Mind Monitor."""

import re
import unicodedata
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

from entrowatch.streamer import limits
from entrowatch.streamer.channels import kind_of, microvolts_per
from entrowatch.streamer.errors import InputError
from entrowatch.streamer.files.table.dialect import Dialect, is_comment, is_missing, is_number, is_time, sniff

TIME_UNITS = {"s": 1.0, "ms": 1e-3, "us": 1e-6, "ns": 1e-9}
_TIME_SPELLINGS = {"sec": "s", "secs": "s", "seconds": "s", "msec": "ms", "millis": "ms", "milliseconds": "ms"}
_TIME_SPELLINGS |= {"µs": "us", "μs": "us", "microseconds": "us", **{unit: unit for unit in TIME_UNITS}}
_RATE = re.compile(
    r"\b(?:sampl[a-z]*[ _]?(?:rate|freq[a-z]*)|s_?rate|sfreq|fs)(?:[ _]?\(?hz\)?)?"
    r"\W{1,6}(?:eeg_)?(\d+(?:[.,]\d+)?) ?(k?)",
    re.IGNORECASE,
)
_UNIT_IN_NAME = re.compile(r"(.+?)(?:\s*[(\[]([^()\[\]]+)[)\]]|[ _/]+([^ _/]+))")
_MARKER_NAMES = re.compile(r"(elements|labels?|class|target|condition|annotations?|comments?|notes?)\d*", re.IGNORECASE)
_BRAINFLOW_EEG = {15: 4, 24: 8, 32: 16}
"""EEG channels by number of columns: Ganglion, Cyton, Cyton with Daisy."""
_UNIX_TIME = 1e9


@dataclass
class Column:
    label: str = ""
    role: Literal["signal", "stamp", "time", "marker", "text", "empty"] = "signal"
    """A stamp is a number; a time is written out, as in 12:00:53.329."""
    unit: str = ""
    kind: str = ""


@dataclass(frozen=True)
class Layout:
    dialect: Dialect
    columns: list[Column]
    first_row: int
    """The number of lines above the samples."""
    header: list[str] | None
    rate: float | None
    ragged: bool
    """Whether rows may have more cells than there are columns."""


def find_layout(lines: Sequence[str], source: str) -> Layout:
    dialect = sniff(lines)
    table = [[] if is_comment(line) else _trimmed(dialect.split(line)) for line in lines]
    first = _first_row(table)
    if first is None:
        raise InputError(f"{source} has no rows of numbers in its first {len(lines)} lines")
    rows = [cells for cells in table[first:] if _holds_numbers(cells)]
    width, above = max(map(len, rows)), "".join(lines[:first])
    limits.require_channel_count(width - 3 * (width > 3), source)  # besides a counter, a clock and markers
    header, units = _find_header(lines[:first], dialect, rows)
    labels = header or [""] * width
    columns = [
        _describe(label, unit, [row[index] for row in rows if index < len(row) and not is_missing(row[index])])
        for index, (label, unit) in enumerate(zip(labels, units + [""] * len(labels), strict=False))
    ]
    openbci = "openbci" in above.lower()
    if header is None:
        _name_columns(columns, rows, dialect, above.lower() if openbci else None)
    else:
        _apply_vendor(columns)
    stated = _RATE.search(above)
    rate = float(stated[1].replace(",", ".")) * (1000 if stated[2] else 1) if stated else None
    return Layout(dialect, columns, first, header, rate, ragged=openbci)


def _trimmed(cells: Sequence[str]) -> list[str]:
    cells = [cell.strip() for cell in cells]
    while cells and not cells[-1]:
        cells.pop()
    return cells


def _holds_numbers(cells: Sequence[str]) -> bool:
    filled = [cell for cell in cells if not is_missing(cell) or cell.lower() == "nan"]
    return bool(filled) and sum(is_number(cell) or is_time(cell) for cell in filled) >= len(filled) / 2


def _first_row(table: Sequence[Sequence[str]]) -> int | None:
    """The first line of samples. A title may hold a number or a date too, but has names or wider rows below it."""
    filled = [index for index, cells in enumerate(table) if cells]
    numeric = [index for index in filled if _holds_numbers(table[index])]
    if not numeric:
        return None
    width = sorted(len(table[index]) for index in numeric)[len(numeric) // 2]
    middle = numeric[len(numeric) // 2]
    names = [i for i in filled if i < middle and len(table[i]) >= max(2, width) and not any(map(is_number, table[i]))]
    start = next((i for i in names if sum(index < i for index in numeric) < 10 and i not in numeric), -1)
    first = next(index for index in numeric if index > start and (start >= 0 or len(table[index]) > width / 2))
    # pandas numbers the columns that have no names.
    names_row, following = [cell for cell in table[first] if cell], [index for index in numeric if index > first]
    counted = any(names_row == [str(number + base) for number in range(len(names_row))] for base in (0, 1))
    if start < 0 and counted and len(names_row) > 1 and following and re.search("[.,]", "".join(table[following[0]])):
        return following[0]
    return first


def _find_header(
    lines: Sequence[str], dialect: Dialect, rows: Sequence[Sequence[str]]
) -> tuple[list[str] | None, list[str]]:
    """The names nearest above the samples, and the units between the two."""
    width, units = sorted(map(len, rows))[len(rows) // 2], list[str]()
    commented: list[str] | None = None
    for line in reversed(lines):
        cells = _trimmed(dialect.split(line.lstrip("%#/ ") if is_comment(line) else line))
        filled = [cell.strip("()[]") for cell in cells if not is_missing(cell)]
        if not filled or all(map(is_number, filled)) or "=" in line or _RATE.search(line):
            continue
        if not units and sum(map(_is_unit, filled)) > len(filled) / 2:
            units = [cell.strip("()[]") for cell in cells]
        elif is_comment(line):
            fits = len(cells) == width or (len(cells) > width > 1 and dialect.delimiter != " ")
            commented = commented or (cells if fits else None)
        elif len(cells) == width or len(cells) > 1:
            return commented if commented and len(cells) < width else cells, units
    return commented, units


def _is_unit(text: str) -> bool:
    return not is_number(text) and (microvolts_per(text) is not None or text.lower() in (*_TIME_SPELLINGS, "counts"))


def _describe(label: str, unit: str, cells: Sequence[str]) -> Column:
    label = unicodedata.normalize("NFKC", label)
    if (match := _UNIT_IN_NAME.fullmatch(label)) and _is_unit(match[2] or match[3]):
        label, unit = match[1], match[2] or match[3]
    kind = kind_of(label)
    if kind == "trigger" or _MARKER_NAMES.fullmatch(label):
        return Column(label, "marker")
    if cells and sum(map(is_time, cells)) > len(cells) / 2:
        return Column(label, "time")
    if cells and sum(map(is_number, cells)) < len(cells) / 2:
        return Column(label, "text")
    if kind == "clock" or label.lower() in ("t", "zeit", "temps", "tiempo", *_TIME_SPELLINGS):
        return Column(label, "stamp", _TIME_SPELLINGS.get((unit or label).lower(), ""))
    return Column(label, "signal" if cells or label else "empty", unit)


def _apply_vendor(columns: Sequence[Column]) -> None:
    labels = {column.label.lower() for column in columns}
    for column in columns:
        if "raw_tp9" in labels:  # Mind Monitor
            raw = column.label.lower().startswith("raw_")
            column.label, column.unit, column.kind = (column.label[4:], "uV", "") if raw else (column.label, "", "aux")
        elif column.role == "signal" and not column.unit and not kind_of(column.label):
            muse = labels >= {"timestamps", "tp9", "af7", "af8", "tp10"}
            column.unit = "uV" if muse or column.label.lower().startswith("exg channel") else ""


def _name_columns(columns: list[Column], rows: Sequence[Sequence[str]], dialect: Dialect, openbci: str | None) -> None:
    """For tables without names. ``openbci`` holds the comments of a file from that program."""
    for index, column in enumerate(columns):
        try:
            values = [dialect.number(row[index]) for row in rows[:20]]
        except (ValueError, IndexError):
            values = []
        if column.role == "signal" and values and min(values) > _UNIX_TIME and max(values) < min(values) * 1.000001:
            column.role = "stamp"
    eeg = None
    if openbci is not None:
        clocks = sum(column.role in ("stamp", "time") for column in columns)
        room = sorted(map(len, rows))[len(rows) // 2] - 1 - clocks - 3 * bool(clocks)
        stated = re.search(r"number of channels\W+(\d{1,4})", openbci)
        eeg = int(stated[1]) if stated else next((count for count in (16, 8, 4) if count <= room), room)
    elif len(columns) > 3 and columns[-2].role == "stamp":  # BrainFlow
        columns[-1].role, eeg = "marker", _BRAINFLOW_EEG.get(len(columns))
    if eeg is not None:
        for index, column in enumerate(columns):
            column.label = "Counter" if index == 0 else f"Ch{index}" if index <= eeg else f"Aux{index - eeg}"
            column.unit = "uV" if 0 < index <= eeg else column.unit

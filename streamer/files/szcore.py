"""Seizure events in SzCORE's tab-separated format."""

import csv
import math
import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from datetime import datetime
from pathlib import Path

from entrowatch.streamer.errors import InputError
from entrowatch.streamer.text import as_text_cell, from_text_cell, read_text

_COLUMNS = ("onset", "duration", "eventType", "confidence", "channels", "dateTime", "recordingDuration")
_SEIZURE_TYPE = re.compile(r"sz\b|sz_|seiz", re.IGNORECASE)
_HEADER_LINE = re.compile(r"onset.*duration|duration.*onset")


@dataclass(frozen=True)
class Seizure:
    """A seizure, with its onset and duration in seconds, and the channels that show it."""

    onset: float
    duration: float
    channels: tuple[str, ...] = ()


def write_events(path: Path, seizures: Sequence[Seizure], duration: float, started: datetime | None) -> None:
    """Write one ``sz`` row for each seizure, or one ``bckg`` row if the ``duration`` seconds hold none."""
    date = "n/a" if started is None else f"{started:%Y-%m-%d %H:%M:%S}"
    rows = [(seizure.onset, seizure.duration, "sz", ",".join(seizure.channels)) for seizure in seizures]
    if not rows:
        rows = [(0, duration, "bckg", "")]
    with path.open("w", encoding="utf-8", newline="") as file:
        writer = csv.writer(file, delimiter="\t", lineterminator="\n")
        writer.writerow(_COLUMNS)
        for onset, length, kind, channels in rows:
            names = as_text_cell(channels) or "n/a"
            writer.writerow((f"{onset:.2f}", f"{length:.2f}", kind, "n/a", names, date, f"{duration:.2f}"))


def read_events(path: Path) -> list[Seizure]:
    """The rows whose ``eventType`` (in plain BIDS, ``trial_type``) is ``sz``, ``sz_...`` or ``seizure``, by onset."""
    lines = read_text(path).split("\n")
    header = next((index for index, line in enumerate(lines) if _HEADER_LINE.search(line.lower())), None)
    if header is None:
        raise InputError(f"{path} has no header with the columns onset, duration and eventType")
    delimiter = next((mark for mark in "\t;,|" if mark in lines[header]), " ")
    table = csv.reader(lines[header:], delimiter=delimiter, skipinitialspace=True, strict=True)
    try:
        return sorted(_seizures_in_table(table), key=lambda seizure: seizure.onset)
    except (ValueError, csv.Error) as error:
        raise InputError(f"{path}, line {header + table.line_num}: {error}") from None


def _seizures_in_table(table: Iterator[list[str]]) -> Iterator[Seizure]:
    """The first row holds the names of the columns. Raises ``ValueError`` at a row that cannot be trusted."""
    names = [name.strip().lower() for name in next(table)]
    type_column = next((name for name in ("eventtype", "trial_type") if name in names), "eventType")
    for name in ("onset", "duration", type_column):
        if names.count(name) != 1:
            raise ValueError(f"the header needs one column {name}")
    for cells in table:
        row = dict(zip(names, map(str.strip, cells), strict=False))
        is_comment = len(cells) == 1 and cells[0].startswith("#")
        if is_comment or not any(row.values()):
            continue
        if type_column not in row or any(cell.strip() for cell in cells[len(names) :]):
            raise ValueError(f"{len(cells)} cells, where the header has {len(names)}")
        event_type = row[type_column]
        if _SEIZURE_TYPE.match(event_type):
            listed = from_text_cell(row.get("channels", "")).split(",")
            channels = tuple(name for name in listed if name not in ("", "n/a"))
            yield Seizure(_seconds(row, "onset"), _seconds(row, "duration"), channels)
        elif type_column == "eventtype" and event_type.lower() != "bckg":
            raise ValueError(f"eventType {event_type!r} is neither bckg nor a seizure (sz, sz_...)")


def _seconds(row: dict[str, str], column: str) -> float:
    text = row.get(column, "")
    if re.fullmatch(r"[1-9]\d{0,2},\d{3}", text):
        raise ValueError(f"the comma in {column} {text!r} could mark decimals or thousands; write a plain number")
    try:
        seconds = float(text.replace(",", "."))
    except ValueError:
        seconds = math.nan
    if not 0 <= seconds < math.inf:
        raise ValueError(f"{column} {text!r} is not a number of seconds")
    return seconds

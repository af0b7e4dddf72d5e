"""Seizure events in SzCORE's tab-separated form."""

import csv
import math
import re
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import datetime
from pathlib import Path

from entrowatch.streamer.errors import InputError
from entrowatch.streamer.text import as_text_cell, from_text_cell, read_text

COLUMNS = ("onset", "duration", "eventType", "confidence", "channels", "dateTime", "recordingDuration")
_SEIZURE = re.compile(r"sz\b|sz_|seiz", re.IGNORECASE)


@dataclass(frozen=True)
class Seizure:
    onset: float
    duration: float
    channels: tuple[str, ...] = ()


def write_events(path: Path, seizures: Sequence[Seizure], duration: float, started: datetime | None) -> None:
    """One ``sz`` row a seizure, or one ``bckg`` row for a recording that has none."""
    date = "n/a" if started is None else f"{started:%Y-%m-%d %H:%M:%S}"
    rows = [(s.onset, s.duration, "sz", ",".join(s.channels)) for s in seizures] or [(0, duration, "bckg", "")]
    with path.open("w", encoding="utf-8", newline="") as file:
        writer = csv.writer(file, delimiter="\t", lineterminator="\n")
        writer.writerow(COLUMNS)
        for onset, length, kind, channels in rows:
            names = as_text_cell(channels) or "n/a"
            writer.writerow((f"{onset:.2f}", f"{length:.2f}", kind, "n/a", names, date, f"{duration:.2f}"))


def read_events(path: Path) -> list[Seizure]:
    """The rows whose ``eventType`` (in plain BIDS, ``trial_type``) is ``sz``, ``sz_...`` or ``seizure``, by onset."""
    lines = read_text(path).split("\n")
    start = next((n for n, line in enumerate(lines) if re.search(r"onset.*duration|duration.*onset", line.lower())), -1)
    if start < 0:
        raise InputError(f"{path} has no header with the columns onset, duration and eventType")
    delimiter = next((mark for mark in "\t;,|" if mark in lines[start]), " ")
    table = csv.reader(lines[start:], delimiter=delimiter, skipinitialspace=True, strict=True)
    seizures = []
    try:
        names = [name.strip().lower() for name in next(table)]
        kind = next((name for name in ("eventtype", "trial_type") if name in names), "eventType")
        for name in ("onset", "duration", kind):
            if names.count(name) != 1:
                raise ValueError(f"the header needs one column {name}")
        for cells in table:
            row = dict(zip(names, map(str.strip, cells), strict=False))
            if not any(row.values()) or (len(cells) == 1 and cells[0].startswith("#")):
                continue
            if kind not in row or any(cell.strip() for cell in cells[len(names) :]):
                raise ValueError(f"{len(cells)} cells, where the header has {len(names)}")
            if _SEIZURE.match(row[kind]):
                channels = from_text_cell(row.get("channels", "")).split(",")
                named = tuple(name for name in channels if name not in ("", "n/a"))
                seizures.append(Seizure(_seconds(row, "onset"), _seconds(row, "duration"), named))
            elif kind == "eventtype" and row[kind].lower() != "bckg":
                raise ValueError(f"eventType {row[kind]!r} is neither bckg nor a seizure (sz, sz_...)")
    except (ValueError, csv.Error) as error:
        raise InputError(f"{path}, line {start + table.line_num}: {error}") from None
    return sorted(seizures, key=lambda seizure: seizure.onset)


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

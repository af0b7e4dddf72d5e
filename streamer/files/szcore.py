"""Seizure events in SzCORE's tab-separated format."""

import csv
import math
import re
from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from datetime import datetime
from pathlib import Path

from entrowatch.streamer.errors import InputError
from entrowatch.streamer.files.sidecars import read_rows
from entrowatch.streamer.text import as_text_cell, from_text_cell, list_names

SEIZURE_TYPES = {
    "focal": "sz_foc",
    "focal to bilateral tonic-clonic": "sz_foc_f2b",
    "generalised": "sz_gen",
    "unknown onset": "sz_uo",
}
"""The types that a reader can give a seizure, each with its ``eventType``."""

_COLUMNS = ("onset", "duration", "eventType", "confidence", "channels", "dateTime", "recordingDuration")
_SEIZURE_TYPE = re.compile(r"(?:(?:eeg|electrographic|clinical)[ _-])?(?:sz\b|sz_|seiz)(?!.*free)", re.IGNORECASE)
"""The start of a type such as "sz_foc" or "clinical seizure", but not of "seizure-free"."""
_ONSET_TYPE = re.compile(r"[ _-](?:onset|start|begin)s?$", re.IGNORECASE)
_OFFSET_TYPE = re.compile(r"[ _-](?:offset|end|stop)s?$", re.IGNORECASE)


@dataclass(frozen=True)
class Seizure:
    """A seizure, with its onset and duration in seconds, and the channels that show it."""

    onset: float
    duration: float
    channels: tuple[str, ...] = ()
    side: str = ""
    type: str = ""

    @property
    def end(self) -> float:
        return self.onset + self.duration


def write_events(path: Path, seizures: Sequence[Seizure], duration: float, started: datetime | None) -> None:
    """Write a row for each seizure, or one ``bckg`` row if the ``duration`` seconds hold none.

    If any seizure has a side, the column ``lateralization`` follows the usual ones.
    """
    date = "n/a" if started is None else f"{started:%Y-%m-%d %H:%M:%S}"
    columns = (*_COLUMNS, "lateralization") if any(seizure.side for seizure in seizures) else _COLUMNS
    with path.open("w", encoding="utf-8", newline="") as file:
        writer = csv.writer(file, delimiter="\t", lineterminator="\n")
        writer.writerow(columns)
        for each in seizures or [Seizure(0, duration)]:
            kind = SEIZURE_TYPES.get(each.type, "sz") if seizures else "bckg"
            names, side = (as_text_cell(text) or "n/a" for text in (",".join(each.channels), each.side))
            row = (f"{each.onset:.2f}", f"{each.duration:.2f}", kind, "n/a", names, date, f"{duration:.2f}", side)
            writer.writerow(row[: len(columns)])


def read_events(path: Path, warn: Callable[[str], object] = lambda warning: None) -> list[Seizure]:
    """The rows whose ``eventType`` (in plain BIDS, ``trial_type``) is ``sz``, ``sz_...`` or ``seizure``, by onset.

    A row such as ``sz onset`` and the next ``sz offset`` are one seizure. ``warn`` is told of the other types of event.
    """
    events = []
    other_types = Counter[str]()
    for line, row in read_rows(path, ("onset", "duration"), one_of=("eventType", "trial_type")):
        event_type = row.get("eventtype", row.get("trial_type", ""))
        if _SEIZURE_TYPE.match(event_type):
            try:
                events.append((event_type, _seizure_in(row, event_type)))
            except ValueError as error:
                raise InputError(f"{path}, line {line}: {error}") from None
        elif event_type.lower() != "bckg":
            other_types[event_type] += 1
    if other_types:
        counts = [f"{name!r} ({count})" for name, count in other_types.most_common()]
        warn(f"Events that are not taken for seizures: {list_names(counts, 8)}")
    events.sort(key=lambda event: event[1].onset)
    return _join_onsets_and_offsets(events, warn)


def _seizure_in(row: dict[str, str], event_type: str) -> Seizure:
    """Raises ``ValueError`` if the row cannot be trusted. A row for only one end of a seizure needs no duration."""
    is_one_end = _ONSET_TYPE.search(event_type) or _OFFSET_TYPE.search(event_type)
    duration = 0.0 if is_one_end and row["duration"].lower() in ("", "n/a") else seconds_in(row, "duration")
    listed = from_text_cell(row.get("channels", "")).split(",")
    return Seizure(seconds_in(row, "onset"), duration, tuple(name for name in listed if name not in ("", "n/a")))


def _join_onsets_and_offsets(events: Sequence[tuple[str, Seizure]], warn: Callable[[str], object]) -> list[Seizure]:
    """An offset ends the seizure before it. An onset of another type, such as a clinical one, may lie in between."""
    seizures: list[Seizure] = []
    open_onsets: set[str] = set()
    for event_type, event in events:
        if not _OFFSET_TYPE.search(event_type):
            is_onset = bool(_ONSET_TYPE.search(event_type))
            if not (is_onset and open_onsets and event_type.lower() not in open_onsets):
                seizures.append(event)
                open_onsets = set()
            if is_onset:
                open_onsets.add(event_type.lower())
        elif seizures and (open_onsets or not seizures[-1].duration):
            seizures[-1] = replace(seizures[-1], duration=event.onset - seizures[-1].onset)
            open_onsets = set()
        else:
            warn(f"The event {event_type!r} at {event.onset:g} s follows no onset, and is left out")
    return seizures


def seconds_in(row: dict[str, str], column: str) -> float:
    """The time in a cell. Raises ``ValueError`` if it cannot be trusted."""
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

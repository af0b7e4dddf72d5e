"""Finding and reading the seizure labels beside a recording, as SzCORE, the TUH corpus and CHB-MIT keep them."""

import re
from collections.abc import Callable, Iterable
from dataclasses import replace
from pathlib import Path

from entrowatch.streamer.errors import InputError
from entrowatch.streamer.files.recording import Recording
from entrowatch.streamer.files.sidecars import read_rows
from entrowatch.streamer.files.szcore import Seizure, read_events, seconds_in
from entrowatch.streamer.text import list_names, read_text

_ENDINGS = ("_events.tsv", "_events.csv", ".csv_bi", ".tse_bi", ".tse")
_TUH_COLUMNS = ("start_time", "stop_time", "label")
_TUH_SEIZURE = re.compile(r"seiz.*|(?!ne)(\w\w)?sz", re.IGNORECASE)
"""The label of any seizure, or of a type such as fnsz. A nesz is not epileptic."""


def find_labels(stem: Path) -> Path | None:
    """The label file of the recording with this path, which lacks its suffix and any ``_eeg``."""
    own = (stem.with_name(stem.name + ending) for ending in _ENDINGS)
    summary = stem.with_name(f"{stem.parent.name}-summary.txt")
    found = next(filter(Path.exists, own), None)
    return found or (summary if summary.is_file() and _summary_entry(summary, stem.name) is not None else None)


def read_labels(path: Path, recording: Path, warn: Callable[[str], object] = lambda warning: None) -> list[Seizure]:
    """The seizures of ``recording`` in the file that ``find_labels`` gave, by onset."""
    if path.stem.endswith("_events"):
        return read_events(path, warn)
    if path.suffix == ".txt":
        entry = _summary_entry(path, recording.stem) or ""
        times = re.findall(r"Start Time:\s*(\S+).*?End Time:\s*(\S+)", entry)
        if re.findall(r"\d+", entry)[:1] != [str(len(times))]:
            raise InputError(f"{path} does not give a start and an end for each seizure of {recording.name}")
        rows = [(recording.name, dict(zip(_TUH_COLUMNS, (*span, "seiz"), strict=True))) for span in times]
    elif path.suffix == ".csv_bi":
        rows = [(f"line {line}", row) for line, row in read_rows(path, _TUH_COLUMNS)]
    else:
        lines = enumerate(read_text(path).split("\n"), 1)
        cells = [(number, line.split()) for number, line in lines if line.strip() and "=" not in line]
        rows = [(f"line {number}", dict(zip(_TUH_COLUMNS, each, strict=False))) for number, each in cells]
    if not rows and path.suffix != ".txt":
        raise InputError(f"{path} lists no events, not even background")
    return sorted(_seizures(path, rows, warn), key=lambda seizure: seizure.onset)


def in_run_time(seizures: list[Seizure], path: Path, recording: Recording) -> list[Seizure]:
    """The seizures of the label file at ``path``, moved by the pauses of the recording.

    Labels count the stored samples, as other programs do, unless they state the recording's length with its pauses.
    """
    if not recording.pauses:
        return seizures
    rows = read_rows(path, ("onset",)) if path.stem.endswith("_events") else ()
    if any(row.get("recordingduration") == f"{recording.duration:.2f}" for _, row in rows):
        return seizures
    spans = [(recording.run_time(each.onset), recording.run_time(each.end)) for each in seizures]
    return [
        replace(each, onset=start, duration=end - start) for each, (start, end) in zip(seizures, spans, strict=True)
    ]


def _summary_entry(summary: Path, name: str) -> str | None:
    """What CHB-MIT's summary of a patient says of one file's seizures, or None if it does not list that file."""
    for entry in " ".join(read_text(summary).split()).split("File Name:")[1:]:
        if entry.strip().startswith(f"{name}."):
            return entry.partition("Number of Seizures")[2]
    return None


def _seizures(path: Path, rows: Iterable[tuple[str, dict[str, str]]], warn: Callable[[str], object]) -> list[Seizure]:
    seizures = []
    others = {}
    for place, row in rows:
        try:
            start, stop = seconds_in(row, "start_time"), seconds_in(row, "stop_time")
        except ValueError as error:
            raise InputError(f"{path}, {place}: {error}") from None
        label = row.get("label", "")
        if stop < start or not label:
            raise InputError(f"{path}, {place}: an event needs a start, a later stop and a label")
        if _TUH_SEIZURE.fullmatch(label):
            seizures.append(Seizure(start, stop - start))
        elif label.lower() != "bckg":
            others[label] = repr(label)
    if others:
        warn(f"Events that are not taken for seizures: {list_names(list(others.values()), 8)}")
    return seizures

"""Seizure events in SzCORE's tab-separated form."""

import csv
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import datetime
from pathlib import Path

from streamer.cells import as_text_cell

COLUMNS = ("onset", "duration", "eventType", "confidence", "channels", "dateTime", "recordingDuration")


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

"""The notes of a run, and the event that each belongs to."""

from collections.abc import Sequence
from dataclasses import dataclass

from entrowatch.monitor.alerts.event import Event
from entrowatch.monitor.runs.reader import Run

_BEFORE_SECONDS = 30.0
_AFTER_SECONDS = 120.0
"""A note that names no event stands with one that it precedes or follows by at most these seconds."""


@dataclass(frozen=True)
class Note:
    """A note from the bedside or from the review."""

    time: float
    """The run time that it is about, in seconds."""
    text: str
    event: str | None
    """The key of the event that it belongs to."""


def notes_of(run: Run, events: Sequence[Event]) -> list[Note]:
    """The notes in the run's log and among its verdicts, in order of time."""
    written: list[tuple[float, str, str | None]] = [
        (command.details.get("at", command.time), str(command.details.get("text", "")), None)
        for command in run.commands
        if command.action == "note"
    ]
    written += [(note.at or 0.0, note.text or "", note.event) for note in run.verdict_file.verdicts.notes]
    keys = {event.key for event in events}
    notes = [Note(time, text, key if key in keys else _nearest(time, events)) for time, text, key in written]
    return sorted(notes, key=lambda note: note.time)


def _nearest(time: float, events: Sequence[Event]) -> str | None:
    """The key of the nearest event that is near enough. A seizure goes before any other."""

    def rank(event: Event) -> tuple[bool, float]:
        return not event.is_seizure, max(event.onset - time, time - event.end, 0.0)

    near = [event for event in events if event.onset - _BEFORE_SECONDS <= time <= event.end + _AFTER_SECONDS]
    return min(near, key=rank).key if near else None

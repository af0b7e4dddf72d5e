"""What a reader of the EEG made of a run's alerts. It stands beside the alert log, and never changes it.

All times are run times in seconds.
"""

from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from typing import Literal, TypeAlias

from entrowatch.monitor.alerts.event import Event, EventVerdict
from entrowatch.streamer.files.szcore import Seizure
from entrowatch.streamer.items import Marker

Action: TypeAlias = Literal["confirm", "reject", "move", "add", "note", "read", "undo"]
"""A release takes a line with another action for a damaged one, but passes over a field that it does not know."""
SIDES = ("left", "right", "bilateral", "unclear")

_REQUIRED_FIELDS: dict[Action, tuple[str, ...]] = {
    "confirm": ("event",),
    "reject": ("event", "text"),
    "move": ("event",),
    "add": ("onset", "end"),
    "note": ("at", "text"),
    "read": ("end",),
    "undo": ("undoes",),
}


@dataclass(frozen=True)
class VerdictEntry:
    """One thing that a reader did, and one line of ``verdicts.jsonl``."""

    action: Action
    event: str | None = None
    """What it is about: the key of an alert or a candidate, or the ``id`` of the entry that added a seizure."""
    onset: float | None = None
    end: float | None = None
    """The end of the event. For ``read``, the time up to which the whole EEG was read."""
    at: float | None = None
    """The time that a note is about."""
    text: str | None = None
    """A note, or the reason for a rejection."""
    undoes: str | None = None
    """The ``id`` of the entry that is taken back."""
    id: str = ""
    """It is unique, and is given when the entry is saved."""
    author: str | None = None
    side: str | None = None
    """One of ``SIDES``, for a seizure that is confirmed or added. None leaves it as it was, and "" takes it back."""
    type: str | None = None
    """Likewise, one of ``szcore.SEIZURE_TYPES``."""
    is_impression: bool | None = None
    """Whether a note is the reader's impression of the whole run."""
    channel: str | None = None
    """The channel that a note marks, for the whole run."""
    is_bad: bool | None = None

    def __post_init__(self) -> None:
        for name in _REQUIRED_FIELDS[self.action]:
            if getattr(self, name) is None:
                raise ValueError(f"{self.action} needs {name}")
        if self.action == "move" and self.onset is None and self.end is None:
            raise ValueError("move needs onset or end")
        if self.onset is not None and self.end is not None and self.end <= self.onset:
            raise ValueError("the end must be later than the onset")


class Verdicts:
    """The outcome of some entries, which are given in the order in which they were saved. The later one holds."""

    def __init__(self, entries: Sequence[VerdictEntry] = ()) -> None:
        undone = {entry.undoes for entry in entries if entry.action == "undo"}
        self.standing = [entry for entry in entries if entry.action != "undo" and entry.id not in undone]
        """The entries that have not been taken back."""
        notes = [entry for entry in self.standing if entry.action == "note"]
        self.notes = [entry for entry in notes if not entry.is_impression]
        self.impression = next((entry for entry in reversed(notes) if entry.is_impression), None)
        marks = {entry.channel: entry.is_bad for entry in notes if entry.channel}
        self.bad_channels = [name for name, is_bad in marks.items() if is_bad]
        later = entries[entries.index(self.impression) :] if self.impression else ()
        about_events = {entry.id for entry in entries if entry.action not in ("note", "read", "undo")}
        self.is_impression_stale = bool(({each.id for each in later} ^ {each.undoes for each in later}) & about_events)
        """Whether a verdict has been given or taken back since the impression was written."""
        self.labels = [entry for entry in self.standing if entry.action != "note"]
        """The entries that say anything about the events of the run."""
        self.read_until = max((entry.end or 0.0 for entry in self.standing if entry.action == "read"), default=0.0)
        """Up to this time, a reader has looked for missed seizures in the whole EEG."""
        self._added = {entry.id: entry.event for entry in self.standing if entry.action == "add"}
        """By the key of each added seizure, that of the candidate which it came from, if any."""
        self._by_key: dict[str, EventVerdict] = {}
        for entry in self.labels:
            if entry.action != "read":
                self._take(entry)
        self.retimed_keys = [key for key, verdict in self._by_key.items() if verdict.onset is not None or verdict.end]
        """The keys of the events to which a reader has given times."""

    @property
    def has_labels(self) -> bool:
        """Whether they say anything about the events of the run. Notes alone do not."""
        return bool(self.labels)

    @property
    def impression_text(self) -> str:
        return (self.impression and self.impression.text) or ""

    @property
    def reader(self) -> str:
        """Who wrote the impression, or else the last verdict. It is empty if that is not known."""
        entries = [*self.labels, self.impression] if self.impression and self.impression.text else self.labels
        return (entries[-1].author or "") if entries else ""

    def of(self, key: str) -> EventVerdict:
        """The verdict on the event with this key."""
        return self._by_key.get(key, EventVerdict())

    def added(self) -> list[Event]:
        """The seizures that were added, and not rejected again."""
        verdicts = ((key, self.of(key)) for key in self._added)
        return [
            Event("note", each.onset or 0.0, each.end or 0.0, "", key=key).judged(each)
            for key, each in verdicts
            if each.is_accepted
        ]

    def events(self, episodes: Iterable[Event]) -> list[Event]:
        """The patient alerts among ``episodes`` with their verdicts, and the added seizures, in order of onset."""
        alerts = [replace(episode).judged(self.of(episode.key)) for episode in episodes if episode.key]
        return sorted(self.added() + alerts, key=lambda event: event.onset)

    def placed_notes(self, events: Iterable[Event]) -> list[tuple[Marker, str | None]]:
        """Each note, with the key of its event. One on any of ``events`` lies within it, even if that has moved."""
        by_key = {event.key: event for event in events}
        placed = []
        for note in self.notes:
            time = note.at or 0.0
            event = by_key.get(note.event or "")
            placed.append((Marker(event.nearest_time(time) if event else time, note.text or ""), note.event))
        return placed

    def _take(self, entry: VerdictEntry) -> None:
        key = entry.id if entry.action == "add" else entry.event or ""
        verdict = replace(self.of(key), author=entry.author or "")
        if entry.action == "reject":
            verdict = replace(verdict, status="rejected", reason=entry.text or "")
            if candidate := self._added.get(key):
                self._by_key[candidate] = verdict
        else:
            # Whoever moves the onset or the end of an alert thereby confirms it.
            given = {name: getattr(entry, name) for name in ("onset", "end", "side", "type")}
            verdict = replace(verdict, **{name: value for name, value in given.items() if value is not None})
            verdict = replace(verdict, status="added" if key in self._added else "confirmed", reason="")
        self._by_key[key] = verdict


def counts_text(verdicts: Iterable[EventVerdict]) -> str:
    """How many there are of each status, as in ``3 confirmed, 1 added, 2 without a verdict``."""
    counts = Counter[str](verdict.status for verdict in verdicts)
    words = {"confirmed": "confirmed", "rejected": "rejected", "added": "added", "unreviewed": "without a verdict"}
    return ", ".join(f"{counts[status]:,} {word}" for status, word in words.items() if counts[status])


def accepted_seizures(events: Iterable[Event]) -> list[Seizure]:
    """The seizures that were confirmed or added, in order of onset. Those that overlap become one."""
    return joined_seizures(event for event in events if event.verdict.is_accepted)


def unreviewed_seizures(events: Iterable[Event]) -> list[Event]:
    """The seizure alerts that have no verdict. They are known neither to be seizures nor to be false."""
    return [event for event in events if event.is_seizure and event.verdict.status == "unreviewed"]


def remaining_seizures(events: Iterable[Event]) -> list[Seizure]:
    """The seizures that count towards the reviewed burden. An alert counts until somebody rejects it."""
    return joined_seizures(event for event in events if event.verdict.status != "rejected")


def joined_seizures(events: Iterable[Event]) -> list[Seizure]:
    """The seizures among ``events`` in order of onset, with those that overlap joined.

    They have the reader's side and type, of which the first hold, and no channels: those are the monitor's guess.
    """
    seizures: list[Seizure] = []
    for event in sorted((event for event in events if event.is_seizure), key=lambda event: event.onset):
        start = max(event.onset, 0.0)
        first = seizures.pop() if seizures and start <= seizures[-1].end else Seizure(start, 0.0)
        duration = max(event.end, first.end) - first.onset
        verdict = event.verdict
        seizures.append(Seizure(first.onset, duration, (), first.side or verdict.side, first.type or verdict.type))
    return seizures

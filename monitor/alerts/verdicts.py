"""What a reader of the EEG made of a run's alerts. It stands beside the alert log, and never changes it.

All times are run times in seconds.
"""

from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from typing import Literal, TypeAlias

from entrowatch.monitor.alerts.event import Event, EventVerdict
from entrowatch.streamer.files.szcore import Seizure

Action: TypeAlias = Literal["confirm", "reject", "move", "add", "note", "read", "undo"]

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
        self.notes = [entry for entry in self.standing if entry.action == "note"]
        self.read_until = max((entry.end or 0.0 for entry in self.standing if entry.action == "read"), default=0.0)
        """Up to this time, a reader has looked for missed seizures in the whole EEG."""
        self._added = {entry.id: entry.event for entry in self.standing if entry.action == "add"}
        """By the key of each added seizure, that of the candidate which it came from, if any."""
        self._by_key: dict[str, EventVerdict] = {}
        for entry in self.standing:
            self._take(entry)
        self.retimed_keys = [key for key, verdict in self._by_key.items() if verdict.is_moved] + list(self._added)
        """The keys of the events whose times are the reader's."""

    @property
    def has_labels(self) -> bool:
        """Whether they say anything about the events of the run. Notes alone do not."""
        return len(self.standing) > len(self.notes)

    def of(self, key: str) -> EventVerdict:
        """The verdict on the event with this key."""
        return self._by_key.get(key, EventVerdict())

    def added(self) -> list[Event]:
        """The seizures that were added, and not rejected again."""
        verdicts = ((key, self.of(key)) for key in self._added)
        return [
            Event("note", each.onset or 0.0, each.end or 0.0, "Missed seizure", key=key, verdict=each)
            for key, each in verdicts
            if each.is_accepted
        ]

    def events(self, episodes: Iterable[Event]) -> list[Event]:
        """The patient alerts among ``episodes`` with their verdicts, and the added seizures, in order of onset."""
        alerts = [replace(episode, verdict=self.of(episode.key)) for episode in episodes if episode.key]
        return sorted(self.added() + alerts, key=lambda event: event.onset)

    def _take(self, entry: VerdictEntry) -> None:
        if entry.action == "add":
            self._by_key[entry.id] = EventVerdict("added", onset=entry.onset, end=entry.end)
        elif entry.event is not None and entry.action != "note":
            verdict = self.of(entry.event)
            if entry.action == "reject":
                verdict = replace(verdict, status="rejected", reason=entry.text or "")
                if candidate := self._added.get(entry.event):
                    self._by_key[candidate] = verdict
            else:
                # Whoever moves the onset or the end of an alert thereby confirms it.
                verdict = EventVerdict(
                    status="added" if entry.event in self._added else "confirmed",
                    onset=verdict.onset if entry.onset is None else entry.onset,
                    end=verdict.end if entry.end is None else entry.end,
                )
            self._by_key[entry.event] = verdict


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
    """The seizures among ``events`` in order of onset, with those that overlap joined."""
    seizures: list[Seizure] = []
    for event in sorted((event for event in events if event.is_seizure), key=lambda event: event.onset):
        start = max(event.onset, 0.0)
        stop = event.end
        channels = event.channels
        if seizures and start <= seizures[-1].end:
            earlier = seizures.pop()
            start = earlier.onset
            stop = max(stop, earlier.end)
            channels = tuple(dict.fromkeys((*earlier.channels, *channels)))
        seizures.append(Seizure(start, stop - start, channels))
    return seizures

"""The events of a run: alerts and candidates with their verdicts, notes, changed settings and markers."""

import threading
from collections.abc import Iterable
from dataclasses import replace
from typing import get_args

import numpy as np

from entrowatch._alert_list import STREAM_LOST
from entrowatch.monitor.alerts.alert import PRIORITIES, Alert, escalates, title_and_reason
from entrowatch.monitor.alerts.episodes import EpisodeTracker
from entrowatch.monitor.alerts.event import Event, EventKind, EventVerdict
from entrowatch.monitor.alerts.verdicts import Verdicts, remaining_seizures
from entrowatch.monitor.engine.candidates import Candidate
from entrowatch.monitor.engine.carry_over import MARK_CHANNEL
from entrowatch.monitor.feedback.protocol import SET_THRESHOLD, START_BLOCK, command_text
from entrowatch.monitor.feedback.scorer import RECALIBRATE
from entrowatch.monitor.viewmodel.wording import change_text, mark_text, readable_reason
from entrowatch.streamer.files.szcore import Seizure
from entrowatch.streamer.items import Command, Item, Marker

EVENT_KINDS: tuple[EventKind, ...] = get_args(EventKind)
MARKED_KINDS: tuple[EventKind, ...] = ("marker", "candidate", "note", "physiological")
"""The kinds that are marked on the traces, in the order of painting."""
EVENTS_PER_KIND = 20_000
"""Each kind has its own limit, so that a flood of markers or dropouts cannot push out a seizure."""
LEAD_IN_SECONDS = 10.0
"""How much EEG to show before a patient alert. Its estimated onset is often several seconds late."""
_LEAST_LEAD_IN = 0.3
_MOST_LEAD_IN = 0.7
_LATEST_PEAK = 0.9
"""These three are fractions of the page."""


def page_start(event: Event, page_seconds: float) -> float:
    """Where a page of this length begins so that it shows an event's onset, and the EEG that leads up to it.

    If that page would not show where a candidate is clearest, it moves on until it does.
    """
    lead_in = _LEAST_LEAD_IN * page_seconds
    if event.key:
        lead_in = min(max(lead_in, LEAD_IN_SECONDS), _MOST_LEAD_IN * page_seconds)
    start = event.onset - lead_in
    return max(start, event.peak - _LATEST_PEAK * page_seconds) if event.kind == "candidate" else start


def by_importance(events: Iterable[Event]) -> list[Event]:
    """The added seizures, the seizure alerts, the most urgent and then the longest. Rejected alerts come last."""

    def rank(event: Event) -> tuple[bool, bool, bool, int, float]:
        is_rejected = event.verdict.status == "rejected"
        return is_rejected, bool(event.alert), not event.is_seizure, -PRIORITIES.index(event.priority), -event.length

    return sorted(events, key=rank)


def why_end_unseen(episode: Event) -> str:
    """Why the episode may have lasted longer than the log shows. It is empty if the episode was seen to end."""
    return "the run ended" if episode.cleared is None else str(episode.cleared.values.get("reason", ""))


class _EventRing:
    """The newest events of one kind. Their times are also kept in an array, which is quick to search."""

    def __init__(self) -> None:
        self.events: list[Event] = []
        self.times = np.full((2, EVENTS_PER_KIND), np.nan)
        """The onset and the end of the event in each slot."""
        self.urgencies = np.zeros(EVENTS_PER_KIND)
        self.count = 0
        """How many were ever added. Events are numbered from 0 in that order."""

    def add(self, event: Event) -> int:
        number = self.count
        self.count += 1
        if number < EVENTS_PER_KIND:
            self.events.append(event)
        self.put(number, event)
        return number

    def put(self, number: int, event: Event) -> None:
        """Replace the event with this number, unless newer ones have pushed it out."""
        if number >= self.count - EVENTS_PER_KIND:
            slot = number % EVENTS_PER_KIND
            self.events[slot] = event
            self.times[:, slot] = event.onset, event.end
            self.urgencies[slot] = PRIORITIES.index(event.priority)


class EventStore:
    """The events of one run. One thread may add while another reads."""

    def __init__(self) -> None:
        self.version = 0
        """It grows with every change."""
        self.verdicts = Verdicts()
        self.verdict_version = 0
        """It grows with every change to a patient alert or to the verdicts."""
        self._rings = {kind: _EventRing() for kind in EVENT_KINDS}
        self._episodes = EpisodeTracker()
        self._latest_number: dict[str, int] = {}
        """The number, in its ring, of each rule's latest episode."""
        self._from_verdicts: list[Event] = []
        """The notes and the added seizures among the verdicts."""
        self._judgeable: dict[str, Event] | None = None
        self._remaining_seizures: list[Seizure] | None = None
        self._lock = threading.RLock()

    def add_alert(self, alert: Alert) -> None:
        """Take the next line of the alert log. Each episode is one event, from its estimated onset to its end."""
        with self._lock:
            earlier = self.open_episode(alert.rule)
            if alert.state == "raised" and earlier and not escalates(earlier.raised, alert):
                # An alert that is raised again without having been cleared ends its earlier episode.
                self._track(replace(alert, state="cleared"))
            self._track(alert)
            self.version += 1

    def add_candidates(self, candidates: Iterable[Candidate]) -> None:
        """Add candidates. One that an added seizure overlaps is left out of every list, as that stands for it."""
        for each in candidates:
            title = f"Candidate, score {each.score:.2f}"
            event = Event("candidate", each.onset, each.end, title, each.reason, channels=each.channels)
            event.key = f"candidate@{each.onset:.3f}"
            event.score = each.score
            event.peak = each.peak
            with self._lock:
                self._rings["candidate"].add(event)
                self._give_verdicts_to([event])
                self._note_verdict_change()
                self.version += 1

    def spread(self, rule: str, channels: tuple[str, ...]) -> None:
        """A rule's ongoing alert has reached these channels. The log tells that only once it has ended."""
        with self._lock:
            if (episode := self.open_episode(rule)) and episode.channels != channels:
                episode.channels = channels
                self.version += 1

    def set_verdicts(self, verdicts: Verdicts) -> None:
        """Show these verdicts in place of any earlier ones. An alert then stands at the reader's times."""
        if verdicts is self.verdicts:
            return
        with self._lock:
            self.verdicts = verdicts
            alerts = self._rings["physiological"]
            for slot, event in enumerate(alerts.events):
                self._judge(event)
                alerts.times[:, slot] = event.onset, event.end
            self._give_verdicts_to(self._rings["candidate"].events)
            self._place_entered()
            self._note_verdict_change()
            self.version += 1

    @property
    def judgeable(self) -> dict[str, Event]:
        """The patient alerts, the candidates and the added seizures by their keys, oldest first."""
        with self._lock:
            if self._judgeable is None:
                events = self.in_order(("physiological", "note", "candidate"))
                self._judgeable = {event.key: event for event in events if event.key}
            return self._judgeable

    def judgeable_between(self, start: float, stop: float) -> list[Event]:
        """The patient alerts and added seizures between two times, oldest first. Without any, the candidates."""
        keys = [event.key for event in self.between("physiological", start, stop)]
        judgeable = self.judgeable
        keys += [key for key in self.verdicts.retimed_keys if key in judgeable and judgeable[key].overlaps(start, stop)]
        events = [judgeable[key] for key in dict.fromkeys(keys) if key in judgeable]
        return sorted(events, key=lambda event: event.start) or self.between("candidate", start, stop)

    def ranked_candidates(self) -> list[Event]:
        """The candidates, with the likeliest first."""
        return sorted(self.in_order(["candidate"]), key=lambda event: -event.score)

    def reviewed_seizures(self) -> list[Seizure]:
        """The seizures of the reviewed burden: no rejected alert, and the reader's seizures and times."""
        with self._lock:
            if self._remaining_seizures is None:
                self._remaining_seizures = remaining_seizures(self.judgeable.values())
            return self._remaining_seizures

    def start_of(self, alert: Alert) -> float:
        """When an active alert began. Its own ``time`` is that of the acknowledgement, once there has been one."""
        episode = self.open_episode(alert.rule)
        return episode.start if episode else alert.time

    def add_item(self, item: Item) -> None:
        """Add a marker, a note or a changed setting. Any other item is ignored."""
        if isinstance(item, Marker):
            event = Event("marker", item.time, item.time + item.duration, item.text)
        elif isinstance(item, Command) and item.action == "note":
            time = item.details.get("at", item.time)
            event = Event("note", time, time, str(item.details.get("text", "")))
        elif isinstance(item, Command) and item.action == "set":
            event = Event("note", item.time, item.time, change_text(item.details), "changed")
        elif isinstance(item, Command) and item.action == MARK_CHANNEL:
            text = mark_text(item.details.get("channel"), item.details.get("bad"))
            event = Event("note", item.time, item.time, text, "changed")
        elif isinstance(item, Command) and item.action == RECALIBRATE:
            event = Event("note", item.time, item.time, "The feedback calibrates again", "changed")
        elif isinstance(item, Command) and item.action in (START_BLOCK, SET_THRESHOLD):
            event = Event("note", item.time, item.time, command_text(item), "changed")
        else:
            return
        with self._lock:
            self._rings[event.kind].add(event)
            self.version += 1

    def count(self, kind: EventKind) -> int:
        """How many events of a kind there have been, including those that are no longer kept."""
        return self._rings[kind].count

    def between(self, kind: EventKind, start: float, stop: float, resolution: float = 0.0) -> list[Event]:
        """The events that overlap the time from ``start`` to ``stop``, oldest first.

        Of events whose starts and stops are the same at a ``resolution`` in seconds, only the most urgent is returned.
        """
        with self._lock:
            ring = self._rings[kind]
            starts, stops = ring.times[:, : len(ring.events)]
            slots = np.flatnonzero((starts <= stop) & (stops >= start))
            if resolution and len(slots) > 1:
                slots = slots[np.argsort(-ring.urgencies[slots], kind="stable")]
                start_bins, stop_bins = np.floor((ring.times[:, slots].clip(start, stop) - start) / resolution)
                _, first_of_each = np.unique(start_bins * 1e6 + stop_bins, return_index=True)
                slots = slots[first_of_each]
            slots = slots[np.argsort(starts[slots], kind="stable")]
            events = [ring.events[slot] for slot in slots.tolist()]
        if kind == "note" and self.verdicts.standing:
            events += [event for event in self._from_verdicts if event.overlaps(start, stop)]
            events.sort(key=lambda event: event.start)
        return _without_taken_candidates(events)

    def in_order(self, kinds: Iterable[EventKind] = EVENT_KINDS) -> list[Event]:
        """All events of these kinds, oldest first."""
        with self._lock:
            rings = [self._rings[kind] for kind in kinds]
            entered = self._from_verdicts if self._rings["note"] in rings else []
            events = [event for ring in rings for event in ring.events] + entered
            entered_starts = [event.start for event in entered]
            starts = np.concatenate([*(ring.times[0, : len(ring.events)] for ring in rings), entered_starts])
        return _without_taken_candidates(events[index] for index in np.argsort(starts, kind="stable").tolist())

    def latest(self, kind: EventKind) -> Event | None:
        with self._lock:
            ring = self._rings[kind]
            return ring.events[(ring.count - 1) % EVENTS_PER_KIND] if ring.count else None

    def open_episode(self, rule: str) -> Event | None:
        episode = self._episodes.latest.get(rule)
        return episode if episode and episode.cleared is None else None

    def _track(self, alert: Alert) -> None:
        earlier = self._episodes.latest.get(alert.rule)
        event = self._episodes.add(alert)
        if event is None:
            return
        event.detail = readable_reason(event.raised)
        if event.rule == STREAM_LOST and event.cleared:
            event.detail = f"{event.cleared.message}. {event.detail}"
        if event.key:
            self._judge(event)
            self._note_verdict_change()
        if event is not earlier:
            self._latest_number[alert.rule] = self._rings[event.kind].add(event)
        else:
            self._rings[event.kind].put(self._latest_number[alert.rule], event)
        if event.key and event.cleared and self.verdicts.notes:
            self._place_entered()  # It may have ended before a note on it was written.

    def _judge(self, event: Event) -> None:
        """Give a patient alert its verdict. What the monitor said must not pass for what a reader confirmed."""
        event.detail = readable_reason(event.raised)
        if event.judged(self.verdicts.of(event.key)).verdict.is_accepted:
            event.detail = f"the monitor said “{title_and_reason(event.raised)[0]}: {event.detail}”"

    def _place_entered(self) -> None:
        """Make events of the verdicts' notes and added seizures."""
        added = self.verdicts.added()
        notes = self.verdicts.placed_notes([*self._rings["physiological"].events, *added])
        self._from_verdicts = [Event("note", note.time, note.time, note.text) for note, _ in notes] + added

    def _give_verdicts_to(self, candidates: Iterable[Event]) -> None:
        added = self.verdicts.added()
        for event in candidates:
            is_taken = any(seizure.overlaps(event.start, event.stop) for seizure in added)
            event.verdict = EventVerdict("added") if is_taken else self.verdicts.of(event.key)

    def _note_verdict_change(self) -> None:
        self._judgeable = None
        self._remaining_seizures = None
        self.verdict_version += 1


def _without_taken_candidates(events: Iterable[Event]) -> list[Event]:
    return [event for event in events if not (event.kind == "candidate" and event.verdict.is_accepted)]

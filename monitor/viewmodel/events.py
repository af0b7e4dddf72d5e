"""The events of a run: alerts, notes, changed settings and markers. The number of each kind is bounded."""

import threading
from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import Literal, TypeAlias, get_args

import numpy as np

from entrowatch.monitor.alerts.alert import Alert, Priority, title_and_reason
from entrowatch.monitor.alerts.episodes import Episode, EpisodeTracker
from entrowatch.streamer.items import Command, Item, Marker

EventKind: TypeAlias = Literal["physiological", "technical", "note", "marker"]
EVENT_KINDS: tuple[EventKind, ...] = get_args(EventKind)
EVENTS_PER_KIND = 20_000
"""Each kind has its own limit, so that a flood of markers or dropouts cannot push out a seizure."""


@dataclass(frozen=True)
class RunEvent:
    """One entry of the event list. Its times are run times in seconds."""

    kind: EventKind
    start: float
    stop: float
    """It is infinite while an alert lasts."""
    title: str
    detail: str = ""
    priority: Priority = "low"
    alert: Alert | None = None
    """The line of the alert log that raised it, if it is an alert."""


class _EventRing:
    """The newest events of one kind. Their times are also kept in an array, which is quick to search."""

    def __init__(self) -> None:
        self.events: list[RunEvent] = []
        self.times = np.full((2, EVENTS_PER_KIND), np.nan)
        """The start and the stop of the event in each slot."""
        self.count = 0
        """How many were ever added. Events are numbered from 0 in that order."""

    def add(self, event: RunEvent) -> int:
        """Add an event, and return its number."""
        number = self.count
        self.count += 1
        if number < EVENTS_PER_KIND:
            self.events.append(event)
        self.put(number, event)
        return number

    def put(self, number: int, event: RunEvent) -> None:
        """Replace the event with this number, unless newer ones have pushed it out."""
        if number >= self.count - EVENTS_PER_KIND:
            slot = number % EVENTS_PER_KIND
            self.events[slot] = event
            self.times[:, slot] = event.start, event.stop


class EventStore:
    """The events of one run. One thread may add while another reads."""

    def __init__(self) -> None:
        self.version = 0
        """It grows with every change."""
        self._rings = {kind: _EventRing() for kind in EVENT_KINDS}
        self._episodes = EpisodeTracker()
        self._latest_number: dict[str, int] = {}
        """The number, in its ring, of each rule's latest episode."""
        self._lock = threading.Lock()

    def add_alert(self, alert: Alert) -> None:
        """Take the next line of the alert log. Each episode is one event, from its estimated onset to its end."""
        with self._lock:
            if alert.state == "raised" and self._open_episode(alert.rule):
                # An alert that is raised again without having been cleared ends its earlier episode.
                self._track(replace(alert, state="cleared"))
            self._track(alert)
            self.version += 1

    def start_of(self, alert: Alert) -> float:
        """When an active alert began. Its own ``time`` is that of the acknowledgement, once there has been one."""
        episode = self._open_episode(alert.rule)
        return episode.start if episode else alert.time

    def add_item(self, item: Item) -> None:
        """Add a marker, a note or a changed setting. Any other item is ignored."""
        if isinstance(item, Marker):
            event = RunEvent("marker", item.time, item.time + item.duration, item.text)
        elif isinstance(item, Command) and item.action == "note":
            time = item.details.get("at", item.time)
            event = RunEvent("note", time, time, str(item.details.get("text", "")))
        elif isinstance(item, Command) and item.action == "set":
            event = RunEvent("note", item.time, item.time, f"Set {item.details['key']} = {item.details['value']}")
        else:
            return
        with self._lock:
            self._rings[event.kind].add(event)
            self.version += 1

    def count(self, kind: EventKind) -> int:
        """How many events of a kind there have been, including those that are no longer kept."""
        return self._rings[kind].count

    def between(self, kind: EventKind, start: float, stop: float, resolution: float = 0.0) -> list[RunEvent]:
        """The events that overlap the time from ``start`` to ``stop``, oldest first.

        Of events whose starts and stops are the same at a ``resolution`` in seconds, only one is returned.
        """
        with self._lock:
            ring = self._rings[kind]
            starts, stops = ring.times[:, : len(ring.events)]
            slots = np.flatnonzero((starts <= stop) & (stops >= start))
            if resolution and len(slots) > 1:
                start_bins, stop_bins = np.floor((ring.times[:, slots].clip(start, stop) - start) / resolution)
                _, first_of_each = np.unique(start_bins * 1e6 + stop_bins, return_index=True)
                slots = slots[first_of_each]
            slots = slots[np.argsort(starts[slots], kind="stable")]
            return [ring.events[slot] for slot in slots.tolist()]

    def in_order(self, kinds: Iterable[EventKind] = EVENT_KINDS) -> list[RunEvent]:
        """All events of these kinds, oldest first."""
        with self._lock:
            rings = [self._rings[kind] for kind in kinds]
            events = [event for ring in rings for event in ring.events]
            starts = np.concatenate([ring.times[0, : len(ring.events)] for ring in rings])
        return [events[index] for index in np.argsort(starts, kind="stable").tolist()]

    def latest(self, kind: EventKind) -> RunEvent | None:
        """The event of this kind that was added last, if there is any."""
        with self._lock:
            ring = self._rings[kind]
            return ring.events[(ring.count - 1) % EVENTS_PER_KIND] if ring.count else None

    def _open_episode(self, rule: str) -> Episode | None:
        episode = self._episodes.latest.get(rule)
        return episode if episode and episode.cleared is None else None

    def _track(self, alert: Alert) -> None:
        episode = self._episodes.add(alert)
        if episode is None:
            return
        raised = episode.raised
        event = RunEvent(raised.kind, episode.start, episode.stop, *title_and_reason(raised), raised.priority, raised)
        if alert.state == "raised":
            self._latest_number[alert.rule] = self._rings[event.kind].add(event)
        else:
            self._rings[event.kind].put(self._latest_number[alert.rule], event)

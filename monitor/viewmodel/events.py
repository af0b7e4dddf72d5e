"""What happened when: alerts, notes, changed settings and markers, with a bound on each kind."""

import math
import threading
from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import Literal, TypeAlias, get_args

import numpy as np

from entrowatch.monitor.alerts.alert import Alert, Priority, title_and_reason
from entrowatch.streamer.items import Command, Item, Marker

Kind: TypeAlias = Literal["physiological", "technical", "note", "marker"]
KINDS: tuple[Kind, ...] = get_args(Kind)
CAPACITY = 20_000
"""Of each kind, so that a flood of markers or dropouts pushes out no seizure."""


@dataclass(frozen=True)
class Event:
    kind: Kind
    start: float
    stop: float
    """Infinite while an alert lasts."""
    title: str
    detail: str = ""
    priority: Priority = "low"
    alert: Alert | None = None
    """The line that raised it."""


class _Shelf:
    """The newest events of one kind, with their times in arrays that are quick to search."""

    def __init__(self) -> None:
        self.events: list[Event] = []
        self.spans = np.full((2, CAPACITY), np.nan)
        self.count = 0

    def add(self, event: Event) -> int:
        self.count += 1
        self.put(self.count - 1, event)
        return self.count - 1

    def put(self, number: int, event: Event) -> None:
        if number >= self.count - CAPACITY:
            slot = number % CAPACITY
            self.events[slot : slot + 1] = [event]
            self.spans[:, slot] = event.start, event.stop


class Events:
    """One thread may add while another reads."""

    def __init__(self) -> None:
        self.version = 0
        """Grows with every change."""
        self._shelves = {kind: _Shelf() for kind in KINDS}
        self._open: dict[str, tuple[int, Event]] = {}
        self._lock = threading.Lock()

    def add_alert(self, alert: Alert) -> None:
        """An alert is one event, from its estimated onset to its end."""
        with self._lock:
            shelf, ended = self._shelves[alert.kind], alert.values.get("ended")
            if alert.rule in self._open and alert.state != "acknowledged":
                number, event = self._open.pop(alert.rule)
                shelf.put(number, replace(event, stop=max(event.start, alert.time if ended is None else ended)))
            if alert.state == "raised":
                onset = alert.values.get("onset", alert.time)
                event = Event(alert.kind, onset, math.inf, *title_and_reason(alert), alert.priority, alert)
                self._open[alert.rule] = shelf.add(event), event
            self.version += 1

    def start_of(self, alert: Alert) -> float:
        """When a standing alert began: an acknowledgement carries its own time."""
        opened = self._open.get(alert.rule)
        return opened[1].start if opened else alert.time

    def add_item(self, item: Item) -> None:
        if isinstance(item, Marker):
            event = Event("marker", item.time, item.time + item.duration, item.text)
        elif isinstance(item, Command) and item.action == "note":
            time = item.details.get("at", item.time)
            event = Event("note", time, time, str(item.details.get("text", "")))
        elif isinstance(item, Command) and item.action == "set":
            event = Event("note", item.time, item.time, f"Set {item.details['key']} = {item.details['value']}")
        else:
            return
        with self._lock:
            self._shelves[event.kind].add(event)
            self.version += 1

    def count(self, kind: Kind) -> int:
        return self._shelves[kind].count

    def between(self, kind: Kind, start: float, stop: float, resolution: float = 0.0) -> list[Event]:
        """Those that touch a stretch of time, oldest first. Of any that ``resolution`` cannot tell apart, one."""
        with self._lock:
            shelf = self._shelves[kind]
            starts, stops = shelf.spans[:, : len(shelf.events)]
            slots = np.flatnonzero((starts <= stop) & (stops >= start))
            if resolution and len(slots) > 1:
                cells = np.floor((shelf.spans[:, slots].clip(start, stop) - start) / resolution)
                slots = slots[np.unique(cells[0] * 1e6 + cells[1], return_index=True)[1]]
            return [shelf.events[slot] for slot in slots[np.argsort(shelf.spans[0, slots], kind="stable")].tolist()]

    def in_order(self, kinds: Iterable[Kind] = KINDS) -> list[Event]:
        with self._lock:
            shelves = [self._shelves[kind] for kind in kinds]
            events = [event for shelf in shelves for event in shelf.events]
            starts = np.concatenate([shelf.spans[0, : len(shelf.events)] for shelf in shelves])
        return [events[index] for index in np.argsort(starts, kind="stable").tolist()]

    def latest(self, kind: Kind) -> Event | None:
        with self._lock:
            shelf = self._shelves[kind]
            return shelf.events[(shelf.count - 1) % CAPACITY] if shelf.count else None

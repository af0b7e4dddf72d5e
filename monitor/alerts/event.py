"""An event of a run: an episode of an alert, a candidate, an added seizure, a note, a changed setting or a marker."""

from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import Literal, TypeAlias

from entrowatch.monitor.alerts.alert import PRIORITIES, SEIZURE_RULE, Alert, Priority, title_and_reason

EventKind: TypeAlias = Literal["physiological", "technical", "note", "marker", "candidate"]
"""The kind ``note`` is all that people entered: notes, changed settings and added seizures."""
Status: TypeAlias = Literal["unreviewed", "confirmed", "rejected", "added"]


@dataclass(frozen=True)
class EventVerdict:
    """Where one event stands after all the entries about it."""

    status: Status = "unreviewed"
    reason: str = ""
    """Why it was rejected."""
    onset: float | None = None
    """The reader's onset, or None if the monitor's stands. The same goes for ``end``."""
    end: float | None = None
    side: str = ""
    """The side on which the reader says that a seizure began, or empty if none has said. The same goes for ``type``."""
    type: str = ""
    author: str = ""
    """Who gave the last entry about it. It is empty if that is not known."""

    @property
    def is_accepted(self) -> bool:
        """Whether the reader says that the event took place."""
        return self.status in ("confirmed", "added")

    @property
    def text(self) -> str:
        """The verdict in a few words, such as ``Rejected: electrode``."""
        if self.status == "rejected":
            return f"Rejected: {self.reason}"
        return "No verdict" if self.status == "unreviewed" else self.status.capitalize()

    @property
    def signed_text(self) -> str:
        """``text`` with its author, such as ``Rejected by AB: electrode``."""
        status, colon, reason = self.text.partition(":")
        return f"{status} by {self.author}{colon}{reason}" if self.author else self.text

    @property
    def description(self) -> str:
        """The type and the side, as far as the reader has given them, such as ``focal, left``."""
        return ", ".join(filter(None, (self.type, "side unclear" if self.side == "unclear" else self.side)))


@dataclass(eq=False)
class Event:
    """Something that happened in a run. All times are run times in seconds.

    ``start`` and ``stop`` are the monitor's times. ``onset`` and ``end`` are the same, unless a reader moved them.
    """

    kind: EventKind
    start: float
    """An alert's condition is estimated to have begun then, which is usually before the alert was raised."""
    stop: float
    """An alert's condition last held then. If it was never cleared, this is the end of the log, or infinite."""
    title: str
    """Once a reader has confirmed an alert, this has the reader's side and type, and never the monitor's."""
    detail: str = ""
    alert: Alert | None = None
    """The line of the alert log that raised it, if it is an alert."""
    cleared: Alert | None = None
    acknowledged: float | None = None
    """When somebody acknowledged it."""
    channels: tuple[str, ...] = ()
    """The recorded channels that it is known to have reached."""
    key: str = ""
    """The name by which verdicts refer to it. Only patient alerts, candidates and added seizures have one."""
    verdict: EventVerdict = field(default_factory=EventVerdict)
    score: float = 0.0
    """That of a candidate."""
    peak: float = 0.0
    """The time at which a candidate's score was highest."""

    @property
    def raised(self) -> Alert:
        """``alert``, for an event that is known to have one."""
        assert self.alert is not None
        return self.alert

    @property
    def rule(self) -> str:
        """The rule that raised it, or that should have. It is empty for a candidate, a note or a marker."""
        if self.alert is not None:
            return self.alert.rule
        return SEIZURE_RULE if self.key and self.kind != "candidate" else ""

    @property
    def is_seizure(self) -> bool:
        """Whether the seizure rule raised it, or a reader added it."""
        return self.rule == SEIZURE_RULE

    @property
    def priority(self) -> Priority:
        """That of its alert. Any other event has the lowest."""
        return self.alert.priority if self.alert else "low"

    @property
    def length(self) -> float:
        """Seconds from ``start`` to ``stop``."""
        return self.stop - self.start

    @property
    def active_until(self) -> float:
        """When the alert was cleared, or else the end of the log."""
        return self.stop if self.cleared is None else self.cleared.time

    @property
    def onset(self) -> float:
        """The reader's onset, or else ``start``."""
        verdict = self.verdict
        return verdict.onset if verdict.is_accepted and verdict.onset is not None else self.start

    @property
    def end(self) -> float:
        """The reader's end, or else ``stop``."""
        verdict = self.verdict
        return max(self.onset, verdict.end if verdict.is_accepted and verdict.end is not None else self.stop)

    def judged(self, verdict: EventVerdict) -> "Event":
        """Give a patient alert or an added seizure its verdict, and the title that goes with it. Returns itself."""
        self.verdict = verdict
        self.title = title_and_reason(self.alert)[0] if self.alert else "Missed seizure"
        if self.alert and verdict.is_accepted:
            ends_in_side = {"title", "side"} <= self.alert.values.keys()
            self.title = "Seizure" if self.is_seizure else self.title.rsplit(", ", ends_in_side)[0]
        if verdict.is_accepted and verdict.description:
            self.title += f", {verdict.description}"
        return self

    def nearest_time(self, time: float) -> float:
        """The time from ``onset`` to ``end`` that is nearest to ``time``."""
        return min(max(time, self.onset), self.end)

    def overlaps(self, start: float, stop: float) -> bool:
        """Whether it reaches into the time from ``start`` to ``stop``, by the monitor's times or by the reader's."""
        return min(self.start, self.onset) <= stop and max(self.stop, self.end) >= start


def in_painting_order(events: Iterable[Event]) -> list[Event]:
    """The least urgent first, so that the most urgent lies on top. A rejected alert lies beneath all others."""

    def urgency(event: Event) -> tuple[bool, int, bool]:
        return event.verdict.status != "rejected", PRIORITIES.index(event.priority), event.is_seizure

    return sorted(events, key=urgency)

"""The list of alerts, notes and markers: live the newest first, in a review the oldest. A click goes to that moment."""

import bisect
import math
from functools import partial

from PySide6.QtCore import QPointF, QRectF, Qt
from PySide6.QtGui import QResizeEvent, QWheelEvent
from PySide6.QtWidgets import QScrollBar

from entrowatch.monitor.display.panels.panel import Panel, offer
from entrowatch.monitor.display.panels.pen import Pen, text_width
from entrowatch.monitor.display.panels.plots import colour_of
from entrowatch.monitor.viewmodel.clock import duration_text
from entrowatch.monitor.viewmodel.events import KINDS, Event, Kind
from entrowatch.monitor.viewmodel.view import View

HEADING, ROW = 26, 22
_FILTERS: dict[str, tuple[Kind, ...]] = {
    "All events": KINDS,
    "Alerts and notes": ("physiological", "technical", "note"),
    "Patient alerts": ("physiological",),
    "Markers": ("marker",),
}


class EventList(Panel):
    def __init__(self, view: View) -> None:
        super().__init__(view)
        self._is_review, self._followed = view.status is None, 0.0
        self._filter = "All events" if self._is_review else "Alerts and notes"
        self._listed: tuple[object, list[Event]] = None, []
        self._bar = QScrollBar(Qt.Orientation.Vertical, self)
        self.setMinimumHeight(HEADING + 2 * ROW)

    @property
    def events(self) -> list[Event]:
        """Those that the filter lets through, oldest first."""
        events = self.view.history.events
        if (key := (self._filter, events.version)) != self._listed[0]:
            self._listed = key, events.in_order(_FILTERS[self._filter])
        return self._listed[1]

    def step(self, by: int) -> bool:
        """Go to the next or the previous event, if there is one."""
        events = self.events
        if (event := self.view.event_beside(events, by)) is None:
            return False
        self.view.go_to(event)
        line = next(
            line for line, other in enumerate(events if self._is_review else reversed(events)) if other is event
        )
        self._bar.setValue(min(max(self._bar.value(), line - self._bar.pageStep() + 1), line))
        return True

    def refresh(self) -> None:
        room = max(1, (self.height() - HEADING) // ROW)
        self._bar.setPageStep(room)
        self._bar.setMaximum(max(0, len(self.events) - room))
        self._bar.setVisible(self._bar.maximum() > 0)
        if self._is_review and self._followed != self.view.start:
            self._followed = self.view.start
            if self.view.event is None:
                self._bar.setValue(bisect.bisect(self.events, self.view.start, key=lambda event: event.start) - 1)
        super().refresh()

    def state(self) -> object:
        return self._listed[0], self._bar.value(), self.view.event, self._burden()

    def draw(self, pen: Pen, box: QRectF) -> None:
        view, theme = self.view, self.view.theme
        pen.fill(box, theme.panel)
        heading = QRectF(10, 0, box.width() - 20, HEADING)
        taken = pen.text(heading, f"{self._filter} ▾", theme.text, 12, bold=True)
        pen.text(heading.adjusted(taken + 8, 0, 0, 0), self._burden(), theme.muted, align="right")
        choices = [(name, name == self._filter, partial(setattr, self, "_filter", name)) for name in _FILTERS]
        self.on_click(heading, lambda point: offer(self, point.toPoint(), choices))
        if not self.events:
            pen.text(heading.translated(0, ROW), "None" if self._is_review else "None so far", theme.muted, 12)
        for place, event in self._lines():
            self.on_click(place, partial(lambda event, _: view.go_to(event), event))
            if view.is_current(event):
                pen.fill(place, theme.grid, 3)
            pen.fill(QRectF(10, place.top() + 4, 4, ROW - 8), colour_of(event, theme), 2)
            free = place.adjusted(18, 0, -6, 0)
            pen.text(free, view.history.clock.text(max(event.start, 0)), theme.muted, 12)
            free.setLeft(free.left() + text_width("00:00:00", 12) + 8)
            length = (min(event.stop, view.history.end) if self._is_review else event.stop) - event.start
            lasted = "goes on" if math.isinf(length) else duration_text(length) if length >= 1 else ""
            free.setRight(free.right() - pen.text(free, lasted, theme.muted, align="right") - 6)
            free.setLeft(free.left() + pen.text(free, event.title, theme.text, 12, bold=event.alert is not None) + 8)
            if free.width() > 30:
                pen.text(free, f"{event.priority} · {event.detail}" if event.alert else event.kind, theme.muted)

    def hint(self, point: QPointF) -> str:
        found = (event for place, event in self._lines() if place.contains(point))
        return next((": ".join(filter(None, (event.title, event.detail))) for event in found), "")

    def resizeEvent(self, event: QResizeEvent) -> None:
        self._bar.setGeometry(self.width() - 10, HEADING, 10, self.height() - HEADING)

    def wheelEvent(self, event: QWheelEvent) -> None:
        self._bar.event(event)

    def _lines(self) -> list[tuple[QRectF, Event]]:
        events, width = self.events, self.width() - (14 if self._bar.isVisible() else 8)
        lines = range(self._bar.value(), min(self._bar.value() + self._bar.pageStep(), len(events)))
        shown = (events[line if self._is_review else -1 - line] for line in lines)
        return [(QRectF(4, HEADING + line * ROW, width, ROW), event) for line, event in enumerate(shown)]

    def _burden(self) -> str:
        burden = self.view.history.burden_at(self.view.moment)
        return f"Seizure burden {100 * burden.five_minutes:.0f} % of 5 min, {100 * burden.hour:.0f} % of 1 h"

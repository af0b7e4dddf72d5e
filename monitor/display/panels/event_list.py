"""The list of alerts with their verdicts, notes and markers, and the card with the numbers behind an alert."""

import bisect
import math
from collections.abc import Mapping
from functools import partial

from PySide6.QtCore import QRectF, Qt
from PySide6.QtGui import QWheelEvent
from PySide6.QtWidgets import QGridLayout, QScrollBar

from entrowatch.monitor.alerts.alert import Alert, title_and_reason
from entrowatch.monitor.alerts.event import Event, EventKind
from entrowatch.monitor.display.panels.cards import Card, host_of, plain_label
from entrowatch.monitor.display.panels.panel import Panel
from entrowatch.monitor.display.panels.pen import Pen, event_colour, text_width
from entrowatch.monitor.measures.measure import Column
from entrowatch.monitor.viewmodel.events import EVENT_KINDS
from entrowatch.monitor.viewmodel.summary import burden_text
from entrowatch.monitor.viewmodel.text import duration_text, join_nonempty
from entrowatch.monitor.viewmodel.view import View
from entrowatch.monitor.viewmodel.wording import (
    EvidenceRow,
    advice_for,
    evidence_entries,
    evidence_table,
    readable_reason,
)

_HEADING_HEIGHT = 26
_ROW_HEIGHT = 22
_REVIEWED_BURDEN_HEIGHT = 14
_UNREVIEWED = "Without a verdict"
_CANDIDATES = "Candidates by score"
_VERDICT_SIGNS = {"confirmed": "✓", "rejected": "✕", "added": "+"}
_FILTERS: dict[str, tuple[EventKind, ...]] = {
    "All events": EVENT_KINDS,
    "Alerts and notes": ("physiological", "technical", "note"),
    "Patient alerts": ("physiological",),
    _CANDIDATES: ("candidate",),
    _UNREVIEWED: ("physiological", "candidate"),
    "Markers": ("marker",),
}


class EventList(Panel):
    """Lists the newest event first in a live run, and the oldest first in a review. A click goes to the event."""

    def __init__(self, view: View) -> None:
        super().__init__(view)
        self._is_review = view.status is None
        self._followed_start = 0.0
        self._followed_event: Event | None = None
        self._filter = "All events" if self._is_review else "Alerts and notes"
        self._events: list[Event] = []
        self._events_key: object = None
        self._scroll_bar = QScrollBar(Qt.Orientation.Vertical, self)
        self.setMinimumHeight(_HEADING_HEIGHT + 2 * _ROW_HEIGHT)

    @property
    def events(self) -> list[Event]:
        """The events that the filter lets through, oldest first. Candidates by themselves are ranked."""
        store = self.view.history.events
        key = self._filter, store.version
        if key != self._events_key:
            self._events_key = key
            is_ranked = self._filter == _CANDIDATES
            self._events = store.ranked_candidates() if is_ranked else store.in_order(_FILTERS[self._filter])
            if self._filter == _UNREVIEWED:
                self._events = [event for event in self._events if event.verdict.status == "unreviewed"]
        return self._events

    def step(self, by: int) -> bool:
        """Go to the next (``by`` is 1) or the previous (−1) event. Returns whether there was one."""
        event = self.view.adjacent_event(self.events, by)
        if event is None:
            return False
        self.view.go_to(event)
        return True

    def refresh(self) -> None:
        """Fit the scroll bar to the list, and scroll to the current event. A review's list also follows the page."""
        top = self._rows_top()
        visible_rows = max(1, (self.height() - top) // _ROW_HEIGHT)
        self._scroll_bar.setGeometry(self.width() - 10, top, 10, self.height() - top)
        self._scroll_bar.setPageStep(visible_rows)
        self._scroll_bar.setMaximum(max(0, len(self.events) - visible_rows))
        self._scroll_bar.setVisible(self._scroll_bar.maximum() > 0)
        if self._is_review and self._followed_start != self.view.start:
            self._followed_start = self.view.start
            if self.view.current_event is None:
                first_on_page = bisect.bisect(self.events, self.view.start, key=lambda event: event.onset)
                self._scroll_bar.setValue(first_on_page - 1)
        if self.view.current_event is not self._followed_event:
            self._followed_event = self.view.current_event
            self._scroll_to_current()
        super().refresh()

    def state(self) -> object:
        return self._events_key, self._scroll_bar.value(), self.view.current_event, self._burden_texts()

    def draw(self, pen: Pen, box: QRectF) -> None:
        theme = self.view.theme
        heading = QRectF(10, 0, box.width() - 20, _HEADING_HEIGHT)
        filter_width = pen.text(heading, f"{self._filter} ▾", theme.text, 12, bold=True)
        burden, reviewed_burden = self._burden_texts()
        pen.text(heading.adjusted(filter_width + 8, 0, 0, 0), burden, theme.muted, align="right")
        below = QRectF(heading.left(), _HEADING_HEIGHT - 4, heading.width(), _REVIEWED_BURDEN_HEIGHT)
        pen.text(below, reviewed_burden, theme.accent, align="right")
        names = [name for name in _FILTERS if self._is_review or name != _CANDIDATES]
        choices = [(name, name == self._filter, partial(setattr, self, "_filter", name)) for name in names]
        self.menu_on_click(heading, choices)
        if not self.events:
            text = "None" if self._is_review else "None so far"
            pen.text(heading.translated(0, self._rows_top() - 4), text, theme.muted, 12)
        events = self.events
        width = box.width() - (14 if self._scroll_bar.isVisible() else 8)
        first = self._scroll_bar.value()
        for row in range(first, min(first + self._scroll_bar.pageStep(), len(events))):
            row_box = QRectF(4, self._rows_top() + (row - first) * _ROW_HEIGHT, width, _ROW_HEIGHT)
            self._draw_row(pen, row_box, events[row] if self._is_review else events[-1 - row])

    def wheelEvent(self, event: QWheelEvent) -> None:
        self._scroll_bar.event(event)

    def _rows_top(self) -> int:
        if self.view.history.events.verdicts.has_labels:
            return _HEADING_HEIGHT + _REVIEWED_BURDEN_HEIGHT - 2
        return _HEADING_HEIGHT

    def _scroll_to_current(self) -> None:
        if self.view.current_event is None:
            return
        as_listed = self.events if self._is_review else reversed(self.events)
        bar = self._scroll_bar
        for row, event in enumerate(as_listed):
            if self.view.is_current(event):
                bar.setValue(min(max(bar.value(), row - bar.pageStep() + 1), row))

    def _draw_row(self, pen: Pen, box: QRectF, event: Event) -> None:
        view = self.view
        theme = view.theme
        whole_text = join_nonempty(": ", event.title, event.detail)
        tooltip = join_nonempty(" · ", whole_text, event.verdict.text if event.key else "")
        self.on_click(box, partial(view.go_to, event), tooltip)
        if view.is_current(event):
            pen.fill(box, theme.grid, 3)
        pen.fill(QRectF(10, box.top() + 4, 4, _ROW_HEIGHT - 8), event_colour(event, theme), 2)
        free = box.adjusted(18, 0, -6, 0)
        pen.text(free, view.history.clock.text(max(event.onset, 0)), theme.muted, 12)
        free.setLeft(free.left() + text_width("00:00:00", 12) + 8)
        length_width = pen.text(free, self._length_text(event), theme.muted, align="right")
        free.setRight(free.right() - length_width - 6)
        if (alert := event.alert) is not None and (evidence_entries(alert) or advice_for(alert)):
            link_width = pen.text(free, "Why?", theme.text, align="right", bold=True)
            link = QRectF(free.right() - link_width, box.top(), link_width, box.height())
            self.on_click(link, partial(show_evidence, self, alert))
            free.setRight(link.left() - 8)
        verdict = event.verdict
        if sign := _VERDICT_SIGNS.get(verdict.status):
            pen.text(free, sign, theme.accent if verdict.is_accepted else theme.muted, 12, bold=True)
            free.setLeft(free.left() + 15)
        colour = theme.muted if verdict.status == "rejected" else theme.text
        title_width = pen.text(free, event.title, colour, 12, bold=bool(event.alert or event.key))
        free.setLeft(free.left() + title_width + 8)
        if free.width() > 30:
            pen.text(free, self._detail_text(event), theme.muted)

    def _detail_text(self, event: Event) -> str:
        if event.verdict.status != "unreviewed":
            return event.verdict.reason or event.verdict.status
        if event.alert is not None:
            return f"{event.priority} · {event.detail}"
        return event.detail or event.kind

    def _length_text(self, event: Event) -> str:
        stop = min(event.end, self.view.history.end) if self._is_review else event.end
        seconds = stop - event.onset
        if math.isinf(seconds):
            return "goes on"
        return duration_text(seconds) if seconds >= 1 else ""

    def _burden_texts(self) -> tuple[str, str]:
        """The monitor's burden and, once there are verdicts, the burden that follows from them."""
        history = self.view.history
        if not history.has_seizure_rule:
            return "", ""
        time = self.view.detail_time
        burden = f"Seizure burden {burden_text(history.burden_at(time))}"
        if not history.events.verdicts.has_labels:
            return burden, ""
        return burden, f"After review {burden_text(history.burden_at(time, is_reviewed=True))}"


class EvidenceCard(Card):
    """Lists the limits that an alert passed, and what raised its score or what to do. The window's keys stay on."""

    takes_keys = False

    def __init__(self, alert: Alert, clock_text: str, columns: Mapping[str, Column]) -> None:
        super().__init__(f"{title_and_reason(alert)[0]}, raised at {clock_text}", 620)
        self.column.addWidget(plain_label(readable_reason(alert), wrap=True))
        if rows := evidence_table(alert, columns):
            self.column.addLayout(_evidence_grid(rows))
        if advice := advice_for(alert):
            self.column.addWidget(plain_label(f"What to do: {advice}", wrap=True))
        self.add_buttons()


def _evidence_grid(rows: list[EvidenceRow]) -> QGridLayout:
    grid = QGridLayout()
    grid.setHorizontalSpacing(24)
    for column, heading in enumerate(("Evidence", "At the alert", "Limit", "Baseline")):
        grid.addWidget(plain_label(heading.upper(), "hint"), 0, column)
    for number, row in enumerate(rows, 1):
        for column, text in enumerate(row):
            grid.addWidget(plain_label(text, bold=column == 1), number, column)
    return grid


def show_evidence(panel: Panel, alert: Alert) -> None:
    """Open the card of a raised alert in the window that holds ``panel``."""
    history = panel.view.history
    # Rules read these even where the run does not save them.
    readable = history.settings.readable_columns if history.settings else []
    unsaved = {column.name: column for column in readable}
    card = EvidenceCard(alert, history.clock.text(alert.time), {**unsaved, **history.columns})
    host_of(panel).show_card(card)

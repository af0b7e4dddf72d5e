"""The EEG page: the paper, and the labels, scales and notices around it."""

from PySide6.QtCore import QPointF, QRectF, Qt
from PySide6.QtGui import QMouseEvent, QResizeEvent, QWheelEvent
from PySide6.QtWidgets import QWidget

from entrowatch.monitor.display.panels.panel import GUTTER, MARGIN, Panel
from entrowatch.monitor.display.panels.paper import TraceCanvas, row_middles
from entrowatch.monitor.display.panels.pen import Pen, text_width, tint
from entrowatch.monitor.display.panels.plots import Axes, colour_of, round_up
from entrowatch.monitor.measures.quality.artefacts import UNUSABLE, Artefact
from entrowatch.monitor.montage import Derivation
from entrowatch.monitor.viewmodel.clock import duration_text
from entrowatch.monitor.viewmodel.summary import LASTING, channels_with, fault_text, staleness
from entrowatch.monitor.viewmodel.theme import ALARM
from entrowatch.monitor.viewmodel.view import View

_STRIP = 20
_LEAST_ROW, _MOST_ROWS = 14, 32


def _row_boxes(view: View, box: QRectF) -> list[tuple[Derivation, QRectF, Artefact]]:
    """Each row with its part of ``box`` and what is wrong with its electrodes."""
    rows, names, faults = view.rows, view.channels, view.history.faults_at(view.moment)
    middles, pitch = row_middles(len(rows))
    boxes = []
    for row, middle in zip(rows, middles.tolist(), strict=True):
        bits = faults.get(names[row.channel], Artefact(0))
        if row.reference is not None:
            bits |= faults.get(names[row.reference], 0)
        top = box.top() + (middle - pitch / 2) * box.height()
        boxes.append((row, QRectF(box.left(), top, box.width(), pitch * box.height()), bits))
    return boxes


class _Labels(Panel):
    def state(self) -> object:
        return self.view.rows, self.view.channel, self.view.history.faults_at(self.view.moment)

    def draw(self, pen: Pen, box: QRectF) -> None:
        view, theme = self.view, self.view.theme
        pen.fill(box, theme.panel)
        for row, place, faults in _row_boxes(view, box):
            line = QRectF(4, place.center().y() - min(place.height(), 24) / 2, GUTTER - 6, min(place.height(), 24))
            if view.channels[row.channel] == view.channel:
                pen.fill(line, theme.grid, 3)
            colour, size = theme.of_side(row.side), 13 if place.height() >= 18 else 11
            letter = {"left": "L", "right": "R"}.get(row.side or "", "")
            pen.text(line.adjusted(5, 0, 0, 0), letter, colour, 10)
            word = fault_text(faults)
            taken = word and pen.text(
                line.adjusted(16, 0, 0, 0), word, theme.warning if faults & UNUSABLE else theme.muted, 10
            )
            pen.text(line.adjusted(18 + (taken or 0), 0, -5, 0), row.label, colour, size, "right", bold=True)


class _Scale(Panel):
    def state(self) -> object:
        return self.view.sensitivity, self.view.page_millimetres, self.view.info

    def draw(self, pen: Pen, box: QRectF) -> None:
        view, theme = self.view, self.view.theme
        pen.fill(box, theme.panel)
        per_microvolt = box.height() / view.page_millimetres / view.sensitivity
        microvolts = round_up(22 / per_microvolt)
        bottom = box.bottom() - 40
        top = bottom - microvolts * per_microvolt
        middle = box.center().x()
        pen.line(middle, top, middle, bottom, theme.text, 2)
        for y in (top, bottom):
            pen.line(middle - 4, y, middle + 4, y, theme.text)
        pen.label(middle, top - 9, "−", theme.muted, "centre", 13)
        pen.label(middle, bottom + 9, "+", theme.muted, "centre", 13)
        known = view.info is None or all(channel.scale for channel in view.info.channels)
        amount = f"{microvolts:g} µV" if microvolts < 1000 else f"{microvolts / 1000:g} mV"
        pen.label(middle, bottom + 26, amount + "?" * (not known), theme.text, "centre")


class _Times(Panel):
    def state(self) -> object:
        return self.view.end, self.view.page_seconds, self.view.history.clock

    def draw(self, pen: Pen, box: QRectF) -> None:
        view, clock = self.view, self.view.history.clock
        pen.fill(box, view.theme.panel)
        if view.info is not None:
            pen.label(10, 11, clock.date(max(view.end, 0)) or clock.name, view.theme.muted)
            Axes(box.adjusted(GUTTER, 0, -MARGIN, 0), view.start, view.end).draw_times(pen, clock, view.theme)


class _Events(Panel):
    """Above the traces: the names of markers, notes and gaps, and a bar for as long as an alert lasts."""

    def __init__(self, view: View, paper: TraceCanvas, parent: QWidget) -> None:
        super().__init__(view, parent)
        self._paper = paper

    def state(self) -> object:
        marks = self._marks()
        return marks and (marks, self.view.end, self.view.page_seconds)

    def draw(self, pen: Pen, box: QRectF) -> None:
        view = self.view
        pen.fill(box, view.theme.panel)
        pen.label(10, 11, "EEG", view.theme.muted, bold=True)
        axes, marks = Axes(box.adjusted(GUTTER, _STRIP - 3, -MARGIN, 0), view.start, view.end), self._marks()
        free = 0.0
        for start, stop, text, colour in marks:
            bar = axes.stretch(start, stop, 2)
            pen.fill(bar, colour)
            left = max(bar.left(), free)
            if left - bar.left() < 130 and left < box.right() - 30 and (left == bar.left() or left < bar.right()):
                place = QRectF(left, 1, min(box.right() - 4 - left, 260), _STRIP - 5)
                free = left + pen.text(place, text, view.theme.text) + 10

    def _marks(self) -> list[tuple[float, float, str, str]]:
        view, events = self.view, self.view.history.events
        marks = [(start, stop, "No data", view.theme.muted) for start, stop in self._paper.gaps]
        for kind in ("marker", "note", "physiological"):
            found = events.between(kind, view.start, view.end, view.page_seconds / 200)
            marks += [(event.start, event.stop, event.title, colour_of(event, view.theme)) for event in found]
        return sorted(marks)


class _Veil(Panel):
    """Over the traces: dims bad rows, and says when the page is not the present."""

    def state(self) -> tuple[object, ...]:
        bad = channels_with(self.view.history, LASTING, self.view.moment)
        return bad, *self._notice(), self._pause(), bad and self.view.rows

    def refresh(self) -> None:
        """Hidden while it is empty, as Qt paints it again with every frame beneath."""
        self.setVisible(any(self.state()))
        super().refresh()

    def draw(self, pen: Pen, box: QRectF) -> None:
        view, theme = self.view, self.view.theme
        for _, place, faults in _row_boxes(view, box):
            if faults & LASTING:
                pen.fill(place, tint(theme.panel, 0.55))
                pen.fill(place, tint(ALARM["medium"][0], 0.13))
        headline, detail, urgent = self._notice()
        if headline:
            pen.fill(box, tint(theme.panel, 0.78))
            size = int(min(64, box.width() / 15)) if urgent else 20
            back, front = ALARM["medium"] if urgent else (theme.raised, theme.text)
            card = QRectF(0, 0, max(text_width(headline, size, True), text_width(detail, 14)) + 56, size + 60)
            card.setWidth(min(card.width(), box.width()))
            card.moveCenter(box.center())
            pen.fill(card, back, 8)
            pen.label(card.center().x(), card.top() + 14 + size / 2, headline, front, "centre", size, True)
            pen.text(QRectF(card.left() + 8, card.bottom() - 32, card.width() - 16, 20), detail, front, 14, "centre")
        if text := self._pause():
            card = QRectF(6, 4, text_width(text, 13, True) + 24, 26)
            pen.fill(card, theme.accent, 13)
            pen.text(card, text, theme.panel, 13, "centre", True)
            self.on_click(card, lambda _: view.resume())

    def _notice(self) -> tuple[str, str, bool]:
        view, history = self.view, self.view.history
        if not view.paused and (stale := staleness(history, view.status)):
            return stale, f"These traces end at {history.clock.text(history.end)}", True
        if view.channels and not history.holds_samples_between(view.start, view.end - 0.5):
            return "No EEG for this time", history.why_no_samples, False
        return "", "", False

    def _pause(self) -> str:
        view = self.view
        if not view.paused or view.status is None:
            return ""
        return f"PAUSED, {duration_text(view.newest - view.end)} ago · alerts go on · Space for live"


class EegPage(QWidget):
    def __init__(self, view: View) -> None:
        super().__init__()
        self._view = view
        self.paper = TraceCanvas(view, self)
        self.paper.widget.setFocusPolicy(Qt.FocusPolicy.NoFocus)
        self.paper.widget.setAttribute(Qt.WidgetAttribute.WA_TransparentForMouseEvents)
        self._labels, self._scale, self._times = _Labels(view, self), _Scale(view, self), _Times(view, self)
        self._events, self._veil = _Events(view, self.paper, self), _Veil(view, self)
        self.setMinimumSize(480, 200)

    def refresh(self) -> None:
        for part in (self.paper, self._labels, self._scale, self._times, self._events, self._veil):
            part.refresh()

    def point_of(self, time: float, row: int) -> QPointF:
        """Where a row's zero line is at a time."""
        box = QRectF(self.paper.widget.geometry())
        return QPointF(
            Axes(box, self._view.start, self._view.end).x(time), _row_boxes(self._view, box)[row][1].center().y()
        )

    def resizeEvent(self, event: QResizeEvent) -> None:
        width, height = self.width(), self.height() - 2 * _STRIP
        for part in (self.paper.widget, self._veil):
            part.setGeometry(GUTTER, _STRIP, width - GUTTER - MARGIN, height)
        self._labels.setGeometry(0, _STRIP, GUTTER, height)
        self._scale.setGeometry(width - MARGIN, _STRIP, MARGIN, height)
        self._events.setGeometry(0, 0, width, _STRIP)
        self._times.setGeometry(0, _STRIP + height, width, _STRIP)
        reported = self.screen().physicalDotsPerInchY()
        self._view.page_millimetres = 25.4 * height / (reported if 60 <= reported <= 200 else 96)
        self._view.room = min(_MOST_ROWS, height // _LEAST_ROW)

    def mousePressEvent(self, event: QMouseEvent) -> None:
        for row, place, _ in _row_boxes(self._view, QRectF(self.paper.widget.geometry())):
            if place.top() <= event.position().y() < place.bottom():
                self._view.select(self._view.channels[row.channel])

    def wheelEvent(self, event: QWheelEvent) -> None:
        turn = (event.angleDelta().y() or event.angleDelta().x()) / 120
        if turn:
            self._view.scroll(-turn * self._view.page_seconds / 10)

"""The EEG page: the traces, the notices and the cursor over them, and what the mouse does there."""

import math
from collections.abc import Callable
from dataclasses import replace
from functools import partial

from PySide6.QtCore import QEvent, QPointF, QRectF, Qt
from PySide6.QtGui import QMouseEvent, QResizeEvent, QWheelEvent
from PySide6.QtWidgets import QWidget

from entrowatch.monitor.display.panels.page_margins import (
    HEADER_HEIGHT,
    NUMBER_ROW_HEIGHT,
    STRIP_HEIGHT,
    EventStrip,
    NumberRows,
    RowLabels,
    ScaleBar,
    TimeAxis,
    row_boxes,
)
from entrowatch.monitor.display.panels.panel import LABEL_WIDTH, SCALE_WIDTH, WHEEL_NOTCH, Panel, open_menu
from entrowatch.monitor.display.panels.pen import Axes, Pen, text_width, with_opacity
from entrowatch.monitor.display.panels.trace_canvas import TraceCanvas
from entrowatch.monitor.montage import Derivation
from entrowatch.monitor.viewmodel.cursor import Caliper, CaliperReading, read_caliper
from entrowatch.monitor.viewmodel.detail import sources_of
from entrowatch.monitor.viewmodel.other_channels import OtherRow
from entrowatch.monitor.viewmodel.summary import LASTING_FAULTS, channels_with_lasting_faults, why_stale
from entrowatch.monitor.viewmodel.text import duration_text
from entrowatch.monitor.viewmodel.theme import PRIORITY_COLOURS
from entrowatch.monitor.viewmodel.view import View

_MIN_ROW_HEIGHT = 14
_MIN_MEASURES_ROW_HEIGHT = 24
_MAX_ROWS = 32
_MM_PER_INCH = 25.4
_USUAL_DPI = 96
_DRAG_PIXELS = 4
"""A click may move the pointer this far without becoming a measurement."""
_MENU_OFFSET = QPointF(12, 8)
"""The menu opens beside the pointer, so that a further click closes it and marks nothing."""

_TEXT_SIZE = 13
_TAG_HEIGHT = 24


def _zero_lines(view: View) -> dict[Derivation | OtherRow, float]:
    """Where each trace lies, as a fraction of the page's height."""
    layout = view.page_layout
    return dict(zip((*view.rows, *view.other_traces), layout.zero_lines + layout.other_zero_lines, strict=False))


class _Overlay(Panel):
    """A layer over the traces. It dims faulty rows, and says when the page does not show the present."""

    is_overlay = True

    def state(self) -> tuple[object, ...]:
        faulty = channels_with_lasting_faults(self.view.history, self.view.detail_time)
        rows = (self.view.rows, self.view.page_layout) if faulty else ()
        return faulty, rows, *self._notice(), self._pause_text()

    def refresh(self) -> None:
        """Hide the overlay while it is empty, because Qt would paint it again with every frame of the traces."""
        self.setVisible(any(self.state()))
        super().refresh()

    def draw(self, pen: Pen, box: QRectF) -> None:
        view = self.view
        theme = view.theme
        for _, row_box, faults in row_boxes(view, box):
            if faults & LASTING_FAULTS:
                pen.fill(row_box, with_opacity(theme.panel, 0.55))
                pen.fill(row_box, with_opacity(PRIORITY_COLOURS["medium"][0], 0.13))
        headline, detail, urgent = self._notice()
        if headline:
            pen.fill(box, with_opacity(theme.panel, 0.78))
            size = int(min(64, box.width() / 15)) if urgent else 20
            background, foreground = PRIORITY_COLOURS["medium"] if urgent else (theme.raised, theme.text)
            card = QRectF(0, 0, max(text_width(headline, size, True), text_width(detail, 14)) + 56, size + 60)
            card.setWidth(min(card.width(), box.width()))
            card.moveCenter(box.center())
            pen.fill(card, background, 8)
            pen.label(card.center().x(), card.top() + 14 + size / 2, headline, foreground, "centre", size, True)
            detail_box = QRectF(card.left() + 8, card.bottom() - 32, card.width() - 16, 20)
            pen.text(detail_box, detail, foreground, 14, "centre")
        if text := self._pause_text():
            card = QRectF(6, 4, text_width(text, 13, True) + 24, 26)
            alert = view.unseen_alert
            background, foreground = PRIORITY_COLOURS[alert.priority] if alert else (theme.accent, theme.panel)
            pen.fill(card, background, 13)
            pen.text(card, text, foreground, 13, "centre", True)
            self.on_click(card, view.resume)

    def _notice(self) -> tuple[str, str, bool]:
        """The headline and detail of a notice that covers the traces, and whether it is urgent."""
        view = self.view
        history = view.history
        stale = why_stale(view.status)
        if stale and not view.paused:
            return stale, f"These traces end at {history.clock.text(history.end)}", True
        if view.channels and not history.holds_samples_between(view.start, view.end - 0.5):
            return "No EEG for this time", history.why_no_samples, False
        return "", "", False

    def _pause_text(self) -> str:
        view = self.view
        if not view.paused or view.status is None:
            return ""
        news = "alerts go on"
        if alert := view.unseen_alert:
            news = f"NEW ALERT: {alert.title} at {view.history.clock.text(alert.start)}"
        return f"PAUSED, {duration_text(view.throttled_end - view.end)} ago · {news} · Space for live"


class CursorLayer(Panel):
    """A hairline at the pointer, and a box over a stretch that was measured.

    It shows only on a paused page, so that it costs a live page nothing.
    """

    is_overlay = True

    def __init__(self, view: View, parent: QWidget) -> None:
        super().__init__(view, parent)
        self.setAttribute(Qt.WidgetAttribute.WA_TransparentForMouseEvents)
        self.pointer: Caliper | None = None
        """Where the pointer is, while it is over the traces."""
        self.caliper: Caliper | None = None
        """The stretch that the user has dragged over. While there is one, the pointer is not shown."""

    def state(self) -> object:
        view = self.view
        scale = view.end, view.page_seconds, view.sensitivity, list(map(view.size_of, view.other_traces))
        return self.caliper or self.pointer, scale, view.trace_definition

    def refresh(self) -> None:
        """Drop a caliper that has left the page, and hide while there is nothing to show."""
        view = self.view
        caliper = self.caliper
        if caliper is not None:
            first, last = sorted((caliper.start, caliper.stop))
            has_row = caliper.row in _zero_lines(view)
            if not (view.paused and has_row and first <= view.end and last >= view.start):
                self.caliper = None
        self.setVisible(view.paused and bool(self.caliper or self.pointer))
        super().refresh()

    def draw(self, pen: Pen, box: QRectF) -> None:
        """Draw the times as lines over all rows, the range of the values as a box, and the numbers beside it."""
        view = self.view
        caliper = self.caliper or self.pointer
        reading = read_caliper(view, caliper) if caliper else None
        if caliper is None or reading is None:
            return
        accent = view.theme.accent
        axes = Axes(box, view.start, view.end)
        left, right = sorted((axes.x(caliper.start), axes.x(caliper.stop)))
        top, bottom = self._extent(caliper, reading, box)
        for x in {left, right}:
            pen.line(x, box.top(), x, box.bottom(), with_opacity(accent, 0.7))
        if left == right:
            pen.disc(left, top, 3.5, None, accent)
        else:
            pen.fill(QRectF(left, top, right - left, bottom - top), with_opacity(accent, 0.18))
            for y in (top, bottom):
                pen.line(left, y, right, y, accent)
        tag = QRectF(0, 0, text_width(reading.text, _TEXT_SIZE, bold=True) + 20, _TAG_HEIGHT)
        tag.moveLeft(max(0, min(left + 8, box.right() - tag.width())))
        has_room_above = top > 3 * _TAG_HEIGHT
        tag.moveTop(top - _TAG_HEIGHT - 14 if has_room_above else min(bottom + 14, box.bottom() - _TAG_HEIGHT))
        pen.fill(tag, accent, 4)
        pen.text(tag, reading.text, view.theme.panel, _TEXT_SIZE, "centre", bold=True)

    def _extent(self, caliper: Caliper, reading: CaliperReading, box: QRectF) -> tuple[float, float]:
        """The heights in pixels of the top and the bottom of what was measured."""
        view = self.view
        layout = view.page_layout
        zero_line = _zero_lines(view)[caliper.row]
        values = (0.0, 0.0) if math.isnan(reading.lowest) else (reading.lowest, reading.highest)
        gain = view.gain_of(caliper.row) if isinstance(caliper.row, OtherRow) else view.eeg_gain
        top, bottom = sorted(
            box.height() * (zero_line + min(max(gain * value, -layout.max_swing), layout.max_swing)) for value in values
        )
        return top, bottom


class EegPage(QWidget):
    """The trace canvas and the panels around it. ``mark`` is told a channel's name, and whether it is bad."""

    def __init__(self, view: View, mark: Callable[[str, bool], object]) -> None:
        super().__init__()
        self._mark = mark
        self._view = view
        self.canvas = TraceCanvas(view, self)
        self._labels = RowLabels(view, self)
        self._scale = ScaleBar(view, self)
        self._numbers = NumberRows(view, self)
        self._times = TimeAxis(view, self)
        self._events = EventStrip(view, self.canvas, self)
        self._overlay = _Overlay(view, self)
        self.cursor_layer = CursorLayer(view, self)
        self._pointer: QPointF | None = None
        self._pressed: tuple[QPointF, Caliper] | None = None
        """Where the left button went down on the traces, while it is held."""
        self._laid_out: object = None
        self.setMouseTracking(True)
        self._overlay.setMouseTracking(True)
        self.setMinimumSize(420, 130)

    def refresh(self) -> None:
        view = self._view
        if self._laid_out != (view.shows_measures, view.is_one_channel, view.others):
            self._lay_out()
        for part in (self.canvas, self._labels, self._scale, self._numbers, self._times, self._events, self._overlay):
            part.refresh()
        self.cursor_layer.pointer = self._caliper_at(self._pointer) if self._pointer and self._view.paused else None
        self.cursor_layer.refresh()
        if view.shows_measures and self.cursor_layer.pointer:
            view.cursor = self.cursor_layer.pointer.start

    def resizeEvent(self, event: QResizeEvent) -> None:
        self._lay_out()

    def _lay_out(self) -> None:
        """Place the parts, level with any measures beside them, and tell the view how high the page is."""
        view = self._view
        self._laid_out = view.shows_measures, view.is_one_channel, view.others
        top = HEADER_HEIGHT if view.shows_measures and not view.is_one_channel else STRIP_HEIGHT
        width = self.width()
        numbers_height = NUMBER_ROW_HEIGHT * len(self._numbers.rows)
        height = self.height() - top - numbers_height - STRIP_HEIGHT
        for part in (self.canvas.widget, self._overlay, self.cursor_layer):
            part.setGeometry(LABEL_WIDTH, top, width - LABEL_WIDTH - SCALE_WIDTH, height)
        self._labels.setGeometry(0, top, LABEL_WIDTH, height)
        self._scale.setGeometry(width - SCALE_WIDTH, top, SCALE_WIDTH, height)
        self._events.setGeometry(0, 0, width, top)
        self._numbers.setGeometry(0, top + height, width, numbers_height)
        self._times.setGeometry(0, top + height + numbers_height, width, STRIP_HEIGHT)
        dpi = self.screen().physicalDotsPerInchY()
        if not 60 <= dpi <= 200:  # Some screens report a size that cannot be true.
            dpi = _USUAL_DPI
        view.page_height_mm = _MM_PER_INCH * height / dpi
        room = height // (_MIN_MEASURES_ROW_HEIGHT if view.shows_measures else _MIN_ROW_HEIGHT)
        view.max_rows = min(_MAX_ROWS, max(room // 2, room - len(view.other_traces)))

    def offer_marks(self, pointer: QPointF | None = None) -> None:
        """Open a menu that marks the electrodes of the channel in detail as bad. No single click or key does that."""
        view = self._view
        if view.derivation is None:
            return
        marked = view.status.bad_channels if view.status else view.history.events.verdicts.bad_channels
        choices = [
            (
                f"Use {name} again" if name in marked else f"Mark {name} as bad",
                False,
                partial(self._mark, name, name not in marked),
            )
            for name in sources_of(view.derivation, view.channels)
        ]
        boxes = row_boxes(view, QRectF(self.canvas.widget.geometry()))
        below_row = next(
            (box.bottomLeft() for row, box, _ in boxes if row in view.marked_rows), QPointF(LABEL_WIDTH, 0)
        )
        open_menu(self, (pointer + _MENU_OFFSET if pointer else below_row).toPoint(), choices)

    def mousePressEvent(self, event: QMouseEvent) -> None:
        """Show the clicked row in detail, and drop the last measurement.

        The right button offers to mark the row as bad, and so does a click on its label once it is selected.
        """
        self._view.is_paging = False
        self.cursor_layer.caliper = None
        caliper = self._caliper_at(event.position())
        self._pressed = (event.position(), caliper) if caliper and event.button() == Qt.MouseButton.LeftButton else None
        for row, row_box, _ in row_boxes(self._view, QRectF(self.canvas.widget.geometry())):
            if row_box.top() <= event.position().y() < row_box.bottom():
                is_on_selected_label = row == self._view.derivation and event.position().x() < LABEL_WIDTH
                self._view.select_channel(row.label)
                if event.button() == Qt.MouseButton.RightButton or is_on_selected_label:
                    self.offer_marks(event.position())

    def mouseMoveEvent(self, event: QMouseEvent) -> None:
        """Follow the pointer. Dragging measures the trace on which it began, and pauses a live page."""
        view = self._view
        self._pointer = event.position()
        view.seconds_untouched = 0.0
        if self._pressed is None or not event.buttons() & Qt.MouseButton.LeftButton:
            return
        point, caliper = self._pressed
        if self.cursor_layer.caliper or abs(event.position().x() - point.x()) > _DRAG_PIXELS:
            if not view.paused:
                view.pause_at(view.end)
            self.cursor_layer.caliper = replace(caliper, stop=self._time_at(event.position().x()))

    def mouseReleaseEvent(self, event: QMouseEvent) -> None:
        """End a drag. Its measurement stays on show."""
        self._pressed = None

    def leaveEvent(self, event: QEvent) -> None:
        self._pointer = None

    def _time_at(self, x: float) -> float:
        view = self._view
        time = Axes(QRectF(self.canvas.widget.geometry()), view.start, view.end).time_at(x)
        return min(max(time, view.start, 0.0), view.end)

    def _caliper_at(self, point: QPointF) -> Caliper | None:
        """The time at a point, on the trace whose zero line is nearest. None if the point is not on the traces."""
        box = QRectF(self.canvas.widget.geometry())
        lines = _zero_lines(self._view)
        if not lines or not box.contains(point):
            return None
        time = self._time_at(point.x())
        return Caliper(min(lines, key=lambda row: abs(box.top() + lines[row] * box.height() - point.y())), time, time)

    def wheelEvent(self, event: QWheelEvent) -> None:
        """Scroll by a tenth of a page for each notch of the wheel."""
        notches = (event.angleDelta().y() or event.angleDelta().x()) / WHEEL_NOTCH
        if notches:
            self._view.scroll(-notches * self._view.page_seconds / 10)

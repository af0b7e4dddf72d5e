"""The EEG page: the traces, and the labels, scales and notices around them."""

from dataclasses import replace

from PySide6.QtCore import QEvent, QPointF, QRectF, Qt
from PySide6.QtGui import QMouseEvent, QResizeEvent, QWheelEvent
from PySide6.QtWidgets import QWidget

from entrowatch.monitor.display.panels.cursor_layer import CursorLayer
from entrowatch.monitor.display.panels.panel import LABEL_WIDTH, SCALE_WIDTH, WHEEL_NOTCH, Panel
from entrowatch.monitor.display.panels.pen import Pen, text_width, with_opacity
from entrowatch.monitor.display.panels.plots import Axes, event_colour, round_up
from entrowatch.monitor.display.panels.trace_canvas import TraceCanvas
from entrowatch.monitor.measures.quality.artefacts import UNUSABLE, Artefact
from entrowatch.monitor.montage import Derivation
from entrowatch.monitor.viewmodel.clock import duration_text
from entrowatch.monitor.viewmodel.cursor import Caliper
from entrowatch.monitor.viewmodel.summary import LASTING_FAULTS, channels_with_lasting_faults, fault_text, why_stale
from entrowatch.monitor.viewmodel.theme import PRIORITY_COLOURS
from entrowatch.monitor.viewmodel.view import View
from entrowatch.streamer.items import StreamInfo

_STRIP_HEIGHT = 20
"""The height in pixels of the strips above and below the traces."""
_MIN_ROW_HEIGHT = 14
_MAX_ROWS = 32
_MM_PER_INCH = 25.4
_USUAL_DPI = 96
_DRAG_PIXELS = 4
"""A click may move the pointer this far without becoming a measurement."""


def _row_boxes(view: View, box: QRectF) -> list[tuple[Derivation, QRectF, Artefact]]:
    """Each row with its part of ``box`` and the faults of its electrodes."""
    rows = view.rows
    faults_by_name = view.history.faults_at(view.detail_time)
    layout = view.page_layout
    spacing = layout.spacing
    boxes = []
    for row, zero_line in zip(rows, layout.zero_lines, strict=True):
        faults = faults_by_name.get(view.channels[row.channel], Artefact(0))
        if row.reference is not None:
            faults |= faults_by_name.get(view.channels[row.reference], 0)
        top = box.top() + (zero_line - spacing / 2) * box.height()
        boxes.append((row, QRectF(box.left(), top, box.width(), spacing * box.height()), faults))
    return boxes


class _RowLabels(Panel):
    """The side, fault and name of each row, to the left of the traces."""

    def state(self) -> object:
        view = self.view
        return view.rows, view.page_layout, view.derivation, view.history.faults_at(view.detail_time)

    def draw(self, pen: Pen, box: QRectF) -> None:
        view = self.view
        theme = view.theme
        pen.fill(box, theme.panel)
        marked = view.marked_rows
        for row, row_box, faults in _row_boxes(view, box):
            height = min(row_box.height(), 24)
            line = QRectF(4, row_box.center().y() - height / 2, LABEL_WIDTH - 6, height)
            if row in marked:
                pen.fill(line, theme.grid, 3)
            colour = theme.of_side(row.side)
            size = 13 if row_box.height() >= 18 else 11
            letter = {"left": "L", "right": "R"}.get(row.side or "", "")
            pen.text(line.adjusted(5, 0, 0, 0), letter, colour, 10)
            fault_width = 0.0
            if faults:
                fault_colour = theme.warning if faults & UNUSABLE else theme.muted
                fault_width = pen.text(line.adjusted(16, 0, 0, 0), fault_text(faults), fault_colour, 10)
            pen.text(line.adjusted(18 + fault_width, 0, -5, 0), row.label, colour, size, "right", bold=True)
        layout = view.page_layout
        if layout.has_ecg:
            size = 13 if layout.spacing * box.height() >= 18 else 11
            pen.label(LABEL_WIDTH - 7, layout.ecg_zero_line * box.height(), "ECG", theme.midline, "right", size, True)


def _amount_text(microvolts: float, info: StreamInfo | None) -> str:
    """The length of a calibration bar, with a question mark if the unit is only assumed."""
    amount = f"{microvolts:g} µV" if microvolts < 1000 else f"{microvolts / 1000:g} mV"
    return f"{amount}?" if info is not None and not all(channel.scale for channel in info.channels) else amount


class _ScaleBar(Panel):
    """The calibration bars of the EEG and the ECG, to the right of the traces."""

    def state(self) -> object:
        view = self.view
        return view.sensitivity, view.page_height_mm, view.info, view.page_layout, view.ecg_microvolts

    def draw(self, pen: Pen, box: QRectF) -> None:
        view = self.view
        theme = view.theme
        pen.fill(box, theme.panel)
        layout = view.page_layout
        free_to = box.bottom()
        if ecg := view.ecg_definition:
            zero_line = layout.ecg_zero_line * box.height()
            free_to = zero_line - layout.spacing * box.height()
            pen.line(5, free_to, 5, zero_line, theme.muted, 2)
            pen.label(10, (free_to + zero_line) / 2, _amount_text(view.ecg_microvolts, ecg.info), theme.muted, size=10)
        pixels_per_microvolt = box.height() * view.eeg_gain
        microvolts = round_up(22 / pixels_per_microvolt)
        bottom = free_to - 40
        top = bottom - microvolts * pixels_per_microvolt
        middle = box.center().x()
        pen.line(middle, top, middle, bottom, theme.text, 2)
        for y in (top, bottom):
            pen.line(middle - 4, y, middle + 4, y, theme.text)
        pen.label(middle, top - 9, "−", theme.muted, "centre", 13)
        pen.label(middle, bottom + 9, "+", theme.muted, "centre", 13)
        pen.label(middle, bottom + 26, _amount_text(microvolts, view.info), theme.text, "centre")


class _TimeAxis(Panel):
    """The date and the times, below the traces."""

    def state(self) -> object:
        return self.view.end, self.view.page_seconds, self.view.history.clock

    def draw(self, pen: Pen, box: QRectF) -> None:
        view = self.view
        clock = view.history.clock
        pen.fill(box, view.theme.panel)
        if view.info is not None:
            pen.label(10, 11, clock.date(max(view.end, 0)) or clock.name, view.theme.muted)
            axes = Axes(box.adjusted(LABEL_WIDTH, 0, -SCALE_WIDTH, 0), view.start, view.end)
            axes.draw_times(pen, clock, view.theme)


class _EventStrip(Panel):
    """The names of markers, notes, alerts and gaps above the traces, each with a bar for as long as it lasts."""

    def __init__(self, view: View, canvas: TraceCanvas, parent: QWidget) -> None:
        super().__init__(view, parent)
        self._canvas = canvas

    def state(self) -> object:
        marks = self._marks()
        return (marks, self.view.end, self.view.page_seconds) if marks else None

    def draw(self, pen: Pen, box: QRectF) -> None:
        view = self.view
        pen.fill(box, view.theme.panel)
        pen.label(10, 11, "EEG", view.theme.muted, bold=True)
        axes = Axes(box.adjusted(LABEL_WIDTH, _STRIP_HEIGHT - 3, -SCALE_WIDTH, 0), view.start, view.end)
        free_from = 0.0
        for start, stop, text, colour in self._marks():
            bar = axes.box_between(start, stop, 2)
            pen.fill(bar, colour)
            # A name that an earlier one pushes to the right is left out unless it stays near, and over its bar.
            left = max(bar.left(), free_from)
            is_near_bar = left == bar.left() or (left < bar.right() and left - bar.left() < 130)
            if is_near_bar and left < box.right() - 30:
                text_box = QRectF(left, 1, min(box.right() - 4 - left, 260), _STRIP_HEIGHT - 5)
                free_from = left + pen.text(text_box, text, view.theme.text) + 10

    def _marks(self) -> list[tuple[float, float, str, str]]:
        """The start, stop, name and colour of everything on the page, in order of time."""
        view = self.view
        events = view.history.events
        marks = [(start, stop, "No data", view.theme.muted) for start, stop in self._canvas.gaps]
        for kind in ("marker", "note", "physiological"):
            found = events.between(kind, view.start, view.end, view.page_seconds / 200)
            marks += [(event.start, event.stop, event.title, event_colour(event, view.theme)) for event in found]
        return sorted(marks)


class _Overlay(Panel):
    """A layer over the traces. It dims faulty rows, and says when the page does not show the present."""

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
        for _, row_box, faults in _row_boxes(view, box):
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
            self.on_click(card, lambda _: view.resume())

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


class EegPage(QWidget):
    """The trace canvas and the panels around it."""

    def __init__(self, view: View) -> None:
        super().__init__()
        self._view = view
        self.canvas = TraceCanvas(view, self)
        self.canvas.widget.setFocusPolicy(Qt.FocusPolicy.NoFocus)
        self.canvas.widget.setAttribute(Qt.WidgetAttribute.WA_TransparentForMouseEvents)
        self._labels = _RowLabels(view, self)
        self._scale = _ScaleBar(view, self)
        self._times = _TimeAxis(view, self)
        self._events = _EventStrip(view, self.canvas, self)
        self._overlay = _Overlay(view, self)
        self.cursor_layer = CursorLayer(view, self)
        self._pointer: QPointF | None = None
        self._pressed: tuple[QPointF, Caliper] | None = None
        """Where the left button went down on the traces, while it is held."""
        self.setMouseTracking(True)
        self._overlay.setMouseTracking(True)
        self.setMinimumSize(480, 200)

    def refresh(self) -> None:
        """Have the parts that have changed painted again."""
        for part in (self.canvas, self._labels, self._scale, self._times, self._events, self._overlay):
            part.refresh()
        self.cursor_layer.pointer = self._caliper_at(self._pointer) if self._pointer and self._view.paused else None
        self.cursor_layer.refresh()

    def point_of(self, time: float, row: int) -> QPointF:
        """The point of this widget at which a row's zero line is at a run time."""
        box = QRectF(self.canvas.widget.geometry())
        _, row_box, _ = _row_boxes(self._view, box)[row]
        return QPointF(Axes(box, self._view.start, self._view.end).x(time), row_box.center().y())

    def resizeEvent(self, event: QResizeEvent) -> None:
        """Place the parts, and tell the view how high the page is."""
        width = self.width()
        height = self.height() - 2 * _STRIP_HEIGHT
        for part in (self.canvas.widget, self._overlay, self.cursor_layer):
            part.setGeometry(LABEL_WIDTH, _STRIP_HEIGHT, width - LABEL_WIDTH - SCALE_WIDTH, height)
        self._labels.setGeometry(0, _STRIP_HEIGHT, LABEL_WIDTH, height)
        self._scale.setGeometry(width - SCALE_WIDTH, _STRIP_HEIGHT, SCALE_WIDTH, height)
        self._events.setGeometry(0, 0, width, _STRIP_HEIGHT)
        self._times.setGeometry(0, _STRIP_HEIGHT + height, width, _STRIP_HEIGHT)
        dpi = self.screen().physicalDotsPerInchY()
        if not 60 <= dpi <= 200:  # Some screens report a size that cannot be true.
            dpi = _USUAL_DPI
        self._view.page_height_mm = _MM_PER_INCH * height / dpi
        self._view.max_rows = min(_MAX_ROWS, height // _MIN_ROW_HEIGHT)

    def mousePressEvent(self, event: QMouseEvent) -> None:
        """Show the clicked row in detail, and drop the last measurement."""
        self.cursor_layer.caliper = None
        caliper = self._caliper_at(event.position())
        self._pressed = (event.position(), caliper) if caliper and event.button() == Qt.MouseButton.LeftButton else None
        for row, row_box, _ in _row_boxes(self._view, QRectF(self.canvas.widget.geometry())):
            if row_box.top() <= event.position().y() < row_box.bottom():
                self._view.select_channel(row.label)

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
        """Hide the pointer's hairline."""
        self._pointer = None

    def _time_at(self, x: float) -> float:
        view = self._view
        time = Axes(QRectF(self.canvas.widget.geometry()), view.start, view.end).time_at(x)
        return min(max(time, view.start, 0.0), view.end)

    def _caliper_at(self, point: QPointF) -> Caliper | None:
        """The time at a point, on the trace whose zero line is nearest. None if the point is not on the traces."""
        view = self._view
        box = QRectF(self.canvas.widget.geometry())
        layout = view.page_layout
        traces = [(zero_line, row, False) for zero_line, row in zip(layout.zero_lines, view.rows, strict=True)]
        if ecg := view.ecg_definition:
            traces.append((layout.ecg_zero_line, ecg.rows[0], True))
        if not traces or not box.contains(point):
            return None
        _, row, is_ecg = min(traces, key=lambda trace: abs(box.top() + trace[0] * box.height() - point.y()))
        time = self._time_at(point.x())
        return Caliper(row, is_ecg, time, time)

    def wheelEvent(self, event: QWheelEvent) -> None:
        """Scroll by a tenth of a page for each notch of the wheel."""
        notches = (event.angleDelta().y() or event.angleDelta().x()) / WHEEL_NOTCH
        if notches:
            self._view.scroll(-notches * self._view.page_seconds / 10)

"""The cursor of the EEG page: a hairline at the pointer, and a box over a stretch that was measured."""

import math

from PySide6.QtCore import QRectF, Qt
from PySide6.QtWidgets import QWidget

from entrowatch.monitor.display.panels.panel import Panel
from entrowatch.monitor.display.panels.pen import Pen, text_width, with_opacity
from entrowatch.monitor.display.panels.plots import Axes
from entrowatch.monitor.viewmodel.cursor import Caliper, CaliperReading, read_caliper
from entrowatch.monitor.viewmodel.view import View

_TEXT_SIZE = 13
_TAG_HEIGHT = 24


class CursorLayer(Panel):
    """A layer over the traces. It shows only on a paused page, so that it costs a live page nothing."""

    def __init__(self, view: View, parent: QWidget) -> None:
        super().__init__(view, parent)
        self.setAttribute(Qt.WidgetAttribute.WA_TransparentForMouseEvents)
        self.pointer: Caliper | None = None
        """Where the pointer is, while it is over the traces."""
        self.caliper: Caliper | None = None
        """The stretch that the user has dragged over. While there is one, the pointer is not shown."""

    def state(self) -> object:
        """The caliper, and all that decides its place and its numbers."""
        view = self.view
        scale = view.end, view.page_seconds, view.sensitivity, view.ecg_microvolts
        return self.caliper or self.pointer, scale, view.trace_definition, view.ecg_definition

    def refresh(self) -> None:
        """Drop a caliper that has left the page, and hide while there is nothing to show."""
        view = self.view
        caliper = self.caliper
        if caliper is not None:
            first, last = sorted((caliper.start, caliper.stop))
            has_row = bool(view.ecg_definition) if caliper.is_ecg else caliper.row in view.rows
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
        zero_line = layout.ecg_zero_line if caliper.is_ecg else layout.zero_lines[view.rows.index(caliper.row)]
        values = (0.0, 0.0) if math.isnan(reading.lowest) else (reading.lowest, reading.highest)
        gain = view.ecg_gain if caliper.is_ecg else view.eeg_gain
        top, bottom = sorted(
            box.height() * (zero_line + min(max(gain * value, -layout.max_swing), layout.max_swing)) for value in values
        )
        return top, bottom

"""The four margins of the EEG page: the labels, the scale bars, the numbers and times, and the names of events."""

import math

from PySide6.QtCore import QPointF, QRectF
from PySide6.QtWidgets import QWidget

from entrowatch.monitor.alerts.event import in_painting_order
from entrowatch.monitor.display.panels.panel import LABEL_WIDTH, SCALE_WIDTH, Panel
from entrowatch.monitor.display.panels.pen import Axes, Pen, event_colour, text_width
from entrowatch.monitor.display.panels.trace_canvas import TraceCanvas
from entrowatch.monitor.measures.quality.artefacts import UNUSABLE, Artefact
from entrowatch.monitor.montage import Derivation
from entrowatch.monitor.viewmodel.events import MARKED_KINDS
from entrowatch.monitor.viewmodel.other_channels import OtherRow
from entrowatch.monitor.viewmodel.plots import round_up
from entrowatch.monitor.viewmodel.samples import SampleArray
from entrowatch.monitor.viewmodel.text import fault_text
from entrowatch.monitor.viewmodel.view import View
from entrowatch.streamer.items import StreamInfo

STRIP_HEIGHT = 20
"""The height in pixels of the strips above and below the traces."""
NUMBER_ROW_HEIGHT = 16
_NUMBER_WIDTH = 60
HEADER_HEIGHT = 50
"""The upper strip is this high beside columns of measures, which have their titles and limits there."""


def row_boxes(view: View, box: QRectF) -> list[tuple[Derivation, QRectF, Artefact]]:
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


class RowLabels(Panel):
    """The side, fault and name of each row, to the left of the traces."""

    def state(self) -> object:
        view = self.view
        return view.rows, view.others, view.page_layout, view.derivation, view.history.faults_at(view.detail_time)

    def draw(self, pen: Pen, box: QRectF) -> None:
        view = self.view
        theme = view.theme
        marked = view.marked_rows
        for row, row_box, faults in row_boxes(view, box):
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
        for other, zero_line in zip(view.other_traces, view.page_layout.other_zero_lines, strict=False):
            _draw_other_label(pen, view, other, zero_line * box.height())

    def tooltip_at(self, point: QPointF) -> str:
        return "Click to see this channel in detail. Click again to mark it as bad (B)"


def _draw_other_label(pen: Pen, view: View, row: OtherRow, y: float) -> None:
    pen.text(QRectF(4, y - 8, LABEL_WIDTH - 11, 16), row.channel.name, view.theme.midline, 11, "right", bold=True)


def _amount_text(amount: float, unit: str) -> str:
    """The length of a calibration bar. Its ``unit`` ends in a question mark if it is only assumed."""
    if unit.startswith("µV") and amount >= 1000:
        return f"{amount / 1000:g} {unit.replace('µ', 'm')}"
    return f"{amount:g} {unit}"


class ScaleBar(Panel):
    """The calibration bars of the EEG and of each trace under it, to the right of the traces."""

    def state(self) -> object:
        view = self.view
        return (
            view.sensitivity,
            view.page_height_mm,
            view.info,
            view.page_layout,
            list(map(view.size_of, view.other_traces)),
        )

    def draw(self, pen: Pen, box: QRectF) -> None:
        view = self.view
        theme = view.theme
        layout = view.page_layout
        free_to = box.bottom()
        for row, zero_line in zip(view.other_traces, layout.other_zero_lines, strict=False):
            y, half = zero_line * box.height(), layout.spacing * box.height() / 2
            free_to = min(free_to, y - half)
            pen.line(5, y - half, 5, y + half, theme.muted, 2)
            pen.text(
                QRectF(10, y - 7, box.width() - 10, 14), _amount_text(view.size_of(row), row.unit), theme.muted, 10
            )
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
        is_known = view.info is None or all(channel.scale for channel in view.info.channels)
        pen.label(middle, bottom + 26, _amount_text(microvolts, "µV" if is_known else "µV?"), theme.text, "centre")


class NumberRows(Panel):
    """The channels that are read as numbers, such as SpO₂, below the traces. Each number is the value at its place."""

    def __init__(self, view: View, parent: QWidget) -> None:
        super().__init__(view, parent)
        self._values: dict[int, SampleArray] = {}
        """Those of all the other channels, by the second. Only the ones on the page are kept."""
        self._source: object = None

    @property
    def rows(self) -> list[OtherRow]:
        return [row for row in self.view.others if row.is_number]

    def state(self) -> object:
        return self.rows, self.view.end, self.view.page_seconds, self.view.history.recorded

    def draw(self, pen: Pen, box: QRectF) -> None:
        view = self.view
        axes = Axes(box.adjusted(LABEL_WIDTH, 0, -SCALE_WIDTH, 0), view.start, view.end)
        step = math.ceil(_NUMBER_WIDTH * view.page_seconds / axes.box.width())
        seconds = range(math.ceil(max(view.start, 0) / step) * step, math.ceil(view.end - 0.1), step)
        for number, row in enumerate(self.rows):
            y = (number + 0.5) * NUMBER_ROW_HEIGHT
            _draw_other_label(pen, view, row, y)
            pen.text(QRectF(axes.box.right() + 10, y - 7, SCALE_WIDTH - 10, 14), row.unit, view.theme.muted, 10)
            with pen.clipped(axes.box):
                for second, values in self._read(row.info, seconds).items():
                    pen.label(axes.x(second) + 2, y, row.text_of(float(values[row.index])), view.theme.text, size=12)

    def _read(self, info: StreamInfo, seconds: range) -> dict[int, SampleArray]:
        history = self.view.history
        known = self._values if self._source == (info, history.recorded) else {}
        self._source = info, history.recorded
        self._values = {}
        for second in seconds:
            row = math.ceil(second * info.sampling_frequency)
            self._values[second] = known[second] if second in known else history.others.samples(info, row, row + 1)[0]
        return self._values


class TimeAxis(Panel):
    """The date and the times, below the traces."""

    def state(self) -> object:
        return self.view.end, self.view.page_seconds, self.view.history.clock

    def draw(self, pen: Pen, box: QRectF) -> None:
        view = self.view
        clock = view.history.clock
        if view.info is not None:
            pen.label(10, 11, clock.date(max(view.end, 0)) or clock.name, view.theme.muted)
            axes = Axes(box.adjusted(LABEL_WIDTH, 0, -SCALE_WIDTH, 0), view.start, view.end)
            axes.draw_times(pen, clock, view.theme)


class EventStrip(Panel):
    """The names of markers, notes, alerts and gaps above the traces, each with a bar for as long as it lasts."""

    def __init__(self, view: View, canvas: TraceCanvas, parent: QWidget) -> None:
        super().__init__(view, parent)
        self._canvas = canvas

    def state(self) -> object:
        marks = self._marks()
        return (marks, self.view.end, self.view.page_seconds) if marks else None

    def draw(self, pen: Pen, box: QRectF) -> None:
        view = self.view
        if box.height() > STRIP_HEIGHT:
            pen.label(LABEL_WIDTH, 13, "EEG as recorded", view.theme.text, size=14, bold=True)
        else:
            pen.label(10, 11, "EEG", view.theme.muted, bold=True)
        axes = Axes(box.adjusted(LABEL_WIDTH, box.height() - 3, -SCALE_WIDTH, 0), view.start, view.end)
        marks = self._marks()
        for start, stop, _, colour in marks:
            pen.fill(axes.box_between(start, stop, 2), colour)
        taken: list[QRectF] = []
        for start, stop, text, _ in reversed(marks):
            bar = axes.box_between(start, stop, 2)
            name = QRectF(
                bar.left(), box.height() - STRIP_HEIGHT + 1, min(text_width(text), 260) + 10, STRIP_HEIGHT - 5
            )
            for other in sorted(taken, key=QRectF.left):
                if other.intersects(name):
                    name.moveLeft(other.right())
            # A name that a more urgent one pushes to the right is left out unless it stays near, and over its bar.
            shift = name.left() - bar.left()
            if (not shift or shift < min(bar.width(), 130)) and name.left() < box.right() - 30:
                taken.append(name)
                pen.text(name.intersected(box.adjusted(0, 0, -4, 0)), text, view.theme.text)

    def _marks(self) -> list[tuple[float, float, str, str]]:
        """The start, stop, name and colour of everything on the page, in the order in which they are painted."""
        view = self.view
        marks = [(start, stop, "No data", view.theme.muted) for start, stop in self._canvas.gaps]
        for kind in MARKED_KINDS:
            found = view.history.events.between(kind, view.start, view.end, view.page_seconds / 200)
            for event in in_painting_order(reversed(found)):
                marks.append((event.onset, event.end, event.title, event_colour(event, view.theme)))
        return marks

"""The ward's window: a tile for each bed."""

import math
import threading
import time
from collections.abc import Callable

import numpy as np
from PySide6.QtCore import QPointF, QRectF, Qt
from PySide6.QtGui import QCloseEvent, QKeySequence, QMouseEvent, QShortcut
from PySide6.QtWidgets import QGridLayout, QHBoxLayout, QMainWindow, QMessageBox, QVBoxLayout, QWidget

from entrowatch.monitor.display.frame_loop import run_frames
from entrowatch.monitor.display.panels.banner import BannerTile, StatusLine, draw_level, is_flash_on
from entrowatch.monitor.display.panels.cards import restyle
from entrowatch.monitor.display.panels.panel import Panel
from entrowatch.monitor.display.panels.pen import Axes, Pen, text_width, with_opacity
from entrowatch.monitor.display.panels.toolbar import Button
from entrowatch.monitor.display.sound import AlarmSounder
from entrowatch.monitor.viewmodel.history import History
from entrowatch.monitor.viewmodel.summary import Assessment, StatusField, burden_text
from entrowatch.monitor.viewmodel.text import duration_text, join_nonempty, one_line
from entrowatch.monitor.viewmodel.theme import PRIORITY_COLOURS, style_sheet
from entrowatch.monitor.viewmodel.view import View
from entrowatch.monitor.ward.bed import Bed
from entrowatch.monitor.ward.bed_status import BedAlert, BedEeg, BedTrends
from entrowatch.monitor.ward.board import Board, assess_ward
from entrowatch.monitor.ward.local_beds import LocalBeds
from entrowatch.streamer.electrodes import side
from entrowatch.streamer.items import Floats

_FRAME_SECONDS = 0.1
_TILE_ASPECT = 1.8
"""The width of a tile over its height, at which it reads best."""

_MARGIN = 8
_GAP = 3
_LINE_HEIGHT = 19
_LEAST_HEIGHT_FOR_ALERT_LIST = 280
_MOST_ALERTS_LISTED = 4
_LEAST_HEIGHT_FOR_DETAIL = 38
_LEAST_ROW_HEIGHT = 18
_TEXT_BESIDE_EEG = 0.62
"""The texts of a tile that shows EEG shrink to this fraction of their height."""
_SCORE_THRESHOLD = 0.5
_TAGS_SHOWN = ("ENDED", "ACKNOWLEDGED")


class WardWindow(QMainWindow):
    """Shows a board. Of the beds, it can acknowledge and open only the ``local_beds``."""

    def __init__(self, board: Board, local_beds: LocalBeds, sounder: AlarmSounder) -> None:
        super().__init__()
        self.view = View(History((), 1.0))
        """The ward has no history of its own. Its panels take only the theme from this."""
        self.tiles: dict[str, BedTile] = {}
        self.banner = BannerTile(self.view, "Ward", lambda: assess_ward(board))
        self.status_line = StatusLine(self.view, self._status_fields)
        self._board = board
        self._local_beds = local_beds
        self._sounder = sounder
        self._finished = threading.Event()
        self._arrangement: tuple[list[str], int] = [], 0
        self._buttons = [
            Button(self._acknowledge_text, local_beds.acknowledge_next, "Lost monitors come first, then one bed"),
            Button("Pause sound (S)", board.pause_sound, "Only the ward's own sound is paused"),
            Button("Try sound", sounder.play_test, "Shift+S"),
        ]
        keys = {
            "A": local_beds.acknowledge_next,
            "S": board.pause_sound,
            "Shift+S": sounder.play_test,
            "T": self.view.switch_theme,
            "Ctrl+Q": self.close,
        }
        for key, action in keys.items():
            QShortcut(QKeySequence(key), self, action)
        self._lay_out()
        self.setWindowTitle("entrowatch ward")

    def run(self, finished: threading.Event) -> None:
        """Show frames until ``finished`` is set, which closing the window does."""
        self._finished = finished
        run_frames(self, self.frame, lambda seconds: _FRAME_SECONDS, finished)

    def frame(self) -> None:
        restyle(self, style_sheet(self.view.theme))
        beds = self._board.beds
        self._arrange(beds)
        for bed in beds:
            self.tiles[bed.key].bed = bed
        for panel in (self.banner, self.status_line, *self.tiles.values()):
            panel.refresh()
        for button in self._buttons:
            button.refresh()

    def closeEvent(self, event: QCloseEvent) -> None:
        """Ask first, because nothing sounds here afterwards."""
        event.ignore()
        question = QMessageBox(
            QMessageBox.Icon.NoIcon, "Close the ward?", "The beds' alerts will no longer sound here.", parent=self
        )
        question.addButton("Close the ward", QMessageBox.ButtonRole.DestructiveRole).clicked.connect(self._finished.set)
        question.setDefaultButton(question.addButton("Keep watching", QMessageBox.ButtonRole.RejectRole))
        question.setStyleSheet(f"QMessageBox {{ background: {self.view.theme.panel}; }}")
        question.setAttribute(Qt.WidgetAttribute.WA_DeleteOnClose)
        question.open()

    def _lay_out(self) -> None:
        self.banner.setFixedHeight(66)
        top = QHBoxLayout()
        top.addWidget(self.banner, 1)
        for button in self._buttons:
            button.setFixedHeight(self.banner.height())
            top.addWidget(button)
        self._beds_area = QWidget()
        self._grid = QGridLayout(self._beds_area)
        self._grid.setContentsMargins(0, 0, 0, 0)
        self._grid.setSpacing(8)
        content = QWidget()
        self.setCentralWidget(content)
        column = QVBoxLayout(content)
        column.setContentsMargins(6, 6, 6, 0)
        column.addLayout(top)
        column.addWidget(self._beds_area, 1)
        column.addWidget(self.status_line)

    def _arrange(self, beds: list[Bed]) -> None:
        """Lay the tiles out again if the beds or the best number of columns have changed."""
        keys = [bed.key for bed in beds]
        columns = best_column_count(len(beds), self._beds_area.width(), self._beds_area.height())
        if (keys, columns) == self._arrangement:
            return
        self._arrangement = keys, columns
        for key in list(self.tiles):
            self._grid.removeWidget(self.tiles[key])
            if key not in keys:
                self.tiles.pop(key).deleteLater()
        for index, bed in enumerate(beds):
            if bed.key not in self.tiles:
                self.tiles[bed.key] = BedTile(self.view, bed, self._local_beds, self._board.dismiss)
            self._grid.addWidget(self.tiles[bed.key], *divmod(index, columns))

    def _acknowledge_text(self) -> str:
        if self._board.awaits_acknowledgement:
            return "Acknowledge (A)"
        bed = self._local_beds.first_waiting
        return f"Acknowledge\n{one_line(bed.name, 24).replace('&', '&&')} (A)" if bed else ""

    def _status_fields(self) -> list[StatusField]:
        pause = math.ceil(self._board.pause_left)
        sound = f"paused, {duration_text(pause)} left" if pause else self._sounder.problem
        return [
            StatusField("Time", time.strftime("%H:%M:%S")),
            StatusField("Sound", sound or "on", is_wrong=bool(sound)),
            StatusField("Double-click", "a bed to open its window"),
        ]


class BedTile(Panel):
    """Shows ``bed``, which the window keeps up to date. ``dismiss`` is called with its key.

    The less room it has, the less it says, but both assessments always show.
    """

    def __init__(self, view: View, bed: Bed, local_beds: LocalBeds, dismiss: Callable[[str], None]) -> None:
        super().__init__(view)
        self.bed = bed
        self._local_beds = local_beds
        self._dismiss = dismiss

    def state(self) -> object:
        bed = self.bed
        flashes = is_flash_on(bed.patient), is_flash_on(bed.monitor)
        return bed.name, bed.status, bed.patient, bed.monitor, flashes, self._hint(), self._local_beds.is_local(bed)

    def mouseDoubleClickEvent(self, event: QMouseEvent) -> None:
        self._local_beds.attach(self.bed)

    def tooltip_at(self, point: QPointF) -> str:
        """Everything that a small tile has no room for."""
        bed = self.bed
        lines = [join_nonempty(": ", each.headline, each.detail) for each in (bed.patient, bed.monitor)]
        return join_nonempty(". ", bed.name, _source_text(bed), *lines, *map(_alert_text, bed.alerts), self._hint())

    def draw(self, pen: Pen, box: QRectF) -> None:
        """From the top: the name, the patient, the monitor, the list of alerts, and the alarm's EEG or the trends."""
        bed = self.bed
        eeg = bed.status.eeg if bed.status else None
        height = box.height()
        text_height = height * (_TEXT_BESIDE_EEG if eeg else 1)
        top = 0.0

        def next_strip(strip_height: float) -> QRectF:
            nonlocal top
            strip = QRectF(0, top, box.width(), strip_height)
            top += strip_height + _GAP
            return strip

        self._draw_heading(pen, next_strip(_clamp(0.14 * text_height, 20, 56)))
        self._draw_assessment(pen, next_strip(_clamp(0.25 * text_height, 24, 110)), "Patient", bed.patient)
        self._draw_assessment(pen, next_strip(_clamp(0.16 * text_height, 18, 72)), "Monitor", bed.monitor)
        if text_height >= _LEAST_HEIGHT_FOR_ALERT_LIST:
            line_count = int(min(0.125 * text_height // _LINE_HEIGHT, _MOST_ALERTS_LISTED))
            self._draw_alerts(pen, next_strip(line_count * _LINE_HEIGHT), line_count)
        rest = next_strip(height - top).adjusted(_MARGIN, 0, -_MARGIN, -_GAP)
        if hint := self._hint():
            size = 10 if height < _LEAST_HEIGHT_FOR_ALERT_LIST else 13
            rest.setBottom(rest.bottom() - size - _GAP)
            pen.text(QRectF(rest.left(), rest.bottom(), rest.width(), size + _GAP), hint, self.view.theme.accent, size)
        if eeg and rest.height() > 12:
            self._draw_eeg(pen, rest, eeg)
        elif bed.status and rest.height() > 24:
            self._draw_trends(pen, rest, bed.status.trends)

    def _hint(self) -> str:
        """The answer to what the user has just asked, or how to acknowledge a bed that the ward cannot."""
        bed = self.bed
        local_beds = self._local_beds
        is_out_of_reach = bed.waiting_at_bedside and not local_beds.is_local(bed)
        return local_beds.note(bed) or (local_beds.how_to("acknowledge", bed) if is_out_of_reach else "")

    def _draw_heading(self, pen: Pen, box: QRectF) -> None:
        """The name, and at the right the burden, or a button that dismisses a lost bed or acknowledges a local one."""
        bed = self.bed
        theme = self.view.theme
        pen.fill(box, theme.grid)
        free = box.adjusted(_MARGIN, 0, -_MARGIN, 0)
        name_size = round(0.72 * box.height())
        size = 11 if box.height() < 36 else 14
        if bed.lost or (bed.waiting_at_bedside and self._local_beds.is_local(bed)):
            text = "Dismiss" if bed.lost else "Acknowledge"
            width = text_width(text, size) + 16
            button = QRectF(free.right() - width, box.center().y() - 0.75 * size, width, 1.5 * size)
            pen.fill(button, theme.panel, 4)
            pen.text(button, text, theme.text, size, "centre")
            self.on_click(button, lambda: self._dismiss(bed.key) if bed.lost else self._local_beds.acknowledge(bed))
            free.setRight(button.left() - _MARGIN)
        elif bed.status:
            burden = bed.status.burden
            room = free.width() - text_width(bed.name, name_size, bold=True) - _MARGIN
            full = f"Seizure burden {burden_text(burden)}"
            text = full if text_width(full, size) <= room else f"Burden {burden_text(burden, with_hour=False)}"
            width = pen.text(free, text, theme.warning if burden.hour else theme.muted, size, "right")
            free.setRight(free.right() - width - _MARGIN)
        free.setLeft(free.left() + pen.text(free, bed.name, theme.text, name_size, bold=True) + 2 * _MARGIN)
        if text_width(_source_text(bed), size) <= free.width():
            pen.text(free, _source_text(bed), theme.muted, size)

    def _draw_assessment(self, pen: Pen, box: QRectF, caption: str, assessment: Assessment) -> None:
        """The headline, with the details beneath it, or beside it if the box is low."""
        free, headline_colour, detail_colour = draw_level(pen, box, assessment, self.view.theme)
        height = box.height()
        has_two_lines = height >= _LEAST_HEIGHT_FOR_DETAIL
        headline_size = round(height * (0.4 if has_two_lines else 0.55))
        detail_size = round(_clamp(0.2 * height, 11, 16))
        headline_box = QRectF(free.left(), box.top(), free.width(), 0.66 * height if has_two_lines else height)
        while headline_size > 11 and text_width(assessment.headline, headline_size, bold=True) > free.width():
            headline_size -= 1
        used = pen.text(headline_box, assessment.headline, headline_colour, headline_size, bold=True)
        beside = headline_box.adjusted(used + _MARGIN, 0, 0, 0)
        details = join_nonempty(" · ", assessment.detail, assessment.reason)
        if has_two_lines:
            pen.text(
                QRectF(free.left(), box.top() + 0.62 * height, free.width(), 0.3 * height),
                details,
                detail_colour,
                detail_size,
            )
            # The tag's first part is the priority, which the colour and the symbol give.
            tags = [tag for tag in assessment.tag.split(" · ") if tag in _TAGS_SHOWN or tag.startswith("ALSO")]
            note = " · ".join(tags) or caption.upper()
            if beside.width() > text_width(caption.upper(), 11, bold=True):
                pen.text(beside, note, detail_colour, 11, "right", bold=True)
        elif beside.width() > 60:
            pen.text(beside, details, detail_colour, detail_size)

    def _draw_alerts(self, pen: Pen, box: QRectF, line_count: int) -> None:
        theme = self.view.theme
        alerts = self.bed.alerts
        for number, each in enumerate(alerts[:line_count]):
            line = QRectF(_MARGIN + 16, box.top() + number * _LINE_HEIGHT, box.width() - 2 * _MARGIN - 16, _LINE_HEIGHT)
            pen.disc(_MARGIN + 5, line.center().y(), 4, PRIORITY_COLOURS[each.alert.priority][0])
            if number == line_count - 1 and len(alerts) > line_count:
                more = pen.text(line, f"and {len(alerts) - line_count} more", theme.warning, 13, "right")
                line.setRight(line.right() - more - _MARGIN)
            pen.text(line, _alert_text(each), theme.text, 13)

    def _draw_eeg(self, pen: Pen, box: QRectF, eeg: BedEeg) -> None:
        """As many rows as there is room for, negative up, with a line for each second and the scale beneath."""
        theme = self.view.theme
        size = 10 if box.height() < 90 else 12
        not_live = "Before the loss" if self.bed.lost else eeg.stale
        if not_live or box.height() > 3 * _LEAST_ROW_HEIGHT:
            legend = QRectF(box.left(), box.bottom() - size - 3, box.width(), size + 3)
            box = box.adjusted(0, 0, 0, -legend.height())
            title = f"Not live: {not_live.lower()}" if not_live else f"EEG of the last {eeg.seconds:g} s"
            used = pen.text(legend, title, theme.warning if not_live else theme.muted, size, bold=bool(not_live))
            scale = f"{eeg.spacing:g} {eeg.unit} a row"
            pen.text(legend.adjusted(used + _MARGIN, 0, 0, 0), scale, theme.muted, size, "right")
        traces = eeg.traces[: max(1, int(box.height() // _LEAST_ROW_HEIGHT))]
        label_width = min(max(text_width(trace.label, size) for trace in traces) + _GAP, box.width() / 4)
        axes = Axes(box.adjusted(label_width, 0, 0, 0), 0, 1, -100 * len(traces) + 25, 75)
        pen.fill(axes.box, theme.plot)
        for x in axes.x(np.arange(1, eeg.seconds) / eeg.seconds):
            pen.line(x, box.top(), x, box.bottom(), theme.grid)
        for row, trace in enumerate(traces):
            colour = theme.muted if not_live else theme.of_side(side(trace.label))
            label_box = QRectF(box.left(), axes.y(-100 * row) - size / 2, label_width, size)
            pen.text(label_box, trace.label, colour, size)
            values = -np.array(trace.values, dtype=float) - 100 * row
            pen.curve(axes.x(np.linspace(0, 1, len(values))), axes.y(values), colour, bold=False)

    def _draw_trends(self, pen: Pen, box: QRectF, trends: BedTrends) -> None:
        """The score as an area and the entropy as a line, both from 0 to 1, with their legend beneath."""
        theme = self.view.theme
        size = 10 if box.height() < 90 else 12
        legend = QRectF(box.left(), box.bottom() - size - 3, box.width(), size + 3)
        axes = Axes(box.adjusted(0, 0, 0, -legend.height()), 0, 1, 0, 100)
        pen.fill(axes.box, theme.raised)
        threshold_y = axes.y(100 * _SCORE_THRESHOLD)
        pen.line(box.left(), threshold_y, box.right(), threshold_y, theme.grid)
        score_colour, entropy_colour = (theme.muted, theme.muted) if self.bed.lost else (theme.accent, theme.midline)
        x, score = _points(axes, trends.score)
        pen.area(x, np.full_like(score, axes.box.bottom()), score, with_opacity(score_colour, 0.5))
        pen.curve(x, score, score_colour)
        pen.curve(*_points(axes, trends.entropy), entropy_colour, bold=False)
        span = duration_text(trends.seconds)
        used = pen.text(
            legend, f"{span} before the loss" if self.bed.lost else f"last {span}", theme.muted, size, "right"
        )
        legend.setRight(legend.right() - used - _MARGIN)
        for name, colour in (("Seizure score", score_colour), ("Entropy", entropy_colour)):
            legend.setLeft(legend.left() + pen.text(legend, name, colour, size) + 10)


def _points(axes: Axes, percent: tuple[int | None, ...]) -> tuple[Floats, Floats]:
    """The positions in pixels of the bins. That of a bin without a value is NaN."""
    return axes.x(np.linspace(0, 1, len(percent))), axes.y(np.array(percent, dtype=float))


def _alert_text(each: BedAlert) -> str:
    title = f"{each.title} ({each.state_text})" if each.state_text else each.title
    return join_nonempty(": ", title, each.reason)


def _source_text(bed: Bed) -> str:
    if bed.status is None:
        return ""
    stream = bed.status.stream if bed.status.stream != bed.name else ""
    return join_nonempty(" ", stream, f"on {bed.status.host}")


def _clamp(value: float, lowest: float, highest: float) -> float:
    return min(max(value, lowest), highest)


def best_column_count(count: int, width: float, height: float) -> int:
    """The number of columns that gives ``count`` tiles the most room in an area of this size."""

    def tile_size(columns: int) -> float:
        return min(width / columns / _TILE_ASPECT, height / math.ceil(count / columns))

    return max(range(1, count + 1), key=tile_size, default=1)

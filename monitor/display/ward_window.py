"""The ward's window: a tile for each bed."""

import math
import threading
import time

from PySide6.QtCore import Qt
from PySide6.QtGui import QCloseEvent, QKeySequence, QShortcut
from PySide6.QtWidgets import QGridLayout, QHBoxLayout, QMainWindow, QMessageBox, QVBoxLayout, QWidget

from entrowatch.monitor.display.frame_loop import run_frames
from entrowatch.monitor.display.panels.banner import BannerTile, StatusLine
from entrowatch.monitor.display.panels.bed_tile import BedTile
from entrowatch.monitor.display.panels.toolbar import Button
from entrowatch.monitor.display.sound import AlarmSounder
from entrowatch.monitor.viewmodel.history import History
from entrowatch.monitor.viewmodel.summary import StatusField
from entrowatch.monitor.viewmodel.text import duration_text
from entrowatch.monitor.viewmodel.theme import DARK, LIGHT, style_sheet
from entrowatch.monitor.viewmodel.view import View
from entrowatch.monitor.ward.bed import Bed
from entrowatch.monitor.ward.board import Board
from entrowatch.monitor.ward.overview import assess_ward

_FRAME_SECONDS = 0.1
_TILE_ASPECT = 1.8
"""The width of a tile over its height, at which it reads best."""


class WardWindow(QMainWindow):
    """Shows a board. It can pause the ward's own sound and dismiss a lost bed, but it changes nothing at a bedside."""

    def __init__(self, board: Board, sounder: AlarmSounder) -> None:
        super().__init__()
        self.view = View(History((), 1.0))
        """The ward has no history of its own. Its panels take only the theme from this."""
        self.tiles: dict[str, BedTile] = {}
        self.banner = BannerTile(self.view, "Ward", lambda: assess_ward(board))
        self.status_line = StatusLine(self.view, self._status_fields)
        self._board = board
        self._sounder = sounder
        self._finished = threading.Event()
        self._arrangement: tuple[list[str], int] = [], 0
        self._buttons = [
            Button(
                self._acknowledge_text,
                board.acknowledge,
                "Silence lost monitors, their alarms and the ward's own alerts",
            ),
            Button("Pause sound (S)", board.pause_sound, "Only the ward's own sound is paused"),
            Button("Try sound", sounder.play_test, "Shift+S"),
        ]
        keys = {
            "A": board.acknowledge,
            "S": board.pause_sound,
            "Shift+S": sounder.play_test,
            "T": self._switch_theme,
            "Ctrl+Q": self.close,
        }
        for key, action in keys.items():
            QShortcut(QKeySequence(key), self, action)
        self._lay_out()
        self.setWindowTitle("entrowatch ward")
        self.setStyleSheet(style_sheet(self.view.theme))

    def run(self, finished: threading.Event) -> None:
        """Show frames until ``finished`` is set, which closing the window does."""
        self._finished = finished
        run_frames(self, self.frame, lambda seconds: _FRAME_SECONDS, finished)

    def frame(self) -> None:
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
                self.tiles[bed.key] = BedTile(self.view, bed, self._board.dismiss)
            self._grid.addWidget(self.tiles[bed.key], *divmod(index, columns))

    def _acknowledge_text(self) -> str:
        return "Acknowledge (A)" if self._board.awaits_acknowledgement else ""

    def _status_fields(self) -> list[StatusField]:
        pause = math.ceil(self._board.pause_left)
        sound = f"paused, {duration_text(pause)} left" if pause else self._sounder.problem
        return [
            StatusField("Time", time.strftime("%H:%M:%S")),
            StatusField("Sound", sound or "on", is_wrong=bool(sound)),
            StatusField("Alerts", "are acknowledged at the bedside, unless its monitor was lost"),
        ]

    def _switch_theme(self) -> None:
        self.view.theme = LIGHT if self.view.theme is DARK else DARK
        self.setStyleSheet(style_sheet(self.view.theme))


def best_column_count(count: int, width: float, height: float) -> int:
    """The number of columns that gives ``count`` tiles the most room in an area of this size."""

    def tile_size(columns: int) -> float:
        return min(width / columns / _TILE_ASPECT, height / math.ceil(count / columns))

    return max(range(1, count + 1), key=tile_size, default=1)

"""The window's layout and its frames; what live monitoring and review have in common."""

import os
import sys
import threading
import time
from datetime import datetime
from pathlib import Path

from PySide6.QtCore import QBuffer, QCoreApplication, QEvent, QEventLoop, Qt, QTimer
from PySide6.QtGui import QCloseEvent, QKeySequence, QResizeEvent, QShortcut
from PySide6.QtWidgets import QHBoxLayout, QMainWindow, QSizePolicy, QSplitter, QVBoxLayout, QWidget

from entrowatch.monitor.display.keys import Keys, common_keys
from entrowatch.monitor.display.panels.banner import StatusLine, Tile
from entrowatch.monitor.display.panels.cards import Card, HelpCard, plain_label
from entrowatch.monitor.display.panels.detail_pane import DetailPane
from entrowatch.monitor.display.panels.eeg_page import EegPage
from entrowatch.monitor.display.panels.event_list import EventList
from entrowatch.monitor.display.panels.toolbar import Button, Toolbar
from entrowatch.monitor.display.panels.trend_pane import TrendPane
from entrowatch.monitor.viewmodel.summary import Field, Verdict
from entrowatch.monitor.viewmodel.theme import DARK, LIGHT, style_sheet
from entrowatch.monitor.viewmodel.view import View

_FRAME, _LONGEST_REST = 1 / 30, 0.3
_TOAST_SECONDS = 4.0
_NARROW = 1340
"""Up to this width there is no room for buttons that a key can stand in for."""
_SWITCH_INTERVAL = 0.001
"""Seconds. A frame hands over the interpreter's lock at every OpenGL call, and would wait 5 ms each time."""


def _splitter(orientation: Qt.Orientation, *parts: tuple[QWidget, int]) -> QSplitter:
    splitter = QSplitter(orientation)
    splitter.setChildrenCollapsible(False)
    splitter.setHandleWidth(4)
    for widget, _ in parts:
        splitter.addWidget(widget)
    splitter.setSizes([100 * share for _, share in parts])
    return splitter


class Window(QMainWindow):
    """A subclass says what the banner and the status line read, and adds its own keys and buttons."""

    def __init__(self, view: View, folder: Path | None, subjects: tuple[str, str], keys: list[Keys]) -> None:
        super().__init__()
        self.view, self._folder = view, folder
        self.card: Card | None = None
        self.patient, self.monitor = (
            Tile(view, subjects[0], self.judge_patient),
            Tile(view, subjects[1], self.judge_monitor),
        )
        self.toolbar, self.status_line = Toolbar(view), StatusLine(view, self.status_fields)
        self.eeg, self.trends = EegPage(view), TrendPane(view)
        self.detail, self.event_list = DetailPane(view), EventList(view)
        self.banner_buttons: list[Button] = []
        self._lay_out()
        self.toast = plain_label("", "toast")
        self.toast.setParent(self)
        self.toast.hide()
        self._toast_until = 0.0
        self._keys = keys + common_keys(self)
        self._shortcuts = [
            QShortcut(QKeySequence(name), self, act) for line in self._keys for name, act in line.actions.items()
        ]
        QShortcut(QKeySequence("Esc"), self, lambda: self.show_card(None))
        self._last_frame = time.monotonic()
        self._closed = False
        self.setStyleSheet(style_sheet(view.theme))
        self.toolbar.setMinimumWidth(1000)

    def judge_patient(self) -> Verdict:
        raise NotImplementedError

    def judge_monitor(self) -> Verdict:
        raise NotImplementedError

    def status_fields(self) -> list[Field]:
        raise NotImplementedError

    def prepare_frame(self) -> None:
        """Bring the view up to date."""

    def rest_after(self, cost: float) -> float:
        """Seconds to leave the processor alone after a frame that took ``cost``."""
        return max(_FRAME - cost, 0.25 * cost)

    def add_buttons(self, banner: list[Button], toolbar: list[Button]) -> None:
        self.banner_buttons = banner
        for button in banner:
            button.setSizePolicy(QSizePolicy.Policy.Fixed, QSizePolicy.Policy.Expanding)
            button.setFixedWidth(150)
            self._button_column.addWidget(button)
        for button in (
            *toolbar,
            Button(lambda: "Theme" * (self.width() > _NARROW), self.switch_theme, "Dark or light (T)"),
            Button(lambda: "Screenshot" * (self.width() > _NARROW), self.save_screenshot, "Save a screenshot (P)"),
            Button("Keys", self.toggle_help, "Help (?)"),
        ):
            self.toolbar.add(button)

    def run(self, finished: threading.Event) -> None:
        """Show frames until ``finished`` is set, which closing the window does. It is hidden afterwards."""
        loop, timer = QEventLoop(), QTimer()
        timer.setSingleShot(True)
        timer.setTimerType(Qt.TimerType.PreciseTimer)
        failure: Exception | None = None

        def tick() -> None:
            nonlocal failure
            began = time.monotonic()
            try:
                self.frame()
            except Exception as error:
                failure = error
            if self._closed:
                finished.set()
            if failure or finished.is_set():
                loop.quit()
            else:
                timer.start(round(1000 * min(self.rest_after(time.monotonic() - began), _LONGEST_REST)))

        timer.timeout.connect(tick)
        interval = sys.getswitchinterval()
        sys.setswitchinterval(_SWITCH_INTERVAL)
        if not self.isVisible():
            self.setGeometry(self.screen().availableGeometry())
            self.showMaximized()
        timer.start(0)
        loop.exec()
        sys.setswitchinterval(interval)
        self.hide()
        if failure is not None:
            raise failure

    def frame(self) -> None:
        """Draw what has changed, now."""
        self.prepare_frame()
        now = time.monotonic()
        self.view.advance(now - self._last_frame)
        self._last_frame = now
        for panel in (self.patient, self.monitor, self.status_line, self.trends, self.detail, self.event_list):
            panel.refresh()
        for button in (*self.toolbar.buttons, *self.banner_buttons):
            button.refresh()
        self.eeg.refresh()
        self._place_overlays(now)
        QCoreApplication.sendPostedEvents(self, QEvent.Type.UpdateRequest)
        if self.eeg.paper.error is not None:
            raise self.eeg.paper.error

    def show_card(self, card: Card | None) -> None:
        if self.card is not None:
            self.card.hide()
            self.card.deleteLater()
            self.setFocus()
        self.card = card
        for shortcut in self._shortcuts:
            shortcut.setEnabled(card is None or not card.takes_keys or shortcut.key() == QKeySequence("Ctrl+Q"))
        if card is not None:
            card.setParent(self)
            card.show()
            card.setFocus()

    def say(self, text: str) -> None:
        self.toast.setText(text)
        self._toast_until = time.monotonic() + _TOAST_SECONDS

    def step_event(self, by: int) -> None:
        if not self.event_list.step(by):
            self.say(f"There is no {'later' if by > 0 else 'earlier'} event")

    def toggle_help(self) -> None:
        lines = sorted(self._keys, key=lambda line: line.group != "Alerts")
        self.show_card(None if self.card else HelpCard((line.group, line.shown, line.meaning) for line in lines))

    def toggle_details(self) -> None:
        self._side.setVisible(self._side.isHidden())

    def toggle_full_screen(self) -> None:
        self.setWindowState(self.windowState() ^ Qt.WindowState.WindowFullScreen)

    def switch_theme(self) -> None:
        self.view.theme = LIGHT if self.view.theme is DARK else DARK
        self.setStyleSheet(style_sheet(self.view.theme))

    def save_screenshot(self) -> None:
        """Into the run's folder, or else the current one; private like the rest of a run."""
        path = (self._folder or Path()) / f"screenshot_{datetime.now():%Y-%m-%d_%H%M%S_%f}"[:-3]
        path, picture = path.with_suffix(".png"), QBuffer()
        self.toast.hide()
        self.grab().save(picture, "PNG")
        try:
            with open(path, "xb", opener=lambda name, flags: os.open(name, flags, 0o600)) as file:
                file.write(picture.data().data())
        except OSError as error:
            self.say(f"The screenshot could not be saved as {path}: {error.strerror}")
        else:
            self.say(f"Saved {path}")

    def closeEvent(self, event: QCloseEvent) -> None:
        self._closed = True

    def resizeEvent(self, event: QResizeEvent) -> None:
        self._banner.setFixedHeight(76 if self.height() < 900 else 100)

    def _lay_out(self) -> None:
        self._banner, self._button_column = QWidget(), QVBoxLayout()
        banner = QHBoxLayout(self._banner)
        banner.addWidget(self.patient, 5)
        banner.addLayout(self._button_column)
        banner.addWidget(self.monitor, 3)
        self._side = _splitter(Qt.Orientation.Vertical, (self.detail, 82), (self.event_list, 18))
        main = _splitter(Qt.Orientation.Vertical, (self.eeg, 60), (self.trends, 40))
        self.setCentralWidget(whole := QWidget())
        column = QVBoxLayout(whole)
        column.addWidget(self._banner)
        column.addWidget(self.toolbar)
        column.addWidget(_splitter(Qt.Orientation.Horizontal, (main, 70), (self._side, 30)), 1)
        column.addWidget(self.status_line)
        for layout in (banner, column):
            layout.setContentsMargins(0, 0, 0, 0)
            layout.setSpacing(4)

    def _place_overlays(self, now: float) -> None:
        top = self.toolbar.geometry().bottom() + 12
        if self.card is not None and self.card.isHidden():
            self.show_card(None)
        if (card := self.card) is not None:
            card.refresh()
            width = max(card.sizeHint().width(), card.minimumWidth())
            height = card.heightForWidth(width) if card.hasHeightForWidth() else card.sizeHint().height()
            card.setGeometry((self.width() - width) // 2, top + 16, width, min(height, self.height() - top - 50))
        self.toast.setVisible(now < self._toast_until)
        if self.toast.isVisible():
            self.toast.adjustSize()
            self.toast.move(max(0, (self.eeg.width() - self.toast.width()) // 2), top + self.eeg.height() - 80)

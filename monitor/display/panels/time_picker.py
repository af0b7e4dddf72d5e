"""Pointing at a moment on the EEG page."""

from collections.abc import Callable

from PySide6.QtCore import QEvent, QRectF, Qt
from PySide6.QtGui import QKeyEvent, QMouseEvent
from PySide6.QtWidgets import QWidget

from entrowatch.monitor.display.panels.panel import Panel
from entrowatch.monitor.display.panels.pen import Pen, text_width, with_opacity
from entrowatch.monitor.viewmodel.view import View

_ENTER_KEYS = (Qt.Key.Key_Return, Qt.Key.Key_Enter)


class TimePicker(Panel):
    """A line over the ``traces`` that follows the pointer. A click or Enter takes its time, and Esc gives up.

    The window's keys stay on, so that the page can be scrolled beneath the line.
    """

    def __init__(self, view: View, traces: QWidget) -> None:
        super().__init__(view, traces.parentWidget())
        self._traces = traces
        self._question = ""
        self._on_picked: Callable[[float], object] = lambda time: None
        self._since: float | None = None
        self._fraction = 0.5
        """Where the line is, from the left edge of the page to the right."""
        self.setMouseTracking(True)
        self.hide()

    @property
    def time(self) -> float:
        """The run time under the line, in seconds."""
        return self.view.start + self._fraction * self.view.page_seconds

    def ask(self, question: str, on_picked: Callable[[float], object], since: float | None = None) -> None:
        """Hold the page and ask for a run time. The stretch from the run time ``since`` to the line is shaded."""
        if not self.view.paused:
            self.view.pause_at(self.view.end)
        if since is None:
            self._fraction = 0.5
        self._question = question
        self._on_picked = on_picked
        self._since = since
        self.setGeometry(self._traces.geometry())
        self.show()
        self.raise_()
        self.setFocus()

    def dismiss(self) -> None:
        """Stop asking."""
        if self.isVisible():
            self.window().setFocus()
            self.hide()

    def refresh(self) -> None:
        """Stay over the traces, and give up if the page goes live."""
        if not self.view.paused:
            self.dismiss()
        if self.isVisible():
            self.setGeometry(self._traces.geometry())
        super().refresh()

    def state(self) -> object:
        """The question, the page and the line."""
        return self._question, self.view.start, self.view.end, self._fraction

    def draw(self, pen: Pen, box: QRectF) -> None:
        """Paint the line with its time, and the question."""
        view = self.view
        theme = view.theme
        x = self._fraction * box.width()
        if self._since is not None:
            left = max(0.0, (self._since - view.start) / view.page_seconds * box.width())
            pen.fill(QRectF(left, 0, max(0.0, x - left), box.height()), with_opacity(theme.accent, 0.18))
        pen.line(x, 0, x, box.height(), theme.accent, 2)
        text = f"{self._question} {view.history.clock.text(max(self.time, 0))} · click or Enter · Esc cancels"
        label = QRectF(0, box.height() - 28, text_width(text, 12, True) + 20, 24)
        label.moveLeft(max(0.0, min(x - label.width() / 2, box.width() - label.width())))
        pen.fill(label, theme.accent, 12)
        pen.text(label, text, theme.panel, 12, "centre", bold=True)

    def mouseMoveEvent(self, event: QMouseEvent) -> None:
        """Move the line to the pointer."""
        self._fraction = min(max(event.position().x() / self.width(), 0.0), 1.0)

    def mousePressEvent(self, event: QMouseEvent) -> None:
        """Take the time under the pointer."""
        if event.button() == Qt.MouseButton.LeftButton:
            self.mouseMoveEvent(event)
            self._pick()

    def keyPressEvent(self, event: QKeyEvent) -> None:
        """Take the time under the line on Enter, and give up on Esc."""
        if event.key() in _ENTER_KEYS and not event.isAutoRepeat():
            self._pick()
        elif event.key() == Qt.Key.Key_Escape:
            self.dismiss()

    def event(self, event: QEvent) -> bool:
        """Claim Esc, which would otherwise go to the window's shortcut."""
        is_override = event.type() == QEvent.Type.ShortcutOverride
        if is_override and isinstance(event, QKeyEvent) and event.key() == Qt.Key.Key_Escape:
            event.accept()
            return True
        return super().event(event)

    def _pick(self) -> None:
        self.dismiss()
        self._on_picked(self.time)

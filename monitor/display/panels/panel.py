"""The base of every painted part of the window."""

import html
import traceback
from collections.abc import Callable, Iterable
from functools import partial
from typing import TypeAlias

from PySide6.QtCore import QEvent, QPoint, QPointF, QRectF, Qt
from PySide6.QtGui import QHelpEvent, QMouseEvent, QPainter, QPaintEvent
from PySide6.QtWidgets import QMenu, QToolTip, QWidget

from entrowatch.monitor.display.panels.pen import Pen
from entrowatch.monitor.viewmodel.view import View

Choices: TypeAlias = Iterable[tuple[str, bool, Callable[[], object]]]
"""Each with its text, whether it is in force, and what choosing it does."""

GUTTER = 124
"""Width of the labels to the left of the EEG page and the trends."""
MARGIN = 62
"""Width of the scales to their right."""


def offer(parent: QWidget, at: QPoint, choices: Choices) -> None:
    """Open a menu at a point of ``parent``, without waiting for the answer."""
    menu = QMenu(parent)
    menu.setAttribute(Qt.WidgetAttribute.WA_DeleteOnClose)
    for text, chosen, choose in choices:
        action = menu.addAction(text.replace("&", "&&"))
        action.setCheckable(True)
        action.setChecked(chosen)
        action.triggered.connect(partial(lambda choose, *_: choose(), choose))
    menu.popup(parent.mapToGlobal(at))


class Panel(QWidget):
    """Drawn again when ``state`` has changed."""

    def __init__(self, view: View, parent: QWidget | None = None) -> None:
        super().__init__(parent)
        self.view = view
        self.error: Exception | None = None
        self._shown: object = None
        self._targets: list[tuple[QRectF, Callable[[QPointF], object]]] = []

    def state(self) -> object:
        """Everything that the picture depends on, other than size and theme."""
        raise NotImplementedError

    def draw(self, pen: Pen, box: QRectF) -> None:
        raise NotImplementedError

    def hint(self, point: QPointF) -> str:
        """Plain text for a resting pointer."""
        return ""

    def on_click(self, box: QRectF, act: Callable[[QPointF], object]) -> None:
        """Call this while drawing. Later targets lie on top."""
        self._targets.append((box, act))

    def refresh(self) -> None:
        if self.isVisible() and (state := (self.view.theme, self.state())) != self._shown:
            self._shown = state
            self.update()

    def paintEvent(self, event: QPaintEvent) -> None:
        self._targets = []
        with QPainter(self) as painter:
            pen, box = Pen(painter), QRectF(self.rect())
            try:
                self.draw(pen, box)
            except Exception as error:  # one plot must not take the banner with it, nor fail in silence
                if self.error is None:
                    traceback.print_exc()
                self.error = error
                pen.clip(None)
                pen.fill(box, self.view.theme.panel)
                pen.text(box, f"This could not be drawn: {error!r}", self.view.theme.warning, 13, "centre")

    def mousePressEvent(self, event: QMouseEvent) -> None:
        for box, act in reversed(self._targets):
            if event.button() == Qt.MouseButton.LeftButton and box.contains(event.position()):
                act(event.position())
                return
        event.ignore()

    def event(self, event: QEvent) -> bool:
        if isinstance(event, QHelpEvent) and event.type() == QEvent.Type.ToolTip:
            text = html.escape(self.hint(QPointF(event.pos())))
            QToolTip.showText(event.globalPos(), text and f"<p>{text}</p>", self)
            return True
        return super().event(event)

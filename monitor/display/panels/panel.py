"""The base of every painted part of the window."""

import html
from collections.abc import Callable, Iterable
from typing import TypeAlias

from PySide6.QtCore import QEvent, QPoint, QPointF, QRectF, Qt
from PySide6.QtGui import QHelpEvent, QMouseEvent, QPainter, QPaintEvent, QWheelEvent
from PySide6.QtWidgets import QMenu, QToolTip, QWidget

from entrowatch._failures import log_failure
from entrowatch.monitor.display.panels.pen import Pen
from entrowatch.monitor.viewmodel.view import View

Choices: TypeAlias = Iterable[tuple[str, bool, Callable[[], object]]]
"""The entries of a menu. Each has its text, whether it is ticked, and what choosing it does."""

LABEL_WIDTH = 124
"""The width in pixels of the labels to the left of the EEG page and the trends."""
SCALE_WIDTH = 62
"""The width in pixels of the scales to their right."""
WHEEL_NOTCH = 120
"""The angle that Qt reports for one notch of a mouse wheel."""


def open_menu(parent: QWidget, at: QPoint, choices: Choices) -> None:
    """Open a menu at a point of ``parent``, without waiting for the answer."""
    menu = QMenu(parent)
    menu.setAttribute(Qt.WidgetAttribute.WA_DeleteOnClose)
    for text, chosen, choose in choices:
        action = menu.addAction(text.replace("&", "&&"))
        action.setCheckable(True)
        action.setChecked(chosen)
        action.triggered.connect(lambda _checked=False, choose=choose: choose())
    menu.popup(parent.mapToGlobal(at))


class Panel(QWidget):
    """A widget that paints itself from a view, and does so again only when its ``state`` has changed."""

    is_overlay = False
    """Whether what lies beneath it shows through. Any other panel is drawn on the theme's background."""

    def __init__(self, view: View, parent: QWidget | None = None) -> None:
        super().__init__(parent)
        self.view = view
        self.error: Exception | None = None
        self._shown_state: object = None
        self._wheel_angle = 0
        self.clicked_at = QPointF()
        """Where the last click was."""
        self._click_targets: list[tuple[QRectF, Callable[[], object], str]] = []

    def state(self) -> object:
        """Everything that the picture depends on, other than size and theme."""
        raise NotImplementedError

    def draw(self, pen: Pen, box: QRectF) -> None:
        """Paint the panel, which fills ``box``."""
        raise NotImplementedError

    def tooltip_at(self, point: QPointF) -> str:
        """The plain text to show when the pointer rests at a point."""
        return next((tooltip for box, _, tooltip in self._click_targets if tooltip and box.contains(point)), "")

    def on_click(self, box: QRectF, action: Callable[[], object], tooltip: str = "") -> None:
        """While drawing, make a box clickable. Where boxes overlap, the later one wins."""
        self._click_targets.append((box, action, tooltip))

    def menu_on_click(self, box: QRectF, choices: Choices) -> None:
        """While drawing, make a click in a box open a menu."""
        entries = list(choices)
        self.on_click(box, lambda: open_menu(self, self.clicked_at.toPoint(), entries))

    def notches(self, event: QWheelEvent) -> int:
        """1 or −1 once the wheel has turned up or down by a notch, and otherwise 0. A touchpad takes many events."""
        self._wheel_angle += event.angleDelta().y()
        if abs(angle := self._wheel_angle) < WHEEL_NOTCH:
            return 0
        self._wheel_angle = 0
        return 1 if angle > 0 else -1

    def refresh(self) -> None:
        """Ask Qt to paint the panel again if it has changed. The window calls this every frame."""
        if not self.isVisible():
            return
        state = self.view.theme, self.state()
        if state != self._shown_state:
            self._shown_state = state
            self.update()

    def paintEvent(self, event: QPaintEvent) -> None:
        """Call ``draw``. If that fails, show the error in the panel, so that the rest of the window goes on."""
        self._click_targets = []
        with QPainter(self) as painter:
            pen = Pen(painter)
            box = QRectF(self.rect())
            if not self.is_overlay:
                pen.fill(box, self.view.theme.panel)
            try:
                self.draw(pen, box)
            except Exception as error:
                log_failure(f"Drawing {type(self).__name__} failed", error)
                self.error = error
                pen.fill(box, self.view.theme.panel)
                pen.text(box, f"This could not be drawn: {error!r}", self.view.theme.warning, 13, "centre")

    def mousePressEvent(self, event: QMouseEvent) -> None:
        """Carry out the action of the box that was clicked."""
        for box, action, _ in reversed(self._click_targets):
            if event.button() == Qt.MouseButton.LeftButton and box.contains(event.position()):
                self.clicked_at = event.position()
                action()
                return
        event.ignore()

    def event(self, event: QEvent) -> bool:
        """Show the tooltip, escaped so that users' text is not taken for markup."""
        if isinstance(event, QHelpEvent) and event.type() == QEvent.Type.ToolTip:
            text = html.escape(self.tooltip_at(QPointF(event.pos())))
            QToolTip.showText(event.globalPos(), f"<p>{text}</p>" if text else "", self)
            return True
        return super().event(event)

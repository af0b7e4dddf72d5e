"""The participant's view: one bar that rises towards the reward."""

import math

from PySide6.QtCore import QRectF, Qt
from PySide6.QtGui import QCloseEvent, QColor, QKeyEvent, QPainter, QPaintEvent, QPen
from PySide6.QtWidgets import QWidget

from entrowatch.monitor.display.frame_loop import run_frames
from entrowatch.monitor.engine.feedback_pauses import RULE
from entrowatch.monitor.feedback.scorer import Feedback
from entrowatch.monitor.feedback.settings import FeedbackSettings
from entrowatch.monitor.live.outputs.reading_queue import ReadingQueue
from entrowatch.monitor.live.session import Session
from entrowatch.monitor.viewmodel.theme import DARK

_FRAME_SECONDS = 0.025
_Z_RANGE = 3.0
"""The bar spans z-scores from minus this to plus this."""
_TEXT_BY_STATE = {
    "calibrating": "Calibrating. Sit still and relax.",
    "running": "",
    "artefact": "Paused: muscle, movement or a poor contact",
    "stale": "No signal",
}


def bar_height(score: float, settings: FeedbackSettings) -> float:
    """The fraction of the bar that a score fills. Up is always towards the reward."""
    fraction = score / 100 if settings.scale == "percentile" else 0.5 + score / (2 * _Z_RANGE)
    if settings.reward != "above":
        fraction = 1 - fraction
    return min(max(fraction, 0.0), 1.0)


class FeedbackBar(QWidget):
    """A full-screen bar, which looks the same under sham feedback. Escape ends the run."""

    def __init__(self, session: Session) -> None:
        super().__init__()
        self._session = session
        self._readings = ReadingQueue(session)
        self._feedback: Feedback | None = None
        self._advice = ""
        self.setWindowTitle("entrowatch feedback")
        self.setCursor(Qt.CursorShape.BlankCursor)

    def run(self) -> None:
        """Show the bar until the session is finished."""
        self.fill_screen()
        run_frames(self.frame, lambda seconds: max(_FRAME_SECONDS - seconds, 0), self._session.finished)
        self.hide()

    def fill_screen(self) -> None:
        """Show the window over the whole screen, with or without a window manager."""
        self.setGeometry(self.screen().geometry())
        self.showFullScreen()

    def frame(self) -> None:
        """Have the bar painted again if the feedback or the advice has changed."""
        feedback = self._readings.latest.feedback if self._readings.latest else None
        advice = next((alert.message for alert in self._session.status.active_alerts if alert.rule == RULE), "")
        if feedback != self._feedback or advice != self._advice:
            self._feedback = feedback
            self._advice = advice
            self.update()

    def keyPressEvent(self, event: QKeyEvent) -> None:
        """Close on Escape."""
        if event.key() == Qt.Key.Key_Escape:
            self.close()

    def closeEvent(self, event: QCloseEvent) -> None:
        """End the run."""
        self._session.finished.set()

    def paintEvent(self, event: QPaintEvent) -> None:
        """Paint the bar, the line at which the reward begins, and the texts."""
        settings = self._session.settings.feedback
        feedback = self._feedback
        width = self.width()
        height = self.height()
        box = QRectF(0.42 * width, 0.08 * height, 0.16 * width, 0.74 * height)
        with QPainter(self) as painter:
            painter.fillRect(self.rect(), DARK.window)
            painter.fillRect(box, DARK.raised)
            if feedback and math.isfinite(feedback.score):
                empty = (1 - bar_height(feedback.score, settings)) * box.height()
                painter.fillRect(box.adjusted(0, empty, 0, 0), DARK.good if feedback.reward else DARK.muted)
            goal = round(box.bottom() - bar_height(settings.limit, settings) * box.height())
            painter.setPen(QPen(QColor(DARK.text), max(2, height // 270)))
            painter.drawLine(round(0.39 * width), goal, round(0.61 * width), goal)
            state_text = _TEXT_BY_STATE[feedback.state] if feedback else "Waiting for the stream"
            self._write(painter, state_text, 0.85, 0.04, DARK.text)
            self._write(painter, self._advice, 0.01, 0.022, DARK.muted)
            self._write(painter, "Esc ends the run · research software, not a medical device", 0.95, 0.016, DARK.muted)

    def _write(self, painter: QPainter, text: str, top: float, size: float, colour: str) -> None:
        """Write centred text. ``top`` and ``size`` are fractions of the window's height."""
        font = painter.font()
        font.setPixelSize(max(11, round(size * self.height())))
        painter.setFont(font)
        painter.setPen(colour)
        flags = Qt.AlignmentFlag.AlignHCenter | Qt.TextFlag.TextWordWrap
        painter.drawText(QRectF(0, top * self.height(), self.width(), self.height()), flags, text)

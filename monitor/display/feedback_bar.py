"""The participant's view: one bar that rises towards the reward."""

import math

from PySide6.QtCore import QRectF, Qt, QTimer
from PySide6.QtGui import QCloseEvent, QColor, QKeyEvent, QPainter, QPaintEvent, QPen
from PySide6.QtWidgets import QApplication, QWidget

from entrowatch.monitor.engine.feedback_pauses import RULE
from entrowatch.monitor.feedback.scorer import Feedback
from entrowatch.monitor.feedback.settings import FeedbackSettings
from entrowatch.monitor.live.outputs.mailbox import Mailbox
from entrowatch.monitor.live.session import Session
from entrowatch.monitor.viewmodel.theme import DARK

_FRAME_MILLISECONDS = 25
_Z_RANGE = 3.0
_WORDS = {
    "calibrating": "Calibrating. Sit still and relax.",
    "running": "",
    "artefact": "Paused: muscle, movement or a poor contact",
    "stale": "No signal",
}


def bar_height(score: float, settings: FeedbackSettings) -> float:
    """From 0 to 1. Up is always towards the reward."""
    share = score / 100 if settings.scale == "percentile" else 0.5 + score / (2 * _Z_RANGE)
    return min(max(share if settings.reward == "above" else 1 - share, 0.0), 1.0)


class FeedbackBar(QWidget):
    """Full screen; Escape ends the run. It looks the same under sham feedback."""

    def __init__(self, session: Session) -> None:
        super().__init__()
        self._session, self._mailbox = session, Mailbox(session)
        self._feedback: Feedback | None = None
        self._advice = ""
        self._timer = QTimer(self)
        self._timer.timeout.connect(self._tick)
        self.setWindowTitle("entrowatch feedback")
        self.setCursor(Qt.CursorShape.BlankCursor)

    def run(self) -> None:
        """Show it until the session is finished."""
        self.start()
        QApplication.exec()

    def start(self) -> None:
        self.setGeometry(self.screen().geometry())
        self.showFullScreen()
        self._timer.start(_FRAME_MILLISECONDS)

    def keyPressEvent(self, event: QKeyEvent) -> None:
        if event.key() == Qt.Key.Key_Escape:
            self.close()

    def closeEvent(self, event: QCloseEvent) -> None:
        self._timer.stop()
        self._session.finished.set()

    def paintEvent(self, event: QPaintEvent) -> None:
        settings, feedback, width, height = self._session.settings.feedback, self._feedback, self.width(), self.height()
        frame = QRectF(0.42 * width, 0.08 * height, 0.16 * width, 0.74 * height)
        with QPainter(self) as painter:
            painter.fillRect(self.rect(), DARK.window)
            painter.fillRect(frame, DARK.raised)
            if feedback and math.isfinite(feedback.score):
                empty = (1 - bar_height(feedback.score, settings)) * frame.height()
                painter.fillRect(frame.adjusted(0, empty, 0, 0), DARK.good if feedback.reward else DARK.muted)
            goal = round(frame.bottom() - bar_height(settings.limit, settings) * frame.height())
            painter.setPen(QPen(QColor(DARK.text), max(2, height // 270)))
            painter.drawLine(round(0.39 * width), goal, round(0.61 * width), goal)
            words = _WORDS[feedback.state] if feedback else "Waiting for the stream"
            self._write(painter, words, 0.85, 0.04, DARK.text)
            self._write(painter, self._advice, 0.01, 0.022, DARK.muted)
            self._write(painter, "Esc ends the run · research software, not a medical device", 0.95, 0.016, DARK.muted)

    def _write(self, painter: QPainter, text: str, top: float, size: float, colour: str) -> None:
        font = painter.font()
        font.setPixelSize(max(11, round(size * self.height())))
        painter.setFont(font)
        painter.setPen(colour)
        flags = Qt.AlignmentFlag.AlignHCenter | Qt.TextFlag.TextWordWrap
        painter.drawText(QRectF(0, top * self.height(), self.width(), self.height()), flags, text)

    def _tick(self) -> None:
        feedback = self._mailbox.latest.feedback if self._mailbox.latest else None
        advice = next((alert.message for alert in self._session.status.active_alerts if alert.rule == RULE), "")
        if self._session.finished.is_set():
            self.close()
        elif (feedback, advice) != (self._feedback, self._advice):
            self._feedback, self._advice = feedback, advice
            self.update()

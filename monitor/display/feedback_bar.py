"""The participant's view: one bar that rises towards the reward, on a screen of its own if there is one."""

import math

from PySide6.QtCore import QRectF, Qt, QTimer
from PySide6.QtGui import (
    QCloseEvent,
    QColor,
    QGuiApplication,
    QKeyEvent,
    QKeySequence,
    QPainter,
    QPaintEvent,
    QPen,
    QScreen,
)
from PySide6.QtWidgets import QWidget

from entrowatch.monitor.display.frame_loop import run_frames
from entrowatch.monitor.feedback.scorer import RECALIBRATE, Feedback
from entrowatch.monitor.feedback.settings import FeedbackSettings
from entrowatch.monitor.live.outputs.reading_queue import ReadingQueue
from entrowatch.monitor.live.session import Session
from entrowatch.monitor.viewmodel.feedback import RECALIBRATE_KEY, score_range
from entrowatch.monitor.viewmodel.theme import DARK
from entrowatch.streamer.errors import InputError

_FRAME_MILLISECONDS = 25
_END_CHECK_SECONDS = 0.1


def bar_height(score: float, settings: FeedbackSettings) -> float:
    """The fraction of the bar that a score fills. Up is always towards the reward."""
    low, high = score_range(settings)
    fraction = (score - low) / (high - low)
    if settings.reward != "above":
        fraction = 1 - fraction
    return min(max(fraction, 0.0), 1.0)


def caption_of(feedback: Feedback | None) -> str:
    """The few words under an empty bar. Causes and remedies are for the experimenter."""
    if feedback is None or feedback.state == "stale":
        return "Please wait"
    if feedback.state == "running":
        return ""
    if feedback.state == "rest":
        return "Rest"
    return "Sit still and relax" if feedback.state == "calibrating" or feedback.progress < 1 else "Paused"


def choose_screens(wanted: str | None) -> tuple[QScreen, int | None]:
    """The participant's screen, and the index of the experimenter's if there is a second.

    ``wanted`` is a screen's number, from 1 for the primary one, or its name. Without it, the participant gets the
    second screen, or the only one. Raises ``InputError``, which lists the screens, if there is no such screen.
    """
    screens = QGuiApplication.screens()  # The primary one comes first.
    if wanted is None:
        matches = screens[1:] or screens
    else:
        numbered = enumerate(screens, 1)
        matches = [
            screen for number, screen in numbered if wanted.casefold() in (str(number), screen.name().casefold())
        ]
    if not matches:
        listed = "; ".join(_describe_screen(number, screen) for number, screen in enumerate(screens, 1))
        raise InputError(f"--bar-screen: there is no screen {wanted!r}; the screens are {listed}")
    return matches[0], next((index for index, screen in enumerate(screens) if screen is not matches[0]), None)


def _describe_screen(number: int, screen: QScreen) -> str:
    return f"{number} ({screen.name()}, {screen.size().width()}×{screen.size().height()})"


class FeedbackBar(QWidget):
    """A bar that fills ``screen``, and looks the same under sham feedback. Escape ends the run."""

    def __init__(self, session: Session, screen: QScreen | None = None) -> None:
        super().__init__()
        self._session = session
        self._readings = ReadingQueue(session)
        self._feedback: Feedback | None = None
        self._timer = QTimer(self, interval=_FRAME_MILLISECONDS)
        self._timer.setTimerType(Qt.TimerType.PreciseTimer)
        self._timer.timeout.connect(self.frame)
        self.setWindowTitle("entrowatch feedback")
        self.setCursor(Qt.CursorShape.BlankCursor)
        if screen is not None:
            self.setScreen(screen)

    def run(self) -> None:
        """Show the bar by itself until the session is finished."""
        self.fill_screen()
        run_frames(self, lambda: None, lambda seconds: _END_CHECK_SECONDS, self._session.finished)

    def fill_screen(self) -> None:
        """Show the bar over its whole screen, with or without a window manager. Any event loop then keeps it moving."""
        self.setGeometry(self.screen().geometry())
        self.showFullScreen()
        self._timer.start()

    def frame(self) -> None:
        """Have the bar painted again if the feedback has changed."""
        feedback = self._readings.latest.feedback if self._readings.latest else None
        if feedback != self._feedback:
            self._feedback = feedback
            self.update()

    def keyPressEvent(self, event: QKeyEvent) -> None:
        """Close on Escape, and recalibrate on the same key as the monitor's window."""
        if event.key() == Qt.Key.Key_Escape:
            self.close()
        elif QKeySequence(event.keyCombination()) == QKeySequence(RECALIBRATE_KEY) and not event.isAutoRepeat():
            self._session.command(RECALIBRATE, origin="bar")

    def closeEvent(self, event: QCloseEvent) -> None:
        self._session.finished.set()

    def paintEvent(self, event: QPaintEvent) -> None:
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
            goal = round(
                box.bottom() - bar_height(feedback.threshold if feedback else settings.limit, settings) * box.height()
            )
            painter.setPen(QPen(QColor(DARK.text), max(2, height // 270)))
            painter.drawLine(round(0.39 * width), goal, round(0.61 * width), goal)
            font = painter.font()
            font.setPixelSize(max(11, round(0.04 * height)))
            painter.setFont(font)
            painter.drawText(
                QRectF(0, 0.85 * height, width, height), Qt.AlignmentFlag.AlignHCenter, caption_of(feedback)
            )

"""The loop that draws the frames of every window."""

import threading
import time
from collections.abc import Callable

from PySide6.QtCore import QEventLoop, Qt, QTimer
from PySide6.QtWidgets import QApplication, QWidget


def run_frames(
    window: QWidget, draw_frame: Callable[[], None], rest_after: Callable[[float], float], finished: threading.Event
) -> None:
    """Draw frames, and handle Qt's events between them, until ``finished`` is set.

    Args:
        window: It fills its screen unless it is on show already, and is hidden at the end.
        draw_frame: Draws one frame. If it raises, the loop ends and raises the same error, which Qt would only print.
        rest_after: From the seconds that a frame took to the seconds to wait before the next.
        finished: Any thread may set it.
    """
    loop = QEventLoop()
    timer = QTimer(singleShot=True)
    timer.setTimerType(Qt.TimerType.PreciseTimer)
    failure: Exception | None = None

    def next_frame() -> None:
        nonlocal failure
        began = time.monotonic()
        try:
            draw_frame()
        except Exception as error:
            failure = error
        if failure is not None or finished.is_set():
            if dialog := QApplication.activeModalWidget():  # Its own loop would keep this one from ending.
                dialog.close()
            loop.quit()
        else:
            timer.start(round(1000 * rest_after(time.monotonic() - began)))

    timer.timeout.connect(next_frame)
    timer.start(0)
    if not window.isVisible():
        window.setGeometry(window.screen().availableGeometry())
        window.showMaximized()
    loop.exec()
    timer.timeout.disconnect()  # Python cannot collect a cycle that goes through Qt, and this one holds the window.
    window.hide()
    if failure is not None:
        raise failure
    if not finished.is_set():
        raise ConnectionError("the display has gone")  # Qt then ends its loop as if all were well.

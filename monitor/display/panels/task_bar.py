"""Long work on another thread, with its progress and a way to cancel."""

import threading
from collections.abc import Callable
from concurrent.futures import CancelledError, Future, ThreadPoolExecutor
from pathlib import Path
from typing import Any, TypeVar

from PySide6.QtCore import QUrl
from PySide6.QtGui import QDesktopServices, QHideEvent
from PySide6.QtWidgets import QHBoxLayout, QProgressBar, QWidget

from entrowatch._failures import log_failure
from entrowatch.monitor.display.panels.cards import plain_label
from entrowatch.monitor.display.panels.toolbar import Button
from entrowatch.monitor.viewmodel.library import Progress
from entrowatch.streamer.errors import InputError

_Result = TypeVar("_Result")
_STEPS = 1000


class TaskBar(QWidget):
    """Runs one task at a time, and then says how it ended. It takes no room before the first, or once it is closed."""

    def __init__(self) -> None:
        super().__init__()
        self.label = plain_label("", wrap=True)
        self._problem = plain_label("", "problem", wrap=True)
        self.bar = QProgressBar(textVisible=False)
        self.bar.setMaximumSize(260, 10)
        self._buttons = [
            Button(lambda: self._link_text, self._follow_link),
            Button(lambda: "Cancel" if self.is_busy else "Close", self._cancel_or_close),
        ]
        row = QHBoxLayout(self)
        row.setContentsMargins(10, 0, 4, 0)
        for widget in (self.label, self._problem, self.bar, *self._buttons):
            row.addWidget(widget, 0 if widget in self._buttons else 1)
        self._task: tuple[Future[Any], Callable[[Any], object]] | None = None
        self._cancelled = threading.Event()
        self._fraction = 0.0
        self._link_text = ""
        self._link = Path()
        self.hide()

    @property
    def is_busy(self) -> bool:
        return self._task is not None

    def start(self, text: str, work: Callable[[Progress], _Result], finish: Callable[[_Result], object]) -> None:
        """Call ``work`` on a thread, and later ``finish`` on this one. After Cancel, reporting progress raises."""
        self.cancel()
        cancelled = self._cancelled = threading.Event()

        def progress(fraction: float) -> None:
            if cancelled.is_set():
                raise CancelledError
            self._fraction = fraction

        self._fraction = 0.0
        thread = ThreadPoolExecutor(1, "task")  # Python waits for it at the exit, so that it can remove its drafts.
        self._task = thread.submit(work, progress), finish
        thread.shutdown(wait=False)
        self.say(text)

    def cancel(self) -> None:
        self._cancelled.set()

    def say(self, text: str, problem: str = "", link_text: str = "", link: Path = Path()) -> None:
        """Show a text and a problem. With ``link_text``, a button opens ``link`` in the user's own program."""
        for label, words in ((self.label, text), (self._problem, problem)):
            label.setText(words)
            label.setVisible(bool(words))
        self._link_text, self._link = link_text, link
        self.show()

    def refresh(self) -> None:
        """Show the progress, and finish the task if it is done. The window calls this every frame."""
        if self._task is not None and self._task[0].done():
            (future, finish), self._task = self._task, None
            try:
                result = future.result()
            except CancelledError:
                self.say("Cancelled. Nothing was saved.")
            except (InputError, OSError) as error:
                self.say("", str(error))
            except Exception as error:
                log_failure("A task of the window failed", error)
                self.say("", f"This failed: {error!r}")
            else:
                finish(result)
        self.bar.setVisible(self.is_busy)
        self.bar.setMaximum(_STEPS if self._fraction else 0)  # Without a maximum, the bar only shows that it is busy.
        self.bar.setValue(round(_STEPS * self._fraction))
        for button in self._buttons:
            button.refresh()

    def hideEvent(self, event: QHideEvent) -> None:
        """A task ends with its card or its window, but goes on while the window is minimised."""
        if not event.spontaneous():
            self.cancel()

    def _cancel_or_close(self) -> None:
        if self.is_busy:
            self.cancel()
            self.say("Cancelling…")
        else:
            self.hide()

    def _follow_link(self) -> None:
        if not QDesktopServices.openUrl(QUrl.fromLocalFile(self._link.resolve())):
            self.say(self.label.text(), "No program was found to open it")

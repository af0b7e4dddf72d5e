"""A reader's sitting: the window that offers the recent runs, and then one review after another."""

import threading
from pathlib import Path

from PySide6.QtGui import QCloseEvent, QKeySequence, QShortcut
from PySide6.QtWidgets import QMainWindow

from entrowatch.monitor.display.frame_loop import run_frames
from entrowatch.monitor.display.panels.reader_cards import OpenCard
from entrowatch.monitor.display.review_window import ReviewWindow
from entrowatch.monitor.settings.user_state import recall
from entrowatch.monitor.viewmodel.library import Library
from entrowatch.monitor.viewmodel.review import Review
from entrowatch.monitor.viewmodel.theme import DARK, LIGHT, style_sheet

_FRAME_SECONDS = 0.05


class StartWindow(QMainWindow):
    """Holds nothing but the card that opens a run or a recording."""

    def __init__(self, library: Library) -> None:
        super().__init__()
        self.opened: tuple[Review, Path] | None = None
        self.card = OpenCard(library, lambda review, path: setattr(self, "opened", (review, path)))
        self.setWindowTitle("entrowatch review")
        self.setStyleSheet(style_sheet(LIGHT if recall("display").get("theme") == LIGHT.name else DARK))
        self.setCentralWidget(self.card)
        self.resize(860, 560)
        for key in ("Esc", "Ctrl+Q"):
            QShortcut(QKeySequence(key), self, self.card.hide)

    def run(self, finished: threading.Event) -> None:
        """Show the window until something is ``opened``, the user gives up, or ``finished`` is set."""

        def frame() -> None:
            self.card.refresh()
            if self.opened or self.card.isHidden():
                finished.set()

        self.show()
        self.card.setFocus()
        run_frames(self, frame, lambda taken: _FRAME_SECONDS, finished)

    def closeEvent(self, event: QCloseEvent) -> None:
        """The frame loop hides the window when it ends."""
        event.ignore()
        self.card.hide()


class _WindowEnd(threading.Event):
    """A window sets this to end itself. It also counts as set once the whole ``sitting`` is finished."""

    def __init__(self, sitting: threading.Event) -> None:
        super().__init__()
        self._sitting = sitting

    def is_set(self) -> bool:
        return super().is_set() or self._sitting.is_set()


def read(library: Library, finished: threading.Event, path: Path | None = None, review: Review | None = None) -> None:
    """Show windows until the user quits or ``finished`` is set. The first has ``review``, or else opens ``path``."""
    window: StartWindow | ReviewWindow = ReviewWindow(review, library, path) if review else StartWindow(library)
    if path and isinstance(window, StartWindow):
        window.card.open(path)
    window.run(_WindowEnd(finished))
    while window.opened and not finished.is_set():
        earlier, (review, path) = window, window.opened
        window = ReviewWindow(review, library, path)
        if isinstance(earlier, ReviewWindow):
            window.take_place_of(earlier)
        earlier.deleteLater()
        del earlier
        window.run(_WindowEnd(finished))

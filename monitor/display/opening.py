"""Opening the view of a live run: a window, or else the terminal. Qt is imported only once it is known to work."""

from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING

from entrowatch.monitor.display.fallback import Show, can_open_window, window_or_terminal
from entrowatch.monitor.display.terminal import TerminalView
from entrowatch.monitor.live.session import Session
from entrowatch.monitor.viewmodel.history import History

if TYPE_CHECKING:
    from entrowatch.monitor.display.live_window import LiveWindow

_TERMINAL_HISTORY_SECONDS = 600


def open_view(
    session: Session,
    headless: bool,
    folder: Path | None,
    prepare_window: Callable[["LiveWindow"], None] = lambda window: None,
    open_terminal: Callable[[TerminalView], Show] = lambda terminal: terminal.open(),
) -> Show:
    """Attach a view to a session that has not started. Returns a function that shows it until the session ends.

    With ``prepare_window`` and ``open_terminal``, a caller can fit either view in beside a window of its own.
    """

    columns = session.settings.columns
    step = session.settings.analysis.step_seconds
    if headless or not can_open_window("entrowatch.monitor.display.live_window"):
        history = History(columns, step, horizon=_TERMINAL_HISTORY_SECONDS, budget=0)
        terminal = TerminalView(session, history, folder)
        session.attach("display", history.add_without_samples)
        return open_terminal(terminal)

    history = History(columns, step, settings=session.settings)
    terminal = TerminalView(session, history, folder)
    session.attach("display", history.add)

    def open_window() -> Show:
        from entrowatch.monitor.display.live_window import LiveWindow

        window = LiveWindow(session, history, folder)
        prepare_window(window)
        return lambda: window.run(session.finished)

    def fall_back(error: Exception) -> Show:
        session.report("window_failed", True, f"The window failed ({error}); monitoring goes on")
        return open_terminal(terminal)

    return window_or_terminal(open_window, fall_back)


def open_feedback_view(session: Session, folder: Path | None, screen: str | None = None) -> Show:
    """Like ``open_view``, with the feedback bar on the ``screen`` of that number or name.

    The monitor's window opens on another screen. If there is none, or the window fails, the terminal lists the alerts.
    """
    if not can_open_window():
        return open_view(session, headless=True, folder=folder)

    from entrowatch.monitor.display.feedback_bar import FeedbackBar, choose_screens

    participants_screen, experimenters_screen = choose_screens(screen)
    bar = FeedbackBar(session, participants_screen)

    def place_window(window: "LiveWindow") -> None:
        assert experimenters_screen is not None
        window.setScreen(experimenters_screen)
        window.move(experimenters_screen.availableGeometry().topLeft())
        window.sounder.only_high_priority = True  # The participant would hear the others too.

    def open_terminal(terminal: TerminalView) -> Show:
        terminal.open()  # It prints its lines from a thread of its own, and the bar needs the main thread.
        return bar.run

    show_monitor = open_view(session, experimenters_screen is None, folder, place_window, open_terminal)

    def show() -> None:
        bar.fill_screen()
        try:
            show_monitor()
        finally:
            bar.hide()

    return show

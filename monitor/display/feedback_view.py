"""Opening the participant's view beside the experimenter's, without importing Qt before it is known to work."""

from pathlib import Path
from typing import TYPE_CHECKING

from entrowatch.monitor.display import open_view
from entrowatch.monitor.display.fallback import Show, can_open_window
from entrowatch.monitor.live.session import Session

if TYPE_CHECKING:
    from entrowatch.monitor.display.live_window import LiveWindow
    from entrowatch.monitor.display.terminal import TerminalView


def open_feedback_view(session: Session, folder: Path | None, screen: str | None = None) -> Show:
    """Like ``open_view``, with the feedback bar on the ``screen`` of that number or name.

    The monitor's window opens on another screen. If there is none, or the window fails, the terminal lists the alerts.
    """
    if not can_open_window():
        return open_view(session, headless=True, folder=folder)

    from entrowatch.monitor.display.feedback_bar import FeedbackBar
    from entrowatch.monitor.display.feedback_screens import choose_screens

    participants_screen, experimenters_screen = choose_screens(screen)
    bar = FeedbackBar(session, participants_screen)

    def place_window(window: "LiveWindow") -> None:
        assert experimenters_screen is not None
        window.setScreen(experimenters_screen)
        window.move(experimenters_screen.availableGeometry().topLeft())
        window.sounder.only_high_priority = True  # The participant would hear the others too.

    def open_terminal(terminal: "TerminalView") -> Show:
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

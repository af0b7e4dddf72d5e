"""What the user sees of a live run: a window, or a view in the terminal.

The imports are inside ``open_view``, so that importing this package loads neither numpy nor Qt.
"""

from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from entrowatch.monitor.display.live_window import LiveWindow
    from entrowatch.monitor.display.terminal import TerminalView
    from entrowatch.monitor.engine.engine import Update
    from entrowatch.monitor.live.session import Session

_TERMINAL_HISTORY_SECONDS = 600


def open_view(
    session: "Session",
    headless: bool,
    folder: Path | None,
    prepare_window: Callable[["LiveWindow"], None] = lambda window: None,
    open_terminal: Callable[["TerminalView"], Callable[[], None]] = lambda terminal: terminal.open(),
) -> Callable[[], None]:
    """Attach a view to a session that has not started. Returns a function that shows it until the session ends.

    With ``prepare_window`` and ``open_terminal``, a caller can fit either view in beside a window of its own.
    """
    from entrowatch.monitor.display.fallback import can_open_window, window_or_terminal
    from entrowatch.monitor.display.terminal import TerminalView
    from entrowatch.monitor.live.warm_up import warm_up_filters
    from entrowatch.monitor.viewmodel.ecg import EcgSamples
    from entrowatch.monitor.viewmodel.history import History

    columns = session.settings.columns
    step = session.settings.analysis.step_seconds
    if headless or not can_open_window("entrowatch.monitor.display.live_window", warm_up_filters):
        history = History(columns, step, horizon=_TERMINAL_HISTORY_SECONDS, budget=0)
        terminal = TerminalView(session, history, folder)
        session.attach("display", history.add_without_samples)
        return open_terminal(terminal)

    history = History(columns, step, settings=session.settings)
    terminal = TerminalView(session, history, folder)
    ecg = EcgSamples(history)

    def add(update: "Update") -> None:
        ecg.add(update)
        history.add(update)

    session.attach("display", add, previews=True)

    def open_window() -> Callable[[], None]:
        from entrowatch.monitor.display.live_window import LiveWindow

        window = LiveWindow(session, history, folder, ecg)
        prepare_window(window)
        return lambda: window.run(session.finished)

    def fall_back(error: Exception) -> Callable[[], None]:
        session.report("window_failed", True, f"The window failed ({error}); monitoring goes on")
        return open_terminal(terminal)

    return window_or_terminal(open_window, fall_back)

"""What the user sees of a live run: a window, or a view in the terminal."""

import sys
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from entrowatch.monitor.live.session import Session


def _load_filters() -> None:
    """Have their compilation over before samples are waiting."""
    import numpy as np

    from entrowatch.monitor.measures.dsp.iir import Filters, RunningFilter

    RunningFilter(Filters(), 256, 1).process(np.zeros((1, 1)))


def open_view(session: "Session", headless: bool, folder: Path | None) -> Callable[[], None]:
    """Attach a view to a session that has not started. The result shows it until the session is finished."""
    from entrowatch.monitor.display.qt import start_qt
    from entrowatch.monitor.display.terminal import TerminalView
    from entrowatch.monitor.viewmodel.history import History

    columns, step = session.settings.columns, session.settings.analysis.step_seconds
    if not headless and (obstacle := start_qt("entrowatch.monitor.display.live_window", _load_filters)):
        print(f"No window: {obstacle}. Showing the terminal view.", file=sys.stderr)
        headless = True
    history = History(columns, step, horizon=600, budget=0) if headless else History(columns, step)
    terminal = TerminalView(session, history, folder)
    session.attach("display", history.follow if headless else history.add)
    if headless:
        return terminal.open()

    def show() -> None:
        try:
            window.run(session.finished)
        except Exception as error:
            give_up(error)()

    def give_up(error: Exception) -> Callable[[], None]:
        print(f"The window failed: {error!r}. Showing the terminal view.", file=sys.stderr)
        session.report("window_failed", True, f"The window failed ({error}); monitoring goes on")
        return terminal.open()

    try:
        from entrowatch.monitor.display.live_window import LiveWindow

        window = LiveWindow(session, history, folder)
    except Exception as error:
        return give_up(error)
    return show

"""Showing a running monitor, for ``attach``. Run as a program, this module is the window that ``watch`` starts."""

import gc
import json
import sys
import time
from collections.abc import Callable

from entrowatch.monitor import kernel_cache
from entrowatch.monitor.cli.messages import forgiving_streams
from entrowatch.monitor.cli.signals import stopping_on_signals
from entrowatch.monitor.cli.window_process import DRAWING, DRAWING_SECONDS
from entrowatch.monitor.display.fallback import Show, can_open_window, window_or_terminal
from entrowatch.monitor.display.sound import sounder_for
from entrowatch.monitor.display.system import create_application, exit_on_fatal_messages
from entrowatch.monitor.remote.client import RemoteSession
from entrowatch.monitor.remote.registry import RunningMonitor
from entrowatch.monitor.remote.requests import with_ssh_client
from entrowatch.streamer.errors import InputError

_WINDOW_MODULE = "entrowatch.monitor.display.live_window"
_LINGER_SECONDS = 10.0
"""Without a keyboard nobody can acknowledge a dead monitor, so the viewer ends after this long."""


def attach(monitor: RunningMonitor, headless: bool) -> None:
    """Show a monitor until the user or the run ends it. Raises ``InputError`` if the monitor has died."""

    def show(session: RemoteSession) -> None:
        with stopping_on_signals(session.finished):
            if has_window:
                window_or_terminal(lambda: _open_window(session), lambda error: _open_terminal(session))()
            else:
                _open_terminal(session)()

    has_window = not headless and can_open_window(_WINDOW_MODULE)
    if _show_each(RemoteSession(monitor, with_ssh_client("attach")), show).has_died:
        raise InputError(f"the monitor of {monitor.name} has died")


def _show_each(session: RemoteSession, show: Callable[[RemoteSession], None]) -> RemoteSession:
    """Show a session, and then each of its successors. Returns the last.

    A caller that kept the first would keep all their histories in memory.
    """
    while True:
        try:
            show(session)
        finally:
            session.close()
        if session.successor is None:
            return session
        session = session.successor
        gc.collect()  # A history takes over 100 MB, and Python would seldom look for it.


def _open_terminal(session: RemoteSession) -> Show:
    from entrowatch.monitor.display.terminal import TerminalView

    if not (sys.stdout.isatty() and sys.stdin and sys.stdin.isatty()):
        session.linger = _LINGER_SECONDS
    sounder = sounder_for(session)
    sounder.only_rings_bell = not session.is_at_bedside
    terminal = TerminalView(session, session.history, session.folder, sounder, "attach")
    terminal.open()
    terminal.print_events_so_far()

    def show() -> None:
        with sounder:
            terminal.show()

    return show


def _open_window(session: RemoteSession, screen: int | None = None, on_frame: Callable[[], None] | None = None) -> Show:
    from entrowatch.monitor.display.live_window import LiveWindow

    window = LiveWindow(session, session.history, session.folder, on_frame)
    window.sounder.only_rings_bell = not session.is_at_bedside
    if screen is not None:
        window.move_to_screen(screen)

    def show() -> None:
        window.run(session.finished)
        window.deleteLater()

    return show


def _show_own_window() -> None:
    """Read the monitor from standard input, and say on standard output that frames are being drawn."""
    order = json.loads(sys.stdin.buffer.readline())
    kernel_cache.LOG.disabled = True  # The monitor tells of the compilation, in the same terminal.
    exit_on_fatal_messages()
    create_application()
    due = 0.0

    def show(session: RemoteSession) -> None:
        def say_drawing() -> None:
            nonlocal due
            if time.monotonic() >= due and not session.is_lost:  # A frozen monitor would let the pipe fill.
                due = time.monotonic() + DRAWING_SECONDS
                print(DRAWING, flush=True)

        session.is_at_bedside = True  # Even through ssh, it is the monitor that sounds.
        _open_window(session, order["screen"], say_drawing)()

    with forgiving_streams():
        _show_each(RemoteSession(RunningMonitor(**order["monitor"]), "window"), show)


if __name__ == "__main__":
    _show_own_window()

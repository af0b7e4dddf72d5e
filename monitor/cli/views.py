"""What ``watch`` and ``demo`` show and sound: a window in another process, the terminal view, or the feedback bar."""

import argparse
import threading
from contextlib import ExitStack, nullcontext
from pathlib import Path

from entrowatch.monitor.cli.messages import print_result
from entrowatch.monitor.cli.window_process import WindowProcess
from entrowatch.monitor.display.fallback import Show, ViewFailure, can_open_window
from entrowatch.monitor.display.sound import sounder_for
from entrowatch.monitor.display.terminal import TerminalView
from entrowatch.monitor.live.session import Session
from entrowatch.monitor.remote.server import ViewerServer

_POLL_SECONDS = 0.2


def open_views(
    session: Session, stream: str | None, folder: Path | None, arguments: argparse.Namespace, stack: ExitStack
) -> Show:
    """Attach the views to a session that has not started. Returns a function that shows them until it is finished.

    ``stack`` has to be closed after the run.
    """
    server = ViewerServer(session, stream, folder)
    sounder = sounder_for(session)
    terminal = TerminalView(session, server.history, folder, sounder, "watch")
    wants_terminal = threading.Event()

    def open_terminal() -> None:
        terminal.open()
        wants_terminal.set()

    def replace_window() -> None:
        if not wants_terminal.is_set():
            print_result("The window has gone, and monitoring goes on. `entrowatch attach` opens another.")
            open_terminal()

    def show_terminal() -> None:
        while not session.finished.is_set():
            if wants_terminal.wait(_POLL_SECONDS):
                terminal.show()

    window = WindowProcess(session, server.monitor, replace_window)
    stack.callback(window.close)
    stack.enter_context(server)
    wants_bar = arguments.bar or arguments.bar_screen is not None
    has_bar = wants_bar and can_open_window()
    if has_bar:
        from entrowatch.monitor.display.feedback_bar import FeedbackBar, choose_screens

        participants_screen, experimenters_screen = choose_screens(arguments.bar_screen)
        show_main: Show = FeedbackBar(session, participants_screen).run
        sounder.only_high_priority = True  # The participant would hear the others too.
        has_window = experimenters_screen is not None and window.open(experimenters_screen)
    else:
        show_main = show_terminal
        has_window = not (arguments.headless or wants_bar) and window.open()
    if has_window:
        session.let_user_choose()
    else:
        open_terminal()
    sounds = has_window or (terminal.is_interactive and not has_bar)
    server.sounder = sounder if sounds else None

    def show() -> None:
        with sounder if sounds else nullcontext():
            with ViewFailure(session.report).caught():  # The sound has to outlast a view that fails.
                show_main()
            while not session.finished.wait(_POLL_SECONDS):
                pass

    return show

"""What the user sees of a live run: a window, or a view in the terminal."""

import os
import sys
from collections.abc import Callable
from pathlib import Path

from monitor.session import Session


def open_view(session: Session, headless: bool, folder: Path | None) -> Callable[[], None]:
    """Attach a view to a session that has not started. The result shows it until the session is finished."""
    if not headless:
        if sys.platform != "linux" or os.environ.get("DISPLAY") or os.environ.get("WAYLAND_DISPLAY"):
            from monitor.display.window import Window

            return Window(session).run
        print("No window: there is no display. Showing the terminal view.", file=sys.stderr)
    from monitor.display.terminal import TerminalView

    return TerminalView(session).run

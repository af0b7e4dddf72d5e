"""Opening the participant's view, without importing Qt before it is known to work."""

import sys
from collections.abc import Callable
from pathlib import Path

from monitor.display import open_view
from monitor.display.qt import start_qt
from monitor.session import Session


def open_bar(session: Session, folder: Path | None) -> Callable[[], None]:
    """As ``open_view``, for the feedback bar."""
    if obstacle := start_qt():
        print(f"No window: {obstacle}. Showing the terminal view.", file=sys.stderr)
        return open_view(session, True, folder)

    from monitor.display.feedback_bar import FeedbackBar

    return FeedbackBar(session).run

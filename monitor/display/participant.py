"""Opening the participant's view, without importing Qt before it is known to work."""

import sys
from collections.abc import Callable
from pathlib import Path

from entrowatch.monitor.display import open_view
from entrowatch.monitor.display.qt import start_qt
from entrowatch.monitor.live.session import Session


def open_bar(session: Session, folder: Path | None) -> Callable[[], None]:
    """As ``open_view``, for the feedback bar."""
    if obstacle := start_qt():
        print(f"No window: {obstacle}. Showing the terminal view.", file=sys.stderr)
        return open_view(session, True, folder)

    from entrowatch.monitor.display.feedback_bar import FeedbackBar

    return FeedbackBar(session).run

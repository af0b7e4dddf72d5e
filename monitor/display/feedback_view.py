"""Opening the participant's view, without importing Qt before it is known to work."""

from pathlib import Path

from entrowatch.monitor.display import open_view
from entrowatch.monitor.display.fallback import Show, can_open_window
from entrowatch.monitor.live.session import Session


def open_feedback_view(session: Session, folder: Path | None) -> Show:
    """Like ``open_view``, but the window is the feedback bar."""
    if not can_open_window():
        return open_view(session, headless=True, folder=folder)

    from entrowatch.monitor.display.feedback_bar import FeedbackBar

    return FeedbackBar(session).run

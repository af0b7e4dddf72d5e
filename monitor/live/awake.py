"""Keeping the computer and its screen awake."""

import threading
from collections.abc import Callable

from entrowatch._failures import log_failure

_ADVICE = "The computer and its screen cannot be kept awake; switch off sleep in the system's power settings"


def keep_awake(until: threading.Event, warn: Callable[[str], None]) -> None:
    """Prevent sleep and the screen saver until the event is set. If the system refuses, ``warn`` is told.

    A thread of its own does it, because the system may be slow to answer, and the same thread has to undo it.
    """

    def hold() -> None:
        try:
            from wakepy import keep

            with keep.presenting(on_fail="pass") as mode:
                if not mode.active:
                    warn(_ADVICE)
                until.wait()
        except Exception as error:
            log_failure("Keeping the computer awake failed", error)
            warn(_ADVICE)

    threading.Thread(target=hold, name="awake", daemon=True).start()

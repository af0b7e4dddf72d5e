"""The tracebacks of failures that are caught so that a run can go on."""

import logging
import math
import threading
import time
import traceback
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from datetime import datetime

LOG = logging.getLogger("entrowatch")
_REPEAT_SECONDS = 60.0
"""A failure that recurs at the same place is logged at most once in this time."""

_lock = threading.RLock()
_listeners: list[Callable[[str], None]] = []
_last_logged: dict[object, float] = {}


def log_failure(what: str, error: BaseException) -> None:
    """Pass the traceback of ``error`` to the logger and to the listeners. ``what`` says what has failed."""
    place = tuple((frame.f_code, line) for frame, line in traceback.walk_tb(error.__traceback__))
    key = what, type(error), place
    with _lock:
        if time.monotonic() - _last_logged.get(key, -math.inf) < _REPEAT_SECONDS:
            return
        _last_logged[key] = time.monotonic()
        now = datetime.now().astimezone().isoformat(timespec="seconds")
        for listener in _listeners:
            listener(f"{now} {what}\n{''.join(traceback.format_exception(error))}\n")
    # Without a handler, Python would print the traceback into the terminal view.
    if LOG.hasHandlers():
        LOG.error("%s", what, exc_info=error)


@contextmanager
def listening_to_failures(listener: Callable[[str], None]) -> Iterator[None]:
    """Within the block, call ``listener`` with the text of each failure in this process.

    It is called on the thread that caught the failure, and must not wait.
    """
    with _lock:
        _listeners.append(listener)
        _last_logged.clear()
    try:
        yield
    finally:
        with _lock:
            _listeners.remove(listener)

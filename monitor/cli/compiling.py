"""Telling the user that a first start is slow because numba is compiling."""

import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager

from numba.core import event

_NOTICE = "Compiling the filters for this machine. This is done once, and takes up to a minute."


class _CompileListener(event.Listener):  # type: ignore[misc]
    """numba calls it only for a kernel that is not in the cache."""

    def __init__(self, stop: threading.Event) -> None:
        self._stop = stop
        self._has_announced = False

    def on_start(self, _: object) -> None:
        """Announce the first compilation on the main thread, or interrupt if the user has asked to stop."""
        if threading.current_thread() is not threading.main_thread():
            return
        if self._stop.is_set():
            raise KeyboardInterrupt
        if not self._has_announced:
            self._has_announced = True
            print(_NOTICE, file=sys.stderr, flush=True)

    def on_end(self, _: object) -> None:
        """There is nothing to do, but numba requires this method."""


@contextmanager
def announce_compilation(stop: threading.Event) -> Iterator[None]:
    """Within the block, the first compilation is announced, and none is begun once ``stop`` is set."""
    with event.install_listener("numba:compile", _CompileListener(stop)):
        yield

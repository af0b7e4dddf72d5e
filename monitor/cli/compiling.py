"""Saying why a first start is slow."""

import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager

from numba.core import event

_NOTICE = "Compiling the filters for this machine. This is done once, and takes up to a minute."


class _Listener(event.Listener):  # type: ignore[misc]
    """numba tells of a kernel only if it is not in the cache."""

    def __init__(self, stop: threading.Event) -> None:
        self._stop, self._has_told = stop, False

    def on_start(self, _: object) -> None:
        if threading.current_thread() is not threading.main_thread():
            return
        if self._stop.is_set():
            raise KeyboardInterrupt
        if not self._has_told:
            self._has_told = True
            print(_NOTICE, file=sys.stderr, flush=True)

    def on_end(self, _: object) -> None:
        pass


@contextmanager
def announce_compilation(stop: threading.Event) -> Iterator[None]:
    """Within the block, the first compilation is announced, and none is begun once ``stop`` is set."""
    with event.install_listener("numba:compile", _Listener(stop)):
        yield

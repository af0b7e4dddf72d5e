"""Telling the user that a first start is slow because numba is compiling."""

import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager

from entrowatch.monitor.kernel_cache import on_compilation

_NOTICE = "Compiling the filters for this machine. This is done once, and takes up to a minute."


@contextmanager
def announce_compilation(stop: threading.Event) -> Iterator[None]:
    """Within the block, the first compilation is announced, and the main thread begins none once ``stop`` is set."""
    has_announced = False

    def before_compiling() -> None:
        nonlocal has_announced
        if stop.is_set() and threading.current_thread() is threading.main_thread():
            raise KeyboardInterrupt
        if not has_announced:
            has_announced = True
            print(_NOTICE, file=sys.stderr, flush=True)

    with on_compilation(before_compiling):
        yield

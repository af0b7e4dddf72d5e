"""Ending cleanly on Ctrl-C, on SIGTERM and when the terminal is closed."""

import signal
import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager

_CONSOLE_ENDS = (2, 6)
"""CTRL_CLOSE_EVENT and CTRL_SHUTDOWN_EVENT of Windows."""


@contextmanager
def stopping_on_signals(stop: threading.Event) -> Iterator[None]:
    """Within the block, Ctrl-C, SIGTERM and closing the terminal set ``stop`` instead of interrupting."""

    def request_stop(*_: object) -> None:
        # Another thread sets it, because the interrupted code may be holding the event's lock.
        threading.Thread(target=stop.set).start()

    numbers = [getattr(signal, name) for name in ("SIGINT", "SIGTERM", "SIGHUP", "SIGBREAK") if hasattr(signal, name)]
    if hasattr(signal, "SIGHUP") and signal.getsignal(signal.SIGHUP) == signal.SIG_IGN:
        numbers.remove(signal.SIGHUP)  # The program was started with nohup.
    previous = {number: signal.signal(number, request_stop) for number in numbers}
    try:
        with _stopping_on_console_close(stop):
            yield
    finally:
        for number, handler in previous.items():
            signal.signal(number, handler)


@contextmanager
def _stopping_on_console_close(stop: threading.Event) -> Iterator[None]:
    """Windows sends no signal when the console closes. It calls a handler, and ends the process when that returns.

    So the handler waits for the end of the block. Windows allows it about 5 s.
    """
    if sys.platform == "win32":
        import ctypes

        ended = threading.Event()

        def handle(event: int) -> bool:
            if event not in _CONSOLE_ENDS:
                return False
            stop.set()
            return ended.wait()

        handler = ctypes.WINFUNCTYPE(ctypes.c_int, ctypes.c_ulong)(handle)
        ctypes.windll.kernel32.SetConsoleCtrlHandler(handler, True)
        try:
            yield
        finally:
            ended.set()
            ctypes.windll.kernel32.SetConsoleCtrlHandler(handler, False)
    else:
        yield

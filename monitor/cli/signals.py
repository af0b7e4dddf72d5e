"""Ending cleanly on Ctrl-C, on SIGTERM, when the terminal is closed and when Windows shuts down."""

import ctypes
import signal
import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager

_CONSOLE_ENDS = (2, 6)
"""CTRL_CLOSE_EVENT and CTRL_SHUTDOWN_EVENT of Windows. Only a service gets the second."""
_WM_ENDSESSION = 0x16
_GWLP_WNDPROC = -4
_PM_REMOVE = 1
_SHUT_DOWN_FIRST = 0x3FF
_POLL_SECONDS = 0.1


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
        with _stopping_for_windows(stop):
            yield
    finally:
        for number, handler in previous.items():
            signal.signal(number, handler)


@contextmanager
def _stopping_for_windows(stop: threading.Event) -> Iterator[None]:
    """Windows sends no signal when the console closes, the user logs off or the computer shuts down.

    It calls a handler, and ends the process when that returns. So the handler waits for the end of the block, for
    which Windows allows about 5 s.
    """
    if sys.platform == "win32":
        ended = threading.Event()

        def finish() -> bool:
            stop.set()
            return ended.wait()

        handler = ctypes.WINFUNCTYPE(ctypes.c_int, ctypes.c_ulong)(lambda event: event in _CONSOLE_ENDS and finish())
        ctypes.windll.kernel32.SetConsoleCtrlHandler(handler, True)
        # The launcher of a virtual environment takes this process with it, so it must not be ended first.
        ctypes.windll.kernel32.SetProcessShutdownParameters(_SHUT_DOWN_FIRST, 0)
        threading.Thread(target=_await_end_of_session, args=(finish, ended), name="shutdown", daemon=True).start()
        try:
            yield
        finally:
            ended.set()
            ctypes.windll.kernel32.SetConsoleCtrlHandler(handler, False)
    else:
        yield


if sys.platform == "win32":
    from ctypes.wintypes import HWND, LPARAM, MSG, UINT, WPARAM

    def _await_end_of_session(finish: Callable[[], object], ended: threading.Event) -> None:
        """Keep a hidden window until ``ended`` is set, because only windows are told of a log-off or a shutdown."""
        user32 = ctypes.WinDLL("user32")
        user32.CreateWindowExW.restype = HWND
        user32.DefWindowProcW.argtypes = (HWND, UINT, WPARAM, LPARAM)
        user32.DefWindowProcW.restype = LPARAM

        def handle(window: int, message: int, is_ending: int, detail: int) -> int:
            if message == _WM_ENDSESSION and is_ending:
                finish()
            return int(user32.DefWindowProcW(window, message, is_ending, detail))

        handler = ctypes.WINFUNCTYPE(LPARAM, HWND, UINT, WPARAM, LPARAM)(handle)
        window = HWND(user32.CreateWindowExW(0, "STATIC", "entrowatch", 0, 0, 0, 0, 0, None, None, None, None))
        user32.SetWindowLongPtrW(window, _GWLP_WNDPROC, handler)
        while not ended.wait(_POLL_SECONDS):
            user32.PeekMessageW(ctypes.byref(MSG()), None, 0, 0, _PM_REMOVE)  # It calls the handler.
        user32.DestroyWindow(window)

"""Falling back to the terminal when a window cannot open or fails, so that the run goes on."""

import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import TypeAlias

from entrowatch._alert_list import VIEW_FAILED, AlertName
from entrowatch._failures import log_failure
from entrowatch.monitor.display.system import start_qt
from entrowatch.monitor.live.consumer import explain_error

Show: TypeAlias = Callable[[], None]
"""A function that shows a run until it is finished."""


def can_open_window(preload: str = "PySide6.QtWidgets") -> bool:
    """Start Qt as ``start_qt`` does. If that fails, tell the user why the terminal view is shown instead."""
    obstacle = start_qt(preload)
    if obstacle:
        announce_terminal(f"No window: {obstacle}")
    return obstacle is None


def window_or_terminal(open_window: Callable[[], Show], open_terminal: Callable[[Exception], Show]) -> Show:
    """Open a window. If it fails, now or while it is shown, tell the user and call ``open_terminal`` with the error."""

    def fall_back(error: Exception) -> Show:
        log_failure("The window failed", error)
        announce_terminal(f"The window failed: {error!r}")
        return open_terminal(error)

    try:
        show_window = open_window()
    except Exception as error:
        return fall_back(error)

    def show() -> None:
        try:
            show_window()
        except Exception as error:
            show_terminal = fall_back(error)
            show_terminal()

    return show


class ViewFailure:
    """Turns an exception in a view into the alert ``view_failed``, which it raises once, with ``report``."""

    def __init__(self, report: Callable[[AlertName, bool, str], None]) -> None:
        self._report = report
        self._has_failed = False

    @contextmanager
    def caught(self) -> Iterator[None]:
        """No exception leaves the block."""
        try:
            yield
        except Exception as error:
            log_failure("The view failed", error)
            if not self._has_failed:
                self._has_failed = True
                self._report(VIEW_FAILED, True, f"The view failed ({explain_error(error)}); monitoring goes on")


def announce_terminal(reason: str) -> None:
    """Tell the user why the terminal view is shown in place of a window."""
    print(f"{reason}. Showing the terminal view.", file=sys.stderr)

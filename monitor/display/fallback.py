"""Falling back to the terminal when a window cannot open or fails, so that the run goes on."""

import sys
from collections.abc import Callable
from typing import TypeAlias

from entrowatch._failures import log_failure
from entrowatch.monitor.display.qt import start_qt

Show: TypeAlias = Callable[[], None]
"""A function that shows a run until it is finished."""


def can_open_window(preload: str = "PySide6.QtWidgets", meanwhile: Callable[[], object] = lambda: None) -> bool:
    """Start Qt as ``start_qt`` does. If that fails, tell the user why the terminal view is shown instead."""
    obstacle = start_qt(preload, meanwhile)
    if obstacle:
        _announce(f"No window: {obstacle}")
    return obstacle is None


def window_or_terminal(open_window: Callable[[], Show], open_terminal: Callable[[Exception], Show]) -> Show:
    """Open a window. If it fails, now or while it is shown, tell the user and call ``open_terminal`` with the error."""

    def fall_back(error: Exception) -> Show:
        log_failure("The window failed", error)
        _announce(f"The window failed: {error!r}")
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


def _announce(reason: str) -> None:
    print(f"{reason}. Showing the terminal view.", file=sys.stderr)

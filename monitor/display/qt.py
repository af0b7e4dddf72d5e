"""Starting Qt without the risk that it aborts the process."""

import importlib
import os
from collections.abc import Callable
from contextlib import suppress

from entrowatch.monitor.display.system import SystemCheck, check_window

_FONTS = ["Inter", "Segoe UI", "Helvetica Neue", "Noto Sans", "Liberation Sans", "DejaVu Sans"]


def start_qt(preload: str = "PySide6.QtWidgets", meanwhile: Callable[[], object] = lambda: None) -> SystemCheck | None:
    """Create the application and return None, or return why no window can open.

    Call it on the main thread. During the check, ``meanwhile`` is called and the module ``preload`` imported.
    """

    def load() -> None:
        meanwhile()
        with suppress(ImportError, OSError, RuntimeError):  # The check meets the same fault, and explains it.
            importlib.import_module(preload)

    check = check_window(load)
    if not check.works:
        return check
    os.environ.update(check.environment)

    from PySide6.QtGui import QFont
    from PySide6.QtWidgets import QApplication

    if QApplication.instance() is None:
        QApplication(["entrowatch"])
    font = QFont(_FONTS)
    font.setPixelSize(13)
    QApplication.setStyle("Fusion")
    QApplication.setFont(font)
    return None

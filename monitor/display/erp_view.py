"""What the user sees of a live ``erp``: a window, or a view in the terminal."""

import sys
from collections.abc import Callable

from entrowatch.monitor.display.erp_terminal import ErpTerminal
from entrowatch.monitor.display.qt import start_qt
from entrowatch.monitor.erp.live import LiveStudy

_SWITCH_SECONDS = 0.0005
"""By default the view's thread keeps the interpreter for 5 ms at a time while a trial waits to be published."""


def open_erp_view(live: LiveStudy, headless: bool) -> Callable[[], None]:
    """The result shows the study until its session is finished."""
    if not headless and (obstacle := start_qt("entrowatch.monitor.display.erp_window")):
        print(f"No window: {obstacle}. Showing the terminal view.", file=sys.stderr)
        headless = True

    def show() -> None:
        sys.setswitchinterval(_SWITCH_SECONDS)
        if not headless:
            try:
                from entrowatch.monitor.display.erp_window import ErpWindow

                ErpWindow(live).run()
                return
            except Exception as error:  # the experiment goes on
                print(f"The window failed: {error!r}. Showing the terminal view.", file=sys.stderr)
        ErpTerminal(live).run()

    return show

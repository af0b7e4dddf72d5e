"""What the user sees of a live ``erp``: a window, or a view in the terminal."""

import sys

from entrowatch.monitor.display.erp_terminal import ErpTerminal
from entrowatch.monitor.display.fallback import Show, can_open_window, window_or_terminal
from entrowatch.monitor.erp.live import LiveStudy

_SWITCH_SECONDS = 0.0005
"""By default the view's thread keeps the interpreter for 5 ms at a time while a trial waits to be published."""


def open_erp_view(live: LiveStudy, headless: bool) -> Show:
    """Returns a function that shows the study until its session is finished."""

    def open_window() -> Show:
        from entrowatch.monitor.display.erp_window import ErpWindow

        return ErpWindow(live).run

    if headless or not can_open_window("entrowatch.monitor.display.erp_window"):
        show_view: Show = ErpTerminal(live).run
    else:
        show_view = window_or_terminal(open_window, lambda error: ErpTerminal(live).run)

    def show() -> None:
        sys.setswitchinterval(_SWITCH_SECONDS)
        show_view()

    return show

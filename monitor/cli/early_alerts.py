"""Printing the technical alerts of a first start, which reach the log only when the engine has been compiled."""

import sys
import threading
from contextlib import suppress

from entrowatch.monitor.live.session import Session
from entrowatch.streamer.text import printable

_POLL_SECONDS = 0.2


def print_early_alerts(session: Session) -> None:
    """Print each alert's message once, from a thread that ends with the compilation.

    A terminal view shows the active alerts by itself, so this prints only if the output is a pipe or a file.
    """

    def print_while_compiling() -> None:
        printed = set()
        while not session.finished.wait(_POLL_SECONDS) and (status := session.status).is_compiling:
            for alert in status.active_alerts:
                if alert.message not in printed:
                    printed.add(alert.message)
                    with suppress(OSError, UnicodeError):
                        print(printable(alert.message), file=sys.stderr, flush=True)

    if not sys.stdout.isatty():
        threading.Thread(target=print_while_compiling, name="early alerts", daemon=True).start()

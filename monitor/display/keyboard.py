"""Single key presses from a terminal, without waiting for them."""

import os
import re
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager

_SPECIAL_KEY = re.compile(rb"[\x00\xe0].?" if sys.platform == "win32" else rb"\x1b.*", re.DOTALL)
"""A key such as Delete, F7 or an arrow comes as a prefix and a code, which may look like a letter."""


def _plain_keys(typed: bytes) -> str:
    return _SPECIAL_KEY.sub(b"", typed).decode("ascii", errors="ignore")


if sys.platform == "win32":
    import msvcrt

    def _read() -> str:
        typed = b""
        while msvcrt.kbhit():  # It sees the second half of a key after getch, but not after getwch.
            typed += msvcrt.getch()
        return _plain_keys(typed)

    @contextmanager
    def pressed_keys() -> Iterator[Callable[[], str] | None]:
        """Yields a function that returns what was typed since its last call, or None if there is no keyboard."""
        yield _read if sys.stdin and sys.stdin.isatty() else None

else:
    import select
    import termios
    import tty

    def _in_foreground() -> bool:
        """Whether the keyboard may be read. A background job that reads it is stopped, and monitoring with it."""
        try:
            return os.tcgetpgrp(0) == os.getpgrp()
        except OSError:
            return False

    def _read() -> str:
        ready = _in_foreground() and select.select([0], [], [], 0)[0]
        return _plain_keys(os.read(0, 64)) if ready else ""

    @contextmanager
    def pressed_keys() -> Iterator[Callable[[], str] | None]:
        """Yields a function that returns what was typed since its last call, or None if there is no keyboard."""
        if not _in_foreground():
            yield None
            return
        saved_mode = termios.tcgetattr(0)
        tty.setcbreak(0)
        try:
            yield _read
        finally:
            if _in_foreground():
                termios.tcsetattr(0, termios.TCSANOW, saved_mode)

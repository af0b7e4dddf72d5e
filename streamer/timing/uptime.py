"""A clock that is never set, and goes on while the computer sleeps."""

import sys
import time


def uptime() -> float:
    """Seconds from an arbitrary moment. On Linux and macOS, ``time.monotonic`` would leave out a sleep."""
    if sys.platform == "linux":
        return time.clock_gettime(time.CLOCK_BOOTTIME)
    elif sys.platform == "darwin":  # noqa: RET505 (mypy skips another platform's code only in a branch)
        return time.clock_gettime(time.CLOCK_MONOTONIC)
    else:
        return time.monotonic()

"""What differs between POSIX and Windows, for the tests of processes and files."""

import os
import signal
import stat
import subprocess
import sys

import psutil
import pytest

WINDOWS = sys.platform == "win32"

_AT_CONSOLE = """
import ctypes, sys
kernel32 = ctypes.WinDLL("kernel32", use_last_error=True)
kernel32.FreeConsole()
assert kernel32.AttachConsole(int(sys.argv[1])), ctypes.WinError(ctypes.get_last_error())
"""
_CTRL_C = """
kernel32.SetConsoleCtrlHandler(None, True)
assert kernel32.GenerateConsoleCtrlEvent(0, 0), ctypes.WinError(ctypes.get_last_error())
"""


def posix_only(subject):
    """The mark of a test, or of one of its cases, whose ``subject`` Windows does not have."""
    return pytest.mark.skipif(WINDOWS, reason=f"Windows has no {subject}")


def interrupt(process):
    """Press Ctrl-C for a process from ``spawn``, and for those that it has started."""
    if WINDOWS:
        subprocess.run([sys.executable, "-c", _AT_CONSOLE + _CTRL_C, str(process.pid)], check=True)
    else:
        os.killpg(process.pid, signal.SIGINT)


def ask_to_stop(process):
    """Send SIGTERM to a process from ``spawn``. On Windows that would kill it, so it gets Ctrl-C."""
    if WINDOWS:
        interrupt(process)
    else:
        process.terminate()


def interpreter_of(process):
    """The process that runs the Python code. On Windows, a virtual environment starts it through a launcher."""
    started = psutil.Process(process.pid)
    launched = [child for child in started.children() if WINDOWS and child.cmdline()[1:] == process.args[1:]]
    return launched[0] if launched else started


def is_private(path):
    """Whether its mode lets only the owner in. Windows has no such modes, and there it is enough that it exists."""
    mode = stat.S_IMODE(path.stat().st_mode)
    return WINDOWS or mode == (0o700 if path.is_dir() else 0o600)

"""Starting processes that Ctrl-C does not reach, so that their parent decides when they end."""

import os
import subprocess
import sys
from collections.abc import Sequence
from typing import Any


def start_apart(command: Sequence[str], **options: Any) -> subprocess.Popen[bytes]:
    """Start a program in a session of its own, or on Windows with a hidden console of its own."""
    flags = getattr(subprocess, "CREATE_NO_WINDOW", 0)
    return subprocess.Popen(command, start_new_session=True, creationflags=flags, **options)


def start_python(*arguments: str, **options: Any) -> subprocess.Popen[bytes]:
    """Start this Python apart. It finds the same modules as this process, and no others in the current folder."""
    environment = os.environ | {"PYTHONPATH": os.pathsep.join(sys.path)}
    return start_apart([sys.executable, "-P", *arguments], env=environment, **options)

"""What liblsl says about itself and its settings, asked in another process. Nothing is sent."""

import os
import re
import subprocess
import sys
from dataclasses import dataclass
from pathlib import Path

from entrowatch.streamer.lsl.library import settings_places

_ASK = "import pylsl; pylsl.protocol_version(); print(pylsl.__version__, pylsl.library_version())"
_REJECTED = re.compile(r"Error (?:parsing config file '(.*)': '(.*)',|trying to load config file (.*): )")
_TIMEOUT = 30


@dataclass(frozen=True)
class LslState:
    version: str = ""
    """Of pylsl and liblsl; empty if they do not load."""
    error: str = ""
    """Why they do not."""
    settings: Path | None = None
    """The file in force; None for liblsl's defaults."""
    rejected: str = ""
    """A settings file that liblsl passes over, and why."""


def examine_lsl() -> LslState:
    """liblsl reads its settings once in a process, and tells of a bad file only on standard error."""
    try:
        answer = subprocess.run(
            [sys.executable, "-P", "-c", _ASK], capture_output=True, text=True, errors="replace", timeout=_TIMEOUT
        )
    except subprocess.TimeoutExpired:
        return LslState(error=f"no answer within {_TIMEOUT} s")
    if answer.returncode:
        errors = re.findall(r"^\w*Error: (.*)", answer.stderr, re.MULTILINE)
        return LslState(error=errors[0] if errors else "it crashed")
    pylsl, liblsl = answer.stdout.split()[-2:]
    rejected: dict[Path, str] = {}
    for parsed, reason, loaded in _REJECTED.findall(answer.stderr):
        rejected.setdefault(Path(parsed or loaded), reason or "a value is not valid")
    named = [Path(os.environ["LSLAPICFG"])] if os.environ.get("LSLAPICFG") else []
    rejected |= {path: "LSLAPICFG names it, but it cannot be read" for path in named if not _is_readable(path)}
    places = (*named, *settings_places())
    return LslState(
        f"liblsl {int(liblsl) // 100}.{int(liblsl) % 100} through pylsl {pylsl}",
        settings=next((path.resolve() for path in places if _is_readable(path) and path not in rejected), None),
        rejected="; ".join(f"{path} is ignored: {reason}" for path, reason in rejected.items()),
    )


def _is_readable(path: Path) -> bool:
    return os.access(path, os.R_OK) and path.is_file()

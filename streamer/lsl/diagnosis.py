"""Finding out liblsl's version and settings file for ``doctor``. Nothing is sent over the network."""

import os
import re
import subprocess
import sys
from dataclasses import dataclass
from pathlib import Path

from entrowatch.streamer.lsl.library import settings_places

_PRINT_VERSIONS = "import pylsl; pylsl.protocol_version(); print(pylsl.__version__, pylsl.library_version())"
_CONFIG_ERROR = re.compile(r"Error (?:parsing config file '(.*)': '(.*)',|trying to load config file (.*): )")
_TIMEOUT_SECONDS = 30


@dataclass(frozen=True)
class LslState:
    """Whether liblsl loads, and which settings file it uses."""

    version: str = ""
    """The versions of liblsl and pylsl. It is empty if they do not load."""
    error: str = ""
    """Why they do not load."""
    settings: Path | None = None
    """The settings file in force, or None for liblsl's defaults."""
    rejected: str = ""
    """The settings files that liblsl ignores, and why."""


def diagnose_lsl() -> LslState:
    """Ask liblsl in a new process, because it reads its settings once and reports a bad file only on stderr."""
    command = [sys.executable, "-P", "-c", _PRINT_VERSIONS]
    try:
        result = subprocess.run(command, capture_output=True, text=True, errors="replace", timeout=_TIMEOUT_SECONDS)
    except subprocess.TimeoutExpired:
        return LslState(error=f"no answer within {_TIMEOUT_SECONDS} s")
    if result.returncode:
        errors = re.findall(r"^\w*Error: (.*)", result.stderr, re.MULTILINE)
        return LslState(error=errors[0] if errors else "it crashed")
    pylsl_version, liblsl_version = result.stdout.split()[-2:]
    major, minor = divmod(int(liblsl_version), 100)

    rejected: dict[Path, str] = {}
    for unparsed_path, reason, unloaded_path in _CONFIG_ERROR.findall(result.stderr):
        rejected.setdefault(Path(unparsed_path or unloaded_path), reason or "a value is not valid")
    candidates = settings_places()
    if os.environ.get("LSLAPICFG"):
        named = Path(os.environ["LSLAPICFG"])
        candidates.insert(0, named)
        if not _is_readable(named):
            rejected[named] = "LSLAPICFG names it, but it cannot be read"
    usable = (path.resolve() for path in candidates if _is_readable(path) and path not in rejected)
    return LslState(
        version=f"liblsl {major}.{minor} through pylsl {pylsl_version}",
        settings=next(usable, None),
        rejected="; ".join(f"{path} is ignored: {reason}" for path, reason in rejected.items()),
    )


def _is_readable(path: Path) -> bool:
    return os.access(path, os.R_OK) and path.is_file()

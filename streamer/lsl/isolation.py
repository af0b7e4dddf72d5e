"""Confining LSL to this machine in a process that may have used it already, with proof that it took effect."""

import os
import re
import secrets
from contextlib import suppress
from pathlib import Path

from entrowatch.streamer.errors import InputError
from entrowatch.streamer.lsl.library import load_pylsl, loopback_config

_SESSION = re.compile(r"(?<=SessionID = )entrowatch-[0-9a-f]{32}$", re.MULTILINE)
_TOO_LATE = (
    "liblsl reads its settings once per process, and something has used LSL already. Create no pylsl object while"
    " modules are imported, and request isolation first: put `usefixtures = isolated_lsl` in pytest's settings"
)


def isolate(folder: Path) -> Path:
    """The machine-only settings that are now in force here; children need ``LSLAPICFG`` to name this file.

    It is a new one in the empty ``folder``, unless ``LSLAPICFG`` names one from ``loopback_config`` already.
    """
    pylsl, path, witness = load_pylsl(), Path(os.environ.get("LSLAPICFG", "")), folder / "liblsl.log"
    text = _generated_settings(path)
    inherited = text is not None
    if text is None:
        path, text = folder / "lsl_api.cfg", loopback_config(17000 + 100 * secrets.randbelow(150))
        path.write_text(text, encoding="ascii")
    # Describing a stream makes liblsl read its settings but opens no socket, and it creates its log only then.
    pylsl.set_config_content(text.replace("[log]\n", f"[log]\nfile = {witness}\n"))
    header = pylsl.StreamInfo("entrowatch-probe", "Probe", source_id="entrowatch-probe")
    if witness.exists() or (
        inherited and _SESSION.findall(text) == [pylsl.StreamOutlet(header).get_info().session_id()]
    ):
        return path.absolute()
    raise InputError(_TOO_LATE)


def require_in_force(path: Path) -> None:
    """A child whose settings file is missing or malformed would multicast."""
    if os.environ.get("LSLAPICFG") != str(path) or _generated_settings(path) is None:
        raise InputError(f"LSLAPICFG or its file {path} has been changed, so child processes would not be confined")


def _generated_settings(path: Path) -> str | None:
    """The file's text, if it is exactly what ``loopback_config`` writes."""
    with suppress(OSError, ValueError):
        text = path.read_text(encoding="ascii").strip() + "\n"
        port = re.search(r"BasePort = (\d+)", text)
        if port and _SESSION.sub("", text) == _SESSION.sub("", loopback_config(int(port[1]))):
            return text if _SESSION.search(text) else None
    return None

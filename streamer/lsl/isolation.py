"""Confining LSL to this machine in a process that may have used it already, with proof that it took effect."""

import os
import re
import secrets
from contextlib import suppress
from pathlib import Path

from entrowatch.streamer.errors import InputError
from entrowatch.streamer.lsl.library import load_pylsl, loopback_config

_SESSION_ID = re.compile(r"(?<=SessionID = )entrowatch-[0-9a-f]{32}$", re.MULTILINE)
_TOO_LATE = (
    "liblsl reads its settings once per process, and something has used LSL already. Create no pylsl object while"
    " modules are imported, and request isolation first: put `usefixtures = isolated_lsl` in pytest's settings"
)


def isolate(folder: Path) -> Path:
    """Put loopback-only settings in force and return their file, which ``LSLAPICFG`` must name for child processes.

    The file is a new one in the empty ``folder``, unless ``LSLAPICFG`` already names one from ``loopback_config``.
    Raises ``InputError`` if liblsl has read other settings before.
    """
    pylsl = load_pylsl()
    path = Path(os.environ.get("LSLAPICFG", ""))
    text = _read_loopback_settings(path)
    inherited = text is not None
    if text is None:
        path = folder / "lsl_api.cfg"
        text = loopback_config(base_port=17000 + 100 * secrets.randbelow(150))
        path.write_text(text, encoding="ascii")
    # Describing a stream opens no socket, but makes liblsl read its settings. The log appears only if it read ours.
    log = folder / "liblsl.log"
    pylsl.set_config_content(text.replace("[log]\n", f"[log]\nfile = {log}\n"))
    header = pylsl.StreamInfo("entrowatch-probe", "Probe", source_id="entrowatch-probe")
    if log.exists():
        return path.absolute()
    # liblsl has read settings before. That is fine if they were the inherited ones, as the session id shows.
    if inherited and _SESSION_ID.findall(text) == [pylsl.StreamOutlet(header).get_info().session_id()]:
        return path.absolute()
    raise InputError(_TOO_LATE)


def require_in_force(path: Path) -> None:
    """Raise ``InputError`` unless ``LSLAPICFG`` names ``path`` and the file is intact. Else a child would multicast."""
    if os.environ.get("LSLAPICFG") != str(path) or _read_loopback_settings(path) is None:
        raise InputError(f"LSLAPICFG or its file {path} has been changed, so child processes would not be confined")


def _read_loopback_settings(path: Path) -> str | None:
    """The file's text, if it is exactly what ``loopback_config`` writes. Otherwise None."""
    with suppress(OSError, ValueError):
        text = path.read_text(encoding="ascii").strip() + "\n"
        port = re.search(r"BasePort = (\d+)", text)
        if port and _SESSION_ID.sub("", text) == _SESSION_ID.sub("", loopback_config(int(port[1]))):
            return text if _SESSION_ID.search(text) else None
    return None

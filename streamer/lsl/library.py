"""Loading liblsl, reading its text, and confining it to this machine."""

import importlib
import os
import re
import secrets
import uuid
from contextlib import suppress
from pathlib import Path
from typing import Any
from xml.etree import ElementTree

from entrowatch.streamer.errors import InputError
from entrowatch.streamer.text import decode

REPLAY_PREFIX = "entrowatch-"
"""The source id of our own replays begins with this. Their speed says nothing about their sampling frequency."""
STATUS_TYPE = "MonitorStatus"
"""The type of the stream on which a monitor tells the ward of its state."""
INSTALL_ADVICE = (
    "install it (`conda install -c conda-forge liblsl`, or a package from github.com/sccn/liblsl/releases) and set"
    " PYLSL_LIB to the library's path; on Windows, install the Visual C++ runtime. Commands on files work without it"
)
_CONTROL_CHARACTERS = re.compile(r"[\x00-\x1f\x7f-\x9f\ufffe\uffff]|&#0*(?:[12]?\d|3[01]);")

_SESSION_ID = re.compile(r"(?<=SessionID = )entrowatch-[0-9a-f]{32}$", re.MULTILINE)
_TOO_LATE = (
    "liblsl reads its settings once per process, and something has used LSL already. Create no pylsl object while"
    " modules are imported, and request isolation first: put `usefixtures = isolated_lsl` in pytest's settings"
)


def load_pylsl() -> Any:
    """Import pylsl at the moment it is needed, so that file commands work without liblsl."""
    try:
        return importlib.import_module("pylsl")
    except (ImportError, OSError, RuntimeError, AttributeError) as error:
        raise InputError(f"liblsl, the Lab Streaming Layer library, could not be loaded: {INSTALL_ADVICE}") from error


def settings_places() -> list[Path]:
    """Where liblsl looks for its settings, in order, after the file that ``LSLAPICFG`` names."""
    homes = dict.fromkeys(os.environ[name] for name in ("HOME", "USERPROFILE") if os.environ.get(name))
    folders = (Path(), *(Path(home, "lsl_api") for home in homes), Path("/etc/lsl_api"))
    return [folder / "lsl_api.cfg" for folder in folders]


def silence_default_log() -> None:
    """Keep liblsl's log out of the terminal, unless there is a settings file, which this would replace."""
    pylsl = load_pylsl()
    if "LSLAPICFG" not in os.environ and not any(map(os.path.lexists, settings_places())):
        pylsl.set_config_content("[log]\nlevel = -3\n")


def read_header(handle: Any) -> ElementTree.Element:
    """The XML of a pylsl ``StreamInfo``, without control characters. pylsl's own accessors need UTF-8."""
    data = load_pylsl().lib.lib.lsl_get_xml(handle.obj)
    text = _CONTROL_CHARACTERS.sub(" ", decode(data))
    try:
        return ElementTree.fromstring(text)
    except ElementTree.ParseError:
        # liblsl lets a sender give the elements of its description names that XML forbids.
        return ElementTree.fromstring(re.sub("<desc>.*</desc>", "", text))


def loopback_config(base_port: int = 16572, port_count: int = 64) -> str:
    """liblsl settings that send to 127.0.0.1 only, under a session id that nobody else has.

    Each outlet and each search takes one of ``port_count`` ports from ``base_port`` on.

    liblsl falls back to multicast on any parse error, a comment or a repeated key included,
    so the text is generated and holds nothing else.
    """
    loopback = "{127.0.0.1}"
    sections: dict[str, dict[str, object]] = {
        "ports": {
            "IPv6": "disable",
            "MulticastPort": base_port - 1,
            "BasePort": base_port,
            "PortRange": port_count,
            "AllowRandomPorts": 0,
        },
        "multicast": {
            "ResolveScope": "machine",
            "ListenAddress": "127.0.0.1",
            "TTLOverride": 0,
            "MachineAddresses": loopback,
            "AddressesOverride": loopback,
            "Interfaces": loopback,
        },
        "lab": {"KnownPeers": loopback, "SessionID": f"entrowatch-{uuid.uuid4().hex}"},
        "tuning": {
            "MulticastMinRTT": 0.05,
            "MulticastMaxRTT": 0.5,
            "UnicastMinRTT": 0.2,
            "UnicastMaxRTT": 0.5,
        },
        "log": {"level": -3},
    }
    lines = []
    for section, keys in sections.items():
        lines.append(f"[{section}]\n")
        lines += [f"{key} = {value}\n" for key, value in keys.items()]
    return "".join(lines)


def confine_to_this_machine(port_count: int = 64) -> None:
    """Override the user's LSL settings for this process. liblsl reads settings once, so call this first."""
    load_pylsl().set_config_content(loopback_config(port_count=port_count))


def isolate(folder: Path) -> Path:
    """Put loopback-only settings in force and return their file, which ``LSLAPICFG`` must name for child processes.

    The file is a new one in the empty ``folder``, unless ``LSLAPICFG`` already names one from ``loopback_config``.
    It checks that they took effect, and raises ``InputError`` if liblsl has read other settings before.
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
        ports = re.search(r"BasePort = (\d+)\nPortRange = (\d+)", text)
        if ports and _SESSION_ID.sub("", text) == _SESSION_ID.sub("", loopback_config(*map(int, ports.groups()))):
            return text if _SESSION_ID.search(text) else None
    return None

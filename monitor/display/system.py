"""Whether this machine can show a window and play a sound, and if not, why and what to do. Never starts Qt."""

import ctypes
import os
import re
import shutil
import subprocess
import sys
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field

from entrowatch.monitor.display import probe

_TIMEOUT = 30
_X11 = {"QT_QPA_PLATFORM": "xcb", "QT_XCB_GL_INTEGRATION": "xcb_glx"}
_XCB_PACKAGES = {
    "libxcb-cursor.so.0": "libxcb-cursor0",
    "libxcb-icccm.so.4": "libxcb-icccm4",
    "libxcb-image.so.0": "libxcb-image0",
    "libxcb-keysyms.so.1": "libxcb-keysyms1",
    "libxcb-render-util.so.0": "libxcb-render-util0",
    "libxcb-shape.so.0": "libxcb-shape0",
    "libxkbcommon-x11.so.0": "libxkbcommon-x11-0",
}
_PLAYERS = (("afplay",), ("pw-play",), ("paplay",), ("aplay", "-q"), ("play", "-q"))
_WINDOWS_PLAYER = "import sys, winsound; winsound.PlaySound(sys.argv[1], winsound.SND_FILENAME)"


@dataclass(frozen=True)
class Finding:
    """The result of one check; as text, one line."""

    works: bool
    detail: str
    """What was found, or what is wrong."""
    fix: str = ""
    environment: Mapping[str, str] = field(default_factory=dict)
    """Variables that have to be set for it to work."""

    def __str__(self) -> str:
        return f"{self.detail} ({self.fix})" if self.fix else self.detail


def check_window(meanwhile: Callable[[], object] = lambda: None) -> Finding:
    """Try Qt and OpenGL in another process, which takes about a second; ``meanwhile`` is called during the wait."""
    if _uses_x11_or_wayland() and not any(map(os.environ.get, ("DISPLAY", "WAYLAND_DISPLAY", "QT_QPA_PLATFORM"))):
        return Finding(False, "there is no display", "run it on a desktop, or connect with ssh -X")
    finding = _try_window({}, meanwhile)
    if not finding.works and os.environ.get("WAYLAND_DISPLAY") and os.environ.get("DISPLAY"):
        through_x11 = _try_window(_X11, lambda: None)
        return through_x11 if through_x11.works else finding
    return finding


def check_audio() -> Finding:
    players = audio_players()
    if not players:
        return Finding(False, "no sound player was found", "install pipewire-bin, pulseaudio-utils or alsa-utils")
    return Finding(True, f"sounds are played by {'winsound' if sys.platform == 'win32' else players[0][0]}")


def audio_players() -> list[tuple[str, ...]]:
    """Commands that play the WAV file whose path follows, best first."""
    if sys.platform == "win32":
        return [(sys.executable, "-I", "-c", _WINDOWS_PLAYER)]
    return [player for player in _PLAYERS if shutil.which(player[0])]


def _uses_x11_or_wayland() -> bool:
    return sys.platform not in ("win32", "darwin")


def _try_window(environment: Mapping[str, str], meanwhile: Callable[[], object]) -> Finding:
    with subprocess.Popen(
        [sys.executable, "-P", probe.__file__],
        env={**os.environ, **environment},
        stdin=subprocess.DEVNULL,
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
        text=True,
        errors="replace",
    ) as process:
        try:
            meanwhile()
            output, errors = process.communicate(timeout=_TIMEOUT)
        except subprocess.TimeoutExpired:
            return Finding(False, f"the display did not answer within {_TIMEOUT} s", "check DISPLAY")
        finally:
            process.kill()
    if probe.DRAWN in output:
        return Finding(True, f"OpenGL by {output.partition(probe.DRAWN)[2].strip()}", environment=environment)
    last_words = errors.strip().rpartition("\n")[2][:200] or "the graphics driver crashed"
    if probe.QT_STARTED in output:
        return Finding(False, f"OpenGL 2.1 with framebuffers is not available: {last_words}", _opengl_fix())
    return _why_qt_failed(errors, last_words)


def _opengl_fix() -> str:
    if not _uses_x11_or_wayland():
        return "update the graphics driver; over Remote Desktop, start the monitor at the machine itself"
    if os.environ.get("WAYLAND_DISPLAY"):
        return "install XWayland, and set " + " ".join(f"{name}={value}" for name, value in _X11.items())
    return "install libgl1 and libgl1-mesa-dri, or set LIBGL_ALWAYS_SOFTWARE=1"


def _why_qt_failed(errors: str, last_words: str) -> Finding:
    if library := re.search(r"(lib[\w.+-]+\.so[.\d]*): cannot open", errors):
        return Finding(False, f"Qt needs {library[1]}", "install libegl1, libgl1, libglib2.0-0 and libfontconfig1")
    if "QT_QPA_PLATFORM is" in errors or "Could not find the Qt platform plugin" in errors:
        return Finding(False, f"QT_QPA_PLATFORM={os.environ.get('QT_QPA_PLATFORM', '')} shows no window", "unset it")
    if not _uses_x11_or_wayland() or "qt.qpa" not in errors:
        return Finding(False, f"Qt does not start: {last_words}", "reinstall PySide6-Essentials")
    # Qt blames libxcb-cursor0 for every failure of its X11 plugin, so look for ourselves.
    if missing := [package for library, package in _XCB_PACKAGES.items() if not _loads(library)]:
        return Finding(False, "Qt's X11 plugin lacks a library", f"sudo apt install {' '.join(missing)}")
    display = os.environ.get("DISPLAY") or os.environ.get("WAYLAND_DISPLAY")
    return Finding(False, f"the display {display or '(none)'} cannot be reached", "check DISPLAY, or use ssh -X")


def _loads(library: str) -> bool:
    try:
        ctypes.CDLL(library)
    except OSError:
        return False
    return True

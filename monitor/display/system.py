"""Checking whether this machine can show a window and play a sound, and starting Qt once it is known to work.

The check runs in another process, because Qt or a graphics driver may abort the one that it starts in.
"""

import ctypes
import importlib
import os
import re
import shutil
import subprocess
import sys
from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import dataclass, field

from entrowatch.monitor.display import probe

_TIMEOUT_SECONDS = 30
_X11_ENVIRONMENT = {"QT_QPA_PLATFORM": "xcb", "QT_XCB_GL_INTEGRATION": "xcb_glx"}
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
_FONTS = ["Inter", "Segoe UI", "Helvetica Neue", "Noto Sans", "Liberation Sans", "DejaVu Sans"]


@dataclass(frozen=True)
class SystemCheck:
    """The result of one check. As text it is one line."""

    works: bool
    detail: str
    """What was found, or what is wrong."""
    fix: str = ""
    """What the user can do about it."""
    environment: Mapping[str, str] = field(default_factory=dict)
    """The environment variables that have to be set for it to work."""

    def __str__(self) -> str:
        return f"{self.detail} ({self.fix})" if self.fix else self.detail


def start_qt(preload: str = "PySide6.QtWidgets", meanwhile: Callable[[], object] = lambda: None) -> SystemCheck | None:
    """Create the application and return None, or return why no window can open.

    Call it on the main thread. During the check, ``meanwhile`` is called and the module ``preload`` imported.
    """

    def load() -> None:
        meanwhile()
        with suppress(ImportError, OSError, RuntimeError):  # The check meets the same fault, and explains it.
            importlib.import_module(preload)

    check = check_window(load)
    if not check.works:
        return check
    os.environ.update(check.environment)
    create_application()
    return None


def create_application() -> None:
    """Start Qt without a check. If there is no display, it ends the process."""
    from PySide6.QtGui import QFont
    from PySide6.QtWidgets import QApplication

    if QApplication.instance() is None:
        QApplication(["entrowatch"])
    font = QFont(_FONTS)
    font.setPixelSize(13)
    QApplication.setStyle("Fusion")
    QApplication.setFont(font)


def exit_on_fatal_messages() -> None:
    """Have Qt exit where it would abort, so that a window which is tried all night leaves no core dumps."""
    from PySide6.QtCore import QtMsgType, qInstallMessageHandler

    def handle(kind: QtMsgType, context: object, text: str) -> None:
        print(text, file=sys.stderr, flush=True)
        if kind == QtMsgType.QtFatalMsg:
            os._exit(1)

    qInstallMessageHandler(handle)


def lacks_display() -> bool:
    """Whether the environment names no display, on a system that needs one named."""
    return _uses_x11_or_wayland() and not any(map(os.environ.get, ("DISPLAY", "WAYLAND_DISPLAY", "QT_QPA_PLATFORM")))


def check_window(meanwhile: Callable[[], object] = lambda: None) -> SystemCheck:
    """Try Qt and OpenGL in another process, which takes about a second; ``meanwhile`` is called during the wait."""
    if lacks_display():
        return SystemCheck(False, "there is no display", "run it on a desktop, or connect with ssh -X")
    check = _try_window({}, meanwhile)
    if not check.works and os.environ.get("WAYLAND_DISPLAY") and os.environ.get("DISPLAY"):
        through_x11 = _try_window(_X11_ENVIRONMENT, lambda: None)
        return through_x11 if through_x11.works else check
    return check


def check_audio() -> SystemCheck:
    """Look for a program that can play the alarm sounds."""
    players = audio_players()
    if not players:
        return SystemCheck(False, "no sound player was found", "install pipewire-bin, pulseaudio-utils or alsa-utils")
    player = "winsound" if sys.platform == "win32" else players[0][0]
    return SystemCheck(True, f"sounds are played by {player}")


def audio_players() -> list[tuple[str, ...]]:
    """The commands that can play a WAV file whose path is appended, best first."""
    if sys.platform == "win32":
        return [(sys.executable, "-I", "-c", _WINDOWS_PLAYER)]
    return [player for player in _PLAYERS if shutil.which(player[0])]


def _uses_x11_or_wayland() -> bool:
    return sys.platform not in ("win32", "darwin")


def _try_window(environment: Mapping[str, str], meanwhile: Callable[[], object]) -> SystemCheck:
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
            output, errors = process.communicate(timeout=_TIMEOUT_SECONDS)
        except subprocess.TimeoutExpired:
            return SystemCheck(False, f"the display did not answer within {_TIMEOUT_SECONDS} s", "check DISPLAY")
        finally:
            process.kill()
    if probe.DRAWN in output:
        return SystemCheck(True, f"OpenGL by {output.partition(probe.DRAWN)[2].strip()}", environment=environment)
    last_error = errors.strip().rpartition("\n")[2][:200] or "the graphics driver crashed"
    if probe.QT_STARTED in output:
        return SystemCheck(False, f"OpenGL 2.1 with framebuffers is not available: {last_error}", _opengl_fix())
    return _why_qt_failed(errors, last_error)


def _opengl_fix() -> str:
    if not _uses_x11_or_wayland():
        return "update the graphics driver; over Remote Desktop, start the monitor at the machine itself"
    if os.environ.get("WAYLAND_DISPLAY"):
        return "install XWayland, and set " + " ".join(f"{name}={value}" for name, value in _X11_ENVIRONMENT.items())
    return "install libgl1 and libgl1-mesa-dri, or set LIBGL_ALWAYS_SOFTWARE=1"


def _why_qt_failed(errors: str, last_error: str) -> SystemCheck:
    if library := re.search(r"(lib[\w.+-]+\.so[.\d]*): cannot open", errors):
        return SystemCheck(False, f"Qt needs {library[1]}", "install libegl1, libgl1, libglib2.0-0 and libfontconfig1")
    if "QT_QPA_PLATFORM is" in errors or "Could not find the Qt platform plugin" in errors:
        return SystemCheck(
            False, f"QT_QPA_PLATFORM={os.environ.get('QT_QPA_PLATFORM', '')} shows no window", "unset it"
        )
    if not _uses_x11_or_wayland() or "qt.qpa" not in errors:
        return SystemCheck(False, f"Qt does not start: {last_error}", "reinstall PySide6-Essentials")
    # Qt blames libxcb-cursor0 for every failure of its X11 plugin, so try each library here.
    if missing := [package for library, package in _XCB_PACKAGES.items() if not _can_load(library)]:
        return SystemCheck(False, "Qt's X11 plugin lacks a library", f"sudo apt install {' '.join(missing)}")
    display = os.environ.get("DISPLAY") or os.environ.get("WAYLAND_DISPLAY")
    return SystemCheck(False, f"the display {display or '(none)'} cannot be reached", "check DISPLAY, or use ssh -X")


def _can_load(library: str) -> bool:
    try:
        ctypes.CDLL(library)
    except OSError:
        return False
    return True

"""Where no window can open: one line on why, and the terminal view while monitoring goes on."""

import os
import re
import subprocess
import sys
from contextlib import suppress

import pytest

from entrowatch.monitor.display.system import check_window
from tests.platforms import posix_only
from tests.support import read_measures


@pytest.mark.usefixtures("screen")  # without Qt's system libraries, another cause would be named
def test_a_dead_display_gives_one_line_and_plain_output(spawn, tmp_path):
    environment = {**os.environ, "DISPLAY": ":4093", "WAYLAND_DISPLAY": "", "QT_QPA_PLATFORM": "xcb"}
    demo = spawn("demo", "--speed", 40, "--duration", 70, "--out", "run", env=environment)
    output, _ = demo.communicate(timeout=200)
    assert demo.returncode == 0, output
    assert len(re.findall(r"No window: the display :4093 cannot be reached .*Showing the terminal view", output)) == 1
    assert re.search(r" \d\d\.\d s  mean entropy 0\.\d\d, .* channels usable", output)
    assert "seizure raised (high priority)" in output
    assert "\x1b" not in output
    assert float(read_measures(tmp_path / "run")[-1]["time"]) > 69


@posix_only("pseudo-terminals")
def test_on_a_terminal_the_view_is_live_and_takes_keys(spawn, tmp_path):
    ours, theirs = os.openpty()
    environment = {**os.environ, "TERM": "xterm", "COLUMNS": "110", "LINES": "30", "PYTHONUTF8": "1"}
    own_terminal = {"preexec_fn": lambda: os.close(os.open(os.ttyname(0), os.O_RDWR))}
    demo = spawn(
        "demo",
        "--headless",
        "--speed",
        20,
        "--bed",
        "[b]Bed 4",
        stdin=theirs,
        stdout=theirs,
        env=environment,
        **own_terminal,
    )
    os.close(theirs)
    shown = b""
    for awaited, key in ((b"HIGH PRIORITY", b"a"), (b"Acknowledged (high priority)", b"\x03")):
        while awaited not in shown:
            shown += os.read(ours, 65536)
        os.write(ours, key)
    with suppress(OSError):
        while os.read(ours, 65536):
            pass
    os.close(ours)
    assert demo.wait(60) == 0
    text = re.sub(r"\x1b\[[\d;?]*\w", "", shown.decode(errors="ignore"))
    assert re.search(r"Fp1 +0\.\d\d +0\.\d\d .* [▁-█]{5}", text)
    assert "not a medical device" in text
    assert "[b]Bed 4" in text
    assert re.search(r"\d\d:\d\d:\d\d  Raised \(high priority\)  Possible seizure", text)


def test_no_opengl_is_named(screen, monkeypatch):
    monkeypatch.setenv("QT_XCB_GL_INTEGRATION", "none")
    check = check_window()
    assert not check.works
    assert "OpenGL" in check.detail
    assert "libgl1" in check.fix


def test_wayland_that_gives_no_opengl_is_left_for_x11(screen, monkeypatch):
    monkeypatch.setenv("QT_XCB_GL_INTEGRATION", "none")
    monkeypatch.setenv("WAYLAND_DISPLAY", "wayland-none")
    check = check_window()
    assert check.works
    assert check.environment == {"QT_QPA_PLATFORM": "xcb", "QT_XCB_GL_INTEGRATION": "xcb_glx"}


def test_a_library_that_qts_plugin_cannot_load_is_named(screen, monkeypatch, tmp_path):
    (tmp_path / "libxcb-cursor.so.0").write_bytes(b"broken")
    monkeypatch.setenv("LD_LIBRARY_PATH", str(tmp_path))
    code = "from entrowatch.monitor.display.system import start_qt; print(start_qt())"
    assert "apt install libxcb-cursor0)" in subprocess.check_output([sys.executable, "-c", code], text=True)


@pytest.mark.usefixtures("screen")
@pytest.mark.parametrize("platform", ["", "offscreen"])
def test_review_without_a_display_says_so(cli, monkeypatch, tmp_path, platform):
    for name, value in (("DISPLAY", ""), ("WAYLAND_DISPLAY", ""), ("QT_QPA_PLATFORM", platform)):
        monkeypatch.setenv(name, value)
    assert cli("simulate", "background", "--duration", 2, "--out", tmp_path / "a.edf").code == 0
    result = cli("review", tmp_path / "a.edf")
    assert result.code == 2
    assert ("offscreen" if platform else "there is no display") in result.err

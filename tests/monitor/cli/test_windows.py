"""What Windows does differently. Each test also runs on POSIX, with the nearest thing that there is."""

import ctypes
import json
import os
import signal
import subprocess
import sys
from contextlib import ExitStack
from pathlib import Path

import pytest

from entrowatch.monitor.erp.folder import StudyFolder
from entrowatch.monitor.runs.reader import Run
from entrowatch.streamer.children import start_apart
from tests.batches import noise_file, without_workers, working_folder  # noqa: F401
from tests.platforms import WINDOWS, interpreter_of
from tests.senders import Sender
from tests.support import COMMAND, read_measures, unique, wait_until

pytestmark = pytest.mark.usefixtures("working_folder", "without_workers")

READ_KEYS = """
from entrowatch.monitor.display.keyboard import pressed_keys
with pressed_keys() as read:
    seen = ""
    for key in KEYS:
        press(key)
        seen += read()
    while not seen.endswith("z"):
        seen += read()
print(seen)
"""
# Delete, F7, F10 and the down arrow, each followed by a letter.
AT_A_CONSOLE = """
import ctypes, msvcrt, struct, sys
sys.stdin = open("CONIN$", "r+b", buffering=0)
special = [(0x2E, 0x53, 0, 0x100), (0x76, 0x41, 0, 0), (0x79, 0x44, 0, 0), (0x28, 0x50, 0, 0x100)]
KEYS = [key for pair in zip(special, [(ord(c.upper()), 0, ord(c), 0) for c in "wxyz"]) for key in pair]
def press(key):
    record = struct.pack("HiHHHHI", 1, True, 1, *key)
    console = ctypes.c_void_p(msvcrt.get_osfhandle(sys.stdin.fileno()))
    assert ctypes.windll.kernel32.WriteConsoleInputW(console, record, 1, ctypes.byref(ctypes.c_ulong()))
"""
AT_A_TERMINAL = r"""
import os, select
ours, theirs = os.openpty()
os.dup2(os.open(os.ttyname(theirs), os.O_RDWR), 0)
KEYS = [b"\x1b[3~", b"w", b"\x1b[18~", b"x", b"\x1b[21~", b"y", b"\x1b[B", b"z"]
def press(key):
    os.write(ours, key)
    select.select([0], [], [])
"""


def test_a_special_key_is_not_read_as_a_letter():
    script = (AT_A_CONSOLE if WINDOWS else AT_A_TERMINAL) + READ_KEYS
    with start_apart([sys.executable, "-c", script], stdout=subprocess.PIPE) as process:
        try:
            assert process.communicate(timeout=45)[0].strip() == b"wxyz"
        finally:
            process.kill()


def test_wildcards_are_expanded_in_paths_and_nowhere_else(cli):
    for name in ("b.edf", "a.edf", "c.bdf"):
        noise_file(f"in [1]/{name}")
    assert cli("analyze", "in [1]/*.edf", "--out", "out", "--subject", "*").out.startswith("done  a\ndone  b\n")
    assert [Run(path.parent).header["subject"] for path in Path("out").glob("*/run.json")] == ["*", "*"]
    assert cli("info", "*/?.bdf").out == cli("info", "in [1]/c.bdf").out != ""
    for pattern, words in (("*/*.edf", "matches 2 names"), ("*.xdf", "nothing matches *.xdf")):
        refused = cli("info", pattern)
        assert refused.code == 2 and words in refused.err


def test_piped_output_is_utf8_whatever_the_locale():
    noise_file("a.edf")
    Path("a.toml").write_text('"Łódź" = 1', encoding="utf-8")
    environment = os.environ | {"LC_ALL": "C", "PYTHONUTF8": "0", "PYTHONIOENCODING": ""}
    command = [*COMMAND, "analyze", "a.edf", "--out", "out", "--config", "a.toml"]
    assert "Łódź" in subprocess.run(command, env=environment, capture_output=True).stderr.decode()


def test_a_test_page_goes_out_as_a_real_one_would(cli, monkeypatch):
    monkeypatch.delenv("DISPLAY", raising=False)
    folder = Path("O'Brien's").absolute()
    folder.mkdir()
    (folder / "page.py").write_text("import sys; open('page', 'x').write(sys.stdin.read())")
    pager = folder / ("my pager.bat" if WINDOWS else "my pager")
    pager.write_text(("@" if WINDOWS else "#!/bin/sh\n") + f'"{sys.executable}" "{folder / "page.py"}"\n')
    pager.chmod(0o700)
    assert cli("doctor", "--on-alert", pager).code == 0
    page = json.loads(Path("page").read_text())
    assert (page["rule"], page["priority"], page["format_version"]) == ("test_page", "high", 1)

    script = folder / "page.py" if WINDOWS else f'"{folder / "page.py"}"'
    failed = cli("doctor", "--on-alert", f'"{sys.executable}" {script}')
    assert failed.code == 1 and "exit code 1: FileExistsError" in failed.out


@pytest.mark.parametrize("script", ["page.py", "page.vbs"])
def test_a_script_that_cannot_be_started_is_refused_at_once(cli, monkeypatch, script):
    monkeypatch.setenv("PATHEXT", ".EXE;.VBS;.PY")
    Path(script).touch()
    refused = cli("ward", "--headless", "--duration", 0.1, "--on-alert", Path(script).absolute())
    assert refused.code == 2 and "put its interpreter first" in refused.err


def test_no_trial_is_lost_while_excel_has_the_table(cli, monkeypatch):
    def lock_like_excel(path):
        """Nobody else may open it for writing. If somebody has, Excel shows a copy."""
        if WINDOWS:
            read, share_reading, existing = ctypes.c_ulong(0x80000000), 1, 3
            handle = ctypes.windll.kernel32.CreateFileW(str(path), read, share_reading, None, existing, 0, None)
            if handle != -1:
                stack.callback(ctypes.windll.kernel32.CloseHandle, handle)
        else:
            opener = os.open
            monkeypatch.setattr(os, "open", lambda name, *rest: opener("/" if Path(name) == path else name, *rest))

    def add_and_lock(folder, *trials, add=StudyFolder.add):
        add(folder, *trials)
        lock_like_excel(folder.path / "trials.csv")

    rows = (f"{index % 7},{index % 5},{int(index % 200 == 100)}" for index in range(6000))
    Path("a.csv").write_text("\n".join(("C3,C4,Marker", *rows)))
    monkeypatch.setattr(StudyFolder, "add", add_and_lock)
    with ExitStack() as stack:
        result = cli("erp", "a.csv", "--rate", 100, "--out", "out")
    assert result.code == 0, result.err
    assert len(Path("out/trials.csv").read_text().splitlines()) == 1 + 30 * 2


def test_a_runs_folder_is_private_on_posix_and_inherits_its_access_list_on_windows(cli, monkeypatch):
    """Python gives a folder an access list of its own if the mode is 0o700."""
    modes = {}
    make = os.mkdir
    noise_file("in/a.edf")
    monkeypatch.setattr(os, "mkdir", lambda path, mode: (make(path, mode), modes.update({Path(path).stat()[1]: mode})))
    assert cli("analyze", "in", "--out", "batch").code == cli("analyze", "in/a.edf", "--out", "one").code == 0
    assert [modes[Path(name).stat()[1]] == 0o700 for name in ("batch", "batch/a", "one")] == [not WINDOWS] * 3


def log_off(process):
    """Tell a process that the user's session ends. Windows would kill it as soon as it has answered."""
    if not WINDOWS:
        process.send_signal(signal.SIGHUP)
        return
    user32, owner, window = ctypes.windll.user32, ctypes.c_ulong(), 0
    while owner.value != interpreter_of(process).pid:
        window = user32.FindWindowExW(None, window, "STATIC", "entrowatch")
        assert window
        user32.GetWindowThreadProcessId(window, ctypes.byref(owner))
    user32.SendMessageW(window, 0x16, True, 0)  # WM_ENDSESSION
    process.kill()


def test_logging_off_ends_the_run_with_everything_written(spawn):
    name = unique()
    with Sender(name):
        watch = spawn("watch", "--stream", name, "--headless", "--out", "run")
        wait_until(lambda: Path("run/measures.csv").exists() and read_measures(Path("run")))
        log_off(watch)
        watch.wait(60)
    assert Run(Path("run")).header["finished"]

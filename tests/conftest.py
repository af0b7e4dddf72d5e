"""Confines LSL to this machine, keeps the tests away from the user's own state, and offers the shared fixtures."""

import logging
import os
import random
import shutil
import signal
import subprocess
import sys
import tempfile
from contextlib import suppress
from pathlib import Path
from types import SimpleNamespace

import psutil
import pytest
from hypothesis import settings

from entrowatch.monitor.cli.main import main
from entrowatch.monitor.live.compiling import compile_kernels
from entrowatch.monitor.settings.loading import load_settings
from entrowatch.monitor.settings.user_state import FOLDER_VARIABLE
from entrowatch.streamer.children import start_apart
from entrowatch.streamer.lsl.library import load_pylsl, loopback_config
from tests.platforms import WINDOWS
from tests.support import COMMAND, ROOT, children_of
from validation.recordings import RECORDINGS, VARIABLE

if "pylsl" in sys.modules:
    raise pytest.UsageError("pylsl was imported before the tests could confine it to this machine")
# A closed outlet's port stays taken for a minute, so quick tests in a row need many.
_LSL_TEXT = loopback_config(base_port=random.randrange(17000, 32000, 200), port_count=192)
_LSL_FILE = Path(tempfile.mkdtemp(prefix="entrowatch-tests-"), "lsl_api.cfg")
_LSL_FILE.write_text(_LSL_TEXT)
os.environ["LSLAPICFG"] = str(_LSL_FILE)
# liblsl reads its settings at its first use. A test that ran the demo first would give this process the demo's instead.
load_pylsl().StreamInfo("settings", "Probe", source_id="settings")
# A shell makes its background jobs ignore Ctrl-C, and the commands that the tests interrupt would inherit that.
signal.signal(signal.SIGINT, signal.default_int_handler)
os.environ["LOCALAPPDATA" if WINDOWS else "XDG_CACHE_HOME"] = str(_LSL_FILE.parent / "cache")
os.environ[FOLDER_VARIABLE] = str(_LSL_FILE.parent / "state")
# Whatever this machine has, the first choice among the sound players works, and makes no sound.
(_LSL_FILE.parent / "afplay").write_text("#!/bin/sh\n")
(_LSL_FILE.parent / "afplay").chmod(0o700)
os.environ["PATH"] = os.pathsep.join((str(_LSL_FILE.parent), os.environ["PATH"]))
os.environ["PYTHONPATH"] = os.pathsep.join(map(str, (ROOT / "src", ROOT)))

_COVERED = (
    "tests/entrowatch/test_monitor",
    "tests/test_reviewed_runs",
    *(f"tests/monitor/{name}/" for name in ("alerts", "cli", "engine", "live", "remote", "ward")),
    *(f"tests/monitor/display/test_{name}" for name in ("fallback", "feedback", "priorities", "sound", "terminal")),
)
"""The tests of the code whose coverage CI measures."""

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=40, database=None)
settings.load_profile("seeded")


def pytest_sessionstart(session):
    """Compile the engine once, so that neither the workers nor the commands that they start have to."""
    logging.getLogger("entrowatch.compiling").disabled = True  # Any test may be the first to need a rarer kernel.
    if not hasattr(session.config, "workerinput"):
        compile_kernels(load_settings())


def pytest_collection_modifyitems(items):
    """Run the long tests of the whole product first, so that no worker is left alone with them at the end."""
    items.sort(key=lambda item: item.path.parent != ROOT / "tests")


def pytest_unconfigure():
    shutil.rmtree(_LSL_FILE.parent)


@pytest.hookimpl(wrapper=True)
def pytest_runtest_protocol(item):
    """Measuring coverage makes a test a third slower, so it pauses for those that add nothing to it."""
    is_covered = item.nodeid.startswith(_COVERED) and "data" not in item.fixturenames
    if is_covered or "COVERAGE_PROCESS_START" not in os.environ:
        return (yield)
    from coverage import Coverage

    coverage = Coverage.current()
    coverage.stop()
    try:
        with pytest.MonkeyPatch.context() as patch:
            patch.delenv("COVERAGE_PROCESS_START")
            return (yield)
    finally:
        coverage.start()


def pytest_runtest_setup():
    if os.environ.get("LSLAPICFG") != str(_LSL_FILE) or _LSL_FILE.read_text() != _LSL_TEXT:
        pytest.exit("the loopback-only LSL settings are no longer in force", returncode=2)


@pytest.hookimpl(wrapper=True)
def pytest_runtest_makereport():
    report = yield
    if report.skipped and os.environ.get("CI"):
        report.outcome, report.longrepr = "failed", f"no test may skip in CI: {report.longrepr}"
    return report


@pytest.fixture(autouse=True)
def fresh_user_state():
    """No test finds what an earlier one made entrowatch remember."""
    shutil.rmtree(_LSL_FILE.parent / "state", ignore_errors=True)


@pytest.fixture(scope="session")
def data():
    """The folder of real EEG, which is not part of the project."""
    if not RECORDINGS.is_dir():
        pytest.skip(f"needs the recordings of docs/recordings.md in {RECORDINGS}; {VARIABLE} can name another folder")
    return RECORDINGS


@pytest.fixture
def cli(capsys):
    """Run a command in this process: ``cli("analyze", path)`` has ``code``, ``out`` and ``err``."""

    def run(*arguments):
        try:
            code = main([str(argument) for argument in arguments])
        except SystemExit as stop:
            code = stop.code
        out, err = capsys.readouterr()
        return SimpleNamespace(code=code, out=out, err=err)

    return run


@pytest.fixture
def spawn(tmp_path):
    """Start a command in a process of its own, with its output in a pipe. It is killed after the test."""
    processes = []

    def start(*arguments, **options):
        defaults = {"stdout": subprocess.PIPE, "stderr": subprocess.STDOUT, "encoding": "utf-8", "cwd": tmp_path}
        processes.append(start_apart([*COMMAND, *map(str, arguments)], **defaults | options))
        return processes[-1]

    yield start
    for process in processes:
        with process:
            for child in children_of(process):  # The window of a monitor that was killed would stay, to say so.
                with suppress(psutil.Error):
                    child.kill()
            process.kill()


@pytest.fixture(scope="session")
def screen():
    """Points DISPLAY at a virtual 1920×1080 X server, for this process and its children."""
    if WINDOWS:
        pytest.skip("Windows has no X11, through which the tests press keys")
    if not all(map(shutil.which, ("Xvfb", "xdotool"))):
        pytest.skip("needs Xvfb and xdotool for a real window")
    command = ["Xvfb", "-displayfd", "1", "-screen", "0", "1920x1080x24", "-nolisten", "tcp", "-noreset"]
    server = subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL, text=True)
    with server, pytest.MonkeyPatch.context() as patch:
        patch.setenv("DISPLAY", f":{server.stdout.readline().strip()}")
        patch.setenv("QT_QPA_PLATFORM", "xcb")
        yield os.environ["DISPLAY"]
        server.terminate()

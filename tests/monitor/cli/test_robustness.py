"""The commands under a supervisor, with odd terminals, with locked files and with folders from elsewhere."""

import ctypes
import errno
import json
import os
import re
import subprocess
import sys
import threading
from pathlib import Path
from types import SimpleNamespace

import edfio
import pytest

from entrowatch.monitor.cli.signals import stopping_on_signals
from entrowatch.monitor.runs.reader import Run
from entrowatch.monitor.settings.loading import load_settings, with_overrides
from entrowatch.monitor.viewmodel.review import review_run
from tests.senders import Sender
from tests.support import COMMAND, ROOT, unique


@pytest.fixture
def run(cli, tmp_path, monkeypatch):
    """The folder of an analysed recording, in the working directory."""
    monkeypatch.chdir(tmp_path)
    Path("s.toml").write_text('duration = 20\nchannels = ["C3", "C4"]\n')
    assert cli("simulate", "s.toml", "--out", "s.edf").code == cli("analyze", "s.edf", "--out", "run").code == 0
    return Path("run")


def test_each_start_with_runs_gets_its_own_folder(cli, tmp_path, monkeypatch):
    monkeypatch.setattr("entrowatch.streamer.lsl.reader._SETTLE_SECONDS", 0.0)
    monkeypatch.setattr("entrowatch.monitor.cli.options.dated_folder", lambda *labels: Path("2026-01-01_120000"))
    name = unique()
    with Sender(name):
        for _ in range(2):
            assert cli("watch", "--headless", "--stream", name, "--runs", tmp_path, "--duration", 0.5).code == 0
    assert [Run(tmp_path / name).duration for name in ("2026-01-01_120000", "2026-01-01_120000-2")] == [0.5, 0.5]
    assert "only one" in cli("watch", "--runs", tmp_path, "--out", tmp_path / "x").err


def test_a_narrow_or_closed_output_does_not_fail_a_command(run):
    command = [*COMMAND, "export", "run", "--out"]
    narrow = subprocess.run(
        [*command, "Łódź.edf"], env={**os.environ, "PYTHONIOENCODING": "ascii"}, capture_output=True
    )
    assert (narrow.returncode, narrow.stdout.strip()) == (0, b"Saved to ??d?.edf")
    reading, writing = os.pipe()
    os.close(reading)
    closed = subprocess.run([*command, "new.edf"], stdout=writing, stderr=subprocess.PIPE)
    os.close(writing)
    assert (closed.returncode, closed.stderr) == (0, b"")


@pytest.mark.parametrize(
    "words", [("report", "\x1b[31m"), ("report", "x", "--\x1b[31m"), ("export", "\x1b[31m.csv", "--out", "x.edf")]
)
def test_escape_codes_in_errors_are_shown_as_text(cli, words):
    message = cli(*words).err
    assert ("\x1b" in message, "?[31m" in message) == (False, True)


@pytest.mark.parametrize(("refusals", "is_told"), [(3, False), (10**6, True)])
def test_a_refused_replace_costs_an_analysis_nothing(cli, run, monkeypatch, refusals, is_told):
    replace = os.replace
    left = iter(range(refusals))

    def locked(source, target):
        if Path(target).name == "events.tsv" and next(left, None) is not None:
            raise PermissionError(errno.EACCES, "Access is denied")
        replace(source, target)

    monkeypatch.setattr(os, "replace", locked)
    monkeypatch.setattr("entrowatch.monitor.runs.writer._FINAL_PATIENCE_SECONDS", 0.3)
    result = cli("analyze", "s.edf", "--out", "again")
    assert (result.code, "events.tsv is out of date" in result.err) == (0, is_told)
    assert Path("again/measures.csv").read_bytes() == (run / "measures.csv").read_bytes()


def test_only_analyze_and_check_load_a_function_that_a_folder_names_and_they_say_so(cli, run, tmp_path, monkeypatch):
    module = unique().replace("-", "_")
    Path(f"{module}.py").write_text("import sys\nprint('imported', file=sys.stderr)\nf = lambda x, rate: 1 / 0\n")
    monkeypatch.syspath_prepend(tmp_path)
    Path("s.expect.toml").write_text(f'[settings.measures.extra]\nfunction = "{module}:f"\n')
    live = ROOT / "tests/released/examples/live"
    for path in live.iterdir():
        (run / path.name).write_bytes(path.read_bytes())
    header = json.loads((run / "run.json").read_text())
    header["settings"]["measures"]["extra"] = {"function": f"{module}:f"}
    header["settings"]["rules"]["mine"] = {"measure": "extra", "above": 1}
    (run / "run.json").write_text(json.dumps(header))
    assert cli("report", run).code == cli("export", run, "--out", "x.edf").code == 0
    review_run(Run(run)).load(60)
    assert module not in sys.modules
    for words in (("analyze", run, "--out", "again", "--duration", 9), ("check", "s.toml", "--jobs", 1)):
        assert re.search(f"function {module}:f.*imported", cli(*words).err, re.DOTALL)
        del sys.modules[module]
    assert "ZeroDivisionError" in Path("again/errors.log").read_text()


def test_update_leaves_a_snapshot_of_a_newer_format_alone(cli, run):
    snapshot = Path("s.toml.snapshot.json")
    snapshot.write_text('{"format_version": 2}')
    result = cli("check", "s.toml", "--update", "--jobs", 1)
    assert (result.code, "format version 2" in result.out, snapshot.read_text()) == (2, True, '{"format_version": 2}')


def test_a_note_is_exported_at_the_moment_that_it_is_about(cli, run):
    note = {"type": "command", "time": 15.0, "action": "note", "details": {"text": "jerk", "at": 10.0}}
    (run / "log.jsonl").write_text(json.dumps(note) + "\n")
    cli("export", run, "--out", "x.edf")
    assert [(note.onset, note.text) for note in edfio.read_edf("x.edf").annotations] == [(10, "Note: jerk")]


def test_measures_from_a_spreadsheet_are_read_or_named_as_changed(cli, run):
    path = run / "measures.csv"
    text = path.read_text()
    steps = sum(map(len, Run(run).steps()))
    path.write_text(re.sub(r"\b([A-Za-z]\w*)", r'"\1"', text), newline="\r\n")
    assert sum(map(len, Run(run).steps())) == steps
    lines = text.splitlines(keepends=True)
    for changed in (text.translate(str.maketrans(",.", ";,")), "".join(lines[:101]), "".join(lines[:5] + lines[9:])):
        path.write_text(changed)
        assert "If a spreadsheet has changed it, restore" in cli("report", run).err


def test_a_rule_with_the_name_of_a_built_in_alert_is_renamed():
    settings = load_settings(overrides={"rules.stream_lost": {"measure": "entropy", "below": 0.5}})
    settings = with_overrides(settings, {"rules.stream_lost.priority": "low"})
    assert "stream_lost" not in settings.rules
    assert settings.rules["stream_lost (rule)"].priority == "low"


def test_closing_a_windows_console_waits_for_the_end_of_the_run(monkeypatch):
    handlers = []
    kernel32 = SimpleNamespace(SetConsoleCtrlHandler=lambda handler, add: handlers.append(handler))
    kernel32.SetProcessShutdownParameters = lambda level, flags: True
    monkeypatch.setattr("entrowatch.monitor.cli.signals._await_end_of_session", lambda *_: None, raising=False)
    monkeypatch.setattr("entrowatch.monitor.cli.signals.sys", SimpleNamespace(platform="win32"))
    monkeypatch.setattr(ctypes, "windll", SimpleNamespace(kernel32=kernel32), raising=False)
    monkeypatch.setattr(ctypes, "WINFUNCTYPE", ctypes.CFUNCTYPE, raising=False)
    stop = threading.Event()
    with stopping_on_signals(stop):
        assert not handlers[0](0)  # Ctrl-C is left to Python.
        closing = threading.Thread(target=handlers[0], args=(2,))
        closing.start()
        assert stop.wait(30)
        closing.join(0.1)
        assert closing.is_alive()
    closing.join()

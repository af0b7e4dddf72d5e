"""``watch`` and ``replay`` in processes of their own, with real signals, over real LSL."""

import json
import os
import signal
import subprocess
import sys

import numpy as np
import psutil
import pytest
import pyxdf

from entrowatch.monitor.runs.reader import Run
from entrowatch.streamer.files.formats import open_recording
from entrowatch.streamer.items import Chunk
from entrowatch.streamer.lsl.library import load_pylsl
from tests.platforms import ask_to_stop, interpreter_of, posix_only
from tests.senders import Sender, watching
from tests.support import pink_noise, read_alerts, read_measures, unique, wait_until


@pytest.fixture
def table(tmp_path):
    path = tmp_path / "eeg.csv"
    np.savetxt(path, pink_noise(120, 250, 3), "%.2f", ",", header="C3,Cz,C4", comments="")
    return path


def has_measures(folder):
    return (folder / "measures.csv").exists() and len(read_measures(folder)) > 0


def close_window(title):
    found = subprocess.check_output(["xdotool", "search", "--sync", "--onlyvisible", "--name", title], timeout=45)
    subprocess.run(["xdotool", "windowfocus", "--sync", found.split()[0], "key", "ctrl+q", "q"], check=True, timeout=45)


def test_a_first_start_says_what_it_waits_for_and_can_be_interrupted(spawn, tmp_path, monkeypatch):
    monkeypatch.setenv("NUMBA_CACHE_DIR", str(tmp_path / "cache"))
    watch = spawn("watch", "--stream", unique(), "--headless", "--out", tmp_path / "run")
    assert any("Compiling" in line for line in watch.stdout)
    ask_to_stop(watch)
    assert "nothing was saved" in watch.communicate(timeout=60)[0]
    assert watch.returncode == 0
    assert not (tmp_path / "run").exists()
    assert len(list(tmp_path.rglob("*.kernel"))) < 15, "it went on to compile everything"


def test_a_first_start_records_while_it_compiles_and_measures_it_all_afterwards(spawn, cli, tmp_path, monkeypatch):
    monkeypatch.delenv("COVERAGE_PROCESS_START", raising=False)  # It nearly doubles the time to compile.
    monkeypatch.setenv("NUMBA_CACHE_DIR", str(tmp_path / "cache"))
    name = unique()
    live = tmp_path / "live"
    with Sender(name):
        watch = spawn("watch", "--stream", name, "--headless", "--out", live, "--duration", 6)
        wait_until(lambda: (live / "raw.xdf").exists() and (live / "raw.xdf").stat().st_size > 8000)
        assert not has_measures(live)
        printed = watch.communicate(timeout=240)[0]
    assert watch.returncode == 0, printed
    assert printed.count("Compiling") == 1
    assert "overload" not in (live / "alerts.jsonl").read_text()
    assert "Compiling" not in spawn("analyze", live, "--out", tmp_path / "again").communicate(timeout=60)[0]
    assert has_measures(live)
    assert read_measures(live) == read_measures(tmp_path / "again")


def test_nothing_is_left_to_compile_once_samples_come(tmp_path):
    script = """
import gc, numba
from entrowatch.monitor.settings.loading import load_settings
from entrowatch.monitor.live.run import LiveRun
from entrowatch.monitor.live.compiling import compile_kernels
from entrowatch.simulators.patient import TEN_TWENTY
from tests.senders import Sender
from tests.support import unique
import pathlib, sys

def count():
    return sum(len(f.signatures) for f in gc.get_objects() if type(f) is numba.core.registry.CPUDispatcher)

settings = load_settings()
compile_kernels(settings)
before = count()
name = unique()
head = [{"label": label, "unit": "uV"} for label in TEN_TWENTY]
with Sender(name, head), LiveRun(settings, name, pathlib.Path(sys.argv[1]), duration=1.5) as run:
    run.start()
    run.session.finished.wait()
assert run.saved and count() == before > 0
"""
    subprocess.run([sys.executable, "-c", script, tmp_path / "run"], check=True, timeout=120)


def test_a_frozen_then_killed_sender_raises_an_alert_and_the_run_repeats_exactly(spawn, cli, table, tmp_path):
    name = unique()
    out = tmp_path / "live"
    replay = ["replay", table, "--rate", 250, "--name", name, "--speed", 8]
    sender = spawn(*replay, "--fault", "drop:at=4,for=0.048", "--fault", "nan:at=6,for=0.5,channel=Cz")
    rule = {"rules.low": {"measure": "entropy", "below": 0.01}}
    with watching(name, out=out, overrides=rule) as watched:
        session = watched.session
        wait_until(lambda: session.status.time > 8)
        session.command("set", key="rules.low.below", value=0.999)
        watched.wait_for("low")
        session.command("acknowledge")
        interpreter_of(sender).suspend()
        assert watched.wait_for("stream_lost").kind == "technical"
        interpreter_of(sender).resume()
        watched.wait_for("stream_lost", "cleared")
        assert session.status.lost_samples == 12
        sender.kill()
        wait_until(lambda: len(watched.alerts("stream_lost")) == 2)
        session.command("acknowledge", rule="stream_lost")
        session.command("pause_audio")
        wait_until(lambda: session.status.audio_pause > 0)
        spawn(*replay, "--fault", "restart:at=4,for=1,rate=500,channels=2")
        wait_until(lambda: session.status.source.sampling_frequency == 500)
        resumed = session.status.time
        wait_until(lambda: session.status.time > resumed + 4)
    assert session.status.info.channel_names == ("C3", "Cz")
    assert not watched.alerts("other_stream")

    assert cli("analyze", out / "raw.xdf", "--out", tmp_path / "again").code == 0
    for file in ("measures.csv", "alerts.jsonl"):
        assert (out / file).read_text() == (tmp_path / "again" / file).read_text()
    assert {"raised", "acknowledged"} <= {alert["state"] for alert in read_alerts(out) if alert["rule"] == "low"}


@pytest.mark.parametrize(("signal_number", "view"), [(signal.SIGINT, []), (signal.SIGTERM, ["--headless"]), (None, [])])
def test_a_signal_or_closing_the_window_ends_the_run_with_everything_written(
    spawn, screen, tmp_path, signal_number, view
):
    name = unique()
    out = tmp_path / "run"
    with Sender(name):
        watch = spawn("watch", "--stream", name, *view, "--out", out)
        wait_until(lambda: has_measures(out))
        if signal_number:
            watch.send_signal(signal_number)
        else:
            close_window(name)
        output, _ = watch.communicate(timeout=60)
    assert watch.returncode == 0, output
    assert "uV assumed" in output
    assert "No window" not in output
    summary = json.loads((out / "run.json").read_text())
    (stream,), _ = pyxdf.load_xdf(out / "raw.xdf", [{"name": name}])
    assert summary["finished"]
    assert {"clinical", "index", "measures"} <= {path.name for path in (out / "cache").iterdir()}
    assert len(stream["time_stamps"]) == round(summary["duration"] * 250)


def test_a_killed_watch_leaves_a_run_that_opens(spawn, cli, tmp_path):
    name = unique()
    out = tmp_path / "run"
    with Sender(name):
        watch = spawn("watch", "--stream", name, "--headless", "--out", out)
        wait_until(lambda: has_measures(out) and float(read_measures(out)[-1]["time"]) > 2)
        watch.kill()
        watch.wait()
    assert not Run(out).header["finished"]
    assert open_recording(out).duration > float(read_measures(out)[-1]["time"]) - 1
    assert cli("analyze", out / "raw.xdf", "--out", tmp_path / "again").code == 0


@posix_only("limit on the size of a file")
def test_a_full_disk_is_an_alert_and_monitoring_goes_on(spawn, tmp_path, monkeypatch):
    monkeypatch.delenv("COVERAGE_PROCESS_START", raising=False)  # It could not save its data either.
    name = unique()
    out = tmp_path / "run"
    with Sender(name, 16, 1000):
        watch = spawn("watch", "--stream", name, "--headless", "--out", out)
        wait_until(lambda: has_measures(out))
        psutil.Process(watch.pid).rlimit(psutil.RLIMIT_FSIZE, (8000, 8000))
        wait_until(lambda: {"recording_failed", "run_folder_failed"} <= {alert["rule"] for alert in read_alerts(out)})
        assert watch.poll() is None
        watch.terminate()
        output, _ = watch.communicate(timeout=60)
    assert watch.returncode == 2
    assert "is incomplete: File too large" in output
    assert "Traceback" not in output


def test_without_liblsl_files_still_work_and_the_fix_is_named(spawn, table, tmp_path, monkeypatch):
    (tmp_path / "pylsl.py").write_text("raise RuntimeError('LSL binary library file was not found.')")
    monkeypatch.setenv("PYTHONPATH", str(tmp_path), prepend=os.pathsep)
    monkeypatch.delenv("DISPLAY", raising=False)
    commands = [("analyze", table, "--rate", 250, "--duration", 4, "--out", "a"), ("watch", "--out", "b"), ("doctor",)]
    processes = [spawn(*command) for command in commands]
    outputs = [process.communicate(timeout=120)[0] for process in processes]
    assert [process.returncode for process in processes] == [0, 2, 1]
    assert all("PYLSL_LIB" in output for output in outputs[1:])
    assert not (tmp_path / "b").exists()


def test_replay_sends_the_chosen_channels_in_the_given_unit_without_waiting(spawn, table):
    name = unique()
    spawn("replay", table, "--rate", 250, "--name", name, "--channels", "c4", "--unit", "mV", "--no-wait")
    assert load_pylsl().resolve_byprop("name", name, timeout=60)  # So short a run would not wait for a slow start.
    with watching(name, duration=0.1) as watched:
        assert watched.session.finished.wait(60)
    samples = np.concatenate([chunk.samples for chunk in watched.items(Chunk)])[:, 0]
    windows = np.lib.stride_tricks.sliding_window_view(np.loadtxt(table, delimiter=",", skiprows=1)[:, 2], 25)
    (start,) = np.flatnonzero(np.isclose(windows * 1000, samples).all(axis=1))
    assert start > 0

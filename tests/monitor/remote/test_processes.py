"""``watch``, its window and ``attach`` in processes of their own, with real signals and a real X server."""

import io
import json
import os
import signal
import subprocess
import sys
import threading
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

import psutil
import pytest
import pyxdf

from entrowatch.monitor import kernel_cache
from entrowatch.monitor.cli import viewer, window_process
from entrowatch.monitor.cli.window_process import WindowProcess
from entrowatch.monitor.remote.registry import running_monitors
from entrowatch.monitor.runs.reader import Run
from tests.monitor.remote.test_server import serving
from tests.platforms import posix_only
from tests.senders import Sender
from tests.support import children_of, read_alerts, unique, wait_until


@contextmanager
def x_server(*display):
    """A small X server of this test's own. It has the ``display`` that it took."""
    command = ["Xvfb", *display, "-displayfd", "1", "-screen", "0", "1024x600x24", "-nolisten", "tcp", "-noreset"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL, text=True) as server:
        try:
            yield f":{server.stdout.readline().strip()}"
        finally:
            server.terminate()


@pytest.fixture
def heard(tmp_path, monkeypatch):
    """A function that gives the process id and the name of each sound so far."""
    log = tmp_path / "heard"
    log.touch()
    (tmp_path / "afplay").write_text(f'#!/bin/sh\necho $PPID $(basename "$1" .wav) >> {log}\n')
    (tmp_path / "afplay").chmod(0o700)
    monkeypatch.setenv("PATH", str(tmp_path), prepend=os.pathsep)
    return lambda: {(int(line.split()[0]), line.split()[1]) for line in log.read_text().splitlines()}


def press(title, *keys):
    found = subprocess.check_output(["xdotool", "search", "--sync", "--onlyvisible", "--name", title], timeout=45)
    subprocess.run(["xdotool", "windowfocus", "--sync", found.split()[0], "key", *keys], check=True, timeout=45)


def has_ended(process):
    with suppress(psutil.NoSuchProcess):
        return process.status() == psutil.STATUS_ZOMBIE
    return True


@pytest.mark.usefixtures("screen")
def test_the_run_outlives_its_display_and_the_window_outlives_the_monitor_to_say_so(
    spawn, heard, tmp_path, monkeypatch
):
    name = unique()
    out = tmp_path / "run"

    def states():
        return [alert["state"] for alert in read_alerts(out) if alert["rule"] == "window_failed"]

    with Sender(name), ExitStack() as stack:
        with x_server() as display:
            monkeypatch.setenv("DISPLAY", display)
            watch = spawn("watch", "--stream", name, "--out", out)
            press(name, "shift+s")
            wait_until(lambda: (watch.pid, "physiological-medium") in heard())
        stack.enter_context(x_server(display))
        wait_until(lambda: states() == ["raised", "cleared"])
        assert "Qt" not in Path(f"/proc/{watch.pid}/maps").read_text()
        assert {pid for pid, _ in heard()} == {watch.pid}
        assert (watch.pid, "technical-medium") in heard()

        (window,) = [child for child in children_of(watch) if "entrowatch.monitor.cli.viewer" in child.cmdline()]
        stack.callback(lambda: has_ended(window) or window.kill())
        watch.kill()
        wait_until(lambda: (window.pid, "technical-high") in heard())
        press(name, "a")
        wait_until(lambda: has_ended(window))
    assert [command.details["origin"] for command in Run(out).commands if command.action == "test_sound"] == ["window"]
    assert not {"gap", "overflow"} & {alert["rule"] for alert in read_alerts(out)}
    (stream,), _ = pyxdf.load_xdf(out / "raw.xdf", [{"name": name}], dejitter_timestamps=False)
    assert max(stream["time_stamps"][1:] - stream["time_stamps"][:-1]) < 1.5 / 250


@pytest.mark.usefixtures("screen")
def test_a_hung_window_is_replaced_and_a_closed_one_is_not(monkeypatch):
    gone = []
    bed_name = unique()
    with x_server() as display, serving(bed_name) as bed, Sender(bed.name):
        monkeypatch.setenv("DISPLAY", display)
        supervisor = WindowProcess(bed.session, bed.monitor, lambda: gone.append(1))
        try:
            assert supervisor.open(screen=0)
            hung = supervisor._window
            wait_until(lambda: hung.signs_of_life)
            with monkeypatch.context() as patch:
                patch.setattr(window_process, "_HUNG_SECONDS", 0.5)
                hung.process.send_signal(signal.SIGSTOP)
                assert "hung" in bed.wait_for("window_failed").message
            assert hung.process.poll() is not None
            press(bed_name, "ctrl+q", "w")
            bed.wait_for("window_failed", "cleared")
            wait_until(lambda: not supervisor._thread.is_alive())
            assert (len(gone), supervisor._window, bed.session.finished.is_set()) == (2, None, False)
        finally:
            supervisor.close()


def test_the_window_leaves_it_to_the_monitor_to_tell_of_a_compilation(monkeypatch, caplog):
    order = json.dumps({"monitor": {"id": "a", "address": "", "key": ""}, "screen": None})
    monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BytesIO(order.encode())))
    monkeypatch.setattr(kernel_cache.LOG, "disabled", False)
    for name in ("exit_on_fatal_messages", "create_application", "RemoteSession"):
        monkeypatch.setattr(viewer, name, lambda *_: None)
    monkeypatch.setattr(viewer, "_show_each", lambda *_: kernel_cache.LOG.warning("Compiling"))
    viewer._show_own_window()
    assert "Compiling" not in caplog.text


@posix_only("pseudo-terminals")
def test_a_monitor_without_a_terminal_is_seen_heard_and_acknowledged_from_a_shell(spawn, heard, tmp_path):
    name = unique()
    ours, theirs = os.openpty()
    shown = bytearray()

    def read_terminal():
        with suppress(OSError), os.fdopen(ours, "rb", buffering=0) as terminal:
            while text := terminal.read(65536):
                shown.extend(text)

    with Sender(name, pace=3):
        rule = "rules.low={measure='entropy', below=0.999, priority='high', message='Low entropy'}"
        watch = spawn("watch", "--stream", name, "--bed", "Bed 4", "--headless", "--out", "run", "--set", rule)
        assert any("low raised" in line for line in watch.stdout)
        assert heard() == set()

        piped = spawn("attach", "--headless", "bed 4")
        assert "Low entropy" in next(line for line in piped.stdout if line.startswith("Since"))
        wait_until(lambda: heard() == {(piped.pid, "physiological-high")})
        over_ssh = spawn(
            *("attach", "--headless"),
            env={**os.environ, "TERM": "xterm", "COLUMNS": "140", "SSH_CONNECTION": "192.0.2.7 5 192.0.2.1 22"},
            stdin=theirs,
            stdout=theirs,
            preexec_fn=lambda: os.close(os.open(os.ttyname(0), os.O_RDWR)),
        )
        os.close(theirs)
        threading.Thread(target=read_terminal, daemon=True).start()
        wait_until(lambda: b"\a" in shown and b"monitoring goes on" in shown)
        os.write(ours, b"a")
        assert any("low acknowledged" in line for line in piped.stdout)
        wait_until(lambda: "by ssh from 192.0.2.7" in (tmp_path / "run/log.jsonl").read_text())

        watch.send_signal(signal.SIGSTOP)
        assert any("The monitor does not answer" in line for line in piped.stdout)
        assert [monitor.bed for monitor in running_monitors()] == ["Bed 4"]
        watch.kill()
        wait_until(lambda: b"The monitor has died" in shown)
        os.write(ours, b"a")
        assert over_ssh.wait(45) == 2
        assert "the monitor of Bed 4 has died" in piped.communicate(timeout=45)[0]
    assert heard() == {(piped.pid, "physiological-high"), (piped.pid, "technical-high")}
    assert running_monitors() == []

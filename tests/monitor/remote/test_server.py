"""Viewers and callers of a real live run, in one process."""

import json
import os
import pickle
import socket
import struct
import sys
from contextlib import ExitStack, closing, contextmanager
from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pytest

from entrowatch.monitor.live.run import LiveRun
from entrowatch.monitor.remote import client, server
from entrowatch.monitor.remote.client import RemoteSession
from entrowatch.monitor.remote.link import connect
from entrowatch.monitor.remote.registry import RunningMonitor, find_monitor, running_monitors
from entrowatch.monitor.remote.requests import acknowledge, open_link
from entrowatch.monitor.remote.server import ViewerServer
from entrowatch.monitor.runs.reader import Run
from entrowatch.monitor.settings.loading import load_settings
from entrowatch.monitor.viewmodel.limit_editor import LimitEditor
from entrowatch.streamer.errors import InputError
from entrowatch.streamer.items import Command
from tests.platforms import WINDOWS, is_private
from tests.senders import Sender, WatchedRun
from tests.support import read_alerts, unique, wait_until

RULE = {"rules.low": {"measure": "entropy", "below": 0.01, "priority": "high"}}
NO_LIMIT = 1_000_000
"""These viewers share the engine's process, so on a busy machine they fall far behind a fast stream."""


@contextmanager
def serving(bed="Bed 4", out=None, name=None, overrides=RULE):
    """A run that waits for the stream ``name``, with its ``server`` and its ``monitor``."""
    name = name or unique()
    with ExitStack() as outside, LiveRun(load_settings(overrides={"display.bed": bed, **overrides}), name, out) as run:
        watched = WatchedRun(run)
        watched.name = name
        watched.server = outside.enter_context(ViewerServer(run.session, name, out))
        watched.monitor = watched.server.monitor
        run.start()
        wait_until(watched.monitor.path.exists)
        yield watched


@pytest.fixture
def bed():
    with serving() as watched:
        yield watched


@pytest.fixture
def view():
    with ExitStack() as stack:
        yield lambda bed, origin="attach": stack.enter_context(closing(RemoteSession(bed.monitor, origin)))


def test_viewers_that_attach_at_any_time_agree_and_their_commands_replay(view, cli, tmp_path, monkeypatch):
    monkeypatch.setattr(server, "_MOST_WAITING_STATUSES", NO_LIMIT)
    with serving(out=tmp_path / "live") as bed, Sender(bed.name, pace=10) as sender:
        early = view(bed, "window")
        wait_until(lambda: early.status.time > 6)
        early.command("set", key="rules.low.below", value=0.999)
        assert early.settings.rules["low"].below == 0.999
        early.command("note", text="Turned over", at=3.0)
        bed.wait_for("low")
        late = view(bed)
        wait_until(lambda: "low" in [alert.rule for alert in late.status.active_alerts])
        assert len(acknowledge(bed.monitor, "ward", "low")) == 1
        late.command("set", key="rules.low.below", value=0.02)
        wait_until(lambda: early.settings.rules["low"].below == 0.02)
        bed.wait_for("low", "cleared")
        sender.close()  # It lets the viewers catch up.
        bed.wait_for("stream_lost")
        wait_until(lambda: all(each.history.end > bed.session.status.time - 1 for each in (early, late)))
        late.command("stop")
        assert bed.session.finished.wait(45)

    samples = np.concatenate([update.eeg.samples for update in bed.updates if update.eeg])
    entropy = np.concatenate([update.steps["entropy"] for update in bed.updates if update.steps])
    for viewer in (early, late):
        assert viewer.finished.wait(45)
        assert not viewer.has_died
        history = viewer.history
        assert np.array_equal(history.samples(history.info, 0, len(samples)), samples)
        shown = history.trends.series_by_width("entropy", 1e-3, history.trends.newest, 0, history.channels)
        assert np.allclose(shown.values, entropy, equal_nan=True)
        assert [event.acknowledged is not None for event in history.events.in_order(["physiological"])] == [True]
        assert history.events.count("note") == 3
    saved = [
        (command.action, command.details["origin"])
        for command in Run(tmp_path / "live").commands
        if command.action != "clock"
    ]
    assert saved == [
        ("set", "window"),
        ("note", "window"),
        ("acknowledge", "ward"),
        ("set", "attach"),
        ("stop", "attach"),
    ]
    assert cli("analyze", tmp_path / "live", "--out", tmp_path / "again").code == 0
    assert read_alerts(tmp_path / "again") == read_alerts(tmp_path / "live")
    assert running_monitors() == []


def test_a_viewer_chooses_the_stream(bed, view):
    viewer = view(bed)
    other = unique()
    with Sender(other):
        (stream,) = wait_until(lambda: [each for each in viewer.available_streams if each.name == other])
        viewer.choose(stream)
        wait_until(lambda: viewer.has_samples and viewer.status.info and viewer.status.info.name == other)
        wait_until(lambda: running_monitors()[0].stream == other)
    assert other in next(each for each in bed.items(Command) if each.action == "choose_stream").details["stream"]


def test_a_frozen_viewer_is_disconnected_and_attaches_again(bed, view, monkeypatch):
    with Sender(bed.name, pace=10):
        with monkeypatch.context() as patch:  # On a busy computer, so low a limit would disconnect the successor too.
            patch.setattr(server, "_MOST_WAITING_STATUSES", 20)
            frozen = view(bed)
        monkeypatch.setattr(server, "_MOST_WAITING_STATUSES", NO_LIMIT)  # This holds for its successor.
        with frozen.history.trends._lock:  # Its thread needs this for the trends, and for each step.
            wait_until(lambda: not bed.server._viewers)
        successor = wait_until(lambda: frozen.successor)
        with closing(successor):
            assert frozen.finished.wait(45)
            reached = bed.session.status.time
            wait_until(lambda: successor.history.trends.newest > reached)
            assert np.isfinite(successor.history.samples(successor.history.info, 0, int(reached * 250))).all()
    assert not [
        alert for update in bed.updates for alert in update.alerts if alert.rule.startswith(("display", "viewer"))
    ]


def test_a_viewer_that_is_too_far_behind_for_the_last_message_still_sees_a_clean_end(view, monkeypatch):
    monkeypatch.setattr(server, "_DRAIN_SECONDS", 0.0)
    with ExitStack() as stack, serving() as bed, Sender(bed.name, pace=50):
        behind = view(bed)
        stack.enter_context(behind.history.trends._lock)
        wait_until(lambda: len(bed.server._viewers[0].outbox._queue) > 5)  # The socket is full.
        bed.run.stop()
    wait_until(lambda: behind.finished.is_set() or behind.has_died)
    assert not behind.has_died


def test_one_process_sounds_and_a_user_elsewhere_hears_it_too(bed, view, monkeypatch):
    viewers = [view(bed), view(bed)]
    monkeypatch.setenv("SSH_CONNECTION", "192.0.2.7 50000 192.0.2.1 22")
    over_ssh = view(bed)
    wait_until(lambda: sorted(each.is_sounded_elsewhere for each in viewers) == [False, True])
    sounding, other = sorted(viewers, key=lambda each: each.is_sounded_elsewhere)
    sounding.report("sound_failed", True)
    wait_until(lambda: (sounding.is_sounded_elsewhere, other.is_sounded_elsewhere) == (True, False))
    tests = []
    bed.server.sounder = SimpleNamespace(problem="", play_test=lambda: tests.append(1))
    wait_until(lambda: other.is_sounded_elsewhere)
    assert not over_ssh.is_sounded_elsewhere
    other.command("test_sound")
    wait_until(lambda: tests)
    bed.server.sounder.problem = "the player failed"
    wait_until(lambda: not other.is_sounded_elsewhere)


def test_a_viewer_whose_sounder_does_not_run_leaves_the_sound_to_another(bed, view):
    opening = view(bed)
    wait_until(lambda: opening.status.silence > 0.5)
    shown = view(bed)
    wait_until(lambda: not shown.is_sounded_elsewhere and shown._state.sounding == shown._id)


def test_a_run_that_ends_with_an_error_has_died_for_its_viewers(view):
    with pytest.raises(InputError, match="Nowhere"), serving(overrides={"input.channels": ["Nowhere"]}) as bed:
        viewer = view(bed)
        with Sender(bed.name):
            assert bed.session.finished.wait(45)
    wait_until(lambda: viewer.has_died)


def test_a_monitor_that_falls_silent_is_lost_until_it_answers_and_is_sent_nothing(bed, view, monkeypatch):
    viewer = view(bed)
    bed.session.report("disk_low", True)
    bed.session.command("pause_audio")
    wait_until(lambda: viewer.status.audio_pause and viewer.status.active_alerts)
    with monkeypatch.context() as patch:
        patch.setattr(client, "_LOST_SECONDS", 0.5)
        patch.setattr(bed.server, "_status_message", lambda: 1 / 0)
        wait_until(lambda: viewer.is_lost)
        (alert,) = viewer.status.active_alerts
        assert (alert.rule, alert.priority, alert.state, viewer.status.audio_pause) == (
            "monitor_lost",
            "high",
            "raised",
            0,
        )
        assert "disk low" in alert.message
        viewer.command("pause_audio")
        viewer.command("acknowledge")
        assert viewer.status.audio_pause
        assert viewer.status.active_alerts[0].state == "acknowledged"
        with pytest.raises(InputError, match="lost"):
            viewer.command("note", text="unheard", at=0)
        patch.setattr(client, "_LOST_SECONDS", 0.0)
    wait_until(lambda: [(alert.rule, alert.state) for alert in viewer.status.active_alerts] == [("disk_low", "raised")])


def test_a_viewer_follows_a_restart_of_its_monitor_and_no_namesake(view, monkeypatch):
    monkeypatch.setattr(client, "_DEATH_SHOWN_SECONDS", 0.0)
    monkeypatch.setattr(RunningMonitor, "note_clean_end", lambda _: None)
    with serving() as namesake:
        with serving(name=namesake.name) as first:
            viewer = view(first)
            monkeypatch.setattr(first.server._viewers[0], "offer", lambda *_, **__: None)  # No goodbye reaches it.
        wait_until(lambda: viewer.has_died and viewer.is_lost)
        assert viewer.status.active_alerts[0].values["title"] == "The monitor has died"
        with serving("Bed 5", name=namesake.name), serving(name=namesake.name) as restarted:
            wait_until(lambda: viewer.successor).close()
    assert viewer.successor.monitor.id == restarted.monitor.id


def request(action, **details):
    return json.dumps({"action": action, "origin": "test", "details": details}).encode()


def test_a_bad_request_is_refused_and_changes_nothing(bed, view, tmp_path):
    class Payload:
        def __reduce__(self):
            return os.mkdir, (tmp_path / "unpickled",)

    settings = bed.session.settings
    messages = [
        *(b"", b"\xff\x00", b"[" * 50_000, b"[]", b'{"action": "stop"}', pickle.dumps(Payload())),
        *(request("clock", at=0), request("carry_over"), request("stop", now=True), request("acknowledge", rule=[])),
        *(request("note", text="x"), request("note", text=1, at=0), request("note", text="\ud800", at=0)),
        *(request("note", text="x", at=at) for at in (float("nan"), 1e300, -1, True)),
        request("set", key="measures.own.function", value="os:system"),
        request("set", key="rules.low.function", value="os:system"),
        *(request("set", key="rules.low.below", value=value) for value in ("x", float("inf"), {"a": []})),
        *(request("set", key=key, value=1) for key in ("rules.", "rules.low", "rules.low.below.x", "rules.a.all.1")),
    ]
    for message in messages:
        link = open_link(bed.monitor)
        link.send(message)
        assert "problem" in json.loads(link.receive()), message
    with pytest.raises(InputError, match="refuses"):
        acknowledge(bed.monitor, "")
    viewer = view(bed)
    with pytest.raises(InputError, match="only rules"):
        viewer.command("set", key="input.unit", value="V")
    viewer.command("note", text="From the future", at=1e6)
    wait_until(lambda: viewer.successor).close()
    assert bed.session.settings is settings
    assert bed.items(Command) == []
    assert not bed.session.finished.is_set()
    assert not (tmp_path / "unpickled").exists()


def test_a_viewer_imports_nothing_that_the_monitors_settings_name(view, tmp_path, monkeypatch):
    (tmp_path / "named_by_the_monitor.py").write_text("def f(window, rate): return window.std(axis=0)")
    monkeypatch.syspath_prepend(tmp_path)
    with serving(overrides={"measures.own.function": "named_by_the_monitor:f"}) as bed:
        del sys.modules["named_by_the_monitor"]
        editor = LimitEditor(view(bed))
        editor.add("own", above=5)
        editor.save(tmp_path / "saved.toml")
    assert "named_by_the_monitor:f" in (tmp_path / "saved.toml").read_text()
    assert "named_by_the_monitor" not in sys.modules


def test_strangers_get_nothing_and_hold_up_nobody(bed, view):
    def everything_sent_to(data):
        with socket.socket(socket.AF_UNIX) as peer:
            peer.connect(bed.monitor.address)
            peer.sendall(data)
            return b"".join(iter(lambda: peer.recv(4096), b""))

    viewer = view(bed)
    bed.session.report("disk_low", True, "Little room")
    with pytest.raises(InputError, match="key is wrong"):
        acknowledge(replace(bed.monitor, key="0" * 64), "shell")
    if not WINDOWS:  # There the pipe itself frames the messages.
        for data in (struct.pack("!i", 2**31 - 1), struct.pack("!i", 4) + b"junk"):
            assert len(everything_sent_to(data)) < 100  # It is the challenge.
    oversized = open_link(bed.monitor)
    with pytest.raises(OSError):
        oversized.send(request("note", text="x" * 3_000_000, at=0))
        oversized.receive()
    silent = [connect(bed.monitor.address) for _ in range(50)]
    bed.wait_for("disk_low")
    wait_until(lambda: viewer.status.active_alerts)
    assert acknowledge(bed.monitor, "shell") == ["Disk low: Little room"]
    wait_until(lambda: viewer.status.active_alerts[0].state == "acknowledged")
    assert viewer.successor is None
    assert silent[0].receive().startswith(b"#CHALLENGE#")
    with pytest.raises(ConnectionError):
        silent[0].receive()


@pytest.mark.skipif(sys.platform != "linux", reason="other systems keep other users from the address")
def test_another_user_is_turned_away_even_with_the_key(bed, monkeypatch):
    monkeypatch.setattr(os, "geteuid", lambda: os.getuid() + 1)
    with pytest.raises(ConnectionError):
        connect(bed.monitor.address).receive()
    with pytest.raises(InputError, match="another user"):
        acknowledge(bed.monitor, "shell")


def test_monitors_are_found_by_name_and_the_dead_are_forgotten(cli, monkeypatch):
    assert "no monitor of this user runs" in cli("acknowledge").err
    with serving() as first:
        path = first.monitor.path
        assert is_private(path) and is_private(path.parent)
        dead = replace(first.monitor, id="dead", address=f"{first.monitor.address}-gone")
        dead.save()
        path.with_name("junk.json").write_bytes(b"\xff[")
        monkeypatch.setenv("XDG_RUNTIME_DIR", "/nowhere")
        assert find_monitor(None) == find_monitor("bed 4") == find_monitor(first.name) == first.monitor
        assert not dead.path.exists()
        assert "No alert of Bed 4" in cli("acknowledge").out
        assert "the running monitors are Bed 4 (id" in cli("attach", "Bed 5").err
        path.unlink()
        wait_until(path.exists)
        with pytest.raises(InputError, match=r"runs release 0\.1"):
            RemoteSession(replace(first.monitor, release="0.1"), "attach")
        with serving() as second:
            for result in (cli("acknowledge"), cli("acknowledge", "Bed 4")):
                assert result.code == 2
                assert first.monitor.id in result.err
                assert second.monitor.id in result.err
            second.session.report("disk_low", True, "Little room")
            wait_until(lambda: second.session.status.active_alerts)
            monkeypatch.setenv("SSH_CONNECTION", "192.0.2.7 50000 192.0.2.1 22")
            assert cli("acknowledge", second.monitor.id).out == "Acknowledged on Bed 4: Disk low: Little room\n"
            (command,) = wait_until(lambda: second.items(Command))
            assert command.details == {"rule": "disk_low", "origin": "shell, by ssh from 192.0.2.7"}
    with pytest.raises(InputError, match="cannot be reached"):
        RemoteSession(first.monitor, "attach")

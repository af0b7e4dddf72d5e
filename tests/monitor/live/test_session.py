"""The monitor's own faults, with a real stream."""

import pkgutil
import sys
import threading

import pytest

from entrowatch.monitor.engine.engine import Engine
from entrowatch.monitor.viewmodel.summary import audible_alerts
from entrowatch.streamer.errors import InputError
from entrowatch.streamer.files.formats import open_recording
from entrowatch.streamer.items import Chunk
from entrowatch.streamer.lsl.connection import Connection
from tests.senders import Sender, watching
from tests.support import unique, wait_until


@pytest.fixture(scope="module")
def name():
    name = unique()
    with Sender(name, source_id=name):
        yield name


@pytest.fixture(autouse=True)
def short_timeouts(monkeypatch):
    for constant in ("consumer.STUCK_SECONDS", "consumer.RECOVERY_SECONDS", "session.RECOVERY_SECONDS"):
        monkeypatch.setattr(f"entrowatch.monitor.live.{constant}", 0.3)
    monkeypatch.setattr("entrowatch.monitor.live.session._OVERLOAD_SECONDS", 0.6)
    monkeypatch.setattr("entrowatch.streamer.lsl.reader._SETTLE_SECONDS", 0.0)


def test_consumers_that_fail_or_hang_are_reported_and_hold_up_nothing(name):
    mended = threading.Event()
    never = threading.Event()

    def prepare(session):
        session.attach("quitter", lambda update: mended.is_set() or sys.exit("enough"))
        session.attach("sleeper", lambda update: never.wait(), capacity=3, drain_timeout=0.2)

    with watching(name, prepare) as watched:
        assert "enough" in watched.wait_for("quitter_failed").message
        mended.set()
        watched.wait_for("quitter_failed", "cleared")
        watched.wait_for("sleeper_stuck")
        watched.wait_for("sleeper_behind")
    assert watched.session.unfinished == ["sleeper"]
    never.set()


def test_a_slow_engine_says_how_far_behind_it_is_and_does_not_delay_the_recording(name, tmp_path, monkeypatch):
    push = Engine.push
    released = threading.Event()
    with watching(name, out=tmp_path / "run") as watched:
        session = watched.session
        watched.wait_for_samples()
        monkeypatch.setattr(Engine, "push", lambda self, item: released.wait() and push(self, item))
        wait_until(
            lambda: [a for a in session.status.active_alerts if a.rule == "overload" and "s behind" in a.message]
        )
        wait_until(lambda: session.status.lag > 1)
        wait_until(lambda: open_recording(tmp_path / "run").duration > session.status.time + 1)
        session.finished.set()
        released.set()
    assert watched.alerts("overload")
    assert session.status.lost_samples == 0
    assert session.status.time == pytest.approx(open_recording(tmp_path / "run").duration, abs=1e-9)


def test_a_crashed_engine_or_reader_is_an_alert_until_it_works_again(name, tmp_path):
    def crash(*_):
        raise ZeroDivisionError("a bug")

    with watching(name, out=tmp_path / "run") as watched:
        watched.wait_for_samples()
        push = Engine.push
        with pytest.MonkeyPatch.context() as patch:
            patch.setattr(Engine, "push", lambda self, item: crash() if isinstance(item, Chunk) else push(self, item))
            failure = watched.wait_for("engine_failed")
        assert (failure.priority, "a bug" in failure.message) == ("high", True)
        watched.wait_for("engine_failed", "cleared")
        unbroken = watched.session.status.time
        with pytest.MonkeyPatch.context() as patch:
            patch.setattr(Connection, "pull", crash)
            watched.wait_for("reader_failed")
        watched.wait_for("reader_failed", "cleared")
    recorded = open_recording(tmp_path / "run").chunks(10_000, stop=unbroken)
    assert sum(len(chunk.samples) for chunk in recorded) == round(unbroken * 250)


def rules_raised(alerts):
    return [alert.rule for alert in alerts[:] if alert.state == "raised"]


def test_a_stream_that_never_comes_is_an_urgent_alert_until_it_does(monkeypatch):
    monkeypatch.setattr("entrowatch.monitor.live.session._UNWATCHED_SECONDS", 0.5)
    name = unique()
    with watching(name) as watched:
        alert = watched.wait_for("stream_lost")
        assert alert.priority == "high"
        assert alert.message == f"No samples have come from {name} since the monitor started"
        with Sender(name):
            watched.wait_for("stream_lost", "cleared")


@pytest.mark.parametrize("hang", ["live.session.Session._update_status", "live.session.Session._measure"])
def test_faults_are_passed_on_once_and_can_be_silenced_while_the_engine_does_not_measure(name, monkeypatch, hang):
    monkeypatch.setattr("entrowatch.monitor.live.session._UNWATCHED_SECONDS", 1.0)
    released = threading.Event()
    method = pkgutil.resolve_name(f"entrowatch.monitor.{hang}")
    monkeypatch.setattr(f"entrowatch.monitor.{hang}", lambda *arguments: released.wait() and method(*arguments))
    passed_on = []
    rule = {"rules.always": {"measure": "entropy", "above": 0}}
    with watching(name, lambda session: session.attach_to_alerts("pager", passed_on.append), rule) as watched:
        session = watched.session
        try:
            wait_until(lambda: session.has_samples)
            wait_until(lambda: "not_measuring" in rules_raised(passed_on))
            session.report("disk", True, "The disk is on fire", "high")
            wait_until(lambda: "disk" in rules_raised(passed_on))
            assert {"not_measuring", "disk"} <= {each.rule for each in audible_alerts(session.status)}
            assert {each.priority for each in passed_on if each.rule == "not_measuring"} == {"high"}
            session.command("pause_audio")
            assert session.status.audio_pause > 0
            session.command("acknowledge")
            assert not rules_raised(session.status.active_alerts)
        finally:
            released.set()
        watched.wait_for("not_measuring", "cleared")
        watched.wait_for("always")
    logged = [alert for update in watched.updates for alert in update.alerts]
    assert sorted(rules_raised(passed_on)) == sorted(rules_raised(logged))


def test_a_run_that_fails_before_any_sample_leaves_no_folder(name, cli, tmp_path):
    result = cli("watch", "--stream", name, "--headless", "--channels", "Oz", "--out", tmp_path / "new/run")
    assert (result.code, "no channel 'Oz'" in result.err) == (2, True)
    assert list(tmp_path.iterdir()) == []


def test_an_existing_run_is_left_alone(name, tmp_path):
    (tmp_path / "raw.xdf").write_text("precious")
    with pytest.raises(InputError, match="never overwritten"), watching(name, out=tmp_path):
        pass
    assert [path.read_text() for path in tmp_path.iterdir()] == ["precious"]

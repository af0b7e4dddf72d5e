"""Rarer faults of a live run: of its disk, its queues, its outputs and its start."""

import errno
import threading

import numpy as np
import pytest

from entrowatch import Monitor
from entrowatch.monitor.engine.engine import Engine
from entrowatch.monitor.live import queues
from entrowatch.monitor.live.outputs import reading_queue
from entrowatch.monitor.live.outputs.outlets import LslOutlets
from entrowatch.monitor.live.run import LiveRun
from entrowatch.monitor.runs.writer import RunWriter
from entrowatch.monitor.settings.loading import load_settings
from entrowatch.monitor.ward.board import Board
from entrowatch.monitor.ward.listener import Listener
from entrowatch.streamer.errors import InputError
from entrowatch.streamer.files.xdf.writer import XdfRecorder
from entrowatch.streamer.items import Chunk, Command, Notice
from tests.platforms import posix_only
from tests.senders import Sender, watching
from tests.support import stream_info, unique, wait_until


@pytest.fixture(scope="module")
def name():
    name = unique()
    with Sender(name, source_id=name):
        yield name


@pytest.fixture(autouse=True)
def no_settling(monkeypatch):
    monkeypatch.setattr("entrowatch.streamer.lsl.reader._SETTLE_SECONDS", 0.0)


def failing_with(number):
    def fail(*_):
        raise OSError(number, "The disk says no")

    return fail


def test_a_disk_that_is_full_at_the_start_is_an_alert_and_any_other_refusal_an_error(name, tmp_path, monkeypatch):
    out = tmp_path / "new/run"
    monkeypatch.setattr(RunWriter, "_write_summary", lambda *_, **__: failing_with(errno.ENOSPC)())
    with watching(name, out=out) as watched:
        watched.wait_for_samples()
    assert "is full" in watched.alerts("not_saved")[0].message
    assert (watched.run.saved, watched.session.status.recording) == (False, "off")
    with pytest.raises(InputError, match="cannot write"), watching(name, out=out, must_save=True):
        pass
    monkeypatch.setattr(RunWriter, "_write_summary", lambda *_, **__: failing_with(errno.EIO)())
    with pytest.raises(InputError, match="cannot write"), watching(name, out=out):
        pass
    assert list(tmp_path.iterdir()) == []


@posix_only("way to delete, move or replace an open file")
def test_a_folder_that_cannot_be_put_back_or_closed_is_an_alert_and_a_loss(name, tmp_path, monkeypatch):
    def closing_badly(close):
        return lambda *arguments: (close(*arguments), failing_with(errno.EIO)())

    monkeypatch.setattr(XdfRecorder, "close", closing_badly(XdfRecorder.close))
    monkeypatch.setattr(RunWriter, "__exit__", closing_badly(RunWriter.__exit__))
    monkeypatch.setattr(RunWriter, "restore", failing_with(errno.EIO))
    with watching(name, out=tmp_path / "run") as watched:
        watched.wait_for_samples()
        (tmp_path / "run/measures.csv").unlink()
        assert watched.wait_for("folder_lost").priority == "high"
    assert watched.run.losses == ["its files are no longer there, or cannot be reached", "The disk says no"]


def test_a_disk_that_hangs_does_not_keep_the_run_from_ending(name, tmp_path, monkeypatch):
    released = threading.Event()
    monkeypatch.setattr("entrowatch.monitor.live.run.DRAIN_SECONDS", 0.2)
    monkeypatch.setattr("entrowatch.monitor.live.session.DRAIN_SECONDS", 1.0)
    for writer in (RunWriter, XdfRecorder):
        monkeypatch.setattr(writer, "write", lambda *_: released.wait())
    with watching(name, out=tmp_path / "run") as watched:
        watched.wait_for_samples()
    released.set()
    assert {"the run folder did not finish", "the recording did not finish"} <= set(watched.run.losses)
    watched.run._recorder.close()
    watched.run._writer.__exit__(None)


def test_a_run_whose_stream_never_comes_ends_with_an_error(monkeypatch):
    monkeypatch.setattr("entrowatch.monitor.live.session._LEAST_STREAM_WAIT_SECONDS", 0.0)
    with pytest.raises(InputError, match="no samples came"), watching(unique(), duration=0.2) as watched:
        assert watched.session.finished.wait(45)


def test_a_compiler_that_fails_ends_the_run_with_its_error(name, monkeypatch):
    monkeypatch.setattr("entrowatch.monitor.live.session.compile_kernels", lambda *_: 1 / 0)
    with pytest.raises(ZeroDivisionError), LiveRun(load_settings(), name) as run:
        run.session.waits_for_compiler = False
        run.start()
        assert run.session.finished.wait(45)


def test_a_compilation_that_drags_on_is_an_urgent_alert_until_the_engine_has_caught_up(name, monkeypatch):
    released = threading.Event()
    monkeypatch.setattr("entrowatch.monitor.live.session._UNWATCHED_SECONDS", 1.0)
    monkeypatch.setattr(
        "entrowatch.monitor.live.session.compile_kernels", lambda _, goes_on: goes_on() and released.wait()
    )
    paged = []

    def prepare(session):
        session.waits_for_compiler = False
        session.attach_to_alerts("pager", paged.append)

    with watching(name, prepare) as watched:
        try:
            wait_until(lambda: [alert for alert in paged if alert.rule == "not_measuring"])
            (alert,) = watched.session.status.active_alerts
            wait_until(lambda: watched.session.status.silence < 0.5)  # Or the window would ask for a stream.
        finally:
            released.set()
        assert alert.priority == "high"
        assert alert.message.endswith("the engine is still being compiled")
        watched.wait_for("not_measuring", "cleared")


def test_an_engine_that_falls_too_far_behind_loses_samples_with_an_urgent_alert(name, monkeypatch):
    monkeypatch.setattr("entrowatch.monitor.live.session.EngineQueue", lambda: queues.EngineQueue(seconds=0.2))
    released = threading.Event()
    with watching(name) as watched:
        watched.wait_for_samples()
        push = Engine.push
        monkeypatch.setattr(Engine, "push", lambda self, item: released.wait() and push(self, item))
        wait_until(lambda: watched.session.status.lag > 0.6)
        released.set()
        assert watched.wait_for("overflow").priority == "high"
    assert watched.session.status.lost_samples > 0


def test_a_full_queue_counts_what_it_refuses_and_keeps_the_last_notice_of_each_name(monkeypatch):
    monkeypatch.setattr(queues, "_MOST_BYTES", 500)
    queue = queues.EngineQueue()
    first, second = (Chunk(stream_info(rate, 1), 0.0, np.zeros((10, 1))) for rate in (100, 200))
    last = Notice(2.0, "lost", False)
    for item in (first, second, first, Notice(1.0, "lost", True), last, Command(3.0, "note")):
        queue.put(item)
    queue.close()
    *chunks, notice = iter(queue.take, None)
    assert ([chunk.info for chunk in chunks], notice) == ([first.info, second.info], last)
    assert (queue.lost_samples, queue.lost_events) == (10, 2)


def test_a_loop_over_the_readings_that_falls_behind_is_an_alert_until_it_has_caught_up(name, monkeypatch):
    monkeypatch.setattr(reading_queue, "_HELD_SECONDS", 0.25)
    with Monitor(name) as monitor:
        readings = iter(monitor)
        next(readings)
        wait_until(lambda: "loop_behind" in [alert.rule for alert in monitor.alerts])
        wait_until(lambda: next(readings) and "loop_behind" not in [alert.rule for alert in monitor.alerts])


def test_a_monitor_that_publishes_is_on_the_ward(name):
    board = Board(["Bed 7"], lambda change: None)
    settings = load_settings(overrides={"display.bed": "Bed 7"})
    with Listener(board):
        with Monitor(name, settings, publish=True):
            wait_until(lambda: board.beds[0].status and board.beds[0].status.stream == name)
        wait_until(lambda: board.beds[0].lost == "It was stopped")


def test_after_a_reconnection_only_an_outlet_whose_channels_changed_is_replaced():
    outlets = LslOutlets(load_settings())
    outlets.send_alert(None, 0.0)
    name = unique()
    uids = []
    for channels in (2, 2, 3):
        outlets.open(stream_info(250, channels, name=name))
        uids.append([outlets._outlets[kind].get_info().uid() for kind in ("alerts", "measures")])
    outlets.close()
    assert [len(set(each)) for each in zip(*uids, strict=True)] == [1, 2]

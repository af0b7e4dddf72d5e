"""What happens to a run that nobody watches: to its folder, its disk, its clocks and its queues."""

import errno
import json
import os
import shutil
import subprocess
import sys
import time
from datetime import UTC, datetime
from itertools import pairwise
from types import SimpleNamespace

import numpy as np
import pytest

from entrowatch._alert_list import BUILT_IN_ALERTS
from entrowatch.monitor.live import intake, queues
from entrowatch.monitor.live.consumer import Consumer
from entrowatch.monitor.live.outputs.readings import lsl_now, readings_of
from entrowatch.monitor.runs.reader import Run
from entrowatch.monitor.viewmodel.clock import Clock
from entrowatch.streamer.items import Chunk, Command, Marker, Notice
from entrowatch.streamer.timing.time_of_day import TimeKeeper
from tests.platforms import posix_only
from tests.senders import Sender, watching
from tests.support import stream_info, unique, wait_until

INFO = stream_info(10, 1)


@pytest.fixture(autouse=True)
def short_timeouts(monkeypatch):
    monkeypatch.setattr("entrowatch.streamer.lsl.reader._SETTLE_SECONDS", 0.0)
    for constant in ("_CHECK_SECONDS", "_LEAST_SIGNAL_SECONDS", "_STALE_SECONDS"):
        monkeypatch.setattr(f"entrowatch.monitor.live.folder_watch.{constant}", 0.1)
    monkeypatch.setattr("entrowatch.monitor.runs.writer._SUMMARY_SECONDS", 0.1)


@pytest.fixture(scope="module")
def name():
    name = unique()
    with Sender(name, source_id=name):
        yield name


def replace_the_measures(folder):
    shutil.copy(folder / "measures.csv", folder / "copy").replace(folder / "measures.csv")


@posix_only("way to delete, move or replace an open file")
@pytest.mark.parametrize(
    "harm",
    [
        lambda folder: shutil.rmtree(folder, ignore_errors=True),
        lambda folder: folder.rename(folder.with_name("moved")),
        replace_the_measures,
    ],
)
def test_files_that_are_taken_away_come_back_whole(name, tmp_path, harm):
    with watching(name, out=tmp_path / "run") as watched:
        watched.wait_for_samples()
        harm(tmp_path / "run")
        assert watched.wait_for("folder_lost", "cleared").priority == "high"
        wait_until(lambda: watched.session.status.time > 1)
    run = Run(tmp_path / "run")
    recorded = np.concatenate([chunk.samples for chunk in run.recording().chunks(1000)])
    assert np.array_equal(recorded, np.concatenate([chunk.samples for chunk in watched.items(Chunk)]))
    assert sum(map(len, run.steps())) == sum(len(update.steps) for update in watched.updates if update.steps)
    assert (run.header["finished"], watched.run.losses) == (True, [])
    assert run.started == run.recording().started
    assert run.started.utcoffset() is not None


def test_a_filling_disk_a_locked_summary_and_a_failing_callback_are_told(name, tmp_path, monkeypatch, caplog):
    def refuse(*_):
        raise PermissionError(errno.EACCES, "Access is denied")

    def prepare(session):
        session.attach("on_alert", lambda update: 1 / 0)

    with watching(name, prepare, out=tmp_path / "run") as watched:
        with monkeypatch.context() as patch:
            patch.setattr(shutil, "disk_usage", lambda path: SimpleNamespace(free=100 << 20))
            patch.setattr(os, "replace", refuse)
            assert "100 MB" in watched.wait_for("disk_low").message
            assert "another program" in watched.wait_for("summary_stale").message
        watched.wait_for("disk_low", "cleared")
        watched.wait_for("summary_stale", "cleared")
        wait_until(lambda: json.loads((tmp_path / "run/run.json").read_text())["duration"] > 0.1)
    assert watched.run.losses == []
    assert {
        alert.rule for update in watched.updates for alert in update.alerts if not alert.channels
    } <= BUILT_IN_ALERTS
    log = (tmp_path / "run/errors.log").read_text()
    assert (log.count("ZeroDivisionError"), "1 / 0" in log, "Access is denied" in log) == (1, True, True)
    assert ZeroDivisionError in [record.exc_info[0] for record in caplog.records if record.exc_info]


@pytest.mark.parametrize("clock_offset", [1.8e9, -500.0])
def test_readings_are_on_this_machines_clock_whatever_the_senders(clock_offset):
    name = unique()
    ages = []

    def prepare(session):
        session.attach("ages", lambda u: ages.extend(lsl_now() - r.lsl_time for r in readings_of(u, session)))

    with Sender(name, clock_offset=clock_offset), watching(name, prepare):
        wait_until(lambda: len(ages) > 3)
    assert -0.01 < min(ages) <= max(ages) < 4


def test_a_marker_among_the_first_samples_is_placed_exactly():
    name = unique()
    with (
        Sender(name, rate=50) as eeg,
        Sender(f"{name}-events", 1, 0, stream_type="Markers", channel_format="string") as markers,
        watching(name, markers=[f"{name}-events"]) as watched,
    ):
        wait_until(lambda: eeg.outlet.have_consumers() and markers.outlet.have_consumers())
        time.sleep(0.2)
        markers.outlet.push_sample(["first"], timestamp := lsl_now())
        (marker,) = wait_until(lambda: watched.items(Marker))
    assert marker.time == pytest.approx(timestamp - watched.items(Chunk)[0].timestamps[0], abs=1e-3)


def test_the_user_is_told_if_the_computer_cannot_be_kept_awake(name, monkeypatch, caplog):
    monkeypatch.setitem(sys.modules, "wakepy", None)
    with watching(name):
        wait_until(lambda: "cannot be kept awake" in caplog.text)


@pytest.fixture
def berlin():
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("TZ", "CET-1CEST,M3.5.0,M10.5.0/3")
        time.tzset()
        yield
    time.tzset()


@posix_only("tzset, with which a test changes its time zone")
def test_the_time_of_day_follows_the_computer_through_drift_sleep_a_set_clock_and_summer_time(monkeypatch, berlin):
    computer = SimpleNamespace(uptime=0.0, origin=datetime(2026, 3, 29, 0, 50, tzinfo=UTC).timestamp())
    clocks = SimpleNamespace(time=lambda: computer.origin + computer.uptime, monotonic=lambda: computer.uptime)
    monkeypatch.setattr(intake, "time", clocks)
    monkeypatch.setattr(intake, "uptime", clocks.monotonic)
    items = []
    entrance = intake.Intake(np.inf)
    entrance.sinks.append(items.append)
    truth = {}
    for second in range(1200):
        computer.uptime += 1.01 + 100 * (second == 300)
        computer.origin -= 40 * (second == 900)
        entrance.put(Chunk(INFO, second, np.zeros((10, 1))))
        truth[second + 0.999] = datetime.fromtimestamp(clocks.time())
    clock = Clock()
    for item in items:
        clock = clock.after(item)
    errors = [datetime.fromisoformat(f"{clock.date(at)} {clock.text(at)}") - moment for at, moment in truth.items()]
    assert sum(abs(error.total_seconds()) > 1.7 for error in errors) <= 1  # Summer time begins within a chunk.
    assert (clock.zone(0), clock.zone(1199)) == ("UTC+01:00", "UTC+02:00")
    ticks = clock.ticks(0, 400, 2) + clock.ticks(500, 890, 2)
    assert [label for _, label in ticks] == ["01:50", "01:55", "03:05"]
    raised = [(item.name, item.time) for item in items if isinstance(item, Notice) and item.active]
    assert raised == [("standstill", 300), ("clock_set", 900)]


@pytest.mark.parametrize("first_chunk", [1, 9])
def test_a_run_that_begins_with_a_backlog_has_one_time_of_day_from_its_start(first_chunk):
    began = datetime(2026, 1, 2, 11, 38, 50).timestamp()
    keeper = TimeKeeper()
    clock = Clock()
    for start, end in pairwise([0, *range(first_chunk, 40)]):
        for reading in keeper.note_samples(start, end, now=began + max(end, 10)):
            clock = clock.after(reading)
    assert clock.ticks(0, 39, 4) == [(0, "11:38:50"), (10, "11:39:00"), (20, "11:39:10"), (30, "11:39:20")]


def test_a_flooded_engine_queue_counts_its_losses_and_keeps_the_last_state_of_each_alert(monkeypatch):
    monkeypatch.setattr(queues, "_MOST_BYTES", 10_000)
    queue = queues.EngineQueue()
    for index in range(100):
        queue.put(Notice(index, "fault", index < 99))
        queue.put(Command(index, "note", {"text": "x" * 1000}))
    queue.close()
    taken = list(iter(queue.take, None))
    assert len(taken) < 15
    assert len(taken) + queue.lost_events == 200
    assert taken[-1] == Notice(99, "fault", False)


@posix_only("limit on the size of a file")
def test_a_disk_that_fills_within_a_line_loses_and_tears_nothing(tmp_path):
    script = """
import resource, signal, sys, pathlib
from entrowatch.streamer.disk import GrowingFile
signal.signal(signal.SIGXFSZ, signal.SIG_IGN)
file = GrowingFile(pathlib.Path(sys.argv[1]))
for limit, line in ((9, b"first,"), (9, b"second,"), (99, b"third,")):
    resource.setrlimit(resource.RLIMIT_FSIZE, (limit, 99))
    file.add(line)
    try:
        file.save()
    except OSError:
        print("refused")
    print(file.path.read_text())
"""
    printed = subprocess.check_output([sys.executable, "-c", script, tmp_path / "file"], text=True)
    assert printed.split() == ["first,", "refused", "first,", "first,second,third,"]


def test_a_consumers_queue_is_bounded_by_size():
    taken = []
    consumer = Consumer("test", taken.append, 10, 5, len)
    for text in ("aaaa", "b", "cccc", "dddddd"):
        consumer.offer(text)
    consumer.start()
    consumer.close()
    assert (consumer.wait(), taken, consumer.dropped) == (True, ["cccc", "dddddd"], 2)


def test_markers_that_find_no_room_are_counted(monkeypatch):
    monkeypatch.setattr("entrowatch.streamer.lsl.markers._MAX_WAITING_BYTES", 1000)
    name = unique()
    with (
        Sender(name, 1, 0, stream_type="Markers", channel_format="string") as markers,
        watching(unique(), markers=[name]) as watched,
    ):
        wait_until(markers.outlet.have_consumers)
        markers.outlet.push_chunk([["x"]] * 10)
        assert watched.wait_for("markers_dropped", "cleared").message.startswith("6 markers")

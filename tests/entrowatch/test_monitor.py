import sys
import threading

import numpy as np
import pytest

import entrowatch
from entrowatch.monitor.live.outputs import reading_queue
from entrowatch.monitor.runs.reader import Run
from entrowatch.streamer.lsl.outlet import open_marker_outlet
from tests.senders import Sender, eeg_like_sender
from tests.support import patient, unique, wait_until


def test_iterating_gives_every_reading_of_the_offline_engine(spawn, tmp_path):
    name, called, alerts = unique(), [], []
    spawn("simulate", "tonic-clonic", "--name", name, "--speed", 30)
    options = {"on_reading": called.append, "on_alert": alerts.append, "duration": 60, "out": tmp_path / "run"}
    with entrowatch.Monitor(name, **options) as monitor:
        monitor.note("=first")
        readings = list(monitor)
        assert monitor.latest() is readings[-1]

    recording = patient("tonic-clonic")
    expected = entrowatch.Engine(256, recording.info.channel_names).push(recording.read(0, 60 * 256))
    np.testing.assert_array_equal([reading["entropy"] for reading in readings], expected["entropy"])
    assert [reading.time for reading in called] == expected.times.tolist()
    assert [alert for alert in alerts if alert.kind == "physiological"] == list(expected.alerts)
    assert "seizure" in [alert.rule for alert in readings[-1].alerts]
    assert Run(tmp_path / "run").commands[0].details["text"] == "=first"


def test_latest_does_not_wait_and_ages_when_the_stream_is_lost():
    name = unique()
    settings = entrowatch.load_settings("feedback", {"feedback.calibration": 1})
    with entrowatch.Monitor(name, settings) as monitor:
        assert monitor.latest() is None
        with eeg_like_sender(name):
            wait_until(lambda: (reading := monitor.latest()) and reading.feedback.reward)
        wait_until(lambda: "stream_lost" in [alert.rule for alert in monitor.alerts])
        wait_until(lambda: monitor.latest().age > 1)
        assert (monitor.latest().feedback.state, monitor.latest().feedback.reward) == ("stale", False)


def test_callbacks_that_fail_or_hang_are_reported_and_acquisition_goes_on(caplog):
    name, release = unique(), threading.Event()
    monitor = entrowatch.Monitor(name, on_reading=lambda reading: 1 / 0, on_alert=lambda alert: release.wait())
    with Sender(name), monitor:
        wait_until(lambda: {"on_reading_failed", "on_alert_stuck"} <= {alert.rule for alert in monitor.alerts})
        seen = monitor.latest().time
        wait_until(lambda: monitor.latest().time > seen)
    release.set()
    assert "ZeroDivisionError" in caplog.text


def test_two_streams_are_an_error_and_not_a_guess():
    name = unique()
    refused = pytest.raises(entrowatch.InputError, match="2 streams")
    with (
        Sender(name, source_id=unique()),
        Sender(name, source_id=unique()),
        refused,
        entrowatch.Monitor(name) as monitor,
    ):
        list(monitor)


def test_wait_lists_the_streams_until_both_are_there_and_then_no_marker_is_lost(caplog, tmp_path):
    name, wanted, other, markers = unique(), unique(), unique(), []
    options = {"markers": wanted, "on_marker": markers.append, "out": tmp_path}
    with Sender(other), entrowatch.Monitor(name, **options) as monitor:
        wait_until(lambda: f"No stream is called '{name}'" in caplog.text)
        with pytest.raises(TimeoutError, match=f"within reach are .*'{other}' \\(EEG\\)"):
            monitor.wait(0)
        with Sender(name):
            wait_until(monitor.latest)
            with pytest.raises(entrowatch.InputError, match=f"No marker stream is called '{wanted}'"):
                monitor.wait(0.2)
            outlet = open_marker_outlet(wanted, wanted)
            reading = monitor.wait(45)
            outlet.push_sample(["first"])
            wait_until(lambda: markers)
    assert entrowatch.read_run(tmp_path).markers == tuple(markers)
    assert markers[0].text == "first"
    np.testing.assert_equal(reading["entropy", "ch2"], reading["entropy"][1])
    assert isinstance(reading["entropy", "Ch2"], float)


def test_wait_ends_with_the_run():
    with entrowatch.Monitor(unique()) as monitor:
        monitor.stop()
        with pytest.raises(entrowatch.InputError, match="the run has ended"):
            monitor.wait(None)
        with pytest.raises(entrowatch.InputError, match="timeout is a number"):
            monitor.wait("5")
    with pytest.raises(entrowatch.InputError, match="markers is the name"):
        entrowatch.Monitor(markers=[3])


def test_a_script_may_change_its_directory_leave_its_loop_and_loop_again(tmp_path, monkeypatch, caplog):
    monkeypatch.setattr(reading_queue, "_HELD_SECONDS", 3)
    monkeypatch.setitem(sys.modules, "wakepy", None)  # The computer cannot be kept awake.
    monkeypatch.chdir(tmp_path)
    (tmp_path / "stimuli").mkdir()
    name, alerts = unique(), []
    with eeg_like_sender(name), entrowatch.Monitor(name, out="run", on_alert=alerts.append) as monitor:
        monkeypatch.chdir("stimuli")
        for first in monitor:  # noqa: B007
            break
        wait_until(lambda: monitor.latest().time > first.time + 4)
        assert "loop" not in caplog.text
        monitor.stop()
        wait_until(lambda: monitor._readings.is_closed)
        rest = list(monitor)

    missed = round((rest[0].time - first.time) / 0.3125) - 1
    assert f"starts at {rest[0].time:.1f} s, and has missed {missed}." in caplog.text
    assert not {"loop_behind", "folder_lost"} & {alert.rule for alert in alerts}
    assert not [record for record in caplog.records if record.levelname == "WARNING" and "awake" in record.message]
    assert entrowatch.read_run(tmp_path / "run").finished and not any((tmp_path / "stimuli").iterdir())

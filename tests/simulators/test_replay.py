import threading
from contextlib import contextmanager

import numpy as np
import pytest

from entrowatch.simulators.faults import parse_fault
from entrowatch.simulators.replay import publish
from entrowatch.streamer.items import Chunk, Marker
from entrowatch.streamer.lsl.library import load_pylsl
from tests.senders import watching
from tests.support import ArrayRecording, pink_noise, stream_info, unique, wait_until

MARKERS = [Marker(time, f"é{time}") for time in (0.0, 0.5, 7.123, 10.02, 19.99)]
RECORDING = ArrayRecording(stream_info(250, 2), pink_noise(20, 250, 2), MARKERS)


@pytest.fixture(autouse=True)
def connect_at_once(monkeypatch):
    monkeypatch.setattr("entrowatch.streamer.lsl.reader._SETTLE_SECONDS", 0.0)


@contextmanager
def replaying(*faults, **options):
    name = unique()
    stop = threading.Event()
    options["faults"] = [parse_fault(text) for text in faults]
    thread = threading.Thread(target=publish, args=(RECORDING, name, stop), kwargs=options)
    thread.start()
    try:
        yield name
    finally:
        stop.set()
        thread.join()


def test_a_head_start_is_sent_at_once_and_the_rest_at_its_pace():
    with replaying(speed=1e-6, head_start=5) as name, watching(name) as watched:
        wait_until(lambda: watched.session.status.time > 5)
    assert np.array_equal(np.concatenate([chunk.samples for chunk in watched.items(Chunk)]), RECORDING.samples[:1251])


@pytest.mark.parametrize("speed", [30, 1000])
def test_samples_gaps_and_markers_arrive_at_their_times_in_every_pass(speed):
    with replaying("drop:at=10", speed=speed, loop=True) as name, watching(name, duration=40) as watched:
        assert watched.session.finished.wait(60)
    samples = np.concatenate([chunk.samples for chunk in watched.items(Chunk)])
    assert np.array_equal(samples, np.tile(RECORDING.samples[np.r_[:2500, 2512:5000]], (2, 1)))
    assert [alert.time for alert in watched.alerts("gap")] == pytest.approx([10.048, 30.048])
    markers = watched.items(Marker)
    assert [marker.text for marker in markers] == [marker.text for marker in MARKERS] * 2
    assert [marker.time for marker in markers] == pytest.approx(
        [m.time + t for t in (0, 20) for m in MARKERS], abs=1e-4
    )
    assert not watched.alerts("markers_approximate")


def test_a_reader_that_asks_for_the_markers_late_still_gets_the_first():
    pylsl = load_pylsl()
    with replaying() as name:
        eeg, markers = (
            pylsl.StreamInlet(pylsl.resolve_byprop("name", n, timeout=60)[0]) for n in (name, f"{name}-markers")
        )
        _, start = eeg.pull_sample(60)
        assert markers.pull_sample(60) == (["é0.0"], start)


def test_bad_timestamps_and_a_wrong_rate_are_reported_and_make_no_gap():
    faults = ("bunched-stamps", "unix-stamps", "millisecond-stamps", "jumping-stamps:at=15", "wrong-rate:rate=300")
    with replaying(*faults, speed=20) as name, watching(name) as watched:
        assert "300 Hz" in watched.wait_for("wrong_rate").message
        assert watched.session.status.true_rate == pytest.approx(250, rel=0.005)
        watched.wait_for("clock_jump")
        wait_until(lambda: sum(len(chunk.samples) for chunk in watched.items(Chunk)) == 5000)
    assert not watched.alerts("gap")

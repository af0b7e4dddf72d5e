"""The reader against plain pylsl senders."""

import re
import threading
import time

import numpy as np
import pytest

from entrowatch.monitor.alerts.alert import needs_attention
from entrowatch.streamer.errors import InputError
from entrowatch.streamer.items import Chunk, Marker
from entrowatch.streamer.lsl.library import load_pylsl
from tests.senders import Sender, watching
from tests.support import unique, wait_until


@pytest.fixture(autouse=True)
def connect_at_once(monkeypatch):
    monkeypatch.setattr("entrowatch.streamer.lsl.reader._SETTLE_SECONDS", 0.0)


def test_an_odd_header_triggers_and_markers_on_another_clock():
    name = unique("it's <odd> \x1b[31m")
    serial = unique()
    events = unique()
    labels = [{"name": "EEG Fp1-REF", "unit": "µV"}, {"label": "Counter", "type": "EEG"}]
    with (
        Sender(
            name,
            [*labels, {"label": "Status"}],
            source_id=serial,
            stream_type="",
            channel_format="int32",
            clock_offset=1.7e9,
        ) as eeg,
        Sender(events, 1, 0, stream_type="Markers", channel_format="int16") as markers,
    ):

        def trigger(samples, first):
            samples[:, 2] = -(2**23) + 7 * ((first + np.arange(len(samples))) % 100 == 0)
            return samples

        eeg.edit = trigger
        with watching(serial.upper(), markers=[events]) as watched:
            chunk = watched.wait_for_samples()
            wait_until(markers.outlet.have_consumers)
            before = watched.session.status.time
            markers.outlet.push_sample([42])
            assert "approximate" in watched.wait_for("markers_approximate").message
            wait_until(lambda: watched.session._reader._connection.inlet.clock_offset is not None)
            wait_until(lambda: [marker for marker in watched.items(Marker) if marker.text == "7"])
    assert "\x1b" not in chunk.info.name
    assert chunk.samples.dtype == np.int32
    assert [(c.name, c.kind, c.scale) for c in chunk.info.channels] == [
        ("Fp1", "eeg", 1.0),
        ("Counter", "counter", None),
        ("Status", "trigger", None),
    ]
    status = np.concatenate([chunk.samples[:, 2] for chunk in watched.items(Chunk)])
    times = {text: [marker.time for marker in watched.items(Marker) if marker.text == text] for text in ("7", "42")}
    assert times["7"] == pytest.approx((np.flatnonzero(np.diff(status) > 0) + 1) / 250)
    assert before - 0.5 < times["42"][0] < watched.session.status.time + 0.5


def test_only_chosen_markers_are_taken_and_losing_their_stream_leaves_the_eeg_running():
    name = unique()
    chosen = unique()
    silent = unique()
    with (
        Sender(name) as eeg,
        Sender(chosen, 1, 0, stream_type="Markers", channel_format="string") as markers,
        Sender(silent, 1, 0, stream_type="Markers", channel_format="string"),
        Sender(f"{name}-markers", 1, 0, stream_type="Markers", channel_format="string") as other,
        watching(name, markers=[chosen, silent]) as watched,
    ):
        first = watched.wait_for_samples()
        wait_until(markers.outlet.have_consumers)
        pylsl = load_pylsl()
        text = (pylsl.outlet.ctypes.c_char_p * 1)("Reiz ü".encode("latin-1"))
        timestamp = pylsl.outlet.ctypes.c_double(first.timestamps[0] + 0.1)
        pylsl.lib.lib.lsl_push_sample_strtp(markers.outlet.obj, text, timestamp, 1)
        (marker,) = wait_until(lambda: watched.items(Marker))
        assert not other.outlet.have_consumers()
        markers.close()
        assert watched.wait_for("markers_lost").priority == "low"
        assert watched.wait_for_samples().timestamps[0] > eeg.origin
    assert (marker.text, marker.time) == ("Reiz ü", pytest.approx(first.time + 0.1, abs=0.002))


def test_another_device_is_read_only_when_chosen():
    name = unique()
    with Sender(name, source_id=unique()) as first, watching(name) as watched:
        watched.wait_for_samples()
        first.close()
        serial = unique()
        with Sender(name, 3, source_id=serial) as second:
            assert serial in watched.wait_for("other_stream").message
            assert not second.outlet.have_consumers()
            watched.session.choose(
                next(stream for stream in watched.session.available_streams if stream.source_id == serial)
            )
            watched.wait_for("stream_lost", "cleared")
            assert watched.wait_for_samples().info.source_id == serial
    assert watched.alerts("stream_changed")


def test_a_sender_without_a_source_id_is_found_again():
    name = unique()
    with Sender(name, source_id="-4242424242424242424") as first, watching(name) as watched:
        watched.wait_for_samples()
        first.close()
        lost = watched.wait_for("stream_lost")
        with Sender(name, source_id="1717171717171717171"):
            assert watched.wait_for("stream_lost", "cleared").time > lost.time
            watched.wait_for("gap")


def test_two_streams_are_listed_and_neither_is_chosen_automatically(cli, tmp_path, monkeypatch):
    monkeypatch.setattr("entrowatch.streamer.lsl.reader._SETTLE_SECONDS", 1.0)
    name = unique("[bold]")
    with Sender(name, source_id=unique("left")), Sender(name, source_id=unique("right")):
        rows = [line.split() for line in cli("streams").out.splitlines() if line.startswith(name)]
        assert [row[1:5] for row in rows] == [["EEG", "2", "250", "Hz"]] * 2
        with (
            pytest.raises(InputError, match=r"2 streams match.*left.*right"),
            watching(name, out=tmp_path / "run") as watched,
        ):
            watched.session.finished.wait(60)
    assert not (tmp_path / "run").exists()


def test_a_sender_that_is_slower_than_its_own_timestamps_is_reported(monkeypatch):
    monkeypatch.setattr("entrowatch.streamer.lsl.connection._SPEED_WINDOW_SECONDS", 0.4)
    name = unique()
    with Sender(name, pace=0.5), watching(name) as watched:
        assert "declares 250 Hz" in watched.wait_for("wrong_rate").message
        wait_until(lambda: watched.session.status.true_rate == pytest.approx(125, rel=0.1))


def test_an_unnamed_counter_is_kept_out_of_the_measures():
    name = unique()
    with Sender(name, 3) as sender:
        sender.edit = lambda samples, first: np.c_[(first + np.arange(len(samples))) % 256, samples[:, 1:]]
        with watching(name) as watched:
            assert watched.wait_for_samples().samples.shape[1] == 3
    assert watched.session.status.info.channel_names == ("Ch2", "Ch3")


@pytest.mark.parametrize(("long_stall", "priorities"), [(600.0, ["medium"]), (2.0, ["medium", "high"])])
def test_a_stall_has_high_priority_only_if_it_lasts_and_its_length_is_told(
    monkeypatch, cli, tmp_path, long_stall, priorities
):
    monkeypatch.setattr("entrowatch.streamer.lsl.reader._LONG_STALL_SECONDS", long_stall)
    name = unique()
    goes_on = threading.Event()

    def hold_back(samples, first):
        goes_on.wait(60)
        return samples

    with Sender(name) as sender, watching(name, out=tmp_path / "run") as watched:
        watched.wait_for_samples()
        sender.edit = hold_back
        began = time.monotonic()
        wait_until(lambda: len(watched.alerts("stream_lost")) == len(priorities))
        goes_on.set()
        cleared = watched.wait_for("stream_lost", "cleared")
        longest = time.monotonic() - began
        watched.wait_for_samples()
    assert [alert.priority for alert in watched.alerts("stream_lost")] == priorities
    assert 1 <= int(re.fullmatch(r"Stream was lost for (\d+) s", cleared.message)[1]) <= longest + 1
    status = watched.session.status
    assert status.lost_samples == 0
    assert not [alert for alert in status.active_alerts if alert.rule == "stream_lost" and needs_attention(alert)]
    assert cli("analyze", tmp_path / "run/raw.xdf", "--out", tmp_path / "again").code == 0
    assert (tmp_path / "again/alerts.jsonl").read_text() == (tmp_path / "run/alerts.jsonl").read_text()

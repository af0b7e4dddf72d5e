import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from entrowatch.simulators.faults import (
    SAMPLE_FAULTS,
    STREAM_FAULTS,
    faulty_timestamps,
    inject,
    parse_fault,
    sample_times,
)
from entrowatch.streamer.errors import InputError
from entrowatch.streamer.items import Chunk, Notice
from entrowatch.streamer.timing.timeline import Timeline
from tests.support import ArrayRecording, stream_info

RAMP = ArrayRecording(stream_info(250, ["C3", "C4"]), np.arange(5000.0)[:, None] * [1, -1])


def faulty(*texts):
    return inject(RAMP, [parse_fault(text) for text in texts])


def table(recording, size):
    """Each sample's time and its first channel."""
    return np.concatenate([np.c_[sample_times(chunk), chunk.samples[:, 0]] for chunk in recording.chunks(size)])


def test_dropped_samples_leave_the_rest_in_place():
    times, values = table(faulty("drop:at=2,every=10"), 100).T
    assert np.array_equal(values, np.r_[:500, 512:3000, 3012:5000])
    assert times == pytest.approx(values / 250)


def test_nan_changes_one_channel_and_not_the_original():
    (chunk,) = faulty(" NaN: at=1, for=0.1, channel=c4").chunks(5000)
    assert np.argwhere(np.isnan(chunk.samples)).tolist() == [[row, 1] for row in range(250, 275)]
    assert np.isfinite(RAMP.samples).all()


def test_nan_finds_its_channel_under_another_spelling():
    recording = ArrayRecording(stream_info(250, ["C3", "T7"]), RAMP.samples)
    (chunk,) = inject(recording, [parse_fault("nan:channel=T3")]).chunks(5000)
    assert np.isnan(chunk.samples).any(axis=0).tolist() == [False, True]


def test_a_restart_comes_back_with_another_shape_and_is_reported():
    before, lost, back, after = faulty("restart:at=10,for=6,rate=500,channels=3").items(5000)
    assert (before.end, after.time, after.end) == (10, 16, 20)
    assert [(type(n), n.time, n.active) for n in (lost, back)] == [(Notice, 10, True), (Notice, 16, False)]
    assert np.array_equal(after.samples, np.arange(4000, 5000).repeat(2)[:, None] * [1, -1, 1])


@given(st.integers(3, 900), st.integers(50, 1000))
def test_chunking_changes_nothing(size, rate):
    recording = faulty("stall:at=1.003,for=1", "nan:at=3", f"restart:at=5.5,for=0.77,rate={rate}", "drop:at=8,every=3")
    np.testing.assert_allclose(table(recording, size), table(recording, 5000))


@pytest.mark.parametrize("kind", [kind for kind in STREAM_FAULTS if kind.endswith("stamps")])
def test_timestamp_faults_change_the_timestamps_and_lose_no_sample(kind):
    chunk = Chunk(RAMP.info, 0.0, RAMP.samples)
    timestamps = faulty_timestamps(chunk, 100.0, [parse_fault(kind)])
    timeline = Timeline(250)
    assert not np.allclose(timestamps, faulty_timestamps(chunk, 100.0, []))
    timeline.push(timestamps)
    assert timeline.end == 20


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("stal", "there are stall"),
        ("stall:rate=3", "it takes at, for"),
        ("drop:at=nan", "at must be a number"),
        ("drop:for=2,every=1", "must be longer"),
        ("restart:channels=1.5", "whole number"),
        ("nan:channel=Oz", "no channel 'Oz'"),
        ("stall:at=0,for=99", "no sample"),
        ("unix-stamps", "needs a stream"),
    ],
)
def test_a_bad_fault_is_refused_with_its_cause(text, cause):
    with pytest.raises(InputError, match=cause):
        faulty(text)


@given(st.sampled_from(list(SAMPLE_FAULTS)), st.text("atforevy=,.:-0123456789 ", max_size=14))
def test_any_text_is_parsed_or_refused_with_a_message(kind, rest):
    try:
        assert parse_fault(f"{kind}:{rest}").kind == kind
    except InputError as error:
        assert kind in str(error)

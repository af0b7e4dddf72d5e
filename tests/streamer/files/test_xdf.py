import numpy as np
import pytest

from entrowatch.streamer.errors import InputError
from entrowatch.streamer.files.formats import open_recording
from tests.streamer.files.makers import BOUNDARY, samples_of, times_of, xdf_header, xdf_offset, xdf_samples, xdf_start

SAMPLES = np.random.default_rng(0).normal(size=(1000, 2)).astype("<f4")
TIMES = np.arange(1000) / 100
MARKERS = xdf_header(2, "cues", "Markers", 1, 0, "string")


@pytest.fixture
def load(tmp_path):
    def load(*chunks, choice=""):
        (tmp_path / "a.xdf").write_bytes(xdf_start() + b"".join(chunks))
        return open_recording(tmp_path / f"a.xdf{choice}")

    return load


def marker_times(recording):
    return [(pytest.approx(marker.time, abs=0.002), marker.text) for marker in recording.markers]


def test_markers_are_placed_by_corrected_clocks_across_a_gap(load):
    times = TIMES + 3 * (TIMES >= 5)
    recording = load(
        xdf_header(1, "amp", "eeg") + MARKERS + xdf_header(3, "codes", "Markers", 1, 0, "int32"),
        xdf_samples(1, 500 + times, SAMPLES) + xdf_offset(1, 505, -400),
        xdf_samples(2, [72.0, 79.0], ["left", "right"]) + xdf_offset(2, 75, 30),
        xdf_samples(3, [103.0, 104.0], np.array([[7], [7]], "<i4")),
    )
    np.testing.assert_allclose(times_of(recording), times)
    assert marker_times(recording) == [(2, "left"), (3, "7"), (4, "7"), (9, "right")]


def test_timestamps_may_be_left_out(load):
    recording = load(
        xdf_header(1, "amp"), xdf_samples(1, [None if n % 300 else 9 + n / 100 for n in range(1000)], SAMPLES)
    )
    np.testing.assert_array_equal(samples_of(recording, 7), SAMPLES)
    assert recording.duration == 10


def test_a_restarted_sender_clock_is_bridged_by_its_offsets(load):
    recording = load(
        xdf_header(1, "amp"),
        xdf_samples(1, 900 + TIMES[:500], SAMPLES[:500]) + xdf_offset(1, 903, -800),
        xdf_samples(1, 10 + TIMES[:500], SAMPLES[500:]) + xdf_offset(1, 13, 115),
    )
    np.testing.assert_allclose(times_of(recording), TIMES + 20 * (TIMES >= 5))


def test_markers_on_another_clock_are_approximate_and_say_so(load):
    recording = load(
        xdf_header(1, "amp") + MARKERS + xdf_samples(1, 1.7e9 + TIMES[:500], SAMPLES[:500]) + xdf_offset(1, 105, 0),
        xdf_samples(1, 1.7e9 + TIMES[500:], SAMPLES[500:]) + xdf_samples(2, [107.0], ["go"]),
    )
    assert marker_times(recording) == [(7, "go")]
    assert "approximate" in recording.warnings[-1]


def test_two_eeg_streams_are_never_guessed_between(load):
    chunks = [xdf_header(n, name) + xdf_samples(n, TIMES, SAMPLES * n) for n, name in ((1, "bed"), (2, "Cot"))]
    with pytest.raises(InputError, match=r"several EEG streams: 'bed'.*'Cot'.*a\.xdf#1"):
        load(*chunks)
    for choice in ("#2", "#cot"):
        np.testing.assert_array_equal(samples_of(load(*chunks, choice=choice)), SAMPLES * 2)


def test_empty_and_other_streams_are_no_obstacle(load):
    motion = xdf_header(4, "amp", "Accelerometer") + xdf_samples(4, TIMES, SAMPLES * 2)
    recording = load(xdf_header(3, "idle"), MARKERS, motion, xdf_header(1, "amp", ""), xdf_samples(1, TIMES, SAMPLES))
    np.testing.assert_array_equal(samples_of(recording), SAMPLES)
    assert "left out 'amp' (number 4)" in recording.warnings[-1]


@pytest.mark.parametrize("damage", [b"\x08" + b"\xff" * 8, b"garbage", xdf_samples(1, TIMES, SAMPLES)[:900]])
def test_everything_intact_opens_around_damage(load, damage):
    parts = [xdf_samples(1, 1 + TIMES[rows], SAMPLES[rows]) for rows in (slice(300), slice(400, None))]
    recording = load(xdf_header(1, "amp"), parts[0], damage, BOUNDARY, parts[1], parts[1][:50])
    rows = np.r_[0:300, 400:1000]
    np.testing.assert_array_equal(samples_of(recording), SAMPLES[rows])
    np.testing.assert_allclose(times_of(recording), TIMES[rows])
    assert "torn or damaged" in recording.warnings[0]


@pytest.mark.parametrize(("declared", "warning"), [(0, "time stamps give 100 Hz"), (200, "show 100 Hz, not 200 Hz")])
def test_a_missing_or_wrong_rate_is_reported(load, declared, warning):
    assert warning in load(xdf_header(1, "amp", rate=declared), xdf_samples(1, 1 + TIMES, SAMPLES)).warnings[-1]


def test_too_many_channels_and_a_huge_header_are_refused(load):
    with pytest.raises(InputError, match="2000000000 channels"):
        load(xdf_header(1, "amp", channels=2_000_000_000))
    with pytest.raises(InputError, match="header of"):
        load(xdf_header(1, "amp", description="x" * 5_000_000))


def test_a_recorded_heartbeat_of_a_monitor_is_no_marker(load):
    status = xdf_header(3, "amp-status", "MonitorStatus", 1, 0, "string") + xdf_samples(3, [2.0], ["{}"])
    recording = load(
        xdf_header(1, "amp"), xdf_samples(1, TIMES, SAMPLES), MARKERS, xdf_samples(2, [1.0], ["go"]), status
    )
    assert marker_times(recording) == [(1, "go")]


def test_recorded_annotations_of_mne_lsl_keep_their_names_and_durations(load):
    labels = "<channels><channel><label>T0</label></channel><channel><label>T1</label></channel></channels>"
    recording = load(
        xdf_header(1, "amp") + xdf_header(2, "amp-annotations", "annotations", 2, 0, "double64", labels),
        xdf_samples(1, TIMES, SAMPLES) + xdf_samples(2, [2.0, 7.0], np.array([[4.1, 0], [0, -1]])),
    )
    assert marker_times(recording) == [(2, "T0"), (7, "T1")]
    assert [marker.duration for marker in recording.markers] == [4.1, 0]

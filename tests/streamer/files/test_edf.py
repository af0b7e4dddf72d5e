import tracemalloc
from datetime import datetime

import numpy as np
import pytest

from entrowatch.streamer.errors import InputError
from entrowatch.streamer.files.formats import open_recording
from entrowatch.streamer.items import Marker
from tests.streamer.files.makers import edf_bytes, samples_of, times_of

RAMP = np.arange(300)


@pytest.fixture
def load(tmp_path):
    def load(data, rate=None, name="a.edf"):
        (tmp_path / name).write_bytes(data)
        return open_recording(tmp_path / name, rate)

    return load


@pytest.mark.parametrize(("claimed", "cut", "rows"), [(-1, 0, 300), (99_999_999, 0, 300), (2, 0, 300), (3, 7, 200)])
def test_the_length_is_taken_from_the_file(load, claimed, cut, rows):
    recording = load(edf_bytes({"Cz": RAMP}, 3, claimed=claimed)[: -cut or None])
    np.testing.assert_allclose(samples_of(recording)[:, 0], RAMP[:rows] / 10)
    assert "length is taken from the file" in recording.warnings[0]


def test_discontinuous_records_and_annotations_keep_their_times(load):
    notes = [b"+0.5\x14\x14\0", b"+1.5\x14\x14\0+11\x152\x14Anfall gro\xdf\x14two\x14\0", b"+10.5\x14\x14\0"]
    recording = load(edf_bytes({"Cz": RAMP}, 3, notes, "EDF+D"))
    np.testing.assert_allclose(times_of(recording), np.r_[0:200, 1000:1100] / 100)
    assert recording.markers == [Marker(10.5, "Anfall groß", 2.0), Marker(10.5, "two", 2.0)]
    assert (recording.duration, recording.started) == (11, datetime(2020, 3, 2, 10, 11, 12, 500_000))
    pieces = [(chunk.time, len(chunk.samples), chunk.samples[0, 0]) for chunk in recording.chunks(99, 1.5, 10.25)]
    np.testing.assert_allclose(pieces, [(1.5, 50, 15), (10, 25, 20)])


def test_mixed_rates_are_kept_with_a_warning(load):
    signals = {"Resp": [10, 20, 30], "Cz": RAMP, "Pz": RAMP[::2], "EMG": np.arange(600)}
    recording = load(edf_bytes(signals, 3))
    samples = samples_of(recording)
    assert (recording.info.sampling_frequency, len(recording.warnings)) == (100, 3)
    assert [channel.kind for channel in recording.info.channels] == ["aux", "eeg", "eeg", "emg"]
    np.testing.assert_allclose(samples[:-1], np.column_stack((RAMP // 100 + 1, RAMP / 10, RAMP / 10, RAMP / 5))[:-1])
    np.testing.assert_array_equal(next(recording.chunks(999, 0.5, 1.0)).samples, samples[50:100])


def test_the_status_channel_is_unscaled_and_only_its_low_bits_are_triggers(load):
    status = np.full(300, -8_257_536)
    status[120:130] += 513
    status[200:] += 2**16
    recording = load(edf_bytes({"Cz": RAMP * -9000, "Status": status}, 3, bdf=True), name="a.bdf")
    assert recording.markers == [Marker(1.2, "513")]
    np.testing.assert_allclose(samples_of(recording)[[119, 120]], [[-107_100, 0], [-108_000, 513]])


def test_latin_1_repeated_labels_and_no_patient_name(load):
    recording = load(edf_bytes([("Stirn ü", RAMP), ("Stirn ü", RAMP)], 3, patient="X F X Müller_Anna"))
    assert [(c.name, c.scale) for c in recording.info.channels] == [("Stirn ü", 1), ("Stirn ü#2", 1)]
    assert "Anna" not in repr(vars(recording))


def test_the_rate_can_be_overridden_or_supplied(load):
    data = edf_bytes({"Cz": RAMP}, 3, [b"+0\x14\x14\0+2\x14x\x14\0", b"+1\x14\x14\0", b"+2\x14\x14\0"], "EDF+D")
    assert (load(data, 200).duration, load(data, 200).markers) == (1.5, [Marker(1.0, "x")])
    with pytest.raises(InputError, match="--rate"):
        load(edf_bytes({"Cz": RAMP}, 3, seconds=0))
    assert load(edf_bytes({"Cz": RAMP}, 3, seconds=0), 100).duration == 3


@pytest.mark.parametrize(
    ("at", "text", "cause"),
    [
        (252, b"9999", "9998 channels"),
        (472, b"99999999", "ends before"),
        (472, b"9e8     ", "limits"),
        (0, b"1" * 200, "no EDF"),
    ],
)
def test_huge_claims_allocate_nothing(load, at, text, cause):
    data = edf_bytes({"Cz": RAMP}, 3)
    load(data)
    tracemalloc.start()
    try:
        with pytest.raises(InputError, match=cause):
            load(data[:at] + text + data[at + len(text) :])
        assert tracemalloc.get_traced_memory()[1] < 1e6
    finally:
        tracemalloc.stop()

from datetime import datetime

import edfio
import mne
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from entrowatch.streamer.errors import InputError
from entrowatch.streamer.files.edf.writer import write_edf
from entrowatch.streamer.files.formats import open_recording
from entrowatch.streamer.files.xdf.writer import XdfRecorder
from entrowatch.streamer.items import Chunk, Marker
from tests.platforms import is_private
from tests.streamer.files.makers import samples_of, times_of
from tests.support import ArrayRecording, pink_noise, stream_info


def recorded(folder, *items):
    with XdfRecorder(folder / "raw.xdf") as recorder:
        for item in items:
            recorder.write(item)
    return open_recording(folder)


@pytest.mark.parametrize("rate", [256, 102.4, 173.61])
def test_edfio_reads_the_samples_in_microvolts_and_the_annotations(tmp_path, rate):
    samples = pink_noise(10, rate, 2)
    recording = ArrayRecording(stream_info(rate, ["Cz", "Pz"], "V"), samples / 1e6, [Marker(1.5, "仰\x14卧")])
    recording.started = datetime(2024, 5, 6, 7, 8, 9, 250_000)
    assert write_edf(tmp_path / "a.edf", recording, [Marker(2, "seizure", 3)]) == []
    edf = edfio.read_edf(tmp_path / "a.edf", lazy_load_data=False)
    np.testing.assert_allclose(edf.signals[1].data[: len(samples)], samples[:, 1], atol=0.002)
    assert edf.signals[1].sampling_frequency == pytest.approx(rate, rel=1e-6)
    notes = [(round(note.onset, 4), note.duration, note.text) for note in edf.annotations[:2]]
    assert notes == [(1.5, None, "仰 卧"), (2, 3, "seizure")]
    assert datetime.combine(edf.startdate, edf.starttime) == recording.started
    assert is_private(tmp_path / "a.edf")


@given(st.floats(-1e12, 1e12), st.floats(1e-9, 1e12), st.booleans(), st.sampled_from([("edf", 16), ("bdf", 24)]))
def test_nothing_is_clipped_at_any_level(tmp_path_factory, level, spread, whole, file_format):
    suffix, bits = file_format
    samples = level + spread * np.linspace(-1, 1, 77)[:, None]
    samples = samples.round() if whole else samples
    path = tmp_path_factory.mktemp("clip") / f"a.{suffix}"
    write_edf(path, ArrayRecording(stream_info(50, 1), samples))
    step = (4 * spread + abs(level) / 10 + 4) / 2**bits
    np.testing.assert_allclose(samples_of(open_recording(path)), samples, atol=step, rtol=0)


def test_counts_are_exact_and_coarse_steps_are_reported(tmp_path):
    samples = np.column_stack((np.arange(100) * 300 - 9000, np.arange(100) * 3000.5))
    (message,) = write_edf(tmp_path / "a.edf", ArrayRecording(stream_info(100, ["A", "B"], "counts"), samples))
    np.testing.assert_array_equal(samples_of(open_recording(tmp_path / "a.edf"))[:, 0], samples[:, 0])
    assert "range of B" in message and ".bdf" in message


def test_gaps_and_missing_values_keep_their_times(tmp_path):
    info = stream_info(100, 2)
    samples = pink_noise(3, 100, 2)
    samples[20, 0] = np.nan
    source = recorded(tmp_path, Chunk(info, 0.0, samples[:130]), Chunk(info, 7.77, samples[130:]), Marker(8, "x"))
    assert len(write_edf(tmp_path / "a.edf", source)) == 2
    raw = mne.io.read_raw_edf(tmp_path / "a.edf", verbose="error")
    np.testing.assert_allclose(raw.get_data()[:, 777:947].T * 1e6, samples[130:], atol=0.002)
    assert list(raw.annotations[0].values())[:3] == [1.3, pytest.approx(6.47), "BAD_gap"]
    again = open_recording(tmp_path / "a.edf")
    np.testing.assert_allclose(times_of(again), times_of(source))
    np.testing.assert_allclose(samples_of(again), samples, atol=0.002)
    assert again.markers == [Marker(8, "x")]


def test_another_rate_goes_on_in_a_second_file_and_none_is_overwritten(tmp_path):
    chunks = Chunk(stream_info(100, 2), 0.0, np.ones((100, 2))), Chunk(stream_info(200, 1), 5.0, np.ones((400, 1)))
    source = recorded(tmp_path, *chunks, Marker(6, "x"))
    assert "a-2.edf" in write_edf(tmp_path / "a.edf", source)[0]
    second = open_recording(tmp_path / "a-2.edf")
    assert (second.duration, second.markers, round((second.started - source.started).total_seconds())) == (
        2,
        [Marker(1, "x")],
        5,
    )
    (tmp_path / "a.edf").unlink()
    with pytest.raises(InputError, match=r"a-2\.edf exists"):
        write_edf(tmp_path / "a.edf", source)
    assert not (tmp_path / "a.edf").exists()


def test_a_cancel_in_a_later_file_leaves_none(tmp_path):
    def cancel(fraction):
        fractions.append(fraction)
        if (tmp_path / "a-2.edf").exists():
            raise KeyboardInterrupt

    fractions = []
    chunks = Chunk(stream_info(100, 2), 0.0, np.ones((100, 2))), Chunk(stream_info(200, 1), 5.0, np.ones((400, 1)))
    with pytest.raises(KeyboardInterrupt):
        write_edf(tmp_path / "a.edf", recorded(tmp_path, *chunks), progress=cancel)
    assert [path.name for path in tmp_path.iterdir()] == ["raw.xdf"]
    assert fractions == sorted(fractions) and 0 < fractions[0] < fractions[-1] < 1


@pytest.mark.parametrize(
    ("name", "channels", "rate", "marker_count", "text"),
    [
        ("a.edf", 60, 512, 0, ""),
        ("a.bdf", 280, 2048, 3, "脳" * 30_000),
        ("a.edf", 64, 30_000, 0, ""),
        ("a.edf", 256, 173.61, 0, ""),
        ("a.edf", 2, 250, 5000, "a stimulus with a long name"),
    ],
    ids=["just too many", "long annotations", "fast", "odd rate", "many annotations"],
)
def test_a_record_stays_within_the_limit_of_edf_plus(tmp_path, name, channels, rate, marker_count, text):
    samples = np.random.default_rng(0).normal(0, 20, (round(rate), channels))
    markers = [Marker(index / marker_count, text) for index in range(marker_count)]
    write_edf(tmp_path / name, ArrayRecording(stream_info(rate, channels), samples, markers))
    edf = (edfio.read_bdf if name.endswith("bdf") else edfio.read_edf)((tmp_path / name).read_bytes())
    assert ((tmp_path / name).stat().st_size - edf.bytes_in_header_record) / edf.num_data_records <= 61_440
    times = [each.onset for each in edf.annotations if each.text == text[:10_000]]
    assert times == pytest.approx([each.time for each in markers], abs=1e-5)
    raw = mne.io.read_raw(tmp_path / name, verbose="error")
    assert raw.info["sfreq"] == pytest.approx(rate, rel=1e-6 if rate % 1 else 1e-12)
    np.testing.assert_allclose(raw.get_data().T[: len(samples)] * 1e6, samples, atol=0.003)
    assert open_recording(tmp_path / name).duration == pytest.approx(len(samples) / rate, rel=1e-6)


def test_names_in_other_scripts_and_long_names_stay_apart(tmp_path):
    names = ["Фп1", "Fp1", "Фп2", "δ1", "β1", "左额", "右额", "左鹅", "Left hippocampus 1", "Left hippocampus 2"]
    (message,) = write_edf(tmp_path / "a.edf", ArrayRecording(stream_info(100, names), pink_noise(1, 100, 10)))
    labels = ["Fp1#2", "Fp1", "Fp2", "d1", "v1", "ZuoE", "YouE", "ZuoE#2", "Left hi~campus 1", "Left hi~campus 2"]
    assert mne.io.read_raw_edf(tmp_path / "a.edf", verbose="error").ch_names == labels
    assert "Фп1 as Fp1#2, Фп2 as Fp2" in message

"""Files as their own programs wrote them, against independent readers."""

import sys

import edfio
import mne
import numpy as np
import pytest
import pyxdf

from entrowatch.streamer.errors import InputError
from entrowatch.streamer.files.formats import open_recording
from entrowatch.streamer.files.mne_raw import MneRecording
from entrowatch.streamer.items import Marker
from tests.streamer.files.makers import samples_of


@pytest.mark.parametrize("name", ["chtypes_edf", "short_psg", "test_generator_2", "test_utf8_annotations"])
def test_edf(data, name):
    path = data / f"formats/edf/{name}.edf"
    recording = open_recording(path)
    reference = edfio.read_edf(path, lazy_load_data=False)
    for column, signal in zip(samples_of(recording).T, reference.signals, strict=True):
        np.testing.assert_allclose(column[:: len(column) // len(signal.data)], signal.data, atol=1e-6)
    assert sorted((m.time, m.text) for m in recording.markers) == [(a.onset, a.text) for a in reference.annotations]


def test_bdf(data):
    path = data / "formats/bdf/test_bdf_stim_channel.bdf"
    recording = open_recording(path)
    raw = mne.io.read_raw_bdf(path, verbose="error")
    np.testing.assert_allclose(samples_of(recording)[:, :3], raw.get_data()[:3].T * 1e6, atol=1e-6)
    events = mne.find_events(raw, shortest_event=1, verbose="error")
    assert [[round(m.time * 500), int(m.text)] for m in recording.markers] == events[:, ::2].tolist()


@pytest.mark.parametrize(("name", "eeg"), [("muse_a", 4), ("unicorn", 8)])
def test_xdf(data, name, eeg):
    path = data / f"formats/xdf/labrecorder_{name}.xdf"
    recording = open_recording(path)
    np.testing.assert_array_equal(samples_of(recording), pyxdf.load_xdf(path)[0][0]["time_series"])
    assert (len(recording.segments()), sum(channel.kind == "eeg" for channel in recording.info.channels)) == (1, eeg)


@pytest.mark.parametrize(
    ("name", "delimiter", "skip", "eeg", "rate"),
    [
        ("formats/brainflow/BrainFlow-RAW.csv", "\t", 0, 4, 200),
        ("formats/openbci/OpenBCI-sampleData-1-blinks-jawClench-alpha.txt", ",", 6, 8, 250),
        ("formats/openbci/OpenBCI_GUI-v6-blinks-jawClench-alpha.txt", ",", 5, 8, 250),
        ("erp/muse/data_2017-02-04-15_45_13.csv", ",", 1, 4, 256),
    ],
)
def test_tables(data, name, delimiter, skip, eeg, rate):
    recording = open_recording(data / name)
    reference = np.loadtxt(data / name, delimiter=delimiter, skiprows=skip, usecols=range(1, eeg + 1))
    measured = [channel.kind == "eeg" and channel.scale == 1 for channel in recording.info.channels]
    np.testing.assert_array_equal(samples_of(recording)[:, measured], reference)
    assert recording.duration == len(reference) / rate


@pytest.mark.parametrize(
    "name",
    [
        *(f"formats/brainvision/{name}" for name in ("Analyzer_nV_Export.vhdr", "test_NO.vhdr", "test_VAmp.ahdr")),
        *(
            "formats/eeglab/test_raw_2021.set",
            "formats/fif/data_resting_EO_200Hz_raw.fif",
            "erp/eeglab/eeglab_data.set",
        ),
    ],
)
def test_through_mne(data, name):
    recording = open_recording(data / name)
    raw = mne.io.read_raw(data / name, preload=True, verbose="error")
    scales = [channel.scale for channel in recording.info.channels]
    np.testing.assert_allclose(samples_of(recording) * scales, raw.get_data().T * 1e6)
    assert [marker.text for marker in recording.markers] == list(raw.annotations.description)


@pytest.mark.parametrize(
    ("name", "cause"),
    [
        ("edf/SC4001EC-Hypnogram.edf", "annotations only"),
        ("eeglab/test_epochs_onefile.set", "epochs, not a continuous"),
        ("muse/mindmonitor_testmusemonitor.csv", "0.98. rows a second"),
        ("xdf/empty_streams.xdf", "rate of 1 Hz"),
        ("xdf/labrecorder_markers_only.xdf", "no EEG stream"),
        ("xdf/minimal.xdf", "rate of 10 Hz"),
        ("xdf", "folder without a raw.xdf"),
    ],
)
def test_files_without_usable_eeg_say_why(data, name, cause):
    with pytest.raises(InputError, match=cause):
        open_recording(data / "formats" / name)


def test_a_cropped_raw_object():
    samples = np.zeros((3, 1000))
    samples[0] = np.arange(1000) * 1e-6
    samples[1, 500:510] = 4
    info = mne.create_info(["Cz", "STI", "MEG1"], 100, ["eeg", "stim", "mag"])
    raw = mne.io.RawArray(samples, info, verbose="error").set_annotations(mne.Annotations([3], [1], ["blink"]))
    recording = MneRecording(raw.crop(2))
    assert recording.markers == [Marker(1.0, "blink", 1.0), Marker(3.0, "4")]
    assert samples_of(recording)[0, 0] * recording.info.channels[0].scale == pytest.approx(200)
    assert recording.warnings == ["Channels of type mag are left out"]


def test_without_mne_the_message_names_the_extra(tmp_path, monkeypatch):
    monkeypatch.setitem(sys.modules, "mne", None)
    (tmp_path / "a.vhdr").write_text("Brain Vision")
    with pytest.raises(InputError, match=r"entrowatch\[mne\]"):
        open_recording(tmp_path / "a.vhdr")

"""The public ERP recordings, against MNE and against what is known of them."""

import json

import mne
import numpy as np
import pytest

from entrowatch.monitor.erp import figures
from entrowatch.monitor.erp.analysis import Average
from entrowatch.monitor.erp.epocher import Epocher
from entrowatch.monitor.erp.epochs import Grid
from entrowatch.monitor.erp.settings import Conditions, ErpSettings
from entrowatch.monitor.settings.input import InputSettings
from entrowatch.streamer.files.formats import open_recording
from entrowatch.streamer.files.mne_raw import MneRecording
from tests.monitor.erp.studies import MUSE, averages, study_of


@pytest.fixture(autouse=True)
def no_figures_or_mne_log(monkeypatch):
    monkeypatch.setattr(figures, "draw_figures", lambda results: {})
    with mne.use_log_level("error"):
        yield


@pytest.fixture(scope="module")
def muse(data):
    return sorted((data / "erp" / "muse").glob("*.csv"))


def muse_epochs(path, seconds=1000, **settings):
    """The epochs that MNE cuts from a Muse file, which is read without entrowatch."""
    table = np.loadtxt(path, delimiter=",", skiprows=1, max_rows=256 * seconds)
    raw = mne.io.RawArray(table[:, 1:5].T * 1e-6, mne.create_info(["TP9", "AF7", "AF8", "TP10"], 256, "eeg"))
    rows = np.flatnonzero(table[:, -1])
    events = np.column_stack((rows, 0 * rows, table[rows, -1])).astype(int)
    return mne.Epochs(raw, events, {"1": 1, "2": 2}, preload=True, **settings)


def epochs_of(path, **settings):
    """The epochs of a file. Their entropies, which take most of the time, are not measured."""
    epocher = Epocher(ErpSettings(**settings), InputSettings(), Conditions(MUSE))
    recording = open_recording(path)
    return [epoch for item in recording.items(1000) for epoch in epocher.push(item)] + list(epocher.finish())


def assert_same_epochs(ours, epochs):
    accepted = [epoch for epoch in ours if not epoch.rejected]
    assert [round(epoch.time * epochs.info["sfreq"]) for epoch in accepted] == epochs.events[:, 0].tolist()
    np.testing.assert_allclose([epoch.samples.T for epoch in accepted], epochs.get_data(units="uV"), atol=1e-8)


def test_with_no_flags_the_averages_agree_with_mne(cli, muse, tmp_path):
    assert cli("erp", *muse[:2], "--out", tmp_path, "--duration", 40).code == 0
    epochs = mne.concatenate_epochs([muse_epochs(path, 40, tmin=-1, tmax=1) for path in muse[:2]])
    saved = averages(tmp_path)
    description = json.loads((tmp_path / "erp.json").read_text())
    assert len(saved) == 2 * 4
    for (condition, channel), series in saved.items():
        evoked = epochs[condition].average()
        assert description["conditions"][condition]["accepted"] == evoked.nave
        np.testing.assert_allclose(series.T, [evoked.times, evoked.get_data(channel, "uV")[0]], atol=1e-7)
    assert any("TP9, TP10" in line and "erp.notch=50" in line for line in description["warnings"])


def test_muse_epochs_and_rejections_agree_with_mne(muse):
    ours = epochs_of(muse[2], epoch=(-0.1, 0.8), baseline=(-0.1, 0.0), reject=200)
    epochs = muse_epochs(muse[2], tmin=-0.1, tmax=0.8, baseline=(-0.1, 0), reject={"eeg": 200e-6})
    assert 10 < len(epochs) < len(ours) - 3
    assert_same_epochs(ours, epochs)
    assert [epoch.rejected_by for epoch in ours if epoch.rejected_by] == [d for d in epochs.drop_log if "TP" in str(d)]


@pytest.mark.parametrize(
    ("ours", "theirs"),
    [
        ({"epoch": (-0.2, 0.5)}, {}),
        (
            {"epoch": (-0.2, 0.8), "baseline": (-0.2, 0.0), "reject": 120},
            {"tmax": 0.8, "baseline": (-0.2, 0), "reject": {"eeg": 120e-6}},
        ),
        ({"epoch": (-1.3, 0.1), "baseline": False}, {"tmin": -1.3, "tmax": 0.1, "baseline": None}),
    ],
)
def test_eeglab_epochs_and_averages_agree_with_mne(data, ours, theirs):
    """Its events lie between samples. The bad stretches begin and end around the edges of epochs."""
    raw = mne.io.read_raw_eeglab(data / "erp" / "eeglab" / "eeglab_data.set", preload=True).pick(["Fz", "Pz", "O1"])
    events, names = mne.events_from_annotations(raw)
    squares = events[events[:, 2] == names["square"], 0]
    for index, shift in enumerate((63.5, 64.5, 65.5, -39.5, -38.5, -40.5)):
        raw.annotations.append((squares[5 + 5 * index] + shift) / 128, 0.1, "BAD_movement")
    results, trials = study_of([MneRecording(raw)], conditions={"square": ("square",)}, **ours)
    epochs = mne.Epochs(raw, events, {"square": names["square"]}, preload=True, **theirs)
    assert_same_epochs([trial.epoch for trial in trials], epochs)
    assert results.pooled["square"].rejected["annotated"] > 0
    np.testing.assert_allclose(results.averages["square"].microvolts.T, epochs.average().data * 1e6, atol=1e-8)


def test_the_muse_difference_peaks_near_330_ms(muse):
    epochs = [epoch for path in muse for epoch in epochs_of(path, high_pass=1, low_pass=30, notch=50, reject=100)]
    usual, rare = (np.mean([e.samples for e in epochs if e.condition == c and not e.rejected], axis=0) for c in MUSE)
    times, microvolts = Average((rare - usual)[:, [0, 3]], Grid(("TP9", "TP10"), 256, (-1, 1)), ErpSettings()).peaks()
    np.testing.assert_allclose(times, 0.33, atol=0.015)
    assert (microvolts < -3).all()

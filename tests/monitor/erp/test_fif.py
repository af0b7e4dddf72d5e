"""``erp --fif``, read back with MNE and compared with MNE's own epochs."""

import importlib.util

import mne
import numpy as np
import pytest

from entrowatch.monitor.erp import figures
from tests.platforms import is_private
from tests.support import pink_noise

RATE = 200
NAMES = ["Fz", "Cz", "Pz"]


@pytest.fixture(autouse=True)
def quick_and_quiet(monkeypatch):
    monkeypatch.setattr(figures, "draw_figures", lambda results: {})
    with mne.use_log_level("error"):
        yield


def saved_raw(path, onsets, texts, seed=0):
    volts = pink_noise(30, RATE, len(NAMES), seed).T * 1e-6
    volts[1, 11 * RATE] = 900e-6
    raw = mne.io.RawArray(volts, mne.create_info(NAMES, RATE, "eeg"))
    raw.set_annotations(mne.Annotations(onsets, 0, texts))
    raw.save(path, fmt="double")
    return raw


@pytest.mark.parametrize(("flags", "baseline"), [((), (None, 0)), (("--set", "erp.baseline=false"), None)])
def test_both_files_equal_what_mne_makes_of_the_recording(cli, tmp_path, flags, baseline):
    raw = saved_raw(tmp_path / "a_raw.fif", np.arange(0.5, 29, 1.5), (["usual", "usual", "rare"] * 7)[:19])
    result = cli("erp", tmp_path / "a_raw.fif", "--fif", "--reject", 500, *flags, "--out", tmp_path / "out")
    assert result.code == 0
    events, codes = mne.events_from_annotations(raw)
    expected = mne.Epochs(raw, events, codes, -1, 1, baseline, reject={"eeg": 500e-6}, preload=True)

    epochs = mne.read_epochs(tmp_path / "out/erp-epo.fif")
    assert (epochs.ch_names, epochs.event_id, epochs.baseline) == (NAMES, codes, expected.baseline)
    np.testing.assert_array_equal(epochs.events, expected.events)
    np.testing.assert_array_equal(epochs.selection, expected.selection)
    np.testing.assert_allclose(epochs.times, expected.times)
    np.testing.assert_allclose(epochs.get_data(), expected.get_data(), atol=1e-11)
    assert [causes for causes in epochs.drop_log if causes] == [("edge",), ("Cz",)]
    averages = mne.read_evokeds(tmp_path / "out/erp-ave.fif")
    assert [average.comment for average in averages] == ["rare", "usual"]
    for average in averages:
        assert (average.nave, average.baseline) == (len(expected[average.comment]), expected.baseline)
        np.testing.assert_allclose(average.times, expected.times, atol=1e-6)
        np.testing.assert_allclose(average.data, expected[average.comment].average().data, atol=1e-11)
    assert all(map(is_private, (tmp_path / "out").iterdir()))


def test_several_recordings_markers_on_one_sample_and_odd_names(cli, tmp_path):
    files = [tmp_path / f"{seed}_raw.fif" for seed in (0, 1)]
    for seed, file in enumerate(files):
        saved_raw(file, [3, 3, 6, 9], ["1", "2", "3", "4"], seed)
    flags = [f"--condition={name}={code}" for code, name in enumerate(["a;b", "a,b", "目: ü", "Stimulus/S 2"], 1)]
    result = cli("erp", *files, *flags, "--fif", "--out", tmp_path / "out")
    assert result.code == 0
    assert "FIF" not in result.err
    epochs = mne.read_epochs(tmp_path / "out/erp-epo.fif")
    assert epochs.event_id == {"a,b (1)": 1, "a,b": 2, "\\u76ee: ü": 3, "Stimulus/S 2": 4}
    assert epochs.events[:, 2].tolist() == [1, 2, 3, 4] * 2
    averages = mne.read_evokeds(tmp_path / "out/erp-ave.fif")
    np.testing.assert_allclose(averages[3].data, epochs.get_data()[[3, 7]].mean(axis=0), atol=1e-11)


def test_the_lack_of_mne_is_told_before_the_run(cli, tmp_path, monkeypatch):
    find_spec = importlib.util.find_spec
    monkeypatch.setattr(
        importlib.util, "find_spec", lambda name, *rest: None if name == "mne" else find_spec(name, *rest)
    )
    result = cli("erp", "--fif", "--out", tmp_path / "out")
    assert result.code == 2
    assert "entrowatch[mne]" in result.err
    assert not (tmp_path / "out").exists()

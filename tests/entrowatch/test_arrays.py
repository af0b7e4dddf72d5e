import asyncio
import json
import subprocess
import sys

import mne
import numpy as np
import pandas
import pytest

import entrowatch
from entrowatch.monitor.runs.analyze import analyze
from entrowatch.monitor.settings.loading import with_overrides
from tests.support import patient, pink_noise, read_measures, tone


def peak_to_peak(window, rate):
    return np.ptp(window, axis=0)


def test_the_public_names_exist_and_importing_the_package_is_light():
    assert all(hasattr(entrowatch, name) for name in entrowatch.__all__)
    check = "import entrowatch, sys; assert not {'numpy', 'pylsl'} & set(sys.modules)"
    assert subprocess.run([sys.executable, "-c", check]).returncode == 0


def test_arrays_raw_and_the_command_agree(cli, tmp_path):
    cli("simulate", "tonic-clonic", "--duration", 60, "--out", tmp_path / "a.edf")
    cli("analyze", tmp_path / "a.edf", "--out", tmp_path / "run")
    saved = np.array([float(row["entropy"] or "nan") for row in read_measures(tmp_path / "run")]).reshape(-1, 19)
    raw = mne.io.read_raw_edf(tmp_path / "a.edf", verbose="error")
    engine = entrowatch.Engine(256, raw.ch_names, unit="V")
    pushed = [engine.push(part) for part in np.array_split(raw.get_data().T, 700)]

    np.testing.assert_allclose(np.concatenate([part["entropy"] for part in pushed]), saved, atol=1e-6)
    for result in (entrowatch.analyze(raw), entrowatch.analyze(str(tmp_path / "a.edf"))):
        np.testing.assert_allclose(result["entropy"], saved, atol=1e-6)
        assert [(a.time, a.rule) for a in result.alerts] == [(a.time, a.rule) for part in pushed for a in part.alerts]
        assert result.alerts[0].rule == "seizure"


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: entrowatch.Engine(256, 3).push(np.zeros((3, 100))), r"\(samples, 3\), not \(3, 100\)"),
        (lambda: entrowatch.Engine(0, 3), "0 Hz"),
        (lambda: entrowatch.Engine(256, "Cz"), "list of labels"),
        (lambda: entrowatch.Engine(256, 1, unit="volz"), "not a voltage"),
        (lambda: entrowatch.Engine(256, 1, {"analysis.window": 2}), "load_settings"),
        (lambda: entrowatch.Engine(256, 1).push([1j]), "real numbers"),
        (lambda: entrowatch.Monitor(duration=-1), "above 0"),
        (lambda: entrowatch.Monitor(on_reading=asyncio.sleep), "plain function"),
        (lambda: entrowatch.load_settings(overrides={"feedback.sham": "~nobody-here/run"}), "not a run folder"),
        (lambda: entrowatch.load_settings(""), "'' is neither"),
        (lambda: entrowatch.analyze(np.zeros(9)), "for arrays use Engine"),
        (lambda: entrowatch.load_settings(overrides={"measures.x.function": "nowhere:f"}), "measures.x.function"),
        (lambda: entrowatch.load_settings(overrides={"measures.entropy.function": abs}), "that name is taken"),
        (lambda: entrowatch.load_settings(overrides={"measures.typo.enabled": True}), "no such measure"),
    ],
)
def test_bad_input_names_its_cause(call, message):
    with pytest.raises(entrowatch.InputError, match=message):
        call()


def test_masked_samples_are_missing_and_an_empty_pull_is_nothing():
    engine, signal = entrowatch.Engine(256, 2), np.ma.array(pink_noise(10, 256, 2))
    signal[:, 0] = np.ma.masked
    assert engine.push([])["entropy"].shape == (0, 2)
    result = engine.push(signal)
    assert np.isnan(result["entropy"][-1]).tolist() == [True, False]
    assert "entropy" in result
    with pytest.raises(KeyError, match="switched on: entropy"):
        result["joy"]


@pytest.mark.parametrize("function", [lambda window, rate: sys.exit(), lambda window, rate: window[0] * 1j])
def test_an_own_measure_that_exits_or_is_complex_is_reported(function):
    settings = entrowatch.load_settings(overrides={"measures.odd.function": function})
    assert [alert.rule for alert in entrowatch.Engine(256, 1, settings).push(pink_noise(5, 256)).alerts] == [
        "measure_odd"
    ]


def test_an_own_measure_sees_the_last_window_whatever_the_chunks():
    settings = entrowatch.load_settings(overrides={"measures.swing": {"function": peak_to_peak, "window": 1}})
    signal = pink_noise(10, 102.4, 2) + 500
    for pieces in (1, 90):
        engine = entrowatch.Engine(102.4, 2, settings)
        swing = np.concatenate([engine.push(part)["swing"] for part in np.array_split(signal, pieces)])
        assert np.isnan(swing[:3]).all()
        np.testing.assert_allclose(swing[3:], [np.ptp(signal[end - 102 : end], axis=0) for end in range(128, 1025, 32)])


def test_an_own_measure_from_toml_is_saved_and_its_run_opens_without_it(cli, tmp_path, monkeypatch):
    (tmp_path / "lab_measures.py").write_text("def rms(window, rate):\n    return window.std(axis=0)\n")
    (tmp_path / "mine.toml").write_text('[measures.rms]\nfunction = "lab_measures:rms"\n')
    monkeypatch.syspath_prepend(tmp_path)
    cli("simulate", "background", "--duration", 10, "--out", tmp_path / "a.edf")
    assert cli("analyze", tmp_path / "a.edf", "--config", tmp_path / "mine.toml", "--out", tmp_path / "run").code == 0
    expected = patient("background").read(1920, 2560)[:, -1].std()
    assert float(read_measures(tmp_path / "run")[-1]["rms"]) == pytest.approx(expected, rel=0.05)

    header = tmp_path / "run/run.json"
    header.write_text(header.read_text().replace("lab_measures", "gone"))
    assert json.loads(header.read_text())["settings"]["measures"]["rms"]["function"] == "gone:rms"
    assert cli("export", tmp_path / "run", "--out", tmp_path / "b.edf").code == 0


def test_analyze_says_when_an_own_measure_is_lost(tmp_path):
    gone = with_overrides(entrowatch.load_settings(), {"measures.rms.function": "gone:rms"})  # as from a run.json
    recording = patient("background")
    warnings = analyze(recording, tmp_path / "a.edf", tmp_path / "run", gone, offline=True, duration=5)
    assert "rms has no offline mode" in warnings[0]
    assert "'gone:rms' cannot be imported" in warnings[1]


def test_a_failing_own_measure_is_reported_and_harms_no_other():
    def fragile(window, rate):
        return np.ones(1) / int(window.max() < 300)  # a division by zero, which pytest turns into an error

    signal = pink_noise(40, 256)
    signal[2560:3072] += tone(2, 256, 5, 900)
    settings = entrowatch.load_settings(overrides={"measures.fragile.function": fragile})
    result = entrowatch.Engine(256, 1, settings).push(signal)
    raised, cleared = [alert for alert in result.alerts if alert.rule == "measure_fragile"]
    assert (raised.kind, raised.time, cleared.state) == ("technical", pytest.approx(10.3, abs=0.1), "cleared")
    assert "divide by zero" in raised.message
    failing = (result.times > 10.5) & (result.times < 12)
    assert np.isnan(result["fragile"][failing]).all()
    assert np.isfinite(result["entropy"][failing]).all()


@pytest.mark.parametrize("offline", [False, True])
def test_what_mne_marks_as_bad_gets_a_warning_or_is_left_out_as_mne_leaves_it_out(tmp_path, offline):
    names = ["EEG Fp1-REF", "C3..", "c4", "EOG"]
    info = mne.create_info(names, 128, ["eeg", "eeg", "eeg", "eog"])
    raw = mne.io.RawArray(pink_noise(150, 128, 4).T / 1e6, info, first_samp=640, verbose="error")
    raw.set_annotations(mne.Annotations([20, 60, 125], [5, 9, 6], ["bad_muscle", "rest", "BAD_"]))
    raw.info["bads"] = ["C3..", "EOG"]
    raw.save(tmp_path / "a_raw.fif", fmt="double", verbose="error")
    with pytest.warns(UserWarning, match="the channel C3 and 2 BAD_ spans. skip_bad=True"):
        whole = entrowatch.analyze(raw, offline=offline)
    assert (whole.channels, whole.labels) == (("Fp1", "C3", "C4"), tuple(names[:3]))
    np.testing.assert_array_equal(entrowatch.analyze(raw, offline=offline, skip_bad=False)["entropy"], whole["entropy"])

    good = raw.copy().pick("eeg", exclude="bads")
    blanked = mne.io.RawArray(good.get_data(reject_by_annotation="nan", verbose="error"), good.info, verbose="error")
    expected = entrowatch.analyze(blanked, offline=offline)
    for source in (raw, tmp_path / "a_raw.fif"):
        result = entrowatch.analyze(source, offline=offline, skip_bad=True)
        assert (result.labels, result.not_measured["C3"]) == (tuple(good.ch_names), "marked as bad")
        np.testing.assert_array_equal(result["entropy"], expected["entropy"])
    assert np.isnan(result["entropy"][abs(result.times - 23) < 1.5]).all()
    assert np.isfinite(raw.get_data()).all()


def test_a_saved_run_has_the_labels_of_its_source(cli, tmp_path):
    raw = mne.io.RawArray(pink_noise(4, 128, 2).T, mne.create_info(["Fc5.", "EEG C3"], 128, "eeg"), verbose="error")
    raw.save(tmp_path / "a_raw.fif", verbose="error")
    cli("analyze", tmp_path / "a_raw.fif", "--out", tmp_path / "run")
    run = entrowatch.read_run(tmp_path / "run")
    assert (run.channels, run.labels) == (("FC5", "C3"), ("Fc5.", "EEG C3"))


def test_a_renamed_channel_is_found_by_its_label_and_a_chosen_bad_one_is_empty():
    raw = mne.io.RawArray(pink_noise(9, 128, 2).T / 1e6, mne.create_info(["E1", "E2"], 128, "eeg"), verbose="error")
    raw.info["bads"] = ["E2"]
    settings = entrowatch.load_settings(overrides={"input": {"rename": {"E1": "Cz"}, "channels": ["E2", "Cz"]}})
    result = entrowatch.analyze(raw, settings, skip_bad=True)
    assert (result.channels, result.labels) == (("E2", "Cz"), ("E2", "E1"))
    assert np.isfinite(result["entropy", "E1"][-1]) and np.isnan(result["entropy", "E2"]).all()


def test_a_data_frame_goes_by_its_labels(caplog):
    def entropy(samples, channels=("C3", "T3", "EEG O1-REF")):
        return entrowatch.Engine(128, channels).push(samples)["entropy"]

    signal = pink_noise(8, 128, 3)
    frame = pandas.DataFrame(signal, columns=["EEG C3-REF", "T7", "o1"])
    shuffled = frame.iloc[:, [2, 0, 1]].assign(time=pandas.Timestamp(0))
    for given in (shuffled, pandas.DataFrame(signal)):
        np.testing.assert_array_equal(entropy(given), entropy(signal))
    np.testing.assert_array_equal(entropy(frame, 3), entropy(signal))
    assert "position" not in caplog.text
    np.testing.assert_array_equal(entropy(frame.set_axis(list("abc"), axis=1)), entropy(signal))
    assert "taken by position" in caplog.text
    for columns in (["C3", "O1", "Pz"], ["C3", "O1", "T3", "T3"]):
        with pytest.raises(entrowatch.InputError, match="needs one column for T3"):
            entropy(pandas.DataFrame(pink_noise(1, 128, len(columns)), columns=columns))

"""Sliding windows and leader levels offline, the settings that a mode ignores, and scenarios as a source."""

import html
import re

import edfio
import numpy as np
import pytest

import entrowatch
from entrowatch import methods
from entrowatch.monitor.runs.reader import Run
from entrowatch.streamer.files.edf.writer import write_edf
from tests.support import ArrayRecording, pink_noise, stream_info

RATE = 102.4
SLIDING = {"offline.step": 0.625, "offline.leader_levels": 5}


def noise_file(path, seconds):
    write_edf(path, ArrayRecording(stream_info(RATE, ["C3"]), pink_noise(seconds, RATE)))
    return path


def test_sliding_windows_and_leader_levels_are_those_of_the_methods_across_pieces(tmp_path):
    """The file is long enough to be cut into two pieces, and the step does not divide their length."""
    file = noise_file(tmp_path / "long.edf", 2300)
    quick = {"rules.seizure.enabled": False, "measures.seizure_score.enabled": False}
    settings = entrowatch.load_settings("default", {**quick, "offline.step": 0.6, "offline.leader_levels": 5})
    result, signal = entrowatch.analyze(file, settings, offline=True), edfio.read_edf(file).signals[0].data
    octaves = methods.wavelet_energies(signal, RATE, step=0.6)
    np.testing.assert_allclose(result.times, 1.25 + np.arange(len(octaves.times)) * 61 / RATE)
    np.testing.assert_allclose(result["entropy", "C3"], octaves.entropy, atol=1e-5)
    leaders = np.repeat(methods.wavelet_leaders(signal, RATE, levels=5).entropy, 8)
    means = [leaders[61 * window : 61 * window + 256].mean() for window in range(len(result.times))]
    np.testing.assert_allclose(result["leader_entropy", "C3"], means, atol=1e-5)
    assert set(result["leader_levels", "C3"]) == {5}


def test_the_command_python_and_the_report_agree_on_what_was_used(cli, tmp_path, monkeypatch):
    monkeypatch.setattr("entrowatch.monitor.report.papers._draw_from_samples", lambda *arguments: [])
    file = noise_file(tmp_path / "short.edf", 30)
    flags = [f"--set={key}={value}" for key, value in SLIDING.items()]
    made = cli("analyze", file, "--offline", "--report", *flags, "--out", tmp_path / "run")
    assert (made.code, made.err) == (0, "")
    saved = entrowatch.read_run(tmp_path / "run")
    result = entrowatch.analyze(file, saved.settings, offline=True)
    assert (list(result.values), result.alerts) == (list(saved.values), saved.alerts)
    for name, values in saved.values.items():
        np.testing.assert_allclose(result[name], values, atol=1e-5)
    text = html.unescape(re.sub(r"<[^>]*>", " ", (tmp_path / "run" / "report.html").read_text(encoding="utf-8")))
    assert "windows of 2.5 s that slide by 0.625 s" in text


@pytest.mark.parametrize(
    ("flags", "words"),
    [
        ("--offline --set analysis.step=0.625", "do not depend on analysis.step; set offline.step"),
        ("--offline --set measures.leaders.levels=4", "measures.leaders.levels; set offline.leader_levels"),
        ("--offline --set measures.leaders.enabled=false", "do not depend on measures.leaders.enabled"),
        ("--offline --set offline.leader_levels=12", "only 8 levels fit into 10 s"),
        ("--set offline.step=1", "The live measures do not depend on offline.step"),
        ("--seed 3", "--seed is ignored"),
    ],
)
def test_a_setting_that_the_mode_cannot_follow_is_named(cli, tmp_path, flags, words):
    result = cli("analyze", noise_file(tmp_path / "short.edf", 10), *flags.split(), "--out", tmp_path / "run")
    assert words in result.err


@pytest.mark.parametrize(("key", "value"), [("step", 3), ("step", 0), ("leader_levels", 1), ("leader_levels", 13)])
def test_a_bad_offline_setting_is_named(key, value):
    with pytest.raises(entrowatch.InputError, match=f"^setting offline.{key}: "):
        entrowatch.load_settings("default", {f"offline.{key}": value})


def test_a_scenario_is_analysed_like_its_file_and_its_run_finds_the_eeg_again(cli, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    flags = ("--seed", 3, "--duration", 12)
    assert cli("simulate", "test-signals", *flags, "--out", "file.edf").code == 0
    assert cli("analyze", "test-signals", *flags, "--out", "run").code == 0
    assert cli("analyze", "test-signals", "alpha", *flags, "--jobs", 1, "--out", "batch").code == 0
    expected = entrowatch.analyze("file.edf")["entropy"]
    for folder in ("run", "batch/test-signals"):
        np.testing.assert_allclose(entrowatch.read_run(folder)["entropy"], expected, atol=2e-3)
    samples = np.array([signal.data for signal in edfio.read_edf("file.edf").signals]).T
    np.testing.assert_allclose(Run(tmp_path / "run").verified_recording().read(0, len(samples)), samples, atol=0.02)
    assert cli("export", "run", "--out", "again.edf").code == 0
    np.testing.assert_allclose(edfio.read_edf("again.edf").signals[2].data[: len(samples)], samples[:, 2], atol=0.05)
    assert entrowatch.analyze("test-signals").channels == ("C3", "Cz", "C4")

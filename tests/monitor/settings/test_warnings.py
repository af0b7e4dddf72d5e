"""Settings that are ignored or do harm are told."""

import numpy as np
import pytest

from entrowatch import analyze, configs, load_settings
from entrowatch.monitor.measures.entropy import complexity_bounds, greatest_complexity
from entrowatch.monitor.settings.warnings import list_warnings, settings_warnings
from tests.monitor.alerts.signals import RATE, defaults, with_rhythm
from tests.support import run_engine, stream_info


@pytest.mark.parametrize(
    ("alert", "words"),
    [
        ("leader entropy > 2.4", "leader entropy is never above 2.4, because it lies between 0 and 1. Divide"),
        ("entropy < 2", "entropy is always below 2"),
        ("entropy < 0", "never below 0"),
        ("complexity > 0.5", "never above 0.5"),
        ("complexity > baseline + 0.4", "never more than 0.4 above its baseline"),
        ("amplitude < -5", "never below -5 µV, because it is at least 0"),
    ],
)
def test_a_limit_outside_the_measures_range_is_told(alert, words):
    (warning,) = settings_warnings(load_settings(alerts=[alert]))
    assert words in warning


def test_limits_that_can_be_met_are_not_questioned():
    alerts = [
        "entropy < 0.65",
        "complexity > 0.25",
        "holder < -1",
        "entropy < baseline - 0.9",
        "entropy > 2 x baseline",
    ]
    assert settings_warnings(load_settings(alerts=alerts)) == []


@pytest.mark.parametrize("bands", [2, 4, 6, 10])
def test_the_greatest_complexity_is_the_peak_of_the_upper_bound(bands):
    assert greatest_complexity(bands) == pytest.approx(complexity_bounds(bands, 5001)[2].max(), abs=2e-4)


def test_every_value_lies_in_its_columns_possible_range():
    everything = {f"measures.{name}.enabled": True for name in defaults().measures}
    signal = with_rhythm(60, (10, 20), frequency=2) + with_rhythm(60, (30, 40), frequency=18.4, amplitude=900)
    steps, _ = run_engine(signal, RATE, everything)
    for column in load_settings(overrides=everything).columns:
        values = steps.values[column.name]
        assert column.possible[0] <= np.nanmin(values) <= np.nanmax(values) <= column.possible[1], column.name


@pytest.mark.parametrize(
    ("overrides", "words"),
    [
        ({"analysis.window": 10}, "fitted with the default analysis. With this analysis.window, it may miss"),
        ({"analysis.wavelet": "db4", "analysis.band": [1.6, 12.8]}, "this analysis.wavelet and analysis.band,"),
        ({"measures.leaders.levels": 5}, "this measures.leaders.levels,"),
        ({"analysis.step": 1.25}, "this analysis.step,"),
        ({"analysis.window": 0.5}, "less than one wave of 0.8 Hz"),
        ({"analysis.step": 0.015}, "The step is 0.00977 s"),
        ({"measures.leaders.levels": 10}, "empty for 120 s"),
        ({"measures.gabor.width": 2}, "measures.gabor are ignored"),
        ({"feedback.reward": "above"}, "under feedback are ignored"),
        ({"rules.seizure.enabled": False}, "The rule suppression waits for a seizure"),
        ({"rules.mine": {"measure": "entropy", "below": 0.5, "persistence": 0.5}}, "mine.persistence is ignored"),
        ({"rules.mine": {"measure": "entropy", "below": 0.5, "hysteresis": 5}}, "an alert would not end"),
        ({"baseline.levels": {"entropy": {"C4": 0.8}}}, "no levels of theta_alpha"),
    ],
)
def test_a_setting_that_is_ignored_or_harmful_is_told(overrides, words):
    assert any(words in warning for warning in settings_warnings(load_settings(overrides=overrides)))


def test_no_preset_gets_a_warning_and_nor_does_an_analysis_that_the_score_does_not_use():
    for preset in configs.presets():
        assert settings_warnings(load_settings(preset)) == []
    assert settings_warnings(load_settings("entropy", {"analysis.window": 10})) == []


def test_a_band_beyond_the_samples_is_told():
    settings = load_settings("entropy", {"analysis.band": [0.8, 51.2]})
    assert "nothing above 32 Hz" in list_warnings(settings, stream_info(64, 1))[0]
    assert list_warnings(settings, stream_info(100, 1)) == []


def test_the_commands_and_python_tell_it(cli, tmp_path, caplog):
    flags = "--set", "analysis.window=10", "--alert", "leader entropy > 2.4 at Oz"
    cli("simulate", "background", "--duration", 20, "--out", tmp_path / "eeg.edf")
    analysed = cli("analyze", tmp_path / "eeg.edf", "--out", tmp_path / "run", *flags)
    watched = cli("demo", "--headless", "--duration", 1, *flags)
    analyze(tmp_path / "eeg.edf", load_settings(overrides={"analysis.window": 10}, alerts=flags[-1:]))
    for text in (analysed.err, watched.out, caplog.text):
        for words in ("fitted with the default analysis", "never above 2.4", "no measured channel is called Oz"):
            assert words in text

"""The relative wavelet entropy, against its definition."""

import numpy as np
import pytest
from scipy.stats import entropy as kullback_leibler

from entrowatch import load_settings
from entrowatch.monitor.engine.baseline_learning import learn_levels
from entrowatch.monitor.engine.engine import Engine
from entrowatch.monitor.settings.loading import with_overrides
from tests.monitor.alerts.signals import RATE, TEN_TWENTY, alerts_of, chunk, defaults, only, states, with_rhythm
from tests.support import collect, run_engine

ON = {"measures.relative_entropy.enabled": True}
SIGNAL = with_rhythm(100, (70, 85), on=slice(1))


def shares(steps):
    """(steps, channels, octaves)"""
    return np.stack([steps[name] for name in steps.values if name.startswith("rwe_")], axis=-1)


@pytest.mark.parametrize("band", [[0.8, 12.8], [3.2, 25.6]])
def test_it_is_the_divergence_from_the_median_of_the_earlier_epochs(band):
    steps, _ = run_engine(SIGNAL, RATE, ON | {"analysis.band": band, "baseline.span": 40})
    now = shares(steps)
    expected = np.full(now.shape[:2], np.nan)
    for step in range(2 * 32, len(steps)):
        # An epoch is 32 steps, of which every fourth is learnt. The latest whole epoch is not yet learnt.
        stop = (step // 32 - 1) * 32
        usual = np.nanmedian(now[max(0, stop - 4 * 32) + 3 : stop : 4], axis=0)
        expected[step] = kullback_leibler(now[step], usual, axis=-1)
    first = np.isfinite(steps["relative_entropy"]).all(axis=1).argmax()
    assert 20 <= steps.times[first] < 31
    assert np.isnan(steps["relative_entropy"][:first]).all()
    np.testing.assert_allclose(steps["relative_entropy"][first:], expected[first:], atol=1e-9)


def test_it_ignores_chunks_later_samples_and_rules():
    whole = run_engine(SIGNAL, RATE, ON)[0]["relative_entropy"]
    np.testing.assert_array_equal(run_engine(SIGNAL, RATE, ON, chunk=37)[0]["relative_entropy"], whole)
    shorter = run_engine(SIGNAL[: 75 * RATE], RATE, ON)[0]["relative_entropy"]
    np.testing.assert_array_equal(shorter, whole[: len(shorter)])
    off = {f"{table}.enabled": False for table in ("measures.energy", "measures.quality", "measures.seizure_score")}
    bare = Engine(with_overrides(only(), ON | off)).push(chunk(SIGNAL)).steps
    np.testing.assert_allclose(bare["relative_entropy"], whole, atol=1e-12)


def test_its_baseline_outlasts_a_gap_and_can_be_saved():
    settings = load_settings(overrides=ON)
    engine = Engine(settings)
    engine.push(chunk(SIGNAL, 0, 60))
    assert engine.push(chunk(SIGNAL, 70, 80, time=500)).steps["relative_entropy"][-1, 0] > 1
    levels = learn_levels((chunk(SIGNAL, start, start + 10) for start in range(0, 60, 10)), settings)
    fixed = with_overrides(settings, {"baseline": {"levels": levels, "adapt": False}})
    steps, _ = collect([Engine(fixed).push(chunk(SIGNAL))])
    usual = [levels[name]["E0"] for name in steps.values if name.startswith("rwe_")]
    expected = kullback_leibler(shares(steps)[20:, 0], usual, axis=-1)
    np.testing.assert_allclose(steps["relative_entropy"][20:, 0], expected, atol=1e-9)


@pytest.mark.parametrize("montage", ["recorded", "bipolar"])
def test_a_rule_reads_it_while_it_is_off(montage):
    settings = only(far={"measure": "relative_entropy", "above": 0.9, "duration": 5, "montage": montage})
    signal = with_rhythm(70, (40, 55), channels=len(TEN_TWENTY), on=slice(0, None, 2))
    alerts = alerts_of(settings, chunk(signal, names=TEN_TWENTY), rule="far")
    assert states(alerts) == ["raised", "cleared"]
    assert 45 < alerts[0].time < 48
    assert "relative_entropy" not in [column.name for column in settings.columns]


def test_it_comes_after_the_older_columns_and_gives_way_to_a_users_measure():
    assert load_settings(overrides=ON).columns[:-1] == defaults().columns
    own = {"measures.relative_entropy.function": "tests.monitor.alerts.test_relative_entropy:sevens"}
    for settings in (load_settings(overrides=own), with_overrides(defaults(), own)):
        assert (Engine(settings).push(chunk(SIGNAL, 0, 10)).steps["relative_entropy"][-1] == 7).all()


def test_an_offline_analysis_says_that_it_lacks_it(cli, tmp_path):
    cli("simulate", "background", "--duration", 10, "--out", tmp_path / "eeg.edf")
    flags = "--offline", "--set", "measures.relative_entropy.enabled=true"
    result = cli("analyze", tmp_path / "eeg.edf", "--out", tmp_path / "run", *flags)
    assert "relative_entropy has no offline mode" in result.err


def sevens(window, rate):
    return np.full(window.shape[1], 7.0)

"""The live energy and leader measures, which are on by default."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.signal import resample

from entrowatch.monitor.measures.entropy import entropy_and_complexity
from tests.monitor.measures import reference
from tests.support import pink_noise, run_engine, tone

MAIN_COLUMNS = ("entropy", "complexity", "leader_entropy", "leader_complexity", "holder")


@given(st.lists(st.floats(0, 1e9), min_size=2, max_size=12).filter(lambda energies: sum(energies) > 1e-9))
def test_entropy_and_complexity_follow_their_definitions(energies):
    np.testing.assert_allclose(entropy_and_complexity(energies), reference.entropy_and_complexity(energies), atol=1e-9)


@pytest.mark.parametrize(
    ("overrides", "window", "band_levels", "leader_levels"),
    [
        ({}, 256, range(3, 7), range(3, 9)),
        (
            {"analysis": {"window": 1.7, "step": 0.07, "band": [1.6, 25.6]}, "measures.leaders.levels": 4},
            174,
            range(2, 6),
            range(2, 6),
        ),
    ],
)
def test_live_measures_follow_their_definitions(overrides, window, band_levels, leader_levels):
    signal = pink_noise(30, 102.4, 2)
    steps, _ = run_engine(signal, 102.4, overrides, chunk=100)
    coefficients = reference.spline_coefficients(signal[:, 1] - signal[0, 1], 8)
    names = list(steps.values)[: 5 + len(band_levels)]
    assert tuple(names[:5]) == MAIN_COLUMNS
    for step in np.flatnonzero(steps.times > 8)[::3]:
        end = round(steps.times[step] * 102.4)
        expected = reference.measures_at(coefficients, end, window, band_levels, leader_levels)
        np.testing.assert_allclose([steps[name][step, 1] for name in names], expected, atol=1e-8)


def test_white_noise_has_high_entropy_and_a_tone_has_low_entropy():
    noise = np.random.default_rng(0).normal(size=(256 * 120, 1))
    steps, _ = run_engine(np.hstack((noise, tone(120, 256, 9))), 256)
    noise_entropy, tone_entropy = np.nanmean(steps["entropy"], axis=0)
    assert noise_entropy == pytest.approx(0.80, abs=0.02)
    assert tone_entropy < 0.06


def test_the_sampling_rate_does_not_matter():
    original = pink_noise(60, 200) + tone(60, 200, 6) * np.linspace(0, 1, 12000)[:, None]
    entropies = [run_engine(resample(original, 60 * rate), rate)[0]["entropy"] for rate in (200, 250, 256, 500, 1000)]
    for entropy in entropies[1:]:
        assert np.nanmean(np.abs(entropy - entropies[0])) < 0.001


def test_gain_and_offset_do_not_matter_from_the_first_value():
    signal = pink_noise(20, 250, 2)
    plain, _ = run_engine(signal, 250)
    shifted, _ = run_engine(37 * signal + 50_000, 250)
    for name in MAIN_COLUMNS:
        assert np.isfinite(plain[name][-1]).all()
        np.testing.assert_allclose(shifted[name], plain[name], atol=1e-8)


@pytest.mark.parametrize("level", [0.0, -187500.0, np.nan, np.inf])
def test_flat_or_missing_input_is_not_evaluated(level):
    signal = pink_noise(40, 256, 3)
    signal[:, 0] = level
    signal[20 * 256 :, 1] = level
    steps, _ = run_engine(signal, 256)
    for name in MAIN_COLUMNS:
        assert np.isnan(steps[name][:, 0]).all()
        assert np.isfinite(steps[name][(steps.times > 10) & (steps.times <= 20), 1]).all()
        assert np.isnan(steps[name][steps.times > 21.1, 1]).all()
        assert np.isfinite(steps[name][steps.times > 10, 2]).all()


def test_too_short_input_is_not_evaluated():
    assert run_engine(pink_noise(0.2, 256), 256)[0] is None
    steps, _ = run_engine(pink_noise(2.5, 256), 256)
    assert all(np.isnan(steps[name]).all() for name in MAIN_COLUMNS)


def test_missing_samples_affect_only_their_channel_and_only_briefly():
    signal = pink_noise(40, 256, 2) + 4200
    with_missing = signal.copy()
    with_missing[5120:5130, 0] = np.nan
    complete, _ = run_engine(signal, 256)
    steps, _ = run_engine(with_missing, 256, {"measures.quality.bridge": 0})
    np.testing.assert_array_equal(steps["entropy"][:, 1], complete["entropy"][:, 1])
    assert np.isnan(steps["entropy"][(steps.times > 20) & (steps.times < 22.5), 0]).all()
    later = steps.times > 24.1
    np.testing.assert_allclose(steps["entropy"][later, 0], complete["entropy"][later, 0], atol=0.02)

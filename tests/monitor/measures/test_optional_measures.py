"""The live measures that are off by default."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from entrowatch import methods
from entrowatch.monitor.measures.steps import Steps
from entrowatch.monitor.settings.loading import load_settings
from entrowatch.streamer.errors import InputError
from tests.support import pink_noise, run_engine, tone

OPTIONAL = ("continuous", "gabor", "wideband")
ENABLED = {f"measures.{name}.enabled": True for name in OPTIONAL}


def measure(signal, rate, cuts=(), names=OPTIONAL):
    live = methods.LiveMeasures(rate, signal.shape[1], names)
    return Steps.join([live.push(chunk) for chunk in np.split(signal, sorted(cuts))])


@settings(max_examples=10)
@given(st.lists(st.integers(0, 3500), max_size=30), st.integers(1500, 3400))
def test_values_depend_neither_on_chunking_nor_on_later_samples(cuts, end):
    signal = pink_noise(14, 250, 3) + tone(14, 250, 9)
    signal[1400:1410, 1] = np.nan
    changed = np.concatenate((signal[:end], -9 * signal[end:]))
    whole = measure(signal, 250)
    parts = measure(changed, 250, cuts)
    before = whole.times <= end / 250
    for name in whole.values:
        assert np.isfinite(whole[name][-1]).all()
        np.testing.assert_allclose(parts[name][before], whole[name][before], rtol=1e-12, atol=1e-12)


def test_flat_missing_and_early_steps_are_not_evaluated():
    signal = pink_noise(20, 256, 3) + 4000
    signal[:, 0] = 4000
    signal[2560:2570, 1] = np.nan
    steps = measure(signal, 256)
    for values in steps.values.values():
        assert np.isnan(values[:, 0]).all()
        assert np.isnan(values[steps.times < 3.9]).all()
        assert np.isnan(values[(steps.times > 10.1) & (steps.times < 13.9), 1]).all()
        assert np.isfinite(values[steps.times > 15.5, 1:]).all()


def test_the_measures_are_off_by_default_and_can_drive_a_rule():
    assert not [c.name for c in load_settings().columns if c.name.startswith(("cwt_", "gabor_", "wideband_"))]
    signal = pink_noise(40, 250, 2)
    signal[5000:] += tone(20, 250, 5.2, 80)
    rule = {"measure": "gabor_theta_engagement", "above": 8, "duration": 0}
    _, alerts = run_engine(signal, 250, {**ENABLED, "rules.locked": rule})
    (raised,) = [alert.time for alert in alerts if alert.rule == "locked" and alert.state == "raised"]
    assert 26 < raised < 31


def test_live_gabor_equals_the_offline_mode_half_a_window_later():
    signal = pink_noise(30, 102.4) + tone(30, 102.4, 10, 15)
    steps = measure(signal, 102.4)
    offline = methods.gabor_dynamics(signal, 102.4, hop=1 / 102.4)
    later = steps.times > 4.1
    rows = np.searchsorted(offline.times, steps.times[later] - 206.5 / 102.4)
    for index, band in enumerate(offline.bands):
        for name in ("share", "mean", "peak", "deviation"):
            np.testing.assert_allclose(steps[f"gabor_{band}_{name}"][later], getattr(offline, name)[rows, :, index])


def test_live_continuous_powers_agree_with_the_offline_mode():
    signal = pink_noise(120, 250)
    steps = measure(signal, 250, names=["continuous"])
    offline = methods.continuous_energies(signal, 250)
    for band, tolerance in zip(offline.bands, (0.06, 0.06, 0.06, 0.06, 0.2), strict=True):
        live = np.nanmean(steps[f"cwt_{band}"] * steps["cwt_power"])
        assert live == pytest.approx(offline.energy(band).mean(), rel=tolerance)


@pytest.mark.parametrize("rate", [128, 500])
@pytest.mark.parametrize("frequency", [2, 5, 11])
def test_the_voltage_of_a_tone_is_its_height_from_peak_to_trough(rate, frequency):
    signal = tone(12, rate, frequency, 4) + 3000
    steps = measure(signal, rate, names=["voltage"])
    np.testing.assert_allclose(steps["voltage"][steps.times > 5], 8, rtol=0.06)
    in_parts = measure(signal, rate, cuts=range(7, len(signal), 53), names=["voltage"])
    np.testing.assert_allclose(in_parts["voltage"], steps["voltage"])


def test_wideband_is_the_entropy_of_a_wider_band():
    signal = pink_noise(10, 250)
    wide = run_engine(signal, 250, {"analysis.band": [0.8, 51.2]})[0]
    np.testing.assert_allclose(measure(signal, 250)["wideband_entropy"], wide["entropy"])


def test_a_band_above_the_nyquist_frequency_is_not_evaluated_and_leaves_the_entropy_comparable():
    signal = sum(tone(12, 250, frequency) for frequency in (2, 6, 10, 17))
    full = measure(signal, 250)
    slow = measure(signal[::5], 50)
    not_evaluated = {name for name, values in slow.values.items() if np.isnan(values[-1, 0])}
    assert not_evaluated == {"cwt_beta", "cwt_gamma"} | {name for name in full.values if name.startswith("gabor_beta2")}
    assert slow["cwt_entropy"][-1] == pytest.approx(full["cwt_entropy"][-1], abs=0.01)


@pytest.mark.parametrize("key", ["continuous.q", "gabor.width", "gabor.tolerance"])
def test_bad_settings_are_named(key):
    with pytest.raises(InputError, match=key):
        load_settings(overrides={f"measures.{key}": 0})

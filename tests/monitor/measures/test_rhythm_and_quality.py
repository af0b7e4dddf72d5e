"""The live amplitude, rhythm and signal quality measures."""

import numpy as np
import pytest
from scipy import signal as filters

from entrowatch.monitor.measures.quality.artefacts import Artefact
from tests.support import pink_noise, run_engine, tone

RATE = 250
ENABLED = {"measures.amplitude.enabled": True, "measures.rhythm.enabled": True}


def measure(samples, rate=RATE, **options):
    return run_engine(samples, rate, ENABLED, **options)[0]


@pytest.mark.parametrize("frequency", [2.3, 4.7, 9.0])
@pytest.mark.parametrize("rate", [64, 500])
def test_a_tone_gives_its_frequency_and_amplitude(frequency, rate):
    steps = measure(tone(12, rate, frequency, 50) + 5e4, rate)
    late = steps.times > 5
    np.testing.assert_allclose(steps["frequency"][late], frequency, atol=0.1)
    np.testing.assert_allclose(steps["amplitude"][late], 50 / np.sqrt(2), rtol=0.08)
    assert steps["rhythm"][late].min() > 0.9
    assert steps["evolution"][late].max() < 0.05
    assert np.isnan(steps["frequency"][steps.times < 3]).all()


def test_rhythm_agrees_with_a_plain_periodogram():
    samples = pink_noise(20, 102.4) + tone(20, 102.4, 4.8, 35)
    steps = measure(samples, 102.4)
    for step in range(20, len(steps), 8):
        time = steps.times[step]
        rhythm = steps["rhythm"][step, 0]
        frequency = steps["frequency"][step, 0]
        differences = np.diff(samples[: round(time * 102.4), 0])[-256:]
        hertz, power = filters.periodogram(differences, 102.4, ("tukey", 0.4), detrend=False)
        power = (power / np.sin(np.pi * np.maximum(hertz, 0.8) / 102.4) ** 2)[:47]
        peak = np.convolve(power, [1, 1, 1], "same")[2:].argmax() + 2
        assert frequency == pytest.approx(np.average(hertz[peak - 1 : peak + 2], weights=power[peak - 1 : peak + 2]))
        centres = [peak, round(2 * frequency / 0.4), round(3 * frequency / 0.4)]
        harmonics = sum(power[centre - 1 : centre + 2].sum() for centre in centres)
        assert rhythm == pytest.approx(harmonics / power[1:].sum(), abs=1e-4)


def test_evolution_is_the_change_of_frequency_over_five_seconds():
    time = np.arange(20 * RATE) / RATE
    steps = measure(50 * filters.chirp(time, 10, 20, 4)[:, None])
    np.testing.assert_allclose(steps["evolution"][steps.times > 12], 0.3 * 5, atol=0.1)


def test_one_spike_does_not_raise_the_amplitude():
    samples = pink_noise(20, RATE)
    usual = np.nanmax(measure(samples)["theta_alpha"])
    samples[10 * RATE : 10 * RATE + 10] += 500
    assert np.nanmax(measure(samples)["theta_alpha"]) < 2 * usual


def _faults():
    """By name, the flag that a fault should raise, and a function that adds the fault to 10 s of one channel."""
    time = np.arange(10 * RATE) / RATE
    noise = np.random.default_rng(1).normal(size=len(time))
    band = filters.butter(2, [20, 100], "bandpass", fs=RATE, output="sos")
    return {
        "missing": (Artefact.MISSING, lambda x: x * np.nan),
        "zeros": (Artefact.FLAT, lambda x: 0 * x),
        "shorted": (Artefact.FLAT, lambda x: 0.2 * noise),
        "rail": (Artefact.SATURATED, lambda x: 0 * x - 187500),
        "clipping": (Artefact.SATURATED, lambda x: (20 * x).clip(-200, 200)),
        "50 Hz": (Artefact.MAINS, lambda x: x + 100 * np.sin(2 * np.pi * 50.05 * time)),
        "60 Hz": (Artefact.MAINS, lambda x: x + 100 * np.sin(2 * np.pi * 60 * time)),
        "muscle": (Artefact.MUSCLE, lambda x: x + 100 * filters.sosfilt(band, noise)),
        "blinks": (Artefact.BLINK, lambda x: x + 250 * np.exp(-(((time % 1.5 - 0.5) / 0.1) ** 2))),
        "pops": (Artefact.POP, lambda x: x + 600 * np.exp(-(time % 2) / 0.3)),
        "spikes": (None, lambda x: x + 300 * np.exp(-(((time % 1 - 0.5) / 0.015) ** 2))),
    }


@pytest.mark.parametrize("fault", _faults())
def test_a_fault_is_flagged_on_its_channel_while_it_lasts(fault):
    expected, add_fault = _faults()[fault]
    samples = pink_noise(30, RATE, 3)
    samples[10 * RATE : 20 * RATE, 0] = add_fault(samples[10 * RATE : 20 * RATE, 0])
    steps = measure(samples, names=["Fp1", "C3", "O1"])
    flags = steps["artefacts"].astype(int)
    during = (steps.times > 14) & (steps.times < 20)
    flagged = [artefact for artefact in Artefact if (flags[during, 0] & artefact != 0).mean() > 0.3]
    assert flagged == ([expected] if expected else [])
    assert not flags[:, 1:].any()
    assert not flags[(steps.times < 10) | (steps.times > 25), 0].any()


def test_a_coarse_converter_is_not_taken_for_a_clipping_one():
    assert not (measure(np.round(pink_noise(30, RATE, 2) / 15))["artefacts"].astype(int) & Artefact.SATURATED).any()

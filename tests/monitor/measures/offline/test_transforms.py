"""The discrete transforms, against the papers' filter tables and against their definitions."""

import numpy as np
import pytest
import pywt
from hypothesis import given
from hypothesis import strategies as st

from entrowatch import methods
from entrowatch.monitor.measures.offline.multiresolution import Multiresolution, orthogonal_wavelet, quadratic_spline
from tests.monitor.measures import reference
from tests.support import pink_noise, tone

RATES = (128, 160, 250, 256, 1000)


def test_the_cubic_spline_has_the_known_taps_and_is_orthogonal():
    low = np.array(orthogonal_wavelet("spline").dec_lo)
    np.testing.assert_allclose(low[48:53], [0.766130, 0.433923, -0.050202, -0.110037, 0.032081], atol=1e-6)
    np.testing.assert_allclose(np.correlate(low, low, "full")[len(low) - 1 :: 2], np.eye(48)[0], atol=2e-7)


def test_the_quadratic_spline_has_the_taps_of_the_protocol_paper():
    low, high = (np.array(taps[64:72]) for taps in quadratic_spline().filter_bank[:2])
    np.testing.assert_allclose(low, [0.6552, 0.0340, -0.2437, -0.0259, 0.1033, 0.0117, -0.0444, -0.0050], atol=3e-4)
    expected = np.array([0.9004, 0.1403, -0.4239, -0.0498, 0.1841, 0.0210, -0.0793, -0.0090])
    np.testing.assert_allclose(high * np.sign(high[0]), expected, atol=3e-4)


@given(st.integers(1, 700), st.sampled_from(RATES))
def test_the_erp_bands_sum_to_the_signal(samples, rate):
    signal = 100 * np.random.default_rng(samples).normal(size=(samples, 2)) + 4000
    np.testing.assert_allclose(sum(methods.erp_bands(signal, rate).values()), signal, rtol=0, atol=1e-6)


@pytest.mark.parametrize("rate", RATES)
@pytest.mark.parametrize(
    ("band", "frequency"), [("delta", 1.5), ("theta", 5.5), ("alpha", 11), ("beta", 22), ("gamma", 44)]
)
def test_a_tone_stays_in_its_erp_band_without_delay(rate, band, frequency):
    signal = tone(4, rate, frequency, 1)[:, 0]
    bands = methods.erp_bands(signal, rate)
    error = (bands[band] - signal)[rate:-rate]
    assert np.mean(error**2) / np.mean(signal**2) < 0.07
    assert methods.erp_energies(signal, rate).shares[8:-8].mean(axis=0).argmax() == list(bands).index(band)


@pytest.mark.parametrize("rate", RATES)
def test_erp_windows_start_at_the_stimulus_and_agree_between_rates(rate):
    def sweep(rate):
        time = np.arange(2 * rate)[:, None] / rate - 0.75
        waves = np.sin(2 * np.pi * np.array([2, 5, 9.3, 21, 37]) * time).sum(axis=1)
        return waves + 30 * np.exp(-(((time[:, 0] - 0.192) / 0.04) ** 2)) * np.cos(22 * np.pi * time[:, 0])

    result = methods.erp_energies(sweep(rate), rate, onset=0.75)
    at_500_hz = methods.erp_energies(sweep(500), 500, onset=0.75)
    np.testing.assert_allclose(result.times, 0.128 * np.arange(-5, 9) + 0.064)
    assert result.times[result.energy("alpha").argmax()] == pytest.approx(0.192)
    np.testing.assert_allclose(result.entropy[2:-2], at_500_hz.entropy[2:-2], atol=0.01)


@pytest.mark.parametrize(
    "method",
    [
        lambda signal: methods.erp_energies(signal, 256).entropy,
        lambda signal: methods.continuous_energies(signal, 256).tsallis(),
        lambda signal: methods.wavelet_energies(signal, 204.8).entropy,
        lambda signal: methods.wavelet_leaders(signal, 204.8).holder,
        lambda signal: methods.gabor_dynamics(signal, 256).mean[..., 2],
    ],
)
def test_sweeps_and_channels_are_independent_and_missing_samples_are_not_evaluated(method):
    sweeps = pink_noise(16, 256, 6).reshape(-1, 3, 2)
    sweeps[:, 0, 0] = np.nan
    sweeps[:, 0, 1] = 7.0
    sweeps[2000:2003, 1, 0] = np.inf
    sweeps[1900:2200, 1, 1] = -187500
    untouched = sweeps.copy()
    values = method(sweeps)
    np.testing.assert_array_equal(sweeps, untouched)
    np.testing.assert_allclose(values[:, 2, 1], method(sweeps[:, 2, 1]), atol=1e-9)
    assert np.isnan(values[:, 0]).all()
    assert np.isfinite(values[:, 2]).all()
    assert np.isnan(values[:, 1]).any(axis=0).all()
    assert np.isfinite(values[[0, -1], 1]).all()


@pytest.mark.parametrize("wavelet", ["spline", "db4", "db8", "haar"])
def test_octaves_keep_the_energy_of_a_burst_and_its_place(wavelet):
    time = np.arange(6144) / 102.4
    burst = np.exp(-(((time - 31.25) / 0.6) ** 2)) * np.sin(2 * np.pi * 2.3 * time)
    signal = burst + 1e-9 * pink_noise(60, 102.4)[:, 0]
    result = methods.wavelet_energies(signal, 102.4, (0.1, 51.2), 0.7, wavelet)
    assert result.energies.sum() == pytest.approx(burst @ burst, rel=1e-3)
    assert np.average(result.times, weights=result.energy("1.6_3.2")) == pytest.approx(31.25, abs=0.2)


def test_rebuilding_keeps_only_the_chosen_octaves():
    kept, muscle, drift = (tone(40, 102.4, frequency)[:, 0] for frequency in (4.5, 35, 0.1))
    rebuilt = methods.rebuild(kept + muscle + drift + 4000, 102.4)
    np.testing.assert_allclose(rebuilt[1000:-1000], kept[1000:-1000], atol=0.5)


def test_coefficients_are_those_of_pywavelets():
    signal = pink_noise(10, 102.4)[:, 0]
    expected = pywt.wavedec(signal, "haar", level=4)[:0:-1]
    for level, coefficients in enumerate(expected, 1):
        np.testing.assert_allclose(Multiresolution(signal, pywt.Wavelet("haar"), 4).coefficients(level), coefficients)


@pytest.mark.parametrize("samples", [512, 777])
def test_leaders_follow_their_definition(samples):
    signal = pink_noise(10, 102.4)[:samples, 0]
    result = methods.wavelet_leaders(signal, 102.4)
    levels = range(3, 10)
    transform = Multiresolution(signal - signal.mean(), orthogonal_wavelet("spline"), 9)
    intervals = [
        (j, k * 2**j, (k + 1) * 2**j, abs(c) * 2 ** (-j / 2))
        for j in levels
        for k, c in enumerate(transform.coefficients(j))
    ]
    for row, time in enumerate(result.times):
        leaders = []
        for j in levels:
            index = int(time * 102.4) // 2**j
            first = (index - 1) * 2**j
            last = (index + 2) * 2**j
            inside = [size for level, start, stop, size in intervals if level <= j and first <= start and stop <= last]
            leaders.append(max(inside))
        np.testing.assert_allclose(result.leaders[row], leaders)
        expected = *reference.entropy_and_complexity(np.square(leaders)), np.polyfit(levels, np.log2(leaders), 1)[0]
        np.testing.assert_allclose(
            (result.entropy[row], result.complexity[row], result.holder[row]), expected, atol=1e-12
        )


@pytest.mark.parametrize("rate", [64, 100, 102.4, 250, 499.987, 2048])
def test_resampling_has_no_delay_and_no_aliases(rate):
    signal = tone(10, rate, 11.3) + 4000 + (tone(10, rate, 70) if rate > 140 else 0)
    output = methods.resample(signal, rate, 102.4)
    np.testing.assert_allclose(output[50:970], 4000 + tone(10, 102.4, 11.3)[50:970], atol=0.05)


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda: methods.wavelet_energies(np.ones(999), 250), "no octave edge"),
        (lambda: methods.wavelet_energies(np.ones(999), 102.4, wavelet="bior2.2"), "orthogonal"),
        (lambda: methods.rebuild(np.ones(999), 102.4, (12.8, 0.8)), "no octave"),
        (lambda: methods.wavelet_leaders(np.ones(9), 102.4), "2 levels"),
        (lambda: methods.erp_energies(np.ones(9), 250), "no whole window"),
        (lambda: methods.erp_bands([], 250), "must have samples"),
        (lambda: methods.continuous_energies(np.ones(9), 0), "sampling frequency"),
        (lambda: methods.resample(np.ones(9), 250, 0), "sampling frequency"),
        (lambda: methods.LiveMeasures(250, 1, ["gabbor"]), "gabor"),
        (lambda: methods.LiveMeasures(250, 2).push(np.ones((2, 99))), r"\(samples, 2\)"),
    ],
)
def test_bad_arguments_are_named(call, words):
    with pytest.raises(ValueError, match=words):
        call()

"""The continuous and Gabor transforms, Tsallis entropy, complexity bounds, lag correlation and phase portrait."""

import numpy as np
import pytest
import pywt
from hypothesis import given
from hypothesis import strategies as st
from scipy.signal import ShortTimeFFT

from entrowatch import methods
from entrowatch.monitor.measures.bands import wavelet_frequencies
from tests.support import pink_noise, tone

ENERGIES = st.lists(st.floats(0, 1e6), min_size=2, max_size=12).filter(lambda energies: sum(energies) > 1e-6)


def test_continuous_energies_follow_their_definition():
    rate = 200
    signal = pink_noise(40, rate)[:, 0]
    result = methods.continuous_energies(signal, rate, window=0.105).energies[4000]
    for band, frequencies in enumerate(wavelet_frequencies(rate)):
        cycles = frequencies[:, None] * (np.arange(-3900, 3901) / rate)
        wavelets = np.sqrt(frequencies[:, None]) * np.sinc(cycles / 2) ** 2 * np.exp(2j * np.pi * cycles) / rate
        power = [np.sum(np.abs(wavelets @ signal[at - 3900 : at + 3901]) ** 2) for at in range(3990, 4011)]
        assert result[band] == pytest.approx(0.75 * np.mean(power), rel=0.01)


def test_continuous_fractions_are_those_of_pywavelets():
    rate = 1000
    signal = pink_noise(30, rate)[:, 0]
    result = methods.continuous_energies(signal, rate, window=2).energies[15000, :3]
    expected = np.empty(3)
    for band, frequencies in enumerate(wavelet_frequencies(rate)[:3]):
        coefficients, _ = pywt.cwt(signal, rate / frequencies, "fbsp2-1-1", method="fft", precision=16)
        expected[band] = np.sum(np.abs(coefficients[:, 14000:16000]) ** 2)
    np.testing.assert_allclose(result / result.sum(), expected / expected.sum(), atol=0.005)


@pytest.mark.parametrize("rate", [64, 128, 250, 1000])
def test_a_tone_has_its_power_in_its_continuous_band(rate):
    for band, frequency in enumerate([2, 6, 10, 20]):
        energies = methods.continuous_energies(tone(8, rate, frequency, 10)[:, 0], rate).energies[4 * rate]
        assert energies.sum() == pytest.approx(50, rel=0.05)
        assert energies[band] > 42


@given(ENERGIES)
def test_tsallis_entropy_follows_its_definition(energies):
    p = np.array(energies) / sum(energies)
    n = len(energies)
    assert methods.tsallis_entropy(energies, 2) == pytest.approx((1 - p @ p) / (1 - 1 / n), abs=1e-9)
    shannon = methods.entropy_and_complexity(energies)[0]
    assert methods.tsallis_entropy(energies, 1) == shannon
    assert methods.tsallis_entropy(energies, 1.00001) == pytest.approx(shannon, abs=1e-4)
    assert np.isnan(methods.tsallis_entropy(np.zeros(n), 1.25))


@pytest.mark.parametrize("bands", [2, 3, 4, 6, 12])
def test_every_distribution_lies_within_the_bounds_and_some_reach_them(bands):
    random = np.random.default_rng(0)
    distributions = np.concatenate([random.dirichlet(np.full(bands, spread), 20_000) for spread in (0.05, 0.3, 3)])
    entropy, complexity = methods.entropy_and_complexity(distributions)
    grid, least, greatest = methods.complexity_bounds(bands, 4001)
    middle = (entropy > 0.3) & (entropy < 0.8)
    for margin in (complexity - np.interp(entropy, grid, least), np.interp(entropy, grid, greatest) - complexity):
        assert margin.min() > -2e-4
        assert margin[middle].min() < 0.01


def test_the_spectrogram_is_that_of_scipy():
    signal = pink_noise(12, 256)[:, 0]
    result = methods.gabor_spectrogram(signal + 4000, 256)
    transform = ShortTimeFFT.from_window(("gaussian", 1024 / 6), 256, 1025, 961, mfft=2560, scale_to="psd")
    expected = 2 * transform.spectrogram(signal, p0=8, p1=40).T[:, :301]
    np.testing.assert_allclose(result.times, np.arange(8, 40) / 4)
    np.testing.assert_allclose(result.power[:, 20:], expected[:, 20:], atol=0.005 * expected.max())


def test_mean_and_peak_frequency_of_two_tones():
    signal = (tone(10, 250, 9, 2) + tone(10, 250, 11.5, 1) + tone(10, 250, 5, 5**0.5))[:, 0]
    result = methods.gabor_dynamics(signal, 250)
    np.testing.assert_allclose(result.share[:, 1:3], 0.5, atol=0.005)
    for series, expected in ((result.mean, 9.5), (result.peak, 9), (result.deviation, 0.5), (result.engagement, 0)):
        np.testing.assert_allclose(series[:, 2], expected, atol=0.01)
    np.testing.assert_allclose(result.engagement[:, 1], 0.25 * np.arange(1, len(result.times) + 1))
    np.testing.assert_allclose(result.normalised_deviation[:, 2], 1, atol=0.02)
    np.testing.assert_allclose(methods.gabor_spectrogram(signal, 250).mean_and_peak(7.5, 12.5)[0], 9.5, atol=0.01)


def test_a_rhythm_in_the_neighbouring_band_does_not_count_as_engagement():
    result = methods.gabor_dynamics(tone(10, 250, 7.3)[:, 0], 250)
    assert (result.deviation[:, 2] < 0.2).all()
    assert (result.engagement[:, 2] == 0).all()


def test_a_signal_shorter_than_the_window_has_no_spectra():
    assert methods.gabor_spectrogram(pink_noise(3, 250, 2), 250).power.shape == (0, 2, 301)
    assert methods.gabor_dynamics(pink_noise(3, 250), 250).normalised_deviation.shape == (0, 1, 5)


@given(st.integers(-8, 8))
def test_lag_correlation_finds_a_shift_despite_missing_values(shift):
    series = np.random.default_rng(0).normal(size=100)
    follower = 3 * np.roll(series, shift) + 5
    follower[40:50] = np.nan
    lags, correlation = methods.lag_correlation(series, follower, 0.25, 2)
    assert lags[correlation.argmax()] == shift / 4
    assert correlation.max() == pytest.approx(1)


def test_lag_correlation_needs_variation_and_overlap():
    assert np.isnan(methods.lag_correlation(np.ones(9), np.arange(9), 1, 2)[1]).all()
    assert np.isfinite(methods.lag_correlation(np.arange(4), np.arange(4), 1, 9)[1]).sum() == 3


def test_the_phase_portrait_draws_the_low_rhythm_as_a_circle():
    points, lag = methods.phase_portrait((tone(7, 240, 3) + tone(7, 240, 20, 1))[:, 0], 240)
    assert lag == pytest.approx(1 / 12)
    np.testing.assert_allclose(np.hypot(*points.T), 50, atol=1.5)
    assert methods.phase_portrait(np.full(500, np.nan), 250)[0].shape[1] == 2

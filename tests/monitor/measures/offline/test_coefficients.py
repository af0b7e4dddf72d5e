"""The coefficients, the scalogram, sliding windows and own Gabor bands, against PyWavelets and known signals."""

import numpy as np
import pytest
import pywt

from entrowatch import InputError, load_settings, methods
from tests.support import pink_noise, run_engine, tone

RATE = 102.4


def test_the_coefficients_are_those_of_pywavelets_and_give_the_energies():
    signal = pink_noise(40, RATE, 2)
    octaves = methods.wavelet_coefficients(signal, RATE, wavelet="haar")
    assert list(octaves) == ["0.8_1.6", "1.6_3.2", "3.2_6.4", "6.4_12.8"]
    for octave, expected in zip(octaves.values(), pywt.wavedec(signal, "haar", level=6, axis=0)[1:], strict=False):
        np.testing.assert_allclose(octave.values, expected, atol=1e-9)
    energies = methods.wavelet_energies(signal, RATE)
    for name, octave in methods.wavelet_coefficients(signal, RATE).items():
        np.testing.assert_allclose((octave.values**2).reshape(16, -1, 2).sum(axis=1), energies.energy(name))


@pytest.mark.parametrize("wavelet", ["spline", "db4"])
def test_the_largest_coefficient_lies_at_a_spike_and_a_missing_sample_is_not_evaluated(wavelet):
    signal = pink_noise(40, 250)[:, 0] / 100
    signal[5000] = 1000
    signal[1000] = np.nan
    octaves = methods.wavelet_coefficients(signal, 250, (250 / 64, 250 / 4), wavelet)
    bands = methods.erp_coefficients(signal, 250, onset=0.5, wavelet=wavelet)
    for shift, band in [*((0, band) for band in octaves.values()), *((0.5, band) for band in bands.values())]:
        times, interval = band.times + shift, band.times[1] - band.times[0]
        assert times[np.nanargmax(np.abs(band.values))] == pytest.approx(20, abs=1.5 * interval)
        assert times[np.isnan(band.values)] == pytest.approx(4, abs=0.2)
        assert np.isnan(band.values).any()


def test_the_event_related_coefficients_of_an_orthogonal_wavelet_are_those_of_pywavelets():
    signal = pink_noise(2.048, 250)[:, 0]
    bands = methods.erp_coefficients(signal, 250, wavelet="haar")
    for band, expected in zip(bands.values(), pywt.wavedec(signal, "haar", level=5), strict=True):
        np.testing.assert_allclose(band.values, expected, atol=1e-9)
    np.testing.assert_allclose(sum(methods.erp_bands(signal, 250, "db4").values()), signal, atol=1e-8)


def test_the_scalogram_is_the_integral_with_the_wavelet_and_sums_to_the_band_powers():
    signal, rate = pink_noise(40, 128, 2), 128
    result = methods.scalogram(signal, rate, [10], onset=20)
    lags = (np.arange(len(signal)) - 2560) / rate
    wavelet = np.sinc(10 * lags / 2) ** 2 * np.exp(2j * np.pi * 10 * lags)  # The frequency B-spline of order 2.
    # Its response is 1 at the centre, and is then scaled to a power per 0.5 Hz.
    expected = wavelet.conj() @ signal / np.abs(wavelet).sum() * np.sqrt(0.3)
    assert result.times[2560] == 0
    np.testing.assert_allclose(result.coefficients[2560, :, 0], expected, rtol=5e-3)

    whole, powers = methods.scalogram(signal[:256], rate), methods.continuous_energies(signal[:256], rate, window=0)
    for name, (low, high) in powers.bands.items():
        within = (whole.frequencies > low) & (whole.frequencies < high)
        np.testing.assert_allclose(whole.power[..., within].sum(axis=-1), powers.energy(name), atol=1e-8)
    with pytest.raises(ValueError, match="64 Hz"):
        methods.scalogram(signal, rate, [70])


def test_a_sliding_window_equals_a_separate_one_that_starts_there():
    signal = pink_noise(30, RATE)
    signal[1500] = np.nan
    sliding = methods.wavelet_energies(signal, RATE, step=0.625)
    for shift in range(4):
        separate = methods.wavelet_energies(signal, RATE, first=0.625 * shift)
        np.testing.assert_allclose(sliding.times[shift::4], separate.times)
        np.testing.assert_allclose(sliding.energies[shift::4], separate.energies)


def test_own_gabor_bands_find_their_tones_live_and_offline():
    signal = tone(12, 256, 11.3, 40) + tone(12, 256, 36, 20)
    bands = {"mu": (8, 13), "spindle": (11, 16), "gamma": (33, 39)}
    offline = methods.gabor_dynamics(signal, 256, bands=bands)
    steps, _ = run_engine(signal, 256, {"measures.gabor": {"enabled": True, "bands": bands}, "analysis.rate": 204.8})
    assert "gabor_delta_share" not in steps.values
    for quantity, expected in (("peak", [11.3, 11.3, 36]), ("share", [0.8, 0.76, 0.2])):
        assert getattr(offline, quantity)[-1, 0] == pytest.approx(expected, abs=0.03)
        assert [steps[f"gabor_{name}_{quantity}"][-1, 0] for name in bands] == pytest.approx(expected, abs=0.03)


@pytest.mark.parametrize("bands", [{}, {"a": [8, 4]}, {"a": [-1, 4]}, {"a": [40, 60]}, {"a,b": [4, 8]}])
def test_bad_gabor_bands_are_named(bands):
    with pytest.raises(InputError, match=r"^setting measures\.gabor\.bands: "):
        load_settings("default", {"measures.gabor": {"enabled": True, "bands": bands}})

"""The causal wavelet filters, against their formulas and against PyWavelets."""

import numpy as np
import pytest
import pywt

from entrowatch.monitor.measures.dsp.filter_bank import FilterBank, band_delay, causal_filters
from tests.monitor.measures import reference
from tests.support import pink_noise, tone


def test_spline_has_the_battle_lemarie_response():
    def a(w):
        return (2416 + 2382 * np.cos(w) + 240 * np.cos(2 * w) + 2 * np.cos(3 * w)) / 5040

    filters = causal_filters("spline")
    w = 2 * np.pi * np.fft.rfftfreq(256)
    denominator = np.fft.rfft(filters.denominator, 256)
    low = np.abs(np.fft.rfft(filters.low, 256) / denominator)
    high = np.abs(np.fft.rfft(filters.high, 256) / denominator)
    np.testing.assert_allclose(low, np.cos(w / 2) ** 4 * np.sqrt(a(w) / a(2 * w)), atol=1e-12)
    np.testing.assert_allclose(low**2 + high**2, 1, atol=1e-12)


def test_spline_bank_follows_its_transfer_functions_across_calls():
    signal = pink_noise(40, 102.4, 3)
    bank = FilterBank("spline", 8, 3)
    ours = np.concatenate([bank.process(part) for part in np.split(signal, [1, 8, 700, 3000])], axis=1)
    for channel in range(3):
        np.testing.assert_allclose(ours[..., channel], reference.spline_coefficients(signal[:, channel], 8), atol=1e-8)


@pytest.mark.parametrize("wavelet", ["haar", "db4", "sym8", "coif3"])
def test_the_decimated_coefficients_equal_those_of_pywavelets(wavelet):
    signal = pink_noise(20, 102.4)
    ours = FilterBank(wavelet, 5, 1).process(signal)[..., 0]
    for level, theirs in enumerate(pywt.wavedec(signal[:, 0], wavelet, mode="zero", level=5)[:0:-1], 1):
        decimated = ours[level - 1, 2**level - 1 :: 2**level] * 2 ** (level / 2)
        np.testing.assert_allclose(decimated, theirs[: len(decimated)], atol=1e-9)


def test_delay_and_selectivity_of_the_spline():
    assert band_delay("spline", 3) / 102.4 == pytest.approx(0.17, abs=0.005)
    assert band_delay("spline", 6) / 102.4 == pytest.approx(1.5, abs=0.05)
    energy = (FilterBank("spline", 6, 1).process(tone(60, 102.4, 9))[:, 1024:] ** 2).sum(axis=(1, 2))
    assert energy[2] / energy.sum() > 0.985


@pytest.mark.parametrize("name", ["db99", "morl", "bior2.2"])
def test_a_wavelet_that_is_unknown_or_not_orthogonal_gets_an_example(name):
    with pytest.raises(ValueError, match="such as 'db4'"):
        causal_filters(name)

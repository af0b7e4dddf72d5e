"""The causal resampler."""

import numpy as np
import pytest

from entrowatch.monitor.measures.dsp.resampler import Resampler
from tests.support import tone


def resample(signal, rate):
    resampler = Resampler(rate, 102.4, 1)
    return resampler.process(signal, int(len(signal) / rate * 102.4))[:, 0], resampler.delay


@pytest.mark.parametrize("rate", [50, 64, 128, 250, 499.87, 2048, 20000])
def test_a_tone_comes_out_as_the_same_tone_a_little_later(rate):
    output, delay = resample(tone(5, rate, 3, amplitude=1), rate)
    expected = np.sin(2 * np.pi * 3 * (np.arange(len(output)) / 102.4 - delay))
    np.testing.assert_allclose(output[100:], expected[100:], atol=0.005)
    assert delay < 2.1 / min(rate, 102.4)


@pytest.mark.parametrize("frequency", [92, 100, 110, 120, 200])
def test_what_would_alias_into_the_band_is_70_db_down(frequency):
    output, _ = resample(tone(5, 500, frequency, amplitude=1), 500)
    assert np.abs(output[100:]).max() < 10 ** (-70 / 20)

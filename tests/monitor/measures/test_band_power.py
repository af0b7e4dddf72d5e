import mne
import numpy as np
import pytest
from scipy import signal

import entrowatch
from tests.support import pink_noise, tone

BANDS = {"smr": {"band": [12, 15]}, "ratio": {"band": [4, 8], "over": [13, 21], "decibels": True}}


def measure(samples, rate, measures=BANDS, pieces=1):
    settings = entrowatch.load_settings("feedback", {"measures": measures, "analysis.window": 1.25})
    engine = entrowatch.Engine(rate, samples.shape[1], settings)
    results = [engine.push(part) for part in np.array_split(samples, pieces)]
    return {name: np.concatenate([result[name] for result in results]) for name in measures}


def test_the_power_is_the_integral_of_scipys_periodogram():
    samples = pink_noise(8, 102.4, 2) + 5000
    values = measure(samples, 102.4)
    windows = np.array([samples[end - 128 : end] for end in range(128, len(samples) + 1, 8)])
    frequencies, density = signal.periodogram(windows, 102.4, "hann", nfft=10240, axis=1)

    def power(low, high):
        within = slice(round(100 * low), round(100 * high) + 1)
        return np.trapezoid(density[:, within], frequencies[within], axis=1)

    assert np.isnan(values["smr"][:15]).all()
    np.testing.assert_allclose(values["smr"][15:], power(12, 15), rtol=0.02)
    np.testing.assert_allclose(values["ratio"][15:], 10 * np.log10(power(4, 8) / power(13, 21)), atol=0.1)


@pytest.mark.parametrize("rate", [160, 500])
def test_on_average_it_is_mnes_welch_spectrum_of_the_source(rate):
    samples = pink_noise(60, rate, 2) + tone(60, rate, 13.5, 10)
    bands = {"smr": {"band": [12, 15]}, "gamma": {"band": [30, 40]}}
    density, frequencies = mne.time_frequency.psd_array_welch(
        samples.T, rate, n_fft=20 * rate, n_per_seg=round(1.25 * rate), n_overlap=rate, window="hann", verbose=False
    )
    for name, values in measure(samples, rate, bands).items():
        low, high = bands[name]["band"]
        within = slice(20 * low, 20 * high + 1)
        expected = np.trapezoid(density[:, within], frequencies[within])
        np.testing.assert_allclose(np.nanmean(values, axis=0), expected, rtol=0.02)


@pytest.mark.parametrize("channels", [1, 3])
def test_chunking_changes_no_bit(channels):
    whole, cut = (measure(pink_noise(6, 250, channels), 250, pieces=pieces) for pieces in (1, 131))
    np.testing.assert_equal(whole, cut)


@pytest.mark.parametrize(
    ("name", "table", "words"),
    [
        ("smr", {"band": [15, 12]}, "smr.band: should be two rising"),
        ("smr", {"band": [4, 8], "over": [30, 60]}, "smr.over: reaches above 40.96 Hz; double analysis.rate"),
        ("entropy", {"band": [4, 8]}, "that name is taken"),
    ],
)
def test_a_bad_band_is_named(name, table, words):
    with pytest.raises(entrowatch.InputError, match=words):
        entrowatch.load_settings(overrides={"measures": {name: table}})

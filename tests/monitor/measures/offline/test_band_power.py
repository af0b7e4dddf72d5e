"""The quick ways to the measures of a sweep, against their plain definitions."""

import numpy as np
import pytest
from hypothesis import example, given
from hypothesis import strategies as st

from entrowatch.monitor.erp.analysis import sweep_measures
from entrowatch.monitor.erp.epochs import Grid
from entrowatch.monitor.erp.settings import ErpSettings
from entrowatch.monitor.measures.bands import wavelet_frequencies
from entrowatch.monitor.measures.offline import erp
from entrowatch.monitor.measures.offline.band_power import band_powers
from entrowatch.monitor.measures.offline.continuous import continuous_energies
from tests.support import pink_noise


def plain_powers(series, rate, window):
    """Filter the mirrored series with each wavelet, square, add up and average."""
    mirrored = np.hstack((series, series[:, ::-1]))
    hertz = np.fft.fftfreq(mirrored.shape[1], 1 / rate)
    powers = np.zeros((5, *mirrored.shape))
    for band, centres in enumerate(wavelet_frequencies(rate)):
        for centre in centres:
            response = np.maximum(0, 1 - 2 * np.abs(hertz / centre - 1))
            powers[band] += np.abs(np.fft.ifft(np.fft.fft(mirrored) * response)) ** 2 * 3 / centre
    averaged = np.fft.ifft(np.fft.fft(powers) * np.sinc(hertz * window)).real
    return np.maximum(averaged[..., : series.shape[1]], 0)


@given(st.integers(1, 700), st.sampled_from([20.0, 64.0, 102.4, 256.0, 1000.0]), st.sampled_from([0.0, 0.128]))
@example(512, 64.0, 0.128)
@example(513, 64.0, 0.128)
def test_short_and_long_signals_have_the_powers_of_the_definition(samples, rate, window):
    series = np.random.default_rng(samples).normal(size=(2, samples))
    np.testing.assert_allclose(band_powers(series, rate, window), plain_powers(series, rate, window), atol=1e-12)


@pytest.mark.parametrize("shape", [(513,), (513, 3), (513, 2, 3)])
def test_the_stored_matrix_gives_the_energies_of_the_transform(shape, monkeypatch):
    sweep = np.random.default_rng(0).normal(size=shape)
    quick = erp.erp_energies(sweep, 256, 1.0).energies
    monkeypatch.setattr(erp, "_MAX_MATRIX_SAMPLES", 0)
    np.testing.assert_allclose(quick, erp.erp_energies(sweep, 256, 1.0).energies, rtol=1e-9)


def test_the_entropies_of_some_rows_are_those_of_the_public_function():
    grid = Grid(("a", "b", "c"), 256.0, (-1, 1))
    sweep = pink_noise(513 / 256, 256, 3)
    sweep[:, 1] = np.nan
    rows = np.array([0, 7, 8, 512])
    energies = continuous_energies(sweep, 256)
    expected = np.stack((sweep, energies.entropy, energies.tsallis()), axis=-1)
    np.testing.assert_allclose(sweep_measures(sweep, grid, ErpSettings(), rows)[rows], expected[rows], rtol=1e-12)

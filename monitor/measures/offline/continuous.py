"""Band energies from the continuous wavelet transform (Çek et al. 2010, eqs. 1–5)."""

import math

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy import fft

from entrowatch.monitor.measures.bands import CONTINUOUS_BANDS, WAVELET_SPACING_HZ, BandEnergies, wavelet_frequencies
from entrowatch.monitor.measures.compiled import Floats
from entrowatch.monitor.measures.offline.invalid_samples import (
    as_signal,
    interpolate_over,
    missing_or_flat,
    windows_containing,
)

_VALUES_PER_BATCH = 1 << 17


def continuous_energies(signal: ArrayLike, rate: float, window: float = 0.128, onset: float = 0.0) -> BandEnergies:
    """Compute the power of five bands at every sample, by the continuous wavelet transform (Çek et al. 2010, eqs. 1–5).

    The bands are delta (1–4 Hz), theta (4–8), alpha (8–13), beta (13–32) and gamma (32–48). A band's power is the sum
    of |W|² over wavelets 0.5 Hz apart. The wavelet is the complex frequency B-spline of order 2, bandwidth 1 and
    centre 1 (``fbsp2-1-1``), whose response at the frequency f is a triangle from f / 2 to 3f / 2.
    The signal is mirrored at its ends.

    Args:
        signal: A (samples, ...) array in any unit, with NaN for a missing sample.
        rate: The sampling frequency in Hz. Frequencies above half of it add nothing to their band.
        window: The seconds around each sample over which the power is averaged. With 0 it is not averaged.
        onset: The time of the stimulus, in seconds from the first sample. The result's times count from it.

    Returns:
        The powers as (samples, ..., 5) ``energies`` in the signal's unit squared, with their ``times`` and entropies.
        They are NaN where the window holds missing or flat samples.

    Raises:
        ValueError: The signal is empty, or ``rate`` or ``window`` is out of range.
    """
    values = as_signal(signal, rate)
    if not 0 <= window < math.inf:
        raise ValueError(f"the window must be 0 s or more, not {window}")
    invalid = missing_or_flat(values, rate)
    series = interpolate_over(values, invalid).reshape(len(values), -1).T
    energies = np.zeros((len(values), len(series), len(CONTINUOUS_BANDS)))
    batch_size = max(1, _VALUES_PER_BATCH // len(values))
    for start in range(0, len(series), batch_size):
        batch = slice(start, start + batch_size)
        mirrored = np.hstack((series[batch], series[batch, ::-1]))
        spectra = fft.rfft(mirrored, norm="forward")
        for band, frequencies in enumerate(wavelet_frequencies(rate)):
            if len(frequencies):
                energies[:, batch, band] = _band_power(spectra, rate, frequencies, window).T
    energies = energies.reshape(*values.shape, -1)
    rows = np.arange(len(values))
    energies[windows_containing(invalid, rows - window * rate / 2, window * rate + 1)] = np.nan
    return BandEnergies(rows / rate - onset, CONTINUOUS_BANDS, energies)


def _band_power(spectra: NDArray[np.complexfloating], rate: float, frequencies: Floats, window: float) -> Floats:
    """The (series, samples) sum of |W|² over ``frequencies``, averaged in the window, from spectra of mirrored series.

    |W|² holds no frequency above its wavelet's bandwidth. So it is summed on a coarse grid of times, and then
    interpolated without loss.
    """
    samples = spectra.shape[1] - 1
    bin_frequencies = fft.rfftfreq(2 * samples, 1 / rate)
    passbands = [slice(*np.searchsorted(bin_frequencies, (centre / 2, 3 * centre / 2))) for centre in frequencies]
    widest = max(1, *(passband.stop - passband.start for passband in passbands))
    grid_size = fft.next_fast_len(2 * widest)
    power = np.zeros((len(spectra), grid_size))
    for centre, passband in zip(frequencies, passbands, strict=True):
        response = 1 - 2 * np.abs(bin_frequencies[passband] / centre - 1)
        coefficients = fft.ifft(spectra[:, passband] * response, grid_size, norm="forward")
        noise_bandwidth = centre / 3
        # The factor 2 accounts for the negative frequencies, which hold as much power again.
        power += (coefficients.real**2 + coefficients.imag**2) * (2 * WAVELET_SPACING_HZ / noise_bandwidth)
    moving_average_response = np.sinc(bin_frequencies[:widest] * window)
    averaged_spectra = fft.rfft(power, norm="forward")[:, :widest] * moving_average_response
    averaged_power = fft.irfft(averaged_spectra, 2 * samples, norm="forward")[:, :samples]
    return np.asarray(np.maximum(averaged_power, 0))

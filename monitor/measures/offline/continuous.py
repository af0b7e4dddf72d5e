"""Band energies from the continuous wavelet transform (Çek et al. 2010, eqs. 1–5).

The wavelet is the complex frequency B-spline of order 2, bandwidth 1 and centre 1 (``fbsp2-1-1``). At frequency f
its response is a triangle from f / 2 to 3f / 2.
"""

import math

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy import fft

from entrowatch.monitor.measures.bands import CONTINUOUS_BANDS, FREQUENCY_STEP, BandEnergies, band_frequencies
from entrowatch.monitor.measures.compiled import Floats
from entrowatch.monitor.measures.offline.holes import as_signal, bridge, invalid, touched

_VALUES_AT_A_TIME = 1 << 17


def continuous_energies(signal: ArrayLike, rate: float, window: float = 0.128, onset: float = 0.0) -> BandEnergies:
    """The power of delta to gamma, in the signal's unit squared, over ``window`` seconds around every sample.

    Times count from ``onset``, in seconds from the first sample. The ends are mirrored. Frequencies above half
    the ``rate`` add nothing.
    """
    values = as_signal(signal, rate)
    if not 0 <= window < math.inf:
        raise ValueError(f"the window must be 0 s or more, not {window}")
    holes = invalid(values, rate)
    rows = bridge(values, holes).reshape(len(values), -1).T
    energies = np.zeros((len(values), len(rows), len(CONTINUOUS_BANDS)))
    batch = max(1, _VALUES_AT_A_TIME // len(values))
    for first in range(0, len(rows), batch):
        some = rows[first : first + batch]
        spectrum = fft.rfft(np.hstack((some, some[:, ::-1])), norm="forward")
        for band, frequencies in enumerate(band_frequencies(rate)):
            if len(frequencies):
                energies[:, first : first + batch, band] = _band_power(spectrum, rate, frequencies, window).T
    energies = energies.reshape(*values.shape, -1)
    energies[touched(holes, np.arange(len(values)) - window * rate / 2, window * rate + 1)] = np.nan
    return BandEnergies(np.arange(len(values)) / rate - onset, CONTINUOUS_BANDS, energies)


def _band_power(spectrum: NDArray[np.complexfloating], rate: float, frequencies: Floats, window: float) -> Floats:
    """Σ |W|² over ``frequencies``, averaged in the window, from the spectra of mirrored signals.

    |W|² varies no faster than its wavelet is wide, so it is summed on a coarse grid and interpolated without loss.
    """
    samples = spectrum.shape[1] - 1
    bins = fft.rfftfreq(2 * samples, 1 / rate)
    supports = [slice(*np.searchsorted(bins, (f / 2, 3 * f / 2))) for f in frequencies]
    width = max(1, *(support.stop - support.start for support in supports))
    size = fft.next_fast_len(2 * width)
    power = np.zeros((len(spectrum), size))
    for f, support in zip(frequencies, supports, strict=True):
        response = 1 - 2 * np.abs(bins[support] / f - 1)
        wave = fft.ifft(spectrum[:, support] * response, size, norm="forward")
        # The triangle passes f / 3 Hz of noise, and the negative frequencies hold as much again.
        power += (wave.real**2 + wave.imag**2) * (2 * FREQUENCY_STEP / (f / 3))
    smoothed = fft.rfft(power, norm="forward")[:, :width] * np.sinc(bins[:width] * window)
    return np.asarray(np.maximum(fft.irfft(smoothed, 2 * samples, norm="forward")[:, :samples], 0))

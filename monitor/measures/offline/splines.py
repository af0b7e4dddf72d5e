"""The two spline wavelets of the papers, derived from their formulas as PyWavelets filter banks."""

import math
from functools import cache

import numpy as np
import pywt
from numpy.typing import NDArray

from entrowatch.monitor.measures.compiled import Floats
from entrowatch.monitor.measures.dsp.wavelets import CUBIC_SPLINE_AUTOCORRELATION, SPLINE, causal_filters

_OMEGA = 2 * np.pi * np.fft.rfftfreq(1024)
_QUADRATIC_SPLINE_AUTOCORRELATION = np.array([1, 26, 66, 26, 1]) / 120


@cache
def orthogonal_wavelet(name: str) -> pywt.Wavelet:
    """``spline``, the orthogonal cubic spline (Battle–Lemarié), or an orthogonal wavelet of PyWavelets."""
    if name != SPLINE:
        causal_filters(name)  # refuses a name that is unknown or not orthogonal
        return pywt.Wavelet(name)
    a, a_doubled = (_cosine_series(CUBIC_SPLINE_AUTOCORRELATION, omega) for omega in (_OMEGA, 2 * _OMEGA))
    low = _taps(math.sqrt(2) * np.cos(_OMEGA / 2) ** 4 * np.sqrt(a / a_doubled), 96, centre=48)
    high = low[::-1] * (-1.0) ** np.arange(1, len(low) + 1)
    return pywt.Wavelet(SPLINE, (low, high, low[::-1], high[::-1]))


@cache
def quadratic_spline() -> pywt.Wavelet:
    """The semi-orthogonal quadratic B-spline (Quian Quiroga et al. 2001b, table 1), with 128 taps for its 20."""
    b, b_doubled = (_cosine_series(_QUADRATIC_SPLINE_AUTOCORRELATION, omega) for omega in (_OMEGA, 2 * _OMEGA))
    low = _taps(np.cos(_OMEGA / 2) ** 3 * b / b_doubled, 128, centre=63.5)
    high = _taps(1j * np.sin(_OMEGA / 2) ** 3 / b_doubled, 128, centre=63.5)
    rebuild_low = np.pad(np.array([1, 3, 3, 1]) / 4, 62)
    rebuild_high = np.pad(np.array([1, -29, 147, -303, 303, -147, 29, -1]) / 480, 60)
    return pywt.Wavelet("quadratic spline", (low, high, rebuild_low, rebuild_high))


def _cosine_series(coefficients: Floats, omega: Floats) -> Floats:
    return np.asarray(np.cos(np.outer(omega, np.arange(len(coefficients)) - len(coefficients) // 2)) @ coefficients)


def _taps(response: NDArray[np.number], count: int, centre: float) -> Floats:
    return np.fft.irfft(response * np.exp(-1j * _OMEGA * centre))[:count]

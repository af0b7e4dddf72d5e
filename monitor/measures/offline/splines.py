"""The two spline wavelets of the papers, derived from their formulas as PyWavelets filter banks."""

import math
from functools import cache

import numpy as np
import pywt
from numpy.typing import NDArray

from entrowatch.monitor.measures.compiled import Floats
from entrowatch.monitor.measures.dsp.wavelets import CUBIC_SPLINE_AUTOCORRELATION, SPLINE, causal_filters

_OMEGA = 2 * np.pi * np.fft.rfftfreq(1024)
"""The frequencies, in radians per sample, at which the responses are evaluated."""
_QUADRATIC_SPLINE_AUTOCORRELATION = np.array([1, 26, 66, 26, 1]) / 120
"""The Fourier coefficients of B(ω)."""
_CUBIC_TAPS = 96
_QUADRATIC_TAPS = 128


@cache
def orthogonal_wavelet(name: str) -> pywt.Wavelet:
    """The wavelet ``spline``, or an orthogonal wavelet of PyWavelets. Any other name raises ``ValueError``.

    ``spline`` is the orthogonal cubic spline (Battle–Lemarié), whose low-pass is √2 · cos⁴(ω/2) · √(A(ω) / A(2ω)).
    """
    if name != SPLINE:
        causal_filters(name)  # This raises the error for a name that is unknown or not orthogonal.
        return pywt.Wavelet(name)
    a = _cosine_series(CUBIC_SPLINE_AUTOCORRELATION, _OMEGA)
    a_doubled = _cosine_series(CUBIC_SPLINE_AUTOCORRELATION, 2 * _OMEGA)
    response = math.sqrt(2) * np.cos(_OMEGA / 2) ** 4 * np.sqrt(a / a_doubled)
    low = _taps_of(response, _CUBIC_TAPS, centre=_CUBIC_TAPS // 2)
    high = low[::-1] * (-1.0) ** np.arange(1, len(low) + 1)
    return pywt.Wavelet(SPLINE, (low, high, low[::-1], high[::-1]))


@cache
def quadratic_spline() -> pywt.Wavelet:
    """The semi-orthogonal quadratic B-spline wavelet (Quian Quiroga et al. 2001b, table 1).

    The analysis filters have the magnitudes cos³(ω/2) · B(ω) / B(2ω) and sin³(ω/2) / B(2ω). They get 128 taps,
    because the table's 20 leave an error of 1 % in the rebuilt signal.
    """
    b = _cosine_series(_QUADRATIC_SPLINE_AUTOCORRELATION, _OMEGA)
    b_doubled = _cosine_series(_QUADRATIC_SPLINE_AUTOCORRELATION, 2 * _OMEGA)
    centre = (_QUADRATIC_TAPS - 1) / 2
    analysis_low = _taps_of(np.cos(_OMEGA / 2) ** 3 * b / b_doubled, _QUADRATIC_TAPS, centre)
    analysis_high = _taps_of(1j * np.sin(_OMEGA / 2) ** 3 / b_doubled, _QUADRATIC_TAPS, centre)
    synthesis_low = np.pad(np.array([1, 3, 3, 1]) / 4, (_QUADRATIC_TAPS - 4) // 2)
    synthesis_high = np.pad(np.array([1, -29, 147, -303, 303, -147, 29, -1]) / 480, (_QUADRATIC_TAPS - 8) // 2)
    return pywt.Wavelet("quadratic spline", (analysis_low, analysis_high, synthesis_low, synthesis_high))


def _cosine_series(coefficients: Floats, omega: Floats) -> Floats:
    """Σ_k c_k cos(kω), where k = 0 is the middle coefficient."""
    k = np.arange(len(coefficients)) - len(coefficients) // 2
    return np.asarray(np.cos(np.outer(omega, k)) @ coefficients)


def _taps_of(response: NDArray[np.number], count: int, centre: float) -> Floats:
    """The first ``count`` taps of the filter with this frequency response, delayed by ``centre`` samples."""
    return np.fft.irfft(response * np.exp(-1j * _OMEGA * centre))[:count]

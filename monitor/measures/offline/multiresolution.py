"""Mallat's decimated wavelet transform for signals of any length, and the two spline wavelets of the papers."""

import math
from collections.abc import Collection
from functools import cache

import numpy as np
import pywt
from numpy.typing import NDArray

from entrowatch.monitor.measures.compiled import Floats
from entrowatch.monitor.measures.dsp.filter_bank import CUBIC_SPLINE_AUTOCORRELATION, SPLINE, causal_filters

_MARGIN_INTERVALS = 16
"""Each end is mirrored over this many intervals of the coarsest level.

The transform is periodic, and the margins keep one end of the signal from affecting the other.
"""
_DEEP_MARGIN_INTERVALS = 4
_MAX_LEVELS_WITH_FULL_MARGIN = 10
"""A deeper transform has the shorter margins, because the full ones would be far longer than the signal."""
_OMEGA = 2 * np.pi * np.fft.rfftfreq(1024)
"""The frequencies, in radians per sample, at which the responses are evaluated."""
_QUADRATIC_SPLINE_AUTOCORRELATION = np.array([1, 26, 66, 26, 1]) / 120
"""The Fourier coefficients of B(ω)."""
_CUBIC_TAPS = 96
_QUADRATIC_TAPS = 128


class Multiresolution:
    """The wavelet transform of a (samples, ...) signal that has no missing samples.

    Levels 1 (the finest) to ``levels`` are the details. Level ``levels + 1`` is the approximation that remains.
    """

    def __init__(self, signal: Floats, wavelet: pywt.Wavelet, levels: int) -> None:
        self._wavelet = wavelet
        self._levels = levels
        self._samples = len(signal)
        margin_intervals = _MARGIN_INTERVALS if levels <= _MAX_LEVELS_WITH_FULL_MARGIN else _DEEP_MARGIN_INTERVALS
        self._margin = margin_intervals * 2**levels
        to_whole_interval = -len(signal) % 2**levels
        padding = np.zeros((signal.ndim, 2), dtype=np.int64)
        padding[0] = (self._margin, self._margin + to_whole_interval)
        approximation = np.pad(signal, padding, mode="symmetric")
        self._coefficients: list[Floats] = []
        for _ in range(levels):
            approximation, detail = pywt.dwt(approximation, wavelet, mode="periodization", axis=0)
            self._coefficients.append(detail)
        self._coefficients.append(approximation)

    def interval(self, level: int) -> int:
        """The number of samples from one coefficient of a level to the next."""
        return 1 << min(level, self._levels)

    def coefficients(self, level: int) -> Floats:
        """The (intervals, ...) coefficients of a level. Row k belongs to the samples from k · interval onwards."""
        interval = self.interval(level)
        # An asymmetric wavelet is centred beside the interval that its index names, so the rows are shifted.
        low_pass_lag = _filter_lag(self._wavelet.rec_lo)
        last_filter_lag = _filter_lag(self._wavelet.rec_hi) if level <= self._levels else low_pass_lag
        lag = (interval // 2 - 1) * low_pass_lag + interval // 2 * last_filter_lag
        margin_rows = self._margin // interval
        shift = max(-margin_rows, min(round(lag / interval), margin_rows))
        start = margin_rows - shift
        return self._coefficients[level - 1][start : start + math.ceil(self._samples / interval)]

    def rebuild(self, levels: Collection[int]) -> Floats:
        """The (samples, ...) signal that is made of only these levels."""
        approximation = self._coefficients[-1]
        if self._levels + 1 not in levels:
            approximation = np.zeros_like(approximation)
        for level in range(self._levels, 0, -1):
            detail = self._coefficients[level - 1] if level in levels else None
            approximation = pywt.idwt(approximation, detail, self._wavelet, mode="periodization", axis=0)
        return approximation[self._margin : self._margin + self._samples]


def _filter_lag(taps: list[float]) -> float:
    """The samples by which the centre of a filter's energy lies after the middle of its taps."""
    return float(np.average(np.arange(len(taps)), weights=np.square(taps))) - (len(taps) - 1) / 2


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

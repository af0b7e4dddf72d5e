"""Mallat's decimated wavelet transform, for signals of any length."""

import math
from collections.abc import Collection

import numpy as np
import pywt

from entrowatch.monitor.measures.compiled import Floats

_MARGIN_INTERVALS = 16
"""Each end is mirrored over this many intervals of the coarsest level.

The transform is periodic, and the margins keep one end of the signal from affecting the other.
"""
_DEEP_MARGIN_INTERVALS = 4
_MAX_LEVELS_WITH_FULL_MARGIN = 10
"""A deeper transform has the shorter margins, because the full ones would be far longer than the signal."""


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

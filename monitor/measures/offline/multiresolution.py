"""Mallat's decimated wavelet transform, for signals of any length."""

from collections.abc import Collection

import numpy as np
import pywt

from entrowatch.monitor.measures.compiled import Floats

_MARGIN, _DEEP_MARGIN, _DEEP = 16, 4, 10
"""Intervals of the coarsest level by which each end is mirrored, so that the periodic transform keeps the two ends
apart. Beyond level ``_DEEP``, fewer do: the margins would outweigh the signal."""


class Multiresolution:
    """Levels 1 (the finest) to ``levels`` of a signal without holes. Level ``levels + 1`` is the residue."""

    def __init__(self, signal: Floats, wavelet: pywt.Wavelet, levels: int) -> None:
        self._wavelet, self._levels, self._samples = wavelet, levels, len(signal)
        self._margin = (_MARGIN if levels <= _DEEP else _DEEP_MARGIN) << levels
        ends = (self._margin, self._margin + -len(signal) % (1 << levels))
        smooth = np.pad(signal, [ends] + [(0, 0)] * (signal.ndim - 1), mode="symmetric")
        self._parts: list[Floats] = []
        for _ in range(levels):
            smooth, detail = pywt.dwt(smooth, wavelet, mode="periodization", axis=0)
            self._parts.append(detail)
        self._parts.append(smooth)

    def span(self, level: int) -> int:
        """Samples from one coefficient of a level to the next."""
        return 1 << min(level, self._levels)

    def coefficients(self, level: int) -> Floats:
        """Coefficient k belongs to the samples from k · span up to (k + 1) · span."""
        span = self.span(level)
        # An asymmetric wavelet sits beside the interval that its index names.
        low, high = (_lag(taps) for taps in (self._wavelet.rec_lo, self._wavelet.rec_hi))
        lag = (span // 2 - 1) * low + span // 2 * (high if level <= self._levels else low)
        room = self._margin // span
        first = room - max(-room, min(round(lag / span), room))
        return self._parts[level - 1][first : first - (-self._samples // span)]

    def rebuild(self, levels: Collection[int]) -> Floats:
        """The signal that these levels make up."""
        smooth = self._parts[-1] * (self._levels + 1 in levels)
        for level in range(self._levels, 0, -1):
            detail = self._parts[level - 1] if level in levels else None
            smooth = pywt.idwt(smooth, detail, self._wavelet, mode="periodization", axis=0)
        return smooth[self._margin : self._margin + self._samples]


def _lag(taps: list[float]) -> float:
    """Samples by which the centre of a filter's energy follows its middle."""
    return float(np.average(np.arange(len(taps)), weights=np.square(taps))) - (len(taps) - 1) / 2

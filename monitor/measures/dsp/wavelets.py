"""The causal low-pass and high-pass filters of the live wavelet transform."""

import math
from dataclasses import dataclass
from functools import cache

import numpy as np

from entrowatch.monitor.measures.compiled import Floats

SPLINE = "spline"
"""The name of the orthogonal cubic spline (Battle–Lemarié) wavelet in the settings."""
CUBIC_SPLINE_AUTOCORRELATION = np.array([1, 120, 1191, 2416, 1191, 120, 1]) / 5040
"""The Fourier coefficients of A(ω). Dividing the cubic B-spline's spectrum by √A(ω) makes it orthogonal."""


@dataclass(frozen=True, eq=False)
class FilterPair:
    """The filters low(z) / denominator(z) and high(z) / denominator(z), whose squared gains sum to 1.

    Each array holds the coefficients of rising powers of 1/z.
    """

    low: Floats
    high: Floats
    denominator: Floats


@cache
def causal_filters(wavelet: str) -> FilterPair:
    """The filters of ``spline`` or of an orthogonal wavelet of PyWavelets. Any other name raises ``ValueError``."""
    if wavelet == SPLINE:
        return _recursive_cubic_spline()
    import pywt

    if wavelet not in pywt.wavelist(kind="discrete") or not pywt.Wavelet(wavelet).orthogonal:
        raise ValueError(f"{wavelet!r} is neither {SPLINE!r} nor an orthogonal PyWavelets name such as 'db4'")
    bank = pywt.Wavelet(wavelet)
    return FilterPair(np.array(bank.dec_lo) / math.sqrt(2), np.array(bank.dec_hi) / math.sqrt(2), np.ones(1))


def _recursive_cubic_spline() -> FilterPair:
    """The minimum-phase factor of the Battle–Lemarié response.

    low(z) = ((1 + 1/z) / 2)⁴ · a(z) / a(z²) and high(z) = low(−z), where a has the roots of A inside the unit circle.
    """
    roots = np.roots(CUBIC_SPLINE_AUTOCORRELATION).real
    a = np.poly(roots[np.abs(roots) < 1]).astype(np.float64)
    low = np.convolve(np.array([1, 4, 6, 4, 1]) / 16, a)
    high = low * (-1.0) ** np.arange(len(low))
    denominator = np.zeros(2 * len(a) - 1)
    denominator[::2] = a
    return FilterPair(low, high, denominator)

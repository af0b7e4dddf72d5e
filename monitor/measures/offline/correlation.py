"""The lag correlation, which shows which of two series leads."""

import math

import numpy as np
from numpy.typing import ArrayLike

from entrowatch.monitor.measures.compiled import Floats
from entrowatch.monitor.measures.rounding import round_down

_MIN_PAIRS = 3


def lag_correlation(first: ArrayLike, second: ArrayLike, step: float, longest: float) -> tuple[Floats, Floats]:
    """Compute Pearson's r of first(t) and second(t + lag) at each lag (Blanco et al. 1995, figs. 11 and 12).

    A peak at a positive lag means that ``first`` leads. Pairs with a NaN are left out.

    Args:
        first: A 1-D series in any unit, such as the monofrequency deviation of one band and channel.
        second: Another series of the same length, at the same times.
        step: The seconds from one value of the series to the next.
        longest: The longest lag in either direction, in seconds.

    Returns:
        Two arrays of shape (lags,): the lags in seconds, which are the multiples of ``step`` from −``longest`` to
        ``longest``, and r at each. r is NaN where there are fewer than 3 pairs, or where a series is constant.

    Raises:
        ValueError: The series are not 1-D and equally long, or ``step`` or ``longest`` is out of range.
    """
    a = np.asarray(first, dtype=np.float64)
    b = np.asarray(second, dtype=np.float64)
    if a.ndim != 1 or a.shape != b.shape:
        raise ValueError(f"the series must be 1-D and equally long, but their shapes are {a.shape} and {b.shape}")
    if not (0 < step < math.inf and 0 <= longest < math.inf):
        raise ValueError(f"the step must be above 0 s and the longest lag 0 s or more, not {step} and {longest}")
    max_shift = round_down(longest / step)
    padded = np.pad(b, max_shift, constant_values=np.nan)
    correlations = [_pearson(a, padded[start : start + len(a)]) for start in range(2 * max_shift + 1)]
    return np.arange(-max_shift, max_shift + 1, dtype=np.float64) * step, np.array(correlations)


def _pearson(a: Floats, b: Floats) -> float:
    both_known = np.isfinite(a) & np.isfinite(b)
    a = a[both_known]
    b = b[both_known]
    if len(a) < _MIN_PAIRS or np.ptp(a) == 0 or np.ptp(b) == 0:
        return math.nan
    return float(np.corrcoef(a, b)[0, 1])

"""Which of two series leads (Blanco et al. 1995, figs. 11 and 12)."""

import math

import numpy as np
from numpy.typing import ArrayLike

from entrowatch.monitor.measures.compiled import Floats

_FEWEST_PAIRS = 3


def lag_correlation(first: ArrayLike, second: ArrayLike, step: float, longest: float) -> tuple[Floats, Floats]:
    """Lags up to ±``longest`` seconds, and Pearson's r of first(t) and second(t + lag) at each.

    The series have one value every ``step`` seconds. A peak at a positive lag means that ``first`` leads.
    Pairs with a NaN are left out.
    """
    a, b = np.asarray(first, dtype=np.float64), np.asarray(second, dtype=np.float64)
    if a.ndim != 1 or a.shape != b.shape:
        raise ValueError(f"the series must be 1-D and equally long, but their shapes are {a.shape} and {b.shape}")
    if not (0 < step < math.inf and 0 <= longest < math.inf):
        raise ValueError(f"the step must be above 0 s and the longest lag 0 s or more, not {step} and {longest}")
    most = math.floor(longest / step + 1e-6)
    padded = np.pad(b, most, constant_values=np.nan)
    correlations = [_pearson(a, padded[start : start + len(a)]) for start in range(2 * most + 1)]
    return np.arange(-most, most + 1, dtype=np.float64) * step, np.array(correlations)


def _pearson(a: Floats, b: Floats) -> float:
    both = np.isfinite(a) & np.isfinite(b)
    a, b = a[both], b[both]
    if len(a) < _FEWEST_PAIRS or np.ptp(a) == 0 or np.ptp(b) == 0:
        return math.nan
    return float(np.corrcoef(a, b)[0, 1])

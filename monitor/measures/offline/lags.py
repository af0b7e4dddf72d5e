"""Views of a series against a later part of itself or of another: the lag correlation and the phase portrait."""

import math

import numpy as np
from numpy.typing import ArrayLike

from entrowatch.monitor.measures.compiled import Floats
from entrowatch.monitor.measures.gabor_spectra import GABOR_BANDS, GaborWindow, mean_and_peak
from entrowatch.monitor.measures.offline.invalid_samples import as_signal, interpolate_over, missing
from entrowatch.monitor.measures.rounding import round_down

_MIN_PAIRS = 3
_MIN_SPECTRUM_SAMPLES = 4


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


def phase_portrait(signal: ArrayLike, rate: float, frequency: float | None = None) -> tuple[Floats, float]:
    """Compute the points (x(t), x(t + τ)) of one channel (Blanco et al. 1995, fig. 10).

    Args:
        signal: A 1-D array in any unit, with NaN for a missing sample.
        rate: The sampling frequency in Hz.
        frequency: The lag τ is a quarter period of this frequency in Hz, so a rhythm at it is drawn as a circle.
            By default it is the strongest frequency from 0.5 to 7.5 Hz, or 7.5 Hz if the signal has none.

    Returns:
        The (points, 2) array in the signal's unit, and τ in seconds. τ is rounded to one or more whole samples.

    Raises:
        ValueError: The signal is empty or not 1-D, or ``rate`` or ``frequency`` is not above 0.
    """
    values = as_signal(signal, rate)
    if values.ndim != 1:
        raise ValueError(f"a phase portrait needs a single channel, but the signal's shape is {values.shape}")
    if frequency is None:
        frequency = _strongest_low_frequency(values, rate)
    if not 0 < frequency < math.inf:
        raise ValueError(f"the frequency must be above 0 Hz, not {frequency}")
    lag = max(1, round(rate / frequency / 4))
    return np.column_stack((values[:-lag], values[lag:])), lag / rate


def _strongest_low_frequency(signal: Floats, rate: float) -> float:
    """The peak frequency in delta and theta, or the top of theta if the signal is too short or has no power there."""
    low, _ = GABOR_BANDS["delta"]
    _, high = GABOR_BANDS["theta"]
    if len(signal) < _MIN_SPECTRUM_SAMPLES:
        return high
    window = GaborWindow(rate, width=(len(signal) - 1) / rate)
    power = window.power(interpolate_over(signal, missing(signal))[-window.size :])
    _, peak = mean_and_peak(window.frequencies, power, low, high)
    return float(np.nan_to_num(peak, nan=high))

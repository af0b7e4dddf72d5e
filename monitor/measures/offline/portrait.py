"""The phase portrait of a signal."""

import math

import numpy as np
from numpy.typing import ArrayLike

from entrowatch.monitor.measures.compiled import Floats
from entrowatch.monitor.measures.gabor_spectra import GABOR_BANDS, GaborWindow, mean_and_peak
from entrowatch.monitor.measures.offline.invalid_samples import as_signal, interpolate_over, missing

_MIN_SPECTRUM_SAMPLES = 4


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

"""The phase portrait (Blanco et al. 1995, fig. 10)."""

import math

import numpy as np
from numpy.typing import ArrayLike

from entrowatch.monitor.measures.compiled import Floats
from entrowatch.monitor.measures.gabor_spectra import GABOR_BANDS, GaborWindow, mean_and_peak
from entrowatch.monitor.measures.offline.holes import as_signal, bridge, missing


def phase_portrait(signal: ArrayLike, rate: float, frequency: float | None = None) -> tuple[Floats, float]:
    """The points (x(t), x(t + τ)) of one channel as a (points, 2) array, and τ in seconds.

    τ is a quarter of the period of ``frequency``, which opens that rhythm into a circle. The default is the
    strongest frequency in delta and theta.
    """
    values = as_signal(signal, rate)
    if values.ndim != 1:
        raise ValueError(f"a phase portrait is of one channel, but the signal's shape is {values.shape}")
    if frequency is None:
        frequency = _strongest_low_frequency(values, rate)
    if not 0 < frequency < math.inf:
        raise ValueError(f"the frequency must be above 0 Hz, not {frequency}")
    lag = max(1, round(rate / frequency / 4))
    return np.column_stack((values[:-lag], values[lag:])), lag / rate


def _strongest_low_frequency(signal: Floats, rate: float) -> float:
    """The top of theta if there is nothing to go by."""
    low, high = GABOR_BANDS["delta"][0], GABOR_BANDS["theta"][1]
    if len(signal) < 4:
        return high
    window = GaborWindow(rate, (len(signal) - 1) / rate)
    power = window.power(bridge(signal, missing(signal))[-window.size :])
    return float(np.nan_to_num(mean_and_peak(window.frequencies, power, low, high)[1], nan=high))

"""Bands and wavelet entropy of event-related potentials (Quian Quiroga et al. 2001a and 2001b).

Every sweep is brought to the papers' 250 Hz, so that bands and windows mean the same on every amplifier.
"""

import math
from functools import cache

import numpy as np
import pywt
from numpy.typing import ArrayLike

from entrowatch.monitor.measures.bands import BandEnergies, Bands
from entrowatch.monitor.measures.compiled import Floats
from entrowatch.monitor.measures.offline.holes import as_signal, bridge, invalid, missing, touched
from entrowatch.monitor.measures.offline.multiresolution import Multiresolution
from entrowatch.monitor.measures.offline.resampling import resample
from entrowatch.monitor.measures.offline.splines import quadratic_spline

_RATE = 250.0
_DEPTH = 5
_LEVELS = {"delta": 6, "theta": 5, "alpha": 4, "beta": 3, "gamma": 2, "high": 1}
_WINDOW = 1 << _DEPTH

ERP_WINDOW = _WINDOW / _RATE
"""Seconds: the shortest window that holds a coefficient of every level."""
ERP_BANDS: Bands = {name: (_RATE / 2 ** (j + 1) if j <= _DEPTH else 0.0, _RATE / 2**j) for name, j in _LEVELS.items()}


def erp_bands(signal: ArrayLike, rate: float) -> dict[str, Floats]:
    """The signal split into delta, theta, alpha, beta, gamma and high: each has its shape, and they sum to it.

    At a rate other than 250 Hz, ``high`` also takes whatever the resampling leaves out.
    """
    values = as_signal(signal, rate)
    holes = missing(values)
    filled = bridge(values, holes)
    transform = Multiresolution(resample(filled, rate, _RATE), quadratic_spline(), _DEPTH)
    bands = {name: resample(transform.rebuild([j]), _RATE, rate, count=len(values)) for name, j in _LEVELS.items()}
    if rate != _RATE:
        bands["high"] += filled - sum(bands.values())
    return {name: np.where(holes, np.nan, band) for name, band in bands.items()}


def erp_energies(signal: ArrayLike, rate: float, onset: float = 0.0) -> BandEnergies:
    """The mean squared coefficient of each band in separate 128 ms windows (2001a, section 2.4).

    ``onset`` is the stimulus, in seconds from the first sample: a window starts there, and times count from it.
    The transform is linear, so the average sweep gives the paper's mean coefficients. An offset counts as delta:
    subtract the baseline first.
    """
    values = as_signal(signal, rate)
    first = max(0.0, onset - math.floor(onset / ERP_WINDOW + 1e-6) * ERP_WINDOW)
    count = math.floor((len(values) / rate - first) / ERP_WINDOW + 1e-6)
    if count < 1:
        raise ValueError(f"{len(values) / rate:g} s of signal hold no whole window of {ERP_WINDOW:g} s")
    holes = invalid(values, rate)
    transform = Multiresolution(resample(bridge(values, holes), rate, _RATE, first), quadratic_spline(), _DEPTH)
    energies = np.empty((count, *values.shape[1:], len(_LEVELS)))
    for band, level in enumerate(_LEVELS.values()):
        each = _WINDOW // transform.span(level)
        squares = transform.coefficients(level)[: count * each] ** 2 * _wave_energy(level)
        energies[..., band] = squares.reshape(count, each, *values.shape[1:]).mean(axis=1)
    starts = first + np.arange(count) * ERP_WINDOW
    energies[touched(holes, starts * rate, ERP_WINDOW * rate)] = np.nan
    return BandEnergies(starts + ERP_WINDOW / 2 - onset, ERP_BANDS, energies)


@cache
def _wave_energy(level: int) -> float:
    """The energy of the wave that a coefficient of 1 rebuilds: it puts the levels on one scale."""
    wave = pywt.upcoef("d" if level <= _DEPTH else "a", [1.0], quadratic_spline(), level=min(level, _DEPTH))
    return float(wave @ wave)

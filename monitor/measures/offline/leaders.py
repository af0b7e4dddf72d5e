"""Pointwise wavelet leaders (Rosenblatt et al. 2014, eqs. 23–29). They look minutes ahead."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike
from scipy.ndimage import maximum_filter1d

from entrowatch.monitor.measures.compiled import Floats
from entrowatch.monitor.measures.dsp.wavelets import SPLINE
from entrowatch.monitor.measures.entropy import leader_measures
from entrowatch.monitor.measures.offline.holes import as_signal, bridge, invalid, touched
from entrowatch.monitor.measures.offline.multiresolution import Multiresolution
from entrowatch.monitor.measures.offline.octaves import PAPER_BAND, level_below
from entrowatch.monitor.measures.offline.splines import orthogonal_wavelet

LONGEST_INTERVAL = 160.0
"""Seconds: the paper's coarsest level, the twelfth below 12.8 Hz."""


@dataclass(frozen=True, eq=False)
class Leaders:
    """One value for each interval of the finest level; NaN where that holds a hole."""

    times: Floats
    """Seconds from the first sample, at the centre of each interval."""
    leaders: Floats
    """(times, ..., levels), the finest first."""
    entropy: Floats
    complexity: Floats
    holder: Floats


def leader_levels(samples: int, rate: float, top: float) -> int:
    """How many levels below ``top`` Hz have intervals no longer than the signal, or than the paper's longest."""
    deepest = min(samples.bit_length() - 1, round(math.log2(LONGEST_INTERVAL * rate)))
    return deepest - level_below(top, rate) + 1


def wavelet_leaders(
    signal: ArrayLike, rate: float, top: float = PAPER_BAND[1], levels: int | None = None, wavelet: str = SPLINE
) -> Leaders:
    """Leaders of ``levels`` octaves from ``top`` Hz downwards, with their entropy, complexity and Hölder exponent.

    By default there are as many levels as fit the signal, down to intervals of 160 s.
    """
    values, finest = as_signal(signal, rate), level_below(top, rate)
    levels = leader_levels(len(values), rate, top) if levels is None else levels
    if levels < 2 or 2 ** (finest + levels - 1) > len(values):
        raise ValueError(f"leaders need 2 levels or more that fit the signal; {levels} in {len(values)} samples do not")
    holes = invalid(values, rate)
    filled = bridge(values, holes)
    transform = Multiresolution(filled - filled.mean(axis=0), orthogonal_wavelet(wavelet), finest + levels - 1)
    starts = np.arange(0, len(values), 2**finest)
    leaders = np.empty((len(starts), *values.shape[1:], levels))
    finer = np.zeros(leaders.shape[:-1])
    for index, level in enumerate(range(finest, finest + levels)):
        within = np.maximum(np.abs(transform.coefficients(level)) * 2 ** (-level / 2), finer)
        leaders[..., index] = maximum_filter1d(within, 3, axis=0, mode="nearest")[starts >> level]
        finer = np.maximum.reduceat(within, np.arange(0, len(within), 2), axis=0)
    leaders[touched(holes, starts, 2**finest)] = np.nan
    return Leaders((starts + 2 ** (finest - 1)) / rate, leaders, *leader_measures(leaders))

"""Pointwise wavelet leaders (Rosenblatt et al. 2014, section 2.3)."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike
from scipy.ndimage import maximum_filter1d

from entrowatch.monitor.measures.compiled import Floats
from entrowatch.monitor.measures.dsp.filter_bank import SPLINE
from entrowatch.monitor.measures.entropy import leader_measures
from entrowatch.monitor.measures.offline.invalid_samples import (
    as_signal,
    interpolate_over,
    missing_or_flat,
    windows_containing,
)
from entrowatch.monitor.measures.offline.octaves import PAPER_BAND, level_below, orthogonal_transform
from entrowatch.monitor.measures.offline.settings import LONGEST_INTERVAL_SECONDS


@dataclass(frozen=True, eq=False)
class Leaders:
    """Wavelet leaders and their measures, once for each interval of the finest level.

    The equations are those of Rosenblatt et al. 2014. In the shapes, ``...`` stands for the signal's further axes.
    NaN means not evaluated.
    """

    times: Floats
    """(times,): the centre of each interval, in seconds from the first sample."""
    leaders: Floats
    """(times, ..., levels): the leaders d_j in the signal's unit, the finest level first (eq. 19)."""
    entropy: Floats
    """(times, ...): the Shannon entropy of the squared leaders (eq. 25), divided by log2(levels) to lie from 0 to 1."""
    complexity: Floats
    """(times, ...): the statistical complexity of the squared leaders (eq. 26)."""
    holder: Floats
    """(times, ...): the Hölder exponent (eq. 22), estimated as the slope of log2 d_j against j."""


def default_level_count(samples: int, rate: float, top: float) -> int:
    """How many levels below ``top`` Hz have intervals that are no longer than the signal, nor than 160 s."""
    deepest_in_signal = samples.bit_length() - 1
    deepest_in_paper = round(math.log2(LONGEST_INTERVAL_SECONDS * rate))
    return min(deepest_in_signal, deepest_in_paper) - level_below(top, rate) + 1


def wavelet_leaders(
    signal: ArrayLike, rate: float, top: float = PAPER_BAND[1], levels: int | None = None, wavelet: str = SPLINE
) -> Leaders:
    """Compute wavelet leaders with their entropy, complexity and Hölder exponent (Rosenblatt et al. 2014, eqs. 19–26).

    The coefficients of level j are scaled by 2^(−j/2). The leader d_j(t) is their largest magnitude at level j or a
    finer one, in the dyadic interval that holds t and in its two neighbours. The coarsest intervals last minutes,
    so a value depends on what happens long after it. It must not be read as a prediction.

    Args:
        signal: A (samples, ...) array in any unit, with NaN for a missing sample.
        rate: The sampling frequency in Hz.
        top: The upper edge of the finest level in Hz. It must be ``rate`` divided by a power of 2, so the default
            needs a rate of 102.4 Hz or that times a power of 2.
        levels: The number of octaves from ``top`` downwards, 2 or more. By default there are as many as fit the
            signal, down to intervals of 160 s. Values from different numbers of levels cannot be compared.
        wavelet: Either ``spline``, the paper's orthogonal cubic spline, or an orthogonal wavelet of PyWavelets.

    Returns:
        The (times, ..., levels) ``leaders``, and the (times, ...) ``entropy``, ``complexity`` and ``holder``, at
        ``times`` that are 1 / ``top`` seconds apart. They are NaN where that interval holds missing or flat samples.

    Raises:
        ValueError: ``rate`` is not above 0, ``top`` is not an octave edge, the levels are fewer than 2 or do not
            fit the signal, or the wavelet is unknown or not orthogonal.
    """
    values = as_signal(signal, rate)
    finest = level_below(top, rate)
    if levels is None:
        levels = default_level_count(len(values), rate, top)
    deepest = finest + levels - 1
    if levels < 2 or 2**deepest > len(values):
        raise ValueError(f"leaders need 2 levels or more that fit the signal; {levels} in {len(values)} samples do not")
    invalid = missing_or_flat(values, rate)
    transform = orthogonal_transform(interpolate_over(values, invalid), wavelet, deepest)
    starts = np.arange(0, len(values), 2**finest)
    leaders = np.empty((len(starts), *values.shape[1:], levels))
    finer_maxima = np.zeros(leaders.shape[:-1])
    for index, level in enumerate(range(finest, deepest + 1)):
        magnitudes = np.abs(transform.coefficients(level)) * 2 ** (-level / 2)
        maxima = np.maximum(magnitudes, finer_maxima)
        maxima_with_neighbours = maximum_filter1d(maxima, 3, axis=0, mode="nearest")
        leaders[..., index] = maxima_with_neighbours[starts // 2**level]
        # Each interval of the next level covers two of this one.
        finer_maxima = np.maximum.reduceat(maxima, np.arange(0, len(maxima), 2), axis=0)
    leaders[windows_containing(invalid, starts, 2**finest)] = np.nan
    measures = leader_measures(leaders.reshape(-1, levels).T.copy())
    entropy, complexity, holder = (measure.reshape(leaders.shape[:-1]) for measure in measures)
    return Leaders((starts + 2 ** (finest - 1)) / rate, leaders, entropy, complexity, holder)

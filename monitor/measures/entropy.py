"""Entropy and statistical complexity of a distribution of energy over bands, or of wavelet leaders over levels."""

import math
from functools import cache

import numpy as np
from numpy.typing import ArrayLike

from entrowatch.monitor.measures.compiled import Floats, compiled, subroutine
from entrowatch.monitor.measures.dsp.lanes import LANES, Lanes, filled, frexp, larger, load, smaller, store, where

_SHANNON_Q_TOLERANCE = 1e-7
"""This close to q = 1, the Tsallis formula is nearly 0 / 0, and its limit is used."""
_BOUND_CURVE_POINTS = 2000
"""The number of distributions along each arc of the complexity bounds."""
_LOG2_SERIES = tuple(2 / (power * math.log(2)) for power in range(19, 0, -2))
"""log2((1 + s) / (1 − s)) = Σ 2 sᵏ / (k ln 2) over odd k. These terms give 16 digits for |s| up to 0.172."""


def relative_energy(energies: ArrayLike) -> Floats:
    """p_j = E_j / ΣE along the last axis (Rosenblatt et al. 2014, eq. 8). It is NaN where there is no energy."""
    values = np.asarray(energies, dtype=np.float64)
    with np.errstate(invalid="ignore"):
        return np.asarray(values / values.sum(axis=-1, keepdims=True))


def entropy_and_complexity(energies: ArrayLike) -> tuple[Floats, Floats]:
    """Compute the normalised Shannon entropy and the statistical complexity (Rosenblatt et al. 2014, eqs. 8–12).

    For n bands with p_j = E_j / ΣE, the entropy is H = S(p) / log2 n, where S(p) = −Σ p_j log2 p_j.
    The complexity is C = H · J / J_max. J = S((p + u) / 2) − S(p) / 2 − S(u) / 2 is the Jensen–Shannon divergence
    of p from the uniform distribution u, and J_max is its value when one band has all the energy.

    Args:
        energies: A (..., bands) array of energies of 0 or more, in any unit.

    Returns:
        H and C, each of shape (...) and between 0 and 1. Both are NaN where the total energy is 0 or not finite.

    Raises:
        ValueError: There are fewer than 2 bands.
    """
    values = np.array(energies, dtype=np.float64, ndmin=1, copy=None)
    *shape, bands = values.shape
    if bands < 2:
        raise ValueError(f"entropy needs at least 2 bands, not {bands}")
    entropy, complexity = entropy_and_complexity_of_columns(values.reshape(-1, bands).T.copy())
    return entropy.reshape(shape), complexity.reshape(shape)


@subroutine
def _log2(x: Lanes) -> Lanes:
    """log2 x for x above 0. The C library's takes one value at a time, and is several times slower."""
    mantissa, exponent = frexp(x)
    is_low = mantissa < math.sqrt(0.5)
    mantissa = where(is_low, 2 * mantissa, mantissa)
    s = (mantissa - 1) / (mantissa + 1)
    series = filled(0.0)
    for coefficient in _LOG2_SERIES:
        series = series * (s * s) + coefficient
    return where(is_low, exponent - 1, exponent) + s * series


@subroutine
def _entropy_term(p: Lanes) -> Lanes:
    return where(p > 0, 0 - p * _log2(p), 0)


@compiled
def entropy_and_complexity_of_columns(energies: Floats) -> tuple[Floats, Floats]:
    """``entropy_and_complexity`` of a (bands, columns) array, in a form that compiled code can call."""
    bands, columns = energies.shape
    uniform = 1 / bands
    max_entropy = math.log2(bands)
    max_mixture_entropy = _entropy_term(filled((1 + uniform) / 2)) + (bands - 1) * _entropy_term(filled(uniform / 2))
    max_divergence = max_mixture_entropy - max_entropy / 2
    entropy = np.empty(columns)
    complexity = np.empty(columns)
    for column in range(0, columns, LANES):
        total = filled(0.0)
        for band in range(bands):
            total += load(energies, (band, column))
        shannon_entropy = filled(0.0)
        mixture_entropy = filled(0.0)
        for band in range(bands):
            p = load(energies, (band, column)) / total
            shannon_entropy += _entropy_term(p)
            mixture_entropy += _entropy_term((p + uniform) / 2)
        divergence = larger(mixture_entropy - shannon_entropy / 2 - max_entropy / 2, 0.0)
        normalised = where((total > 0) & (total < math.inf), smaller(shannon_entropy / max_entropy, 1.0), math.nan)
        store(entropy, (column,), normalised)
        store(complexity, (column,), normalised * divergence / max_divergence)
    return entropy, complexity


def tsallis_entropy(energies: ArrayLike, q: float = 2.0) -> Floats:
    """Compute the normalised Tsallis entropy (Çek et al. 2010, eq. 7).

    With p_j = E_j / ΣE, it is (1 − Σ p_j^q) / (q − 1), divided by its value when all bands have the same energy.

    Args:
        energies: A (..., bands) array of energies of 0 or more, in any unit.
        q: The order of the entropy. Higher values discount weak bands, and 1 gives Shannon's entropy.

    Returns:
        An array of shape (...) with values from 0 to 1. It is NaN where there is no energy.

    Raises:
        ValueError: ``q`` is not above 0, or there are fewer than 2 bands.
    """
    if not 0 < q < math.inf:
        raise ValueError(f"q must be above 0, not {q}")
    p = relative_energy(energies)
    bands = p.shape[-1]
    if abs(q - 1) < _SHANNON_Q_TOLERANCE or bands < 2:
        return entropy_and_complexity(energies)[0]  # It also raises the error for too few bands.
    entropy = (1 - (p**q).sum(axis=-1)) / (1 - bands ** (1.0 - q))
    return np.asarray(np.clip(entropy, 0, 1))


def complexity_bounds(bands: int, points: int = 201) -> tuple[Floats, Floats, Floats]:
    """Compute the least and the greatest complexity (Rosenblatt et al. 2014, eq. 11) that each entropy allows.

    The complexity is least when one band is strong and the others are equal. It is greatest when some bands are
    empty, one is weak, and the others are equal.

    Args:
        bands: The number of bands, 2 or more.
        points: The number of entropies at which the bounds are given.

    Returns:
        Three arrays of shape (points,): evenly spaced entropies from 0 to 1, the least complexity at each, and the
        greatest complexity at each.

    Raises:
        ValueError: There are fewer than 2 bands.
    """
    if bands < 2:
        raise ValueError(f"complexity needs at least 2 bands, not {bands}")
    weak_energy = np.linspace(0, 1, _BOUND_CURVE_POINTS) ** 2
    least_complex = np.ones((_BOUND_CURVE_POINTS, bands))
    least_complex[:, 1:] = weak_energy[:, None]
    # The bands are filled one after another: a total of 2.3 gives the energies 1, 1, 0.3, 0, and so on.
    totals = np.concatenate([full_bands + weak_energy for full_bands in range(1, bands)])
    most_complex = np.clip(totals[:, None] - np.arange(bands), 0, 1)
    entropy = np.linspace(0, 1, points)
    least = np.interp(entropy, *entropy_and_complexity(least_complex))
    greatest = np.interp(entropy, *entropy_and_complexity(most_complex))
    return entropy, least, greatest


@cache
def greatest_complexity(bands: int) -> float:
    """The peak of the upper curve of ``complexity_bounds``. Settings need it before anything is compiled."""
    weights = np.clip(np.linspace(1, bands, 200 * (bands - 1) + 1)[:, None] - np.arange(bands), 0, 1)
    p = relative_energy(weights)

    def shannon(shares: Floats) -> Floats:
        return np.asarray(-(shares * np.log2(np.where(shares > 0, shares, 1))).sum(axis=1))

    divergence = shannon((p + 1 / bands) / 2) - shannon(p) / 2 - math.log2(bands) / 2
    return float((shannon(p) / math.log2(bands) * divergence / divergence[0]).max())


@compiled
def leader_measures(leaders: Floats) -> tuple[Floats, Floats, Floats]:
    """Leader entropy, leader complexity and Hölder exponent of (levels, columns) leaders, finest first.

    Entropy and complexity treat the squared leaders d_j² as energies (Rosenblatt et al. 2014, eqs. 24–26).
    The Hölder exponent is the least-squares slope of log2 d_j against j, which estimates the limit in eq. 22.
    """
    levels, columns = leaders.shape
    mean_level = (levels - 1) / 2
    sum_of_squares = levels * (levels**2 - 1) / 12  # This is Σ (j − mean_level)².
    energies = np.empty((levels, columns))
    holder = np.empty(columns)
    for column in range(0, columns, LANES):
        slope = filled(0.0)
        for level in range(levels):
            leader = load(leaders, (level, column))
            store(energies, (level, column), leader * leader)
            slope += (level - mean_level) / sum_of_squares * where(leader > 0, _log2(leader), math.nan)
        store(holder, (column,), slope)
    entropy, complexity = entropy_and_complexity_of_columns(energies)
    return entropy, complexity, holder

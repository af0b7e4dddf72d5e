"""Entropy and statistical complexity of a distribution of energy over bands, or of wavelet leaders over levels."""

import math
from functools import cache
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from entrowatch.monitor.measures.compiled import Floats, compiled, subroutine

_SHANNON_Q_TOLERANCE = 1e-7
"""This close to q = 1, the Tsallis formula is nearly 0 / 0, and its limit is used."""
_BOUND_CURVE_POINTS = 2000
"""The number of distributions along each arc of the complexity bounds."""


@subroutine
def _term(p: Any) -> Any:
    """−p log2 p, which is 0 for p = 0."""
    return 0.0 - p * np.log2(p + (p == 0))


@subroutine
def _entropy_and_complexity_of(p: Floats) -> tuple[Any, Any]:
    """The definitions, for the distribution p over n bands. From Python, each p_j can also be an array."""
    n = len(p)
    s_p = 0.0  # S(p) = −Σ p_j log2 p_j
    s_m = 0.0  # S(m), where m = (p + u) / 2 lies halfway to the uniform distribution u
    for j in range(n):
        s_p += _term(p[j])
        s_m += _term((p[j] + 1 / n) / 2)
    s_u = math.log2(n)
    entropy = np.minimum(s_p / s_u, 1.0)  # H = S(p) / S(u), which rounding must not take above 1
    divergence = np.maximum(s_m - s_p / 2 - s_u / 2, 0.0)  # J = S(m) − S(p) / 2 − S(u) / 2, likewise not below 0
    max_divergence = _term((1 + 1 / n) / 2) + (n - 1) * _term(1 / n / 2) - s_u / 2  # J for p = (1, 0, …, 0)
    complexity = entropy * divergence / max_divergence  # C = H · J / J_max
    return entropy, complexity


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
    if values.shape[-1] < 2:
        raise ValueError(f"entropy needs at least 2 bands, not {values.shape[-1]}")
    entropy, complexity, _ = energy_measures(np.moveaxis(values, -1, 0))
    return entropy, complexity


def energy_measures(energies: Floats) -> tuple[Floats, Floats, Floats]:
    """Entropy and complexity of (bands, ...) energies, and the relative energies, which have the same shape."""
    bands, *shape = energies.shape
    results = np.empty((2 + bands, *shape))
    _measure_columns(np.ascontiguousarray(energies).reshape(bands, -1), results.reshape(2 + bands, -1))
    return results[0, ...], results[1, ...], results[2:]


def leader_measures(leaders: Floats) -> tuple[Floats, Floats, Floats]:
    """Leader entropy, leader complexity and Hölder exponent of (levels, ...) leaders, finest first.

    Entropy and complexity treat the squared leaders d_j² as energies (Rosenblatt et al. 2014, eqs. 24–26).
    The Hölder exponent is the least-squares slope of log2 d_j against j, which estimates the limit in eq. 22.
    """
    entropy, complexity, _ = energy_measures(leaders**2)
    holder = np.zeros(leaders.shape[1:])
    _add_slopes(leaders.reshape(len(leaders), -1), holder.reshape(-1))
    return entropy, complexity, holder


@compiled
def _measure_columns(energies: Floats, results: Floats) -> None:
    """For each column of ``energies``, fill that of ``results`` with H, C and then every p_j = E_j / ΣE."""
    bands, columns = energies.shape
    for column in range(columns):
        total = 0.0
        for j in range(bands):
            total += energies[j, column]
        p = results[2:, column]
        for j in range(bands):
            p[j] = energies[j, column] / total if 0 < total < math.inf else math.nan
        results[0, column], results[1, column] = _entropy_and_complexity_of(p)


@compiled
def _add_slopes(leaders: Floats, slopes: Floats) -> None:
    """Add Σ (j − j̄) log2 d_j / Σ (j − j̄)² of each column of ``leaders`` to ``slopes``."""
    n = len(leaders)
    for j in range(n):
        weight = (j - (n - 1) / 2) / (n * (n * n - 1) / 12)
        for column in range(len(slopes)):
            d = leaders[j, column]
            slopes[column] += weight * math.log2(d) if d > 0 else math.nan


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
    return float(_entropy_and_complexity_of(relative_energy(weights).T)[1].max())

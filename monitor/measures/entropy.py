"""Entropy and statistical complexity of a distribution of energy (Rosenblatt et al. 2014, eqs. 8–12)."""

import math

import numpy as np
from numpy.typing import ArrayLike

from entrowatch.monitor.measures.compiled import Floats, compiled


def relative_energy(energies: ArrayLike) -> Floats:
    """p_j = E_j / ΣE along the last axis; NaN where there is no energy."""
    values = np.asarray(energies, dtype=np.float64)
    with np.errstate(invalid="ignore"):
        return np.asarray(values / values.sum(axis=-1, keepdims=True))


def entropy_and_complexity(energies: ArrayLike) -> tuple[Floats, Floats]:
    """Normalised Shannon entropy H and complexity C = H · Q along the last axis; NaN where there is no energy."""
    values = np.ascontiguousarray(energies, dtype=np.float64)
    if values.shape[-1] < 2:
        raise ValueError(f"entropy needs at least 2 bands, not {values.shape[-1]}")
    entropy, complexity = entropy_and_complexity_of_rows(values.reshape(-1, values.shape[-1]))
    return entropy.reshape(values.shape[:-1]), complexity.reshape(values.shape[:-1])


@compiled
def _bits(p: float) -> float:
    return -p * math.log2(p) if p > 0 else 0.0


@compiled
def entropy_and_complexity_of_rows(energies: Floats) -> tuple[Floats, Floats]:
    """``entropy_and_complexity`` of a (rows, bands) array, for compiled callers."""
    rows, bands = energies.shape
    uniform, most = 1 / bands, math.log2(bands)
    one_hot_divergence = _bits((1 + uniform) / 2) + (bands - 1) * _bits(uniform / 2) - most / 2
    entropy, complexity = np.empty(rows), np.empty(rows)
    for row in range(rows):
        total = 0.0
        for band in range(bands):
            total += energies[row, band]
        if not 0 < total < math.inf:
            entropy[row] = complexity[row] = math.nan
            continue
        shannon = mixture = 0.0
        for band in range(bands):
            p = energies[row, band] / total
            shannon += _bits(p)
            mixture += _bits((p + uniform) / 2)
        divergence = max(mixture - shannon / 2 - most / 2, 0.0)
        entropy[row] = min(shannon / most, 1.0)
        complexity[row] = entropy[row] * divergence / one_hot_divergence
    return entropy, complexity


def tsallis_entropy(energies: ArrayLike, q: float = 2.0) -> Floats:
    """(1 − Σ p^q) / (q − 1) along the last axis, over its value for equal shares. q = 1 gives Shannon's."""
    if not 0 < q < math.inf:
        raise ValueError(f"q must be above 0, not {q}")
    shares = relative_energy(energies)
    if abs(q - 1) < 1e-7 or shares.shape[-1] < 2:
        return entropy_and_complexity(energies)[0]
    return np.asarray(np.clip((1 - (shares**q).sum(axis=-1)) / (1 - shares.shape[-1] ** (1.0 - q)), 0, 1))


_DENSITY = 2000


def complexity_bounds(bands: int, points: int = 201) -> tuple[Floats, Floats, Floats]:
    """Entropies from 0 to 1, and the least and the greatest complexity that ``bands`` bands allow at each.

    The least has one strong band and the others equal. The greatest has some bands empty, one weak, the others equal.
    """
    if bands < 2:
        raise ValueError(f"complexity needs at least 2 bands, not {bands}")
    entropy = np.linspace(0, 1, points)
    rise = np.linspace(0, 1, _DENSITY) ** 2
    least = np.column_stack((np.ones(_DENSITY), *[rise] * (bands - 1)))
    greatest = np.clip(np.concatenate([full + rise for full in range(1, bands)])[:, None] - np.arange(bands), 0, 1)
    return (
        entropy,
        np.interp(entropy, *entropy_and_complexity(least)),
        np.interp(entropy, *entropy_and_complexity(greatest)),
    )


def leader_measures(leaders: Floats) -> tuple[Floats, Floats, Floats]:
    """Leader entropy, leader complexity and Hölder exponent from leaders along the last axis, finest first."""
    entropy, complexity, holder = leader_measures_of_rows(np.ascontiguousarray(leaders).reshape(-1, leaders.shape[-1]))
    return (
        entropy.reshape(leaders.shape[:-1]),
        complexity.reshape(leaders.shape[:-1]),
        holder.reshape(leaders.shape[:-1]),
    )


@compiled
def leader_measures_of_rows(leaders: Floats) -> tuple[Floats, Floats, Floats]:
    """``leader_measures`` of a (rows, levels) array. The Hölder exponent is the slope of log2 d_j against j."""
    rows, levels = leaders.shape
    spread = levels * (levels**2 - 1) / 12
    energies, slopes = np.empty((rows, levels)), np.zeros(rows)
    for row in range(rows):
        for j in range(levels):
            d = leaders[row, j]
            energies[row, j] = d * d
            slopes[row] += (j - (levels - 1) / 2) / spread * (math.log2(d) if d > 0 else math.nan)
    entropy, complexity = entropy_and_complexity_of_rows(energies)
    return entropy, complexity, slopes

"""Entropy and statistical complexity of a distribution of energy (Rosenblatt et al. 2014, eqs. 8–12)."""

import math

import numpy as np
from numpy.typing import ArrayLike

from monitor.measures.compiled import Floats, compiled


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

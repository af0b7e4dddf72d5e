"""What wavelet leaders say about a signal's regularity (Rosenblatt et al. 2014, eqs. 24–26 and 29)."""

import math

import numpy as np

from monitor.measures.compiled import Floats, compiled
from monitor.measures.information import entropy_and_complexity_of_rows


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

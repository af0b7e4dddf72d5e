"""What wavelet leaders say about a signal's regularity (Rosenblatt et al. 2014, eqs. 24–26 and 29)."""

import math

import numpy as np

from monitor.measures.compiled import Floats, compiled
from monitor.measures.information import entropy_and_complexity


def leader_measures(leaders: Floats) -> tuple[Floats, Floats, Floats]:
    """Leader entropy, leader complexity and Hölder exponent from leaders along the last axis, finest first."""
    rows = np.ascontiguousarray(leaders).reshape(-1, leaders.shape[-1])
    return *entropy_and_complexity(leaders * leaders), _log_slopes(rows).reshape(leaders.shape[:-1])


@compiled
def _log_slopes(leaders: Floats) -> Floats:
    """The least-squares slope of log2 d_j against j."""
    rows, levels = leaders.shape
    spread = levels * (levels**2 - 1) / 12
    slopes = np.zeros(rows)
    for row in range(rows):
        for j in range(levels):
            d = leaders[row, j]
            slopes[row] += (j - (levels - 1) / 2) / spread * (math.log2(d) if d > 0 else math.nan)
    return slopes

"""Tsallis entropy of a distribution of energy (Çek et al. 2010, eq. 7)."""

import math

import numpy as np
from numpy.typing import ArrayLike

from monitor.measures.compiled import Floats
from monitor.measures.information import entropy_and_complexity, relative_energy


def tsallis_entropy(energies: ArrayLike, q: float = 2.0) -> Floats:
    """(1 − Σ p^q) / (q − 1) along the last axis, over its value for equal shares. q = 1 gives Shannon's."""
    if not 0 < q < math.inf:
        raise ValueError(f"q must be above 0, not {q}")
    shares = relative_energy(energies)
    if abs(q - 1) < 1e-7 or shares.shape[-1] < 2:
        return entropy_and_complexity(energies)[0]
    return np.asarray(np.clip((1 - (shares**q).sum(axis=-1)) / (1 - shares.shape[-1] ** (1.0 - q)), 0, 1))

"""The limits of the entropy–complexity plane (Rosenblatt et al. 2014, section 2.2)."""

import numpy as np

from monitor.measures.compiled import Floats
from monitor.measures.information import entropy_and_complexity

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

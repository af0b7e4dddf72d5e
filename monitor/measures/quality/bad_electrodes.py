"""Single bad electrodes. Brain activity reaches an electrode's neighbours too, but a poor contact does not."""

import math
from itertools import combinations

import numpy as np

from entrowatch.monitor.measures.compiled import Booleans, Floats, Integers, compiled
from entrowatch.monitor.measures.quality.scalp import SLOW_RATE_HZ, TINY, Scalp

_MEMORY_SECONDS = 0.6
_NEIGHBOURS = 4
_NEIGHBOUR_PAIRS = math.comb(_NEIGHBOURS, 2)
_FEWEST_NEIGHBOURS = 3
_FURTHEST_NEIGHBOUR = 0.9
"""In head radii."""
_POWER_RATIO = 25.0
"""An electrode is bad if it differs this much more from every neighbour than they differ from each other."""


class BadElectrodes:
    """Tells which electrodes have slow waves that their neighbours do not follow."""

    def __init__(self, scalp: Scalp) -> None:
        numbers: dict[tuple[int, ...], int] = {}
        rows = []
        for electrode, place in scalp.places.items():
            others = [other for other in scalp.by_distance(place, electrode) if other != electrode][:_NEIGHBOURS]
            near = [other for other in others if math.dist(place, scalp.places[other]) <= _FURTHEST_NEIGHBOUR]
            if len(near) < _FEWEST_NEIGHBOURS:
                continue
            # With three neighbours, pairs are repeated to fill the row.
            own = ([(electrode, other) for other in near] * 2)[:_NEIGHBOURS]
            theirs = (list(combinations(near, 2)) * 2)[:_NEIGHBOUR_PAIRS]
            rows.append([electrode, *(numbers.setdefault(tuple(sorted(pair)), len(numbers)) for pair in own + theirs)])
        self._pairs = np.array(list(numbers), dtype=np.int64).reshape(-1, 2)
        self._rows = np.array(rows, dtype=np.int64).reshape(-1, 1 + _NEIGHBOURS + _NEIGHBOUR_PAIRS)
        """An electrode, the numbers of its pairs with its neighbours, and those of their pairs with each other."""
        self.watched = self._rows[:, 0]
        """The electrodes that have enough neighbours to be judged."""
        self._powers = np.zeros(len(self._pairs))

    def update(self, potentials: Floats) -> Booleans:
        """For slow potentials (samples, electrodes), where an electrode is bad."""
        is_bad = np.zeros(potentials.shape, dtype=bool)
        _find_bad(potentials, self._pairs, self._rows, self._powers, is_bad)
        return is_bad


@compiled
def _find_bad(potentials: Floats, pairs: Integers, rows: Integers, powers: Floats, is_bad: Booleans) -> None:
    """Fill in ``is_bad``. ``powers`` is the running power of each pair's difference."""
    weight = 1 / (_MEMORY_SECONDS * SLOW_RATE_HZ)
    for sample in range(len(potentials)):
        for pair in range(len(pairs)):
            difference = potentials[sample, pairs[pair, 0]] - potentials[sample, pairs[pair, 1]]
            powers[pair] += weight * (difference**2 + TINY**2 - powers[pair])
        for row in range(len(rows)):
            own = math.inf
            for column in range(1, 1 + _NEIGHBOURS):
                own = min(own, powers[rows[row, column]])
            agreeing = 0
            for column in range(1 + _NEIGHBOURS, rows.shape[1]):
                agreeing += own > _POWER_RATIO * powers[rows[row, column]]
            # Half of the neighbours' pairs are enough, as one of the neighbours may be bad too.
            is_bad[sample, rows[row, 0]] = 2 * agreeing >= _NEIGHBOUR_PAIRS

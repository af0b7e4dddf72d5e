"""The channels that a rule looks at: as recorded, or a bipolar montage derived from them."""

import math
from collections.abc import Iterable, Sequence
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from monitor.measures.compiled import Floats, compiled
from streamer.electrodes import bipolar_pairs, electrodes_of, position

_FEWEST_PAIRS = 4
"""With fewer, a headband's electrodes would be paired across half the head."""
_NEAR = 0.7
"""In head radii: the next channel along a chain, or the one beside it in the next chain."""
_ALONE = -1


class Montage:
    """Each channel is one recorded channel, or the difference of two."""

    def __init__(self, recorded: Sequence[str], bipolar: bool) -> None:
        self.recorded = tuple(recorded)
        as_recorded = [(index, _ALONE) for index in range(len(recorded))]
        pairs = _derive(recorded) if bipolar else as_recorded
        self.is_recorded = pairs == as_recorded
        self.names = tuple(recorded[a] if b == _ALONE else f"{recorded[a]}-{recorded[b]}" for a, b in pairs)
        self.first, self._minus = (np.array(indices, dtype=np.int64) for indices in zip(*pairs, strict=True))
        self.second = np.where(self._minus == _ALONE, self.first, self._minus)
        """With ``first``, the recorded channels behind each one; the same twice where it stands alone."""

    def apply(self, samples: Floats) -> Floats:
        """Anything linear in the signal, with channels along its last axis."""
        rows = np.ascontiguousarray(samples).reshape(-1, samples.shape[-1])
        return _subtract(rows, self.first, self._minus).reshape(*samples.shape[:-1], len(self.names))

    def sources(self, channels: Iterable[int]) -> tuple[str, ...]:
        """The recorded channels behind some of the montage's."""
        return tuple(self.recorded[i] for i in sorted({i for c in channels for i in (self.first[c], self.second[c])}))

    @cached_property
    def adjacent(self) -> NDArray[np.float32]:
        """1 for two channels that are near, or among each other's two nearest, or of which one has no known place."""
        places = np.array([position(name) or (math.nan, math.nan) for name in self.names])
        distance = np.linalg.norm(places[:, None] - places, axis=-1)
        reach = np.fmax(np.sort(distance)[:, min(2, len(places) - 1)], _NEAR)
        adjacent = ~(distance > np.maximum(reach, reach[:, None]))
        np.fill_diagonal(adjacent, len(places) == 1)
        return np.asarray(adjacent, dtype=np.float32)


def _derive(names: Sequence[str]) -> list[tuple[int, int]]:
    """The longitudinal chains; any other electrode against the nearest of theirs; the rest as it is, but once."""
    pairs = bipolar_pairs(names)
    pairs = pairs if len(pairs) >= _FEWEST_PAIRS else []
    chained = {index: place for pair in pairs for index in pair if (place := position(names[index]))}
    seen = {frozenset(electrodes_of(names[index])) for index in chained}
    seen |= {frozenset(electrodes_of(names[a]) + electrodes_of(names[b])) for a, b in pairs}
    for index, name in enumerate(names):
        electrodes, place = frozenset(electrodes_of(name)), position(name)
        if electrodes and electrodes in seen:
            continue
        seen.add(electrodes)
        if chained and place and len(electrodes) == 1:
            pairs.append((index, min((math.dist(place, other), i) for i, other in chained.items())[1]))
        else:
            pairs.append((index, _ALONE))
    return pairs


@compiled
def _subtract(rows: Floats, plus: NDArray[np.int64], minus: NDArray[np.int64]) -> Floats:
    derived = np.empty((len(rows), len(plus)))
    for row in range(len(rows)):
        for c in range(len(plus)):
            other = rows[row, np.uint64(minus[c])] if minus[c] >= 0 else 0.0
            derived[row, c] = rows[row, np.uint64(plus[c])] - other
    return derived

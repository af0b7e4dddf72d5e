"""The measures over a day, at several resolutions, in memory that is claimed once."""

import math
import threading
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

from entrowatch.monitor.measures.steps import Steps
from entrowatch.streamer.items import Floats

DAY = 86_400.0
FLAGS = "artefacts"
"""The column that holds bits. They have no mean, so a bin keeps its newest."""

Values: TypeAlias = Mapping[str, NDArray[np.float32]]

_COARSER = 4
_FEWEST_BINS = 1200


@dataclass(frozen=True, eq=False)
class Series:
    """One measure in bins of equal width; NaN where nothing was evaluated."""

    start: float
    width: float
    values: NDArray[np.float32]
    """(bins, channels)"""

    @property
    def stop(self) -> float:
        return self.start + self.width * len(self.values)

    @property
    def times(self) -> Floats:
        """The middle of each bin."""
        return self.start + self.width * (np.arange(len(self.values), dtype=np.float64) + 0.5)


def mean_of_known(values: NDArray[np.floating], axis: int = -1) -> Floats:
    """The mean of what is finite; NaN where nothing is."""
    known = np.isfinite(values)
    with np.errstate(invalid="ignore"):
        return np.asarray(np.where(known, values, 0).sum(axis, dtype=np.float64) / known.sum(axis))


class _Tier:
    """A ring of means. A slot knows which bin it holds, so gaps need no filling."""

    def __init__(self, width: float, capacity: int, shape: tuple[int, int]) -> None:
        self.width, self.capacity = width, capacity
        self.values = np.full((shape[0], capacity, shape[1]), np.nan, np.float32)
        self.held = np.full(capacity, np.iinfo(np.int64).min)
        self.newest = -1
        self._sum, self._count = np.zeros(shape), np.zeros(shape)

    def bin_of(self, time: float) -> int:
        return math.ceil(time / self.width - 1e-4) - 1

    def add(self, times: Floats, values: Floats, known: Floats, flags: int | None) -> None:
        """``values`` is (measures, steps, channels), and 0 where ``known`` is."""
        bins = np.ceil(times / self.width - 1e-4).astype(np.int64) - 1
        firsts = np.flatnonzero(np.concatenate(([True], bins[1:] != bins[:-1])))
        sums, counts = np.add.reduceat(values, firsts, 1), np.add.reduceat(known, firsts, 1)
        if bins[0] == self.newest:
            sums[:, 0] += self._sum
            counts[:, 0] += self._count
        self.newest, self._sum, self._count = int(bins[-1]), sums[:, -1].copy(), counts[:, -1].copy()
        means = sums / counts
        if flags is not None:
            means[flags] = values[flags, np.append(firsts[1:], len(bins)) - 1]
        kept = bins[firsts][-self.capacity :]
        self.values[:, kept % self.capacity] = means[:, -self.capacity :]
        self.held[kept % self.capacity] = kept

    def read(self, measure: int | slice, first: int, last: int) -> NDArray[np.float32]:
        bins = np.arange(first, last + 1)
        slots = bins % self.capacity
        values: NDArray[np.float32] = self.values[measure].take(slots, axis=-2)
        values[..., self.held[slots] != bins, :] = np.nan
        return values


class Trends:
    """Every step for as long as ``budget`` bytes allow, then means of 4, 16, … steps, back to ``horizon`` seconds.

    One thread may add while another reads.
    """

    def __init__(self, step: float, horizon: float = DAY, budget: int = 16 << 20) -> None:
        self.channels: tuple[str, ...] = ()
        self.names: tuple[str, ...] = ()
        self.newest = 0.0
        self._step, self._horizon, self._budget = step, horizon, budget
        self._tiers: list[_Tier] = []
        self._answers: dict[object, Values] = {}
        self._lock = threading.Lock()

    @property
    def nbytes(self) -> int:
        return sum(tier.values.nbytes + tier.held.nbytes for tier in self._tiers)

    def add(self, steps: Steps) -> None:
        values = np.array(list(steps.values.values()), dtype=np.float64)
        known = np.isfinite(values)
        values[~known] = 0
        weights = known.astype(np.float64)
        with self._lock, np.errstate(invalid="ignore", over="ignore"):
            if (tuple(steps.values), steps.channels) != (self.names, self.channels):
                self._lay_out(tuple(steps.values), steps.channels)
            flags = self.names.index(FLAGS) if FLAGS in self.names else None
            for tier in self._tiers:
                tier.add(steps.times, values, weights, flags)
            self.newest = float(steps.times[-1])
            self._answers.clear()

    def series(self, name: str, start: float, stop: float, most: int, channels: Sequence[str]) -> Series:
        """A measure between two times, as finely as it is still held and as ``most`` bins allow."""
        with self._lock:
            if name not in self.names:
                return Series(start, stop - start, np.full((1, len(channels)), np.nan, np.float32))
            tier = self._finest(start, (stop - start) / max(most - 2, 1))
            first = tier.bin_of(start)
            values = tier.read(self.names.index(name), first, tier.bin_of(stop))
            return Series(first * tier.width, tier.width, self._select(values, channels))

    def at(self, time: float, channels: Sequence[str]) -> Values:
        """Each measure's newest values, (channels,), that were known at ``time``. Many ask, so answers are kept."""
        with self._lock:
            if not self._tiers:
                return {}
            tier = self._finest(time, 0.0)
            index = tier.bin_of(time + self._step * 1e-3)
            if tier.width <= self._step or tier.held[index % tier.capacity] != index:
                index -= not (index == tier.newest and self.newest <= time)
            if (key := (tier.width, index, tuple(channels))) not in self._answers:
                if len(self._answers) > 8:
                    self._answers.clear()
                values = self._select(tier.read(slice(None), index, index)[:, 0], channels)
                self._answers[key] = dict(zip(self.names, values, strict=True))
            return self._answers[key]

    def _finest(self, since: float, width: float) -> _Tier:
        fit = (t for t in self._tiers if t.width >= width and max(t.bin_of(since), 0) > t.newest - t.capacity)
        return next(fit, self._tiers[-1])

    def _select(self, values: NDArray[np.float32], channels: Sequence[str]) -> NDArray[np.float32]:
        place = {name: index for index, name in enumerate(self.channels)}
        indices = np.array([place.get(name, -1) for name in channels], dtype=np.int64)
        chosen = values[:, indices]
        chosen[:, indices < 0] = np.nan
        return chosen

    def _lay_out(self, names: tuple[str, ...], channels: tuple[str, ...]) -> None:
        """Make room for other measures or channels; those that stay keep their past."""
        shape, old = (len(names), len(channels)), self._tiers
        room = max(_FEWEST_BINS, self._budget // (4 * math.prod(shape)))
        self._tiers, width = [], self._step
        while not self._tiers or self._horizon / self._tiers[-1].width > _FEWEST_BINS / _COARSER:
            self._tiers.append(_Tier(width, min(room, math.ceil(self._horizon / width) + 2), shape))
            width *= _COARSER
        for before, after in zip(old, self._tiers, strict=False):
            bins = np.arange(before.newest - after.capacity + 1, before.newest + 1)
            after.held[bins % after.capacity], after.newest = bins, before.newest
            for name in set(names) & set(self.names):
                past = before.read(self.names.index(name), int(bins[0]), before.newest)
                after.values[names.index(name), bins % after.capacity] = self._select(past, channels)
        self.names, self.channels = names, channels

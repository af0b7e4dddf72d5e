"""The measures over a day, at several resolutions, in memory that is allocated once."""

import math
import threading
from collections.abc import Callable, Iterable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import lru_cache
from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

from entrowatch.monitor.measures.steps import Steps
from entrowatch.streamer.errors import InputError
from entrowatch.streamer.items import Floats

DAY = 86_400.0
FLAGS_COLUMN = "artefacts"
"""The column that holds the artefact flags. Flags have no mean, so a bin keeps its newest value."""
DEFAULT_BUDGET_BYTES = 16 << 20
WHOLE_BUDGET = 1 << 30
"""This keeps the finest tier for the whole horizon."""

ValuesByMeasure: TypeAlias = Mapping[str, NDArray[np.float32]]

_TIER_RATIO = 4
"""The bins of each tier are this many times as wide as those of the tier before."""
_MIN_BINS = 1200
_MAX_CACHED = 8
_STEPS_PER_HELD_BIN = _TIER_RATIO**2
_STEPS_PER_PAGE = 512
_MOST_PAGES = 6
_BIN_TOLERANCE = 1e-4
"""A time that is this fraction of a bin past the bin's end still belongs to it."""


@dataclass(frozen=True, eq=False)
class TrendSeries:
    """One measure in bins of equal width from the run time ``start``. It is NaN where nothing was evaluated."""

    start: float
    width: float
    """The width of a bin in seconds."""
    values: NDArray[np.float32]
    """(bins, channels)"""

    @property
    def stop(self) -> float:
        """The run time at the end of the last bin."""
        return self.start + self.width * len(self.values)

    @property
    def times(self) -> Floats:
        """The run time at the middle of each bin."""
        return self.start + self.width * (np.arange(len(self.values), dtype=np.float64) + 0.5)

    @property
    def edges(self) -> Floats:
        """The run time at the start of each bin, and then ``stop``."""
        return self.start + self.width * np.arange(len(self.values) + 1, dtype=np.float64)

    def row_at(self, time: float) -> NDArray[np.float32]:
        """(channels,): the bin that is nearest to a run time."""
        return np.asarray(self.values[min(max(int((time - self.start) // self.width), 0), len(self.values) - 1)])

    def merged(
        self, seconds: float, reduce: Callable[[NDArray[np.float32]], NDArray[np.floating]] | None = None
    ) -> "TrendSeries":
        """The same in bins of at least ``seconds``, whose edges stay in place as the series moves along.

        ``reduce`` turns (new bins, old bins in each, channels) into the new values. By default it takes the mean.
        """
        count = max(1, math.ceil(seconds / self.width - _BIN_TOLERANCE))
        if count == 1 and reduce is None:
            return self
        before = round(self.start / self.width) % count
        after = -(before + len(self.values)) % count
        padded = np.pad(self.values, ((before, after), (0, 0)), constant_values=np.nan)
        groups = padded.reshape(len(padded) // count, count, padded.shape[1])
        values = reduce(groups) if reduce else mean_of_finite(groups, 1)
        return TrendSeries(self.start - before * self.width, count * self.width, values.astype(np.float32))


def mean_of_finite(values: NDArray[np.floating], axis: int = -1) -> Floats:
    """The mean of the finite values along an axis, or NaN where there are none."""
    known = np.isfinite(values)
    with np.errstate(invalid="ignore"):
        return np.asarray(np.where(known, values, 0).sum(axis, dtype=np.float64) / known.sum(axis))


def with_fewer_rows(values: NDArray[np.floating], most: int) -> NDArray[np.floating]:
    """An array with at most ``most`` rows, each the mean of the finite values in some adjacent rows."""
    if len(values) <= most:
        return values
    firsts = np.arange(most) * len(values) // most
    known = np.isfinite(values)
    with np.errstate(invalid="ignore"):
        sums = np.add.reduceat(np.where(known, values, 0), firsts)
        return np.asarray(sums / np.add.reduceat(known, firsts, dtype=values.dtype))


def highest_of_finite(groups: NDArray[np.float32]) -> NDArray[np.float32]:
    """For ``TrendSeries.merged``: the highest of the values that are known."""
    return np.asarray(np.fmax.reduce(groups, axis=1))


class Bins:
    """Ascending times, sorted into bins of ``width`` seconds from time 0. A bin includes its end, but not its start."""

    def __init__(self, times: Floats, width: float, count: int | None = None) -> None:
        numbers = np.ceil(times / width - _BIN_TOLERANCE).astype(np.int64) - 1
        if count is not None:  # The outermost bins take what lies beyond them.
            numbers = numbers.clip(0, count - 1)
        self.firsts = np.flatnonzero(np.concatenate(([True], numbers[1:] != numbers[:-1])))
        """The index of the first time in each bin that has any."""
        self.numbers = numbers[self.firsts]
        """The numbers of those bins."""

    def sums(self, values: NDArray[np.generic], axis: int = 0) -> Floats:
        """The sum in each bin of ``values``, which has one entry for each time along ``axis``."""
        return np.asarray(np.add.reduceat(values, self.firsts, axis, dtype=np.float64))


@dataclass(frozen=True, eq=False)
class Sums:
    """Steps in bins, in a form that can be merged into wider bins."""

    times: Floats
    """(bins,): the time of the last step in each."""
    names: tuple[str, ...]
    channels: tuple[str, ...]
    sums: NDArray[np.floating]
    """(measures, bins, channels): the sum of the known values. Of the flags it is the last value."""
    counts: NDArray[np.number]
    """(measures, bins, channels): how many values were known."""

    @staticmethod
    def of(steps: Steps) -> "Sums":
        """Each step as a bin of its own."""
        values = np.array(list(steps.values.values()), dtype=np.float64)
        known = np.isfinite(values)
        values[~known] = 0
        return Sums(steps.times, tuple(steps.values), steps.channels, values, known.view(np.uint8))

    @property
    def flags_index(self) -> int | None:
        return self.names.index(FLAGS_COLUMN) if FLAGS_COLUMN in self.names else None

    def merged(self, bins: Bins) -> "Sums":
        if len(bins.firsts) == len(self.times):
            return self
        lasts = np.append(bins.firsts[1:], len(self.times)) - 1
        sums = bins.sums(self.sums, 1)
        if self.flags_index is not None:
            sums[self.flags_index] = self.sums[self.flags_index, lasts]
        return Sums(self.times[lasts], self.names, self.channels, sums, bins.sums(self.counts, 1))

    def among(self, names: tuple[str, ...], channels: tuple[str, ...]) -> "Sums":
        """The same in tables that have further measures or channels."""
        sums, counts = np.zeros((2, len(names), len(self.times), len(channels)))
        rows = [names.index(name) for name in self.names]
        places = np.ix_(rows, range(len(self.times)), [channels.index(name) for name in self.channels])
        sums[places] = self.sums
        counts[places] = self.counts
        return Sums(self.times, names, channels, sums, counts)


class _Tier:
    """A ring buffer of means at one bin width. Each slot records which bin it holds, so gaps need no filling."""

    def __init__(self, width: float, capacity: int, shape: tuple[int, int]) -> None:
        self.width = width
        self.capacity = capacity
        self.values = np.full((shape[0], capacity, shape[1]), np.nan, np.float32)
        self.bin_in_slot = np.full(capacity, np.iinfo(np.int64).min)
        self.newest = -1
        self._newest_sum = np.zeros(shape)
        self._newest_count = np.zeros(shape)

    def bin_of(self, time: float) -> int:
        """The number of the bin that holds a run time. A bin includes its end, but not its start."""
        return math.ceil(time / self.width - _BIN_TOLERANCE) - 1

    def add(self, finer: Sums) -> Sums:
        """Add what has been summed in bins that are no wider than these, and return it in these."""
        bins = Bins(finer.times, self.width)
        own = finer.merged(bins)
        sums = own.sums.astype(np.float64)
        counts = own.counts.astype(np.float64)
        if bins.numbers[0] == self.newest:
            sums[:, 0] += self._newest_sum
            counts[:, 0] += self._newest_count
        self.newest = int(bins.numbers[-1])
        self._newest_sum = sums[:, -1].copy()
        self._newest_count = counts[:, -1].copy()
        means = sums / counts
        if own.flags_index is not None:
            means[own.flags_index] = own.sums[own.flags_index]
        kept = bins.numbers[-self.capacity :]
        self.values[:, kept % self.capacity] = means[:, -self.capacity :]
        self.bin_in_slot[kept % self.capacity] = kept
        return own

    def read(self, measure: int | slice, first: int, last: int) -> NDArray[np.float32]:
        """The bins from ``first`` to ``last`` inclusive as (..., bins, channels), NaN where they are not held."""
        bins = np.arange(first, last + 1)
        slots = bins % self.capacity
        values: NDArray[np.float32] = self.values[measure].take(slots, axis=-2)
        values[..., self.bin_in_slot[slots] != bins, :] = np.nan
        return values


class Trends:
    """Measures over time, in tiers of means of 1, 4, 16, … steps. One thread may add while another reads.

    A tier reaches back ``horizon`` seconds, or as far as ``budget`` bytes allow. It has at least 1200 bins if the
    horizon needs them.
    """

    def __init__(self, step: float, horizon: float = DAY, budget: int = DEFAULT_BUDGET_BYTES) -> None:
        self.channels: tuple[str, ...] = ()
        self.names: tuple[str, ...] = ()
        self.newest = 0.0
        self.supplement: Trends | None = None
        """Further measures, which are filled in at their own pace. ``series`` and ``at`` read them too."""
        self._step = step
        self._horizon = horizon
        self._budget = budget
        self._tiers: list[_Tier] = []
        self._cache: dict[object, ValuesByMeasure] = {}
        self._lock = threading.Lock()

    def add(self, steps: Steps) -> None:
        """Add steps that come after all earlier ones. A measure or a channel that has gone keeps its past."""
        self.add_sums(Sums.of(steps))

    def add_sums(self, sums: Sums) -> None:
        """Like ``add``, for steps that have been summed in bins no wider than the finest tier's."""
        with self._lock, np.errstate(invalid="ignore", over="ignore"):
            if (sums.names, sums.channels) != (self.names, self.channels):
                names = tuple(dict.fromkeys((*self.names, *sums.names)))
                channels = tuple(dict.fromkeys((*self.channels, *sums.channels)))
                sums = sums.among(names, channels)
                if (names, channels) != (self.names, self.channels):
                    self._reallocate(names, channels)
            for tier in self._tiers:
                sums = tier.add(sums)
            self.newest = float(sums.times[-1])
            self._cache.clear()

    def emptied(self) -> "Trends":
        """Trends like these, which hold nothing."""
        return Trends(self._step, self._horizon, self._budget)

    def take(self, other: "Trends") -> None:
        """Hold what ``other`` holds, which must not be used again."""
        with self._lock:
            vars(self).update(vars(other), _lock=self._lock)

    def series(self, name: str, start: float, stop: float, most: int, channels: Sequence[str]) -> TrendSeries:
        """A measure between two run times, in the finest bins that are still held and that number at most ``most``."""
        return self.series_by_width(name, start, stop, (stop - start) / max(most - 2, 1), channels)

    def series_by_width(
        self, name: str, start: float, stop: float, width: float, channels: Sequence[str]
    ) -> TrendSeries:
        """Like ``series``, but in the finest bins that are at least ``width`` seconds wide."""
        if self.supplement is not None and name not in self.names:
            return self.supplement.series_by_width(name, start, stop, width, channels)
        with self._lock:
            if name not in self.names:
                return TrendSeries(start, stop - start, np.full((1, len(channels)), np.nan, np.float32))
            tier = self._finest_tier(start, width)
            first = tier.bin_of(start)
            values = tier.read(self.names.index(name), first, tier.bin_of(stop))
            return TrendSeries(first * tier.width, tier.width, self._select_channels(values, channels))

    def at(self, time: float, channels: Sequence[str]) -> ValuesByMeasure:
        """Each measure's newest values that were known at a run time, as (channels,)."""
        own = self._own_at(time, channels)
        return own if self.supplement is None else {**self.supplement.at(time, channels), **own}

    def _own_at(self, time: float, channels: Sequence[str]) -> ValuesByMeasure:
        with self._lock:
            if not self._tiers:
                return {}
            tier = self._finest_tier(time, 0.0)
            index = tier.bin_of(time + self._step * 1e-3)
            is_held_mean = tier.width > self._step and tier.bin_in_slot[index % tier.capacity] == index
            is_newest = index == tier.newest and self.newest <= time
            if not (is_held_mean or is_newest):
                index -= 1  # The step in this bin is still to come at that time.
            # Many panels ask for the same time in one frame.
            key = tier.width, index, tuple(channels)
            if key not in self._cache:
                if len(self._cache) > _MAX_CACHED:
                    self._cache.clear()
                values = self._select_channels(tier.read(slice(None), index, index)[:, 0], channels)
                self._cache[key] = dict(zip(self.names, values, strict=True))
            return self._cache[key]

    def _finest_tier(self, since: float, width: float) -> _Tier:
        """The finest tier that still reaches back to ``since``, and whose bins are at least ``width`` seconds."""
        for tier in self._tiers:
            if tier.width >= width and max(tier.bin_of(since), 0) > tier.newest - tier.capacity:
                return tier
        return self._tiers[-1]

    def _select_channels(self, values: NDArray[np.float32], channels: Sequence[str]) -> NDArray[np.float32]:
        """The columns of ``values`` for these channels. An unknown channel is NaN."""
        index_of = {name: index for index, name in enumerate(self.channels)}
        indices = np.array([index_of.get(name, -1) for name in channels], dtype=np.int64)
        chosen = values[:, indices]
        chosen[:, indices < 0] = np.nan
        return chosen

    def _reallocate(self, names: tuple[str, ...], channels: tuple[str, ...]) -> None:
        """Make new tiers for other measures or channels. Those that stay keep their past."""
        shape = len(names), len(channels)
        old_tiers = self._tiers
        max_bins = max(_MIN_BINS, self._budget // (4 * math.prod(shape)))
        self._tiers = []
        width = self._step
        while not self._tiers or self._horizon / self._tiers[-1].width > _MIN_BINS / _TIER_RATIO:
            self._tiers.append(_Tier(width, min(max_bins, math.ceil(self._horizon / width) + 2), shape))
            width *= _TIER_RATIO
        for old, new in zip(old_tiers, self._tiers, strict=False):
            bins = np.arange(old.newest - new.capacity + 1, old.newest + 1)
            new.bin_in_slot[bins % new.capacity] = bins
            new.newest = old.newest
            for name in set(names) & set(self.names):
                past = old.read(self.names.index(name), int(bins[0]), old.newest)
                new.values[names.index(name), bins % new.capacity] = self._select_channels(past, channels)
        self.names = names
        self.channels = channels


class PagedTrends(Trends):
    """Trends that hold only the means of 16 steps and more. Finer ones are read when they are asked for.

    ``read`` gives the steps between two run times.
    """

    def __init__(
        self, step: float, horizon: float, budget: int, read: Callable[[float, float], Iterable[Steps]]
    ) -> None:
        super().__init__(_STEPS_PER_HELD_BIN * step, horizon, budget)
        self._fine_step = step
        self._read = read
        self._page = lru_cache(_MOST_PAGES)(self._read_page)

    @staticmethod
    def sums_of(steps: Steps, step: float) -> Sums:
        """All that such trends need of some steps, in little room."""
        sums = Sums.of(steps).merged(Bins(steps.times, _STEPS_PER_HELD_BIN * step))
        with np.errstate(over="ignore"):
            return replace(sums, sums=sums.sums.astype(np.float32), counts=sums.counts.astype(np.uint8))

    def series_by_width(
        self, name: str, start: float, stop: float, width: float, channels: Sequence[str]
    ) -> TrendSeries:
        if width <= self._step / _TIER_RATIO and name in self.names and (page := self._page_around(start, stop)).names:
            return page.series_by_width(name, start, stop, width, channels)
        return super().series_by_width(name, start, stop, width, channels)

    def _own_at(self, time: float, channels: Sequence[str]) -> ValuesByMeasure:
        return self._page_around(time, time).at(time, channels) or super()._own_at(time, channels)

    def _page_around(self, start: float, stop: float) -> Trends:
        length = _STEPS_PER_PAGE * self._fine_step
        first = math.floor((start - self._step) / length) * length
        last = math.ceil((stop + self._step) / length) * length
        return self._page(first, last, min(last, self.newest))

    def _read_page(self, start: float, stop: float, newest: float) -> Trends:
        page = Trends(self._fine_step, stop - start, WHOLE_BUDGET)
        with suppress(InputError):  # The file has changed since it was loaded. The wide bins are then all there is.
            for steps in self._read(start, newest):
                page.add(steps)
        return page

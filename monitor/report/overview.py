"""A run's measures in a fixed number of bins, and how much of its time was monitored."""

import heapq
import math
from collections import defaultdict
from collections.abc import Collection, Iterable

import numpy as np
from numpy.typing import NDArray

from entrowatch.monitor.measures.compiled import Floats, Integers
from entrowatch.monitor.measures.quality.artefacts import UNUSABLE, Artefact
from entrowatch.monitor.measures.steps import Steps
from entrowatch.monitor.runs.reader import Run
from entrowatch.monitor.viewmodel.trends import FLAGS
from entrowatch.streamer.electrodes import Side, side

BINS = 720
HOLES_KEPT = 30
PRESENT, USABLE, FAULTY = "present", "usable", "faulty"
FAULTS = {str(flag.name).lower(): flag for flag in Artefact}
SIDES: tuple[Side | None, ...] = (None, "midline", "left", "right")


def step_of(run: Run) -> tuple[float, float]:
    """The seconds that a row of measures stands for, and how many of them lie before its time."""
    analysis = run.settings.analysis
    window = analysis.window_samples / analysis.rate
    return (window, window / 2) if run.header["form"] == "offline" else (analysis.step_seconds,) * 2


class Overview:
    """One pass over the measures between two times, in memory that does not depend on their distance.

    A channel is *usable* in a step if it was evaluated and has no artefact that keeps it from voting. Only usable
    channels enter a mean. A step is *monitored* if more than half of its channels are usable.
    """

    def __init__(self, run: Run, start: float, stop: float, only: Collection[str] = ()) -> None:
        """``only`` limits the means to some channels."""
        self.start, self.stop, self._only = start, stop, only
        self.step, self._lead = step_of(run)
        self.width = self.step * max(1, math.ceil((stop - start) / self.step / BINS))
        self._size = max(1, math.ceil((stop - start) / self.width - 1e-6))
        self.edges: Floats = start + self.width * np.arange(self._size + 1, dtype=np.float64)
        self.measures: list[str] = []
        self.has_flags = self.channels_changed = False
        self.hole_count = 0
        self._holes: list[tuple[float, float]] = []
        self._watched_to, self._watched = start, np.zeros(self._size)
        self._channels: dict[str, None] = {}
        self._layout: tuple[str, ...] = ()
        self._by_channel: dict[tuple[str, str], Floats] = defaultdict(lambda: np.zeros(self._size))
        self._by_side: dict[str, Floats] = defaultdict(lambda: np.zeros((2, self._size, len(SIDES))))
        for steps in run.steps(start, stop):
            self._add(steps)
        self._add_holes([(self._watched_to, stop)])

    @property
    def channels(self) -> tuple[str, ...]:
        """All that ever had a row."""
        return tuple(self._channels)

    @property
    def times(self) -> Floats:
        return self.edges[:-1] + self.width / 2

    @property
    def spans(self) -> Floats:
        """The seconds in each bin; the last is cut off at ``stop``."""
        return np.asarray(np.diff(np.minimum(self.edges, self.stop)).clip(1e-9))

    @property
    def monitored(self) -> float:
        """Seconds."""
        return min(self.stop - self.start, float(self._watched.sum()) * self.step)

    @property
    def monitored_share(self) -> Floats:
        """Of each bin."""
        return np.asarray(np.minimum(1, self._watched * self.step / self.spans))

    @property
    def holes(self) -> list[tuple[float, float]]:
        """The start and the length of the longest stretches that were not monitored, in order of time."""
        return sorted((start, length) for length, start in self._holes)

    def seconds(self, state: str, channels: Iterable[str]) -> Floats:
        """(channels, bins): how long each was ``PRESENT``, ``USABLE`` or ``FAULTY``, or had one of the ``FAULTS``."""
        return self.step * np.array([self._by_channel[state, channel] for channel in channels])

    def by_channel(self, channels: Collection[str]) -> Floats:
        """(channels, bins): the mean of the first measure."""
        with np.errstate(invalid="ignore"):
            return self.seconds("first", channels) / self.seconds(USABLE, channels)

    def by_side(self, measure: str) -> dict[Side | None, Floats]:
        """The mean in each bin, for each side that has any value."""
        sums, counts = self._by_side[measure]
        with np.errstate(invalid="ignore"):
            return {name: sums[:, n] / counts[:, n] for n, name in enumerate(SIDES) if counts[:, n].any()}

    def mean(self, measure: str) -> Floats:
        sums, counts = self._by_side[measure].sum(axis=2)
        with np.errstate(invalid="ignore"):
            return np.asarray(sums / counts)

    def _add(self, steps: Steps) -> None:
        if steps.channels != self._layout:
            self.channels_changed, self._layout = bool(self._layout), steps.channels
            self._channels.update(dict.fromkeys(steps.channels))
            chosen = [side(name) if not self._only or name in self._only else "" for name in steps.channels]
            self._sides = np.array([[one == other for other in SIDES] for one in chosen], dtype=np.float64)
        self.measures, self.has_flags = [name for name in steps.values if name != FLAGS], FLAGS in steps.values
        shape, starts = (len(steps), len(steps.channels)), steps.times - self._lead
        flags = np.nan_to_num(steps[FLAGS]).astype(np.int64) if self.has_flags else np.zeros(shape, np.int64)
        first = steps[self.measures[0]] if self.measures else np.zeros(shape)
        faulty = flags & UNUSABLE.value != 0
        usable = np.isfinite(first) & ~faulty
        bins = ((starts + self.step / 2 - self.start) // self.width).astype(np.int64).clip(0, self._size - 1)
        used, firsts = np.unique(bins, return_index=True)

        states = {PRESENT: np.ones(shape), USABLE: usable, FAULTY: faulty, "first": np.where(usable, first, 0)}
        states |= {name: found for name, flag in FAULTS.items() if (found := flags & flag.value != 0).any()}
        for state, values in states.items():
            for channel, sums in zip(steps.channels, _sums(values, firsts).T, strict=True):
                self._by_channel[state, channel][used] += sums
        for name in self.measures:
            known = usable & np.isfinite(steps[name])
            self._by_side[name][0, used] += _sums(np.where(known, steps[name], 0), firsts) @ self._sides
            self._by_side[name][1, used] += _sums(known, firsts) @ self._sides

        watched = 2 * usable.sum(axis=1) > len(steps.channels)
        self._watched[used] += _sums(watched, firsts)
        ends = np.append(self._watched_to, starts[watched] + self.step)
        self._add_holes(zip(ends[:-1].tolist(), starts[watched].tolist(), strict=True))
        self._watched_to = float(ends[-1])

    def _add_holes(self, candidates: Iterable[tuple[float, float]]) -> None:
        """The part of a step at the end of a run is no hole."""
        holes = [(stop - start, start) for start, stop in candidates if stop - start > 0.999 * self.step]
        self.hole_count += len(holes)
        self._holes = heapq.nlargest(HOLES_KEPT, self._holes + holes)


def _sums(values: NDArray[np.generic], firsts: Integers) -> Floats:
    return np.asarray(np.add.reduceat(values, firsts, axis=0, dtype=np.float64))

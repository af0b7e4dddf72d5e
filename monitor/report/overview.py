"""A run's measures in a fixed number of bins, and how much of its time was monitored."""

import heapq
import math
from collections import defaultdict
from collections.abc import Callable, Collection, Iterable
from functools import cached_property

import numpy as np

from entrowatch.monitor.alerts.readiness import Readiness
from entrowatch.monitor.measures.compiled import Floats
from entrowatch.monitor.measures.quality.artefacts import UNUSABLE, Artefact
from entrowatch.monitor.measures.steps import Steps
from entrowatch.monitor.runs.reader import Run
from entrowatch.monitor.viewmodel.cache import steps_of
from entrowatch.monitor.viewmodel.rows import by_side
from entrowatch.monitor.viewmodel.trend_kinds import new_trends
from entrowatch.monitor.viewmodel.trends import DEFAULT_BUDGET_BYTES, FLAGS_COLUMN, Bins
from entrowatch.streamer.electrodes import Side, side

# These are the states of a channel in a step. It is faulty if an artefact makes it unusable.
PRESENT = "present"
USABLE = "usable"
FAULTY = "faulty"
ARTEFACTS = {str(flag.name).lower(): flag for flag in Artefact}

_FIRST_MEASURE = "first measure"
_SIDES: tuple[Side | None, ...] = (None, "midline", "left", "right")
_MAX_BINS = 720
_MAX_UNMONITORED = 30


class Overview:
    """One pass over the measures between two run times, in memory that does not grow with the time between them.

    A channel is *usable* in a step if it was evaluated and has no artefact that makes the rules ignore it. Only usable
    channels enter a mean. Time is *monitored* if every rule about the patient could have raised its alert.

    If ``only`` names any channels, just those enter ``by_side`` and ``mean``. ``progress`` is called with the
    fraction that has been read.
    """

    def __init__(
        self,
        run: Run,
        start: float,
        stop: float,
        only: Collection[str] = (),
        progress: Callable[[float], object] = lambda fraction: None,
    ) -> None:
        self.start = start
        self.stop = stop
        self._only = only
        self._step_seconds, self._seconds_before_row = run.row_span
        self.bin_seconds = self._step_seconds * max(1, math.ceil((stop - start) / self._step_seconds / _MAX_BINS))
        self._bin_count = max(1, math.ceil((stop - start) / self.bin_seconds - 1e-6))
        self.edges: Floats = start + self.bin_seconds * np.arange(self._bin_count + 1, dtype=np.float64)
        self.run = run
        self.trends = new_trends(self._step_seconds, stop - start + 2 * self._step_seconds, DEFAULT_BUDGET_BYTES // 12)
        """Those that are computed from the EEG stay empty until they are given it."""
        self.measures: list[str] = []
        self.channels: tuple[str, ...] = ()
        """All channels that ever had a row."""
        self.has_flags = False
        self.channels_changed = False
        self._current_channels: tuple[str, ...] = ()
        self._channel_sums: dict[tuple[str, str], Floats] = defaultdict(lambda: np.zeros(self._bin_count))
        self._side_sums: dict[str, Floats] = defaultdict(lambda: np.zeros((self._bin_count, len(_SIDES))))
        self._side_counts: dict[str, Floats] = defaultdict(lambda: np.zeros((self._bin_count, len(_SIDES))))
        is_whole = start <= 0 and stop >= run.duration
        for steps in steps_of(run) if is_whole else steps_of(run, start, stop):
            run.estimate_readiness(steps)
            self._add(steps)
            progress((steps.times[-1] - start) / self.bin_seconds / self._bin_count)

    @property
    def channels_by_side(self) -> list[str]:
        """The channels in the order in which they are shown: left, midline, right, and then the rest."""
        return [row.label for row in by_side(self.channels)]

    @property
    def times(self) -> Floats:
        """The run time of the centre of each bin."""
        return self.edges[:-1] + self.bin_seconds / 2

    @property
    def bin_lengths(self) -> Floats:
        """The seconds in each bin. The last bin is cut off at ``stop``."""
        return np.asarray(np.diff(np.minimum(self.edges, self.stop)).clip(1e-9))

    @property
    def monitored_seconds(self) -> float:
        return self.run.readiness.watched_seconds(self.start, self.stop)

    @property
    def monitored_fractions(self) -> Floats:
        return np.array(self.run.readiness.watched_fractions(np.minimum(self.edges, self.stop).tolist()))

    @cached_property
    def unmonitored(self) -> list[tuple[float, float]]:
        return self.run.readiness.unwatched(self.start, self.stop)

    @property
    def longest_unmonitored(self) -> list[tuple[float, float, Readiness | None]]:
        """The longest of those, in order of time, each with what was mostly wrong."""
        longest = heapq.nlargest(_MAX_UNMONITORED, self.unmonitored, key=lambda span: span[1] - span[0])
        return [(*span, self.run.readiness.main_limitation(*span)) for span in sorted(longest)]

    def seconds(self, state: str, channels: Iterable[str]) -> Floats:
        """(channels, bins): how long each was ``PRESENT``, ``USABLE`` or ``FAULTY``, or had one of ``ARTEFACTS``."""
        return self._step_seconds * np.array([self._channel_sums[state, channel] for channel in channels])

    def by_channel(self, channels: Collection[str]) -> Floats:
        """(channels, bins): the mean of the first measure."""
        with np.errstate(invalid="ignore"):
            return self.seconds(_FIRST_MEASURE, channels) / self.seconds(USABLE, channels)

    def by_side(self, measure: str) -> dict[Side | None, Floats]:
        """The mean of a measure in each bin, for each side of the head that has any value."""
        counts = self._side_counts[measure]
        with np.errstate(invalid="ignore"):
            means = self._side_sums[measure] / counts
        return {name: means[:, index] for index, name in enumerate(_SIDES) if counts[:, index].any()}

    def mean(self, measure: str) -> Floats:
        """The mean of a measure in each bin, over all sides."""
        with np.errstate(invalid="ignore"):
            return np.asarray(self._side_sums[measure].sum(axis=1) / self._side_counts[measure].sum(axis=1))

    def _add(self, steps: Steps) -> None:
        if steps.channels != self._current_channels:
            self._change_channels(steps.channels)
        self.measures = [name for name in steps.values if name != FLAGS_COLUMN]
        for trend in self.trends.values():
            trend.add_steps(steps)
        self.has_flags = FLAGS_COLUMN in steps.values
        shape = (len(steps), len(steps.channels))
        flags = np.nan_to_num(steps[FLAGS_COLUMN]).astype(np.int64) if self.has_flags else np.zeros(shape, np.int64)
        first_measure = steps[self.measures[0]] if self.measures else np.zeros(shape)
        faulty = (flags & UNUSABLE.value) != 0
        usable = np.isfinite(first_measure) & ~faulty

        starts = steps.times - self._seconds_before_row
        centres = starts + self._step_seconds / 2
        bins = Bins(centres - self.start, self.bin_seconds, self._bin_count)

        per_channel = {PRESENT: np.ones(shape), USABLE: usable, FAULTY: faulty}
        per_channel[_FIRST_MEASURE] = np.where(usable, first_measure, 0)
        for name, flag in ARTEFACTS.items():
            flagged = (flags & flag.value) != 0
            if flagged.any():
                per_channel[name] = flagged
        for name, values in per_channel.items():
            for channel, sums in zip(steps.channels, bins.sums(values).T, strict=True):
                self._channel_sums[name, channel][bins.numbers] += sums
        for name in self.measures:
            known = usable & np.isfinite(steps[name])
            self._side_sums[name][bins.numbers] += bins.sums(np.where(known, steps[name], 0)) @ self._on_side
            self._side_counts[name][bins.numbers] += bins.sums(known) @ self._on_side

    def _change_channels(self, channels: tuple[str, ...]) -> None:
        self.channels_changed = bool(self._current_channels)
        self._current_channels = channels
        self.channels = tuple(dict.fromkeys(self.channels + channels))
        self._on_side = np.zeros((len(channels), len(_SIDES)))
        """(channels, sides): 1 where a channel enters the mean of a side."""
        for index, name in enumerate(channels):
            if not self._only or name in self._only:
                self._on_side[index, _SIDES.index(side(name))] = 1

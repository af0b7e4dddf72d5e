"""The interface of a trend: what it is given, and what it returns. The trends are in ``trend_kinds``."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field, replace
from typing import ClassVar, Literal, NamedTuple

import numpy as np
from numpy.typing import NDArray

from entrowatch.monitor.alerts.baseline import median_of_known
from entrowatch.monitor.measures.measure import Column
from entrowatch.monitor.measures.steps import Steps
from entrowatch.monitor.settings.model import Settings
from entrowatch.monitor.viewmodel.epochs import (
    ALL,
    EPOCH_SECONDS,
    FREQUENCIES,
    HOP_SECONDS,
    LEAD_SECONDS,
    Epochs,
    Layout,
)
from entrowatch.monitor.viewmodel.plots import Plot, Spectra, Stairs
from entrowatch.monitor.viewmodel.rows import by_side
from entrowatch.monitor.viewmodel.samples import same_layout
from entrowatch.monitor.viewmodel.text import name_and_unit, number_text
from entrowatch.monitor.viewmodel.theme import LIGHT, Theme
from entrowatch.monitor.viewmodel.trends import Trends, TrendSeries, highest_of_finite
from entrowatch.streamer.items import Chunk, Floats, StreamInfo

_BASELINE_BINS = 300
_PEAK_SECONDS = 30.0


class Obstacle(NamedTuple):
    """Why these channels do not give a trend."""

    need: str
    """It completes the words "This needs"."""
    fact: str
    """It begins a sentence, which goes on with "so there is no"."""


_NO_UNIT = Obstacle("a known unit", "The unit is unknown")


@dataclass(frozen=True)
class Query:
    """Asks a trend for its plot between two run times, in about ``most`` bins or fewer."""

    start: float
    stop: float
    most: int
    theme: Theme = LIGHT
    threshold: Stairs = field(default_factory=lambda: Stairs(np.zeros(2), np.full(1, np.nan)))
    """The score that the seizure rule asked for."""
    baseline: tuple[float, float] | None = None
    """The run times of a baseline, if the change from it is wanted."""
    column: Column = field(default_factory=lambda: Column(""))
    """The measure that the user chose for the trend."""
    channels: tuple[str, ...] = ()
    measures: Trends = field(default_factory=lambda: Trends(1.0))

    @property
    def bin_seconds(self) -> float:
        """The least width of a bin."""
        return (self.stop - self.start) / self.most

    def values_or_change(self, read: "Callable[[Query], TrendSeries]") -> TrendSeries:
        """What ``read`` gives for this query, less the baseline if there is one."""
        series = read(self)
        if self.baseline is None:
            return series
        baseline = read(replace(self, start=self.baseline[0], stop=self.baseline[1], most=_BASELINE_BINS))
        return replace(series, values=change_from(baseline.values, series.values).astype(np.float32))

    def measure(self) -> TrendSeries:
        """(bins, channels) of the chosen measure, with the channels in the order of ``by_side``."""
        labels = [row.label for row in by_side(self.channels)]
        return self.measures.series(self.column.name, self.start, self.stop, self.most, labels)


class Trend(ABC):
    """One trend of one run. One thread may add to it while another plots it.

    Args:
        step: Seconds between two steps of the measures.
        horizon: For how many seconds the trend is kept.
        budget: Bytes for each resolution. See ``Trends``.
    """

    title: ClassVar[str]
    short_title: ClassVar[str] = ""
    """In the window's margin, if ``title`` is too long for it."""
    explanation: ClassVar[str] = ""
    """The report writes this after the title."""
    place: ClassVar[int] = 100
    """Trends with a lower place are drawn above it."""
    sets: ClassVar[tuple[Literal["standard", "clinical"], ...]] = ()
    weight: ClassVar[float] = 1.2
    """Its share of the height in the window."""
    inches: ClassVar[float] = 0.8
    """The height of each of its panels in the report."""
    figure: ClassVar[Literal["main", "clinical"] | None] = "clinical"
    """The figure of the report that has it."""
    column: ClassVar[str] = ""
    """A column without which a run does not have this trend."""
    measure_count: ClassVar[int] = 0
    """If the user chooses its measure, how many of the default measures it shows at first."""
    can_show_change: ClassVar[bool] = False

    def __init__(self, step: float, horizon: float, budget: int) -> None:
        self._horizon = horizon
        self.stored = Trends(step, horizon, budget)

    @property
    def obstacle(self) -> Obstacle | None:
        return None

    def heading(self, column: Column) -> str:
        """The title in the window's margin, with ``column`` as the chosen measure."""
        return self.short_title or self.title

    def add_steps(self, steps: Steps) -> None:  # noqa: B027
        """Take the next values of the measures."""

    @abstractmethod
    def plot(self, query: Query) -> Plot:
        """The trend as curves, bands, bars or images."""

    def readout(self, query: Query, time: float, band: int) -> str:
        """The values at a run time, and in spectra at an index into ``FREQUENCIES``. It is empty if there are none."""
        plot = self.plot(query)
        values = {group: series.row_at(time) for group, series in plot.series.items()}
        title = name_and_unit(query.column) if self.measure_count else self.title
        if isinstance(plot, Spectra):
            title += f" at {plot.stretch * FREQUENCIES[band]:g} Hz"
            values = {group: row[band : band + 1] for group, row in values.items()}
        return readout_text(title, values, plot.unit)


class EpochTrend(Trend):
    """A trend that is computed from epochs of the EEG, on the derivations of its ``layout``."""

    width: ClassVar[int] = 1
    """How many values it has for each epoch and group."""
    needs_unit: ClassVar[bool] = False

    def __init__(self, step: float, horizon: float, budget: int) -> None:
        super().__init__(HOP_SECONDS, horizon, budget)
        self.layout: Layout | None = None

    @abstractmethod
    def compute(self, epochs: Epochs, layout: Layout) -> Mapping[str, Floats]:
        """(epochs, values) for each group of derivations."""

    def begin(self, layout: Layout) -> None:
        """The epochs that follow come after a gap, or are of other channels."""
        self.layout = layout

    def steps_of(self, epochs: Epochs) -> Steps:
        """What is to be stored of the next epochs."""
        assert self.layout is not None
        return Steps(epochs.ends, tuple(map(str, range(self.width))), self.compute(epochs, self.layout))

    @property
    def groups(self) -> tuple[str, ...]:
        """``left`` and ``right``, or only ``ALL``."""
        return tuple(self.layout.groups) if self.layout else (ALL,)

    @property
    def lacks_unit(self) -> bool:
        return self.layout is not None and not self.layout.has_unit.any()

    @property
    def obstacle(self) -> Obstacle | None:
        return _NO_UNIT if self.needs_unit and self.lacks_unit else None

    def finest(self, group: str, start: float, stop: float, most: int) -> TrendSeries:
        """What ``compute`` gave for a group between two run times, in the finest bins that number at most ``most``."""
        return self.stored.series(group, start, stop, most, [str(index) for index in range(self.width)])

    def means(self, group: str, query: Query) -> TrendSeries:
        """What ``compute`` gave for a group, as the mean in each of the query's bins."""
        return self.finest(group, query.start, query.stop, 4 * query.most).merged(query.bin_seconds)

    def peaks(self, group: str, query: Query) -> TrendSeries:
        """Bins of minutes hold their highest mean over half a minute, as their own mean would hide a seizure."""
        series = self.finest(group, query.start, query.stop, 4 * query.most)
        return series.merged(query.bin_seconds, highest_of_finite if series.width >= _PEAK_SECONDS else None)


class EpochCutter:
    """Cuts the EEG into epochs as it comes, and hands them to those of ``trends`` that are computed from epochs."""

    def __init__(self, trends: Mapping[str, Trend], settings: Settings) -> None:
        self._settings = settings
        self.newest = 0.0
        """The run time up to which there have been epochs."""
        self.marks: list[tuple[float, str, bool]] = []
        """See ``marks_in``. An electrode is left out while it is marked as bad."""
        self._trends = {name: trend for name, trend in trends.items() if isinstance(trend, EpochTrend)}
        self._layout: Layout | None = None
        self._waiting: list[NDArray[np.floating]] = []
        """The samples since ``_waiting_from`` that a later epoch needs. They have no gap."""
        self._waiting_from = 0.0
        self._waiting_rows = 0
        self._next_hop = 0

    def add(self, eeg: Chunk) -> None:
        """Add the next chunk of the measured channels, in microvolts."""
        self.store(self.cut(eeg), eeg.info)

    def store(self, rows: Iterable[tuple[str, Steps]], info: StreamInfo) -> None:
        """Give the trends what this cutter, or another, has made of the stream ``info``."""
        if self._layout is None or info is not self._layout.info:
            self._layout = Layout(info, self._settings)
            for trend in self._trends.values():
                trend.begin(self._layout)
        for name, steps in rows:
            self._trends[name].stored.add(steps)
            self.newest = float(steps.times[-1])

    def cut(self, eeg: Chunk) -> list[tuple[str, Steps]]:
        """Like ``add``, but the new values are returned with the names of their trends, and not stored."""
        rate = eeg.info.sampling_frequency
        follows = abs((eeg.time - self._waiting_from) * rate - self._waiting_rows) < 0.75
        if self._layout is None or eeg.info is not self._layout.info:
            if self._layout is not None and eeg.info.channel_names != self._layout.info.channel_names:
                self.marks = [mark for mark in self.marks if mark[0] >= eeg.time]
            follows = follows and self._layout is not None and same_layout(eeg.info, self._layout.info)
            self._layout = Layout(eeg.info, self._settings)
        if not follows:
            for trend in self._trends.values():
                trend.begin(self._layout)
            self._waiting = []
            self._waiting_from = eeg.time
            self._waiting_rows = 0
            self._next_hop = max(self._next_hop, math.ceil((eeg.time + LEAD_SECONDS) / HOP_SECONDS))
        self._waiting.append(eeg.samples)
        self._waiting_rows += len(eeg.samples)
        is_due = eeg.end >= (self._next_hop + 1) * HOP_SECONDS + LEAD_SECONDS - 1 / rate
        return self._take_epochs(self._layout, eeg.end) if is_due else []

    def _take_epochs(self, layout: Layout, end: float) -> list[tuple[str, Steps]]:
        """Compute every epoch that the waiting samples complete, and keep the samples that the next one needs."""
        rate = layout.info.sampling_frequency
        size = round(EPOCH_SECONDS * rate)
        hops = np.arange(self._next_hop, math.ceil(end / HOP_SECONDS) + 1)
        starts = np.round((hops * HOP_SECONDS - LEAD_SECONDS - self._waiting_from) * rate).astype(np.int64).clip(0)
        count = int(np.count_nonzero(starts + size <= self._waiting_rows))
        if not count:
            return []
        samples = np.concatenate(self._waiting)
        used_rows = min(int(starts[count]), len(samples))
        self._waiting = [samples[used_rows:]]
        self._waiting_from += used_rows / rate
        self._waiting_rows -= used_rows
        self._next_hop += count
        ends = (hops[:count] + 1.0) * HOP_SECONDS
        is_bad = np.zeros((samples.shape[1], count), np.bool_)
        for time, name, bad in self.marks:
            is_bad[np.ix_(np.isin(layout.info.channel_names, name), ends > time)] = bad
        with np.errstate(all="ignore"):  # Missing, infinite and huge samples all end as NaN.
            epochs = Epochs(layout.epochs(samples, starts[:count], size, is_bad), rate, ends)
            return [(name, trend.steps_of(epochs)) for name, trend in self._trends.items()]


def change_from(baseline: NDArray[np.floating], values: NDArray[np.floating]) -> Floats:
    """``values`` minus each channel's median in ``baseline``. Both are (bins, channels)."""
    return np.asarray(values - median_of_known(baseline.astype(np.float64), 1))


def readout_text(title: str, values: Mapping[str, NDArray[np.floating]], unit: str = "") -> str:
    """Each group's value, or its range if it has two. It is empty if none is known."""
    parts = []
    for group, numbers in values.items():
        if np.isfinite(numbers).all():
            text = f"{' to '.join(map(number_text, numbers.tolist()))} {unit}".strip()
            parts.append(text if group == ALL else f"{group} {text}")
    return f"{title}: {', '.join(parts)}" if parts else ""

"""What the page of measures shows of each measure: its curves, baselines, limits and episodes, and its axis."""

import math
from dataclasses import dataclass, field

import numpy as np

from entrowatch.monitor.alerts.baseline import median_of_known
from entrowatch.monitor.alerts.event import Event, in_painting_order
from entrowatch.monitor.alerts.limit import Limit
from entrowatch.monitor.alerts.settings import SCORE
from entrowatch.monitor.measures.live import leaders
from entrowatch.monitor.measures.measure import Column
from entrowatch.monitor.viewmodel.history import History, baseline_key, limit_key
from entrowatch.monitor.viewmodel.limit_editor import LimitEditor
from entrowatch.monitor.viewmodel.plots import round_up
from entrowatch.monitor.viewmodel.rows import has_no_bipolar_montage
from entrowatch.monitor.viewmodel.view import View
from entrowatch.monitor.viewmodel.wording import evidence_entries
from entrowatch.streamer.items import Floats

_LEAST_FITTED_FRACTION = 0.2
"""A fitted axis spans at least this much of the measure's usual range, so that noise does not look like a change."""
_SLACK = 1.6
"""A fitted axis stays as it is until it is this many times as long as it need be."""


@dataclass(frozen=True, eq=False)
class Lines:
    """A measure between two run times. Each array but ``times`` is (points, rows)."""

    times: Floats
    values: Floats
    baseline: Floats
    limits: list[tuple[bool, Floats]]
    """Whether each is met above, and its levels as they were in force."""


@dataclass(eq=False)
class MeasurePlot:
    """One measure on the rows of the page. ``follow`` brings the attributes up to date."""

    view: View
    editor: LimitEditor
    column: Column
    axis: tuple[float, float] = (0.0, 1.0)
    is_fixed: bool = False
    is_dragged: bool = False
    """Whether a limit is being dragged. The axis then holds still."""
    baseline: Floats = field(default_factory=lambda: np.empty(0))
    """(channels,) at the cursor: a rule's baseline, or else the median over the baseline of the trends."""
    limits: list[Limit] = field(default_factory=list)
    """The thresholds as they are set now."""
    version: int = 0
    """It grows whenever the attributes may have changed."""
    _followed: object = None
    _overview: Lines | None = None

    @property
    def recorded_limits(self) -> list[Limit]:
        """Every limit that this measure has had, on the recorded channels."""
        limits = self.view.history.limits_of(True, has_no_bipolar_montage(self.view.channels))
        return [limit for limit in limits if limit.measure == self.column.name]

    @property
    def known_to(self) -> float:
        """The run time up to which there are values."""
        trends = self.view.history.trends
        is_computed = trends.supplement is not None and self.column.name not in trends.names
        return trends.supplement.newest if trends.supplement and is_computed else trends.newest

    def fix_axis(self, axis: tuple[float, float] | None) -> None:
        """Hold the axis at these values. None fits it to the curves again."""
        self.is_fixed = axis is not None
        self.axis = axis or (0.0, math.inf)
        self._followed = None
        self.follow()

    def follow(self) -> None:
        """Take in new values, new settings and a moved cursor. In a live run that is twice a second."""
        view = self.view
        history = view.history
        known_to = self.known_to if view.status is None else view.throttled_end
        where = view.detail_time, view.trend_seconds, view.paused and view.trend_times, view.channels, view.rows
        key = where, known_to, self.editor.settings, tuple(history.computed_to), self.is_dragged
        if key == self._followed:
            return
        self._followed = key
        self.version += 1
        self._overview = None
        self.baseline = self._baseline_now()
        self.limits = self.editor.limits_on(self.column.name, view.channels, self.baseline)
        if not (self.is_fixed or self.is_dragged):
            self._fit()

    def values_at(self, time: float) -> Floats:
        """(rows,): the newest values that were known at a run time."""
        labels = [row.label for row in self.view.rows]
        values = self.view.history.trends.at(time, labels).get(self.column.name)
        return np.full(len(labels), np.nan) if values is None else values.astype(np.float64)

    def limits_at(self, time: float) -> list[tuple[bool, Floats]]:
        """Whether each limit is met above, and its (rows,) levels as they were in force at a run time."""
        levels = self.view.history.limit_trends.at(time, [row.label for row in self.view.rows])
        keys = ((limit.above, limit_key(limit)) for limit in self.recorded_limits)
        return [(above, levels[key].astype(np.float64)) for above, key in keys if key in levels]

    def lines(self, start: float, stop: float, bin_seconds: float) -> Lines:
        """The points between two run times, from the complete bins of at least ``bin_seconds``."""
        history = self.view.history
        labels = [row.label for row in self.view.rows]
        known_to = self.known_to
        series = history.trends.series_by_width(self.column.name, start, stop, bin_seconds, labels)
        is_complete = series.edges[1:] <= known_to + 0.75 * history.step
        middles = series.times[is_complete]

        def along(key: str) -> Floats:
            levels = history.limit_trends.series_by_width(key, series.start, stop, series.width, labels)
            bins = ((middles - levels.start) // levels.width).astype(np.int64)
            return levels.values.take(bins, axis=0, mode="clip").astype(np.float64)

        limits = self.recorded_limits
        baseline = np.full((len(middles), len(labels)), np.nan)
        for limit in limits:
            if limit.baseline is not None:
                baseline = np.where(np.isnan(baseline), along(baseline_key(limit)), baseline)
        # A step's value is known at its end.
        times = middles + (history.step / 2 if history.mode == "live" else 0.0)
        values = series.values[is_complete].astype(np.float64)
        return Lines(times, values, baseline, [(limit.above, along(limit_key(limit))) for limit in limits])

    def in_force_since(self, limit: Limit) -> float:
        """The run time since which one of ``limits`` has been as it is now. It is infinite for a review's trial."""
        known, since = self.view.history.known_limits.get(limit_key(limit), (None, math.inf))
        return since if known is not None and known.condition == limit.condition else math.inf

    def episodes(self, start: float, stop: float) -> list[Event]:
        """The alerts between two run times that this measure helped to raise, with the most urgent last."""
        events = self.view.history.events.between("physiological", start, stop)
        return in_painting_order(event for event in events if is_based_on(event, self.column.name))

    def joining_times(self, event: Event) -> Floats:
        """(rows,): when each channel joined an episode. It is NaN for one that never met the rule.

        The log has the onset on the channels that raised the alert. Any other joined when it first passed a limit.
        """
        view = self.view
        labels = [row.label for row in view.rows]
        starts = np.where(np.isin(labels, event.channels), event.start, np.nan)
        came_later = np.isfinite(starts) & ~np.isin(labels, event.raised.channels)
        if came_later.any():
            lines = self._overview = self._overview or self.lines(*view.trend_times, view.trend_seconds / 2000)
            during = (lines.times >= event.start) & (lines.times <= event.stop)
            is_past = np.zeros(lines.values.shape, np.bool_)
            for above, levels in lines.limits:
                is_past |= lines.values > levels if above else lines.values < levels
            for row in np.flatnonzero(came_later):
                starts[row] = next(iter(lines.times[during & is_past[:, row]]), event.start)
        return starts

    def _baseline_now(self) -> Floats:
        view = self.view
        history = view.history
        early = history.trends.series(self.column.name, *view.trend_choice.baseline_times, 300, view.channels)
        baseline = median_of_known(early.values.astype(np.float64), 1)
        levels = history.limit_trends.at(view.detail_time, view.channels)
        for limit in reversed(self.recorded_limits):
            if (learnt := levels.get(baseline_key(limit))) is not None:
                baseline = np.where(np.isnan(learnt), baseline, learnt)
        return baseline

    def _fit(self) -> None:
        """Fit the axis, in round numbers, to the curves on show and to the limits that can be met."""
        view = self.view
        column = self.column
        series = view.history.trends.series(column.name, *view.trend_times, 600, [row.label for row in view.rows])
        values = series.values[np.isfinite(series.values)]
        if not len(values):
            self.axis = column.limits or (0.0, 1.0)
            return
        lowest, highest = column.possible
        levels = [limit.levels[row.channel] for limit in self.limits for row in view.rows]
        wanted = [
            *np.percentile(values, (0, 100) if view.is_one_channel else (0.5, 99.5)),
            *(level for level in levels if lowest < level < highest),
        ]
        usual = np.ptp(column.limits) if column.limits else max(map(abs, wanted)) or 1.0
        margin = max(0.04 * np.ptp(wanted), (_LEAST_FITTED_FRACTION * usual - np.ptp(wanted)) / 2)
        low, high = max(min(wanted) - margin, lowest), min(max(wanted) + margin, max(highest, *wanted))
        step = round_up((high - low) / 20)
        fitted = round(step * math.floor(low / step), 9), round(step * math.ceil(high / step), 9)
        if not (self.axis[0] <= low and high <= self.axis[1] and np.ptp(self.axis) < _SLACK * np.ptp(fitted)):
            self.axis = fitted


def is_based_on(event: Event, measure: str) -> bool:
    """Whether a measure is among the evidence for an alert. A seizure is a pattern, so only the score stands for it."""
    if event.is_seizure:
        return measure == SCORE
    return event.alert is not None and any(entry.get("measure") == measure for entry in evidence_entries(event.alert))


def method_text(history: History) -> str:
    """The window, the wavelet and the levels behind the measures."""
    if history.settings is None:
        return ""
    analysis = history.settings.analysis

    def levels_text(first: int, last: int) -> str:
        return f"levels {first}–{last} ({analysis.edges(last)[0]:g}–{analysis.edges(first)[1]:g} Hz)"

    wavelet = "cubic spline" if analysis.wavelet == "spline" else analysis.wavelet
    window = f"{analysis.window:g} s window every {history.step:.2g} s"
    parts = [window, f"{wavelet} wavelet", levels_text(analysis.levels[0], analysis.levels[-1])]
    if history.mode != "live":
        return " · ".join(["Offline", *parts])
    leader_settings = history.settings.measures.get("leaders")
    if isinstance(leader_settings, leaders.Settings) and leader_settings.enabled:
        parts.append(f"leaders of {levels_text(analysis.levels[0], leader_settings.deepest_level(analysis))}")
    return " · ".join(parts)

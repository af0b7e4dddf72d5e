"""Everything that the views remember of a run, live or finished."""

import math
from collections import deque
from collections.abc import Sequence
from typing import TypeAlias

import numpy as np

from entrowatch.monitor.alerts.alert import SEIZURE_RULE, Alert
from entrowatch.monitor.alerts.burden import Burden, burden_of, seizures_in
from entrowatch.monitor.alerts.limit import Limit
from entrowatch.monitor.alerts.readiness import ReadinessLog
from entrowatch.monitor.alerts.settings import SCORE
from entrowatch.monitor.engine.carry_over import marks_in
from entrowatch.monitor.engine.engine import Update
from entrowatch.monitor.measures.measure import Column
from entrowatch.monitor.measures.quality.artefacts import Artefact
from entrowatch.monitor.measures.steps import Steps
from entrowatch.monitor.montage import Derivation
from entrowatch.monitor.settings.input import Selection
from entrowatch.monitor.settings.model import Settings
from entrowatch.monitor.viewmodel.clock import Clock
from entrowatch.monitor.viewmodel.events import EventStore
from entrowatch.monitor.viewmodel.feedback import FeedbackHistory
from entrowatch.monitor.viewmodel.other_channels import OtherSelection
from entrowatch.monitor.viewmodel.plots import Stairs
from entrowatch.monitor.viewmodel.samples import (
    VALUES_PER_READ,
    RecentSamples,
    RecordedSamples,
    SampleArray,
    nan_samples,
    same_layout,
    with_chunk,
)
from entrowatch.monitor.viewmodel.trend_kind import EpochCutter
from entrowatch.monitor.viewmodel.trend_kinds import new_trends
from entrowatch.monitor.viewmodel.trends import DAY, DEFAULT_BUDGET_BYTES, FLAGS_COLUMN, Trends
from entrowatch.streamer.errors import InputError
from entrowatch.streamer.files.szcore import Seizure
from entrowatch.streamer.items import Chunk, Floats, StreamInfo

KnownLimits: TypeAlias = dict[str, tuple[Limit, float]]
"""Every limit so far by its ``limit_key``: as it last was, and the run time since which it has been set so."""

DEFAULT_MEASURES = ("entropy", "complexity", "leader_entropy")
"""The measures that are shown by default, if they are switched on."""
_MOST_STREAMS = 1000
_BURDEN_SECONDS = 3600.0


class History:
    """The trends, events and samples of a run, in bounded memory. One thread may add while another draws.

    Args:
        columns: The columns of the measures.
        step: Seconds between two steps of the measures.
        horizon: For how many seconds the trends are kept.
        budget: Bytes for each resolution of the measures' trends. See ``Trends``.
        settings: The run's settings. Without them, the details have no measures for the difference of two channels.
    """

    def __init__(
        self,
        columns: Sequence[Column],
        step: float,
        horizon: float = DAY,
        budget: int = DEFAULT_BUDGET_BYTES,
        settings: Settings | None = None,
    ) -> None:
        self.columns = {column.name: column for column in columns}
        self.step = step
        self.horizon = horizon
        self.budget = budget
        self.settings = settings
        self.trends = Trends(step, horizon, budget)
        self.kinds = new_trends(step, horizon, budget // 12)
        """The trends of the trend pane, by name."""
        self.epoch_cutter = EpochCutter(self.kinds, settings or Settings())
        self.computed_columns: frozenset[str] = frozenset()
        """The columns that a run did not save, and that a review computes from its recording."""
        self.computed_to: dict[str, float] = {}
        """While a review still computes the ``clinical`` trends or those ``measures``, the run time of each."""
        self.why_not_computed = ""
        """Why that stopped early, if it did."""
        self.limit_trends = Trends(step, horizon, budget // 4)
        """The rules' limits and baselines over time, under the names from ``limit_key`` and ``baseline_key``."""
        self.readiness = ReadinessLog(horizon=max(horizon, _BURDEN_SECONDS))
        self.seizures: list[Seizure] = []
        """Those that the monitor found. One that goes on has no end."""
        self._seizure_alerts: list[Alert] = []
        self.feedback = FeedbackHistory(step)
        self.events = EventStore()
        self.clock = Clock()
        self.stream: tuple[StreamInfo | None, tuple[str, ...]] = None, ()
        """``info`` and ``channels``, in one attribute so that another thread reads a matching pair."""
        self._earlier_streams: deque[tuple[float, StreamInfo]] = deque(maxlen=_MOST_STREAMS)
        """The streams with another rate or other channels, each with the run time at which the next one began."""
        self.end = 0.0
        """The run time of the newest sample."""
        self.known_limits: KnownLimits = {}
        self.recent: RecentSamples | None = None
        self.recorded: RecordedSamples | None = None
        self.others = OtherSamples(self)
        self.why_no_samples = "It has left the memory, and this run is not being recorded"
        self.mode = "live"
        """``live`` if the measures use only earlier samples, or ``offline`` if they are computed as in the papers."""

    @property
    def measures(self) -> list[Column]:
        """The columns that can be drawn as numbers."""
        return [column for column in self.columns.values() if column.name != FLAGS_COLUMN]

    @property
    def default_measures(self) -> list[str]:
        """The names of up to three measures to show until the user chooses others."""
        names = [column.name for column in self.measures]
        trained = self.settings.feedback.measure if self.settings and self.settings.feedback.enabled else ""
        return sorted(names, key=lambda name: (name != trained, name not in DEFAULT_MEASURES))[:3]

    @property
    def has_seizure_rule(self) -> bool:
        """False if the run began without it. There is then no burden to show."""
        return self.settings is None or self.settings.has_seizure_rule

    @property
    def is_experiment(self) -> bool:
        """Whether the run gives feedback, and no rule has watched a patient so far."""
        return self.settings is not None and self.settings.is_experiment and not self.readiness.rules

    @property
    def info(self) -> StreamInfo | None:
        """The newest measured channels, or None until there are samples."""
        return self.stream[0]

    @property
    def channels(self) -> tuple[str, ...]:
        return self.stream[1]

    @property
    def all_trends(self) -> list[Trends]:
        """Every store of values over time. They are the bulk of a long run."""
        return [self.trends, self.limit_trends, *(kind.stored for kind in self.kinds.values())]

    def take_trends(self, trends: Sequence[Trends]) -> None:
        """Fill ``all_trends`` with those of the history that this one was restored from."""
        for own, other in zip(self.all_trends, trends, strict=True):
            own.take(other)

    def set_stream(self, info: StreamInfo, time: float = 0.0) -> None:
        before = self.info
        if info is not before:
            if before is not None and not same_layout(before, info):
                self._earlier_streams.append((time, before))
            self.stream = info, info.channel_names

    def stream_at(self, time: float) -> tuple[StreamInfo | None, tuple[str, ...]]:
        """Like ``stream``, but as it was at a run time."""
        earlier = (info for until, info in tuple(self._earlier_streams) if time < until)
        return (info, info.channel_names) if (info := next(earlier, None)) else self.stream

    def add_computed_columns(self, columns: Sequence[Column]) -> None:
        """Offer columns that the run did not save. Their values go into ``trends.supplement``."""
        self.columns |= {column.name: column for column in columns}
        self.computed_columns = frozenset(column.name for column in columns)

    def add(self, update: Update) -> None:
        self.others.add(update)
        self.epoch_cutter.marks += marks_in(update.item)
        eeg = update.eeg
        if eeg is not None:
            self.recent = with_chunk(self.recent, eeg)
        self.add_without_samples(update)
        if eeg is not None:
            self.epoch_cutter.add(eeg)

    def add_without_samples(self, update: Update) -> None:
        self.add_results(update)
        self.feedback.add(update.feedback)
        eeg = update.eeg
        if eeg is not None:
            self.set_stream(eeg.info, eeg.time)
            self.end = eeg.end

    def add_results(self, update: Update) -> None:
        if (steps := update.steps) is not None:
            if update.limits:  # They come first, because whoever finds the steps has to find their limits too.
                self.limit_trends.add(limit_steps(steps, update.limits))
                self.known_limits = with_limits(self.known_limits, update.limits, float(steps.times[0]) - self.step)
            self.trends.add(steps)
            for trend in self.kinds.values():
                trend.add_steps(steps)
        self.readiness.add(update.readiness_changes)
        self.add_alerts(update.alerts)
        for rule, channels in update.reached.items():
            self.events.spread(rule, channels)
        self.events.add_item(update.item)
        self.clock = self.clock.after(update.item)

    def limits_of(self, is_recorded: bool, is_bipolar: bool) -> list[Limit]:
        """The limits so far that mean something on a recorded channel, on a derivation of the rules, or on both.

        A seizure is a pattern of several measures, and ordinary EEG is past most of their limits, so only the score's
        counts. Any other limit counts only in the montage that its rule judges.
        """
        rules = self.settings.rules if self.settings else {}
        limits = []
        for limit, _ in self.known_limits.values():
            rule = rules.get(limit.rule)
            is_pattern = limit.rule == SEIZURE_RULE and (rule is None or bool(rule.parts))
            is_judged = is_bipolar if rule and rule.montage != "recorded" else is_recorded
            if limit.measure == SCORE or (is_judged and not is_pattern):
                limits.append(limit)
        return limits

    def add_alerts(self, alerts: Sequence[Alert]) -> None:
        for alert in alerts:
            self.events.add_alert(alert)
        if about_seizures := [alert for alert in alerts if alert.rule == SEIZURE_RULE]:
            self._seizure_alerts += about_seizures
            self.seizures = seizures_in(self._seizure_alerts, math.inf)

    def burden_at(self, time: float, is_reviewed: bool = False) -> Burden:
        """The burden at a run time, of the monitor's seizures or of those that remain after the review."""
        seizures = self.events.reviewed_seizures() if is_reviewed else self.seizures
        return burden_of(seizures, self.readiness, time, self.end)

    def score_threshold(self, start: float, stop: float, most: int) -> Stairs:
        """The score that the seizure rule asked for between two run times, or NaN where it asked for none."""
        key = limit_key(Limit(SEIZURE_RULE, SCORE, True, np.empty(0)))
        series = self.limit_trends.series(key, start, stop, most, self.channels[:1] or ("",))
        return Stairs(series.edges, series.values[:, 0].astype(np.float64))

    def faults_at(self, time: float) -> dict[str, Artefact]:
        """The artefacts at a run time, by the name of each channel that has any. A reviewer's marks hold throughout."""
        channels = self.channels
        flags = self.trends.at(time, channels).get(FLAGS_COLUMN, np.empty(0))
        faults = {channels[index]: Artefact(int(flags[index])) for index in np.flatnonzero(flags > 0).tolist()}
        return faults | {name: Artefact.BAD for name in self.events.verdicts.bad_channels if name in channels}

    def holds_samples_between(self, start: float, stop: float) -> bool:
        """Whether the memory and the recording together cover the time between two run times."""
        recent = self.recent
        recorded = self.recorded
        in_memory_from = recent.start if recent else math.inf
        if max(start, 0) >= in_memory_from:
            return True
        return recorded is not None and min(stop, in_memory_from) <= recorded.duration

    def samples(self, info: StreamInfo, start: int, stop: int, of_others: bool = False) -> SampleArray:
        """The rows from ``start`` up to ``stop`` in microvolts, NaN where missing. Row ``n`` is at ``n / rate``."""
        samples = nan_samples(stop - start, info)
        recent = self.others.recent if of_others else self.recent
        recorded = self.recorded
        if recorded is not None and (recent is None or max(start, 0) / info.sampling_frequency < recent.start):
            try:
                recorded.fill(samples, start, info, OtherSelection if of_others else Selection)
            except (InputError, OSError) as error:
                self.recorded = None
                self.why_no_samples = f"The recording can no longer be read: {error}"
        if recent is not None:
            recent.fill(samples, start, info)
        return samples

    def signal(self, info: StreamInfo, derivation: Derivation, start: int, stop: int) -> Floats:
        """Like ``samples``, but of one derivation, as (samples,). Anything that is not finite is NaN."""
        signal = np.empty(stop - start)
        read_size = max(1, VALUES_PER_READ // len(info.channels))
        for first in range(start, stop, read_size):
            samples = self.samples(info, first, min(first + read_size, stop))
            part = signal[first - start : first - start + len(samples)]
            part[:] = samples[:, derivation.channel]
            if derivation.reference is not None:
                with np.errstate(invalid="ignore"):
                    part -= samples[:, derivation.reference]
        return np.where(np.isfinite(signal), signal, np.nan)


class OtherSamples:
    """The channels of a run that are not measured, but can be shown under the EEG.

    The recent past is kept here, and the rest comes from the history's recording.
    """

    def __init__(self, history: History) -> None:
        self.recent: RecentSamples | None = None
        self._history = history
        self._selection: OtherSelection | None = None

    @property
    def info(self) -> StreamInfo | None:
        """The channels as one stream, or None if there are none."""
        recorded = self._history.recorded
        selection = self._selection or (recorded.others if recorded else None)
        return selection.info if selection and selection.indices else None

    def add(self, update: Update) -> None:
        item = update.item
        settings = self._history.settings
        if not isinstance(item, Chunk) or update.eeg is None or settings is None:
            return
        if self._selection is None or item.info is not self._selection.source:
            self._selection = OtherSelection(item.info, settings.input)
        self.recent = with_chunk(self.recent, self._selection.apply(item)) if self._selection.indices else None

    def samples(self, info: StreamInfo, start: int, stop: int) -> SampleArray:
        """Like ``History.samples``. Only voltages are in microvolts."""
        return self._history.samples(info, start, stop, of_others=True)


def limit_steps(steps: Steps, limits: Sequence[Limit]) -> Steps:
    """The levels and the baselines of ``limits`` at the times of ``steps``."""
    levels = {limit_key(limit): limit.levels for limit in limits}
    levels |= {baseline_key(limit): limit.baseline for limit in limits if limit.baseline is not None}
    shape = len(steps), len(steps.channels)
    return Steps(steps.times, steps.channels, {key: np.broadcast_to(each, shape) for key, each in levels.items()})


def with_limits(known: KnownLimits, limits: Sequence[Limit], time: float) -> KnownLimits:
    """``known`` with the limits that are in force from a run time."""
    known = dict(known)
    for limit in limits:
        key = limit_key(limit)
        is_unchanged = key in known and known[key][0].condition == limit.condition
        known[key] = limit, known[key][1] if is_unchanged else time
    return known


def limit_key(limit: Limit) -> str:
    return f"{limit.rule} {limit.measure} {limit.above} {limit.baseline is None}"


def baseline_key(limit: Limit) -> str:
    return f"{limit_key(limit)} baseline"

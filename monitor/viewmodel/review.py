"""Loading a run's folder or a recording into a history. Samples stay on disk, and measures are read in slices."""

import time
from collections.abc import Iterator
from dataclasses import replace
from functools import cache, partial
from itertools import starmap
from pathlib import Path

import numpy as np

from entrowatch.monitor.alerts.alert import Alert
from entrowatch.monitor.alerts.baseline import EPOCH
from entrowatch.monitor.alerts.limit import Limit
from entrowatch.monitor.alerts.settings import SCORE
from entrowatch.monitor.engine.candidates import CandidateFinder, without_alarm
from entrowatch.monitor.engine.engine import Engine
from entrowatch.monitor.engine.playback import play
from entrowatch.monitor.engine.rules import RuleSet
from entrowatch.monitor.feedback.settings import FeedbackSettings
from entrowatch.monitor.live.compiling import compile_kernels
from entrowatch.monitor.measures.custom import CustomSettings
from entrowatch.monitor.measures.live import built_in_measures
from entrowatch.monitor.measures.measure import Column, Context, MeasureSettings
from entrowatch.monitor.measures.steps import Steps
from entrowatch.monitor.runs.integrity import warnings_about
from entrowatch.monitor.runs.reader import Run
from entrowatch.monitor.seizure_score.settings import ScoreSettings
from entrowatch.monitor.settings.input import Selection, require_named_channels
from entrowatch.monitor.settings.model import Settings
from entrowatch.monitor.settings.tables import after_command
from entrowatch.monitor.viewmodel.cache import clinical_trends_of, from_recording, measures_of, recording_of, steps_of
from entrowatch.monitor.viewmodel.clock import Clock
from entrowatch.monitor.viewmodel.events import EVENTS_PER_KIND
from entrowatch.monitor.viewmodel.history import DEFAULT_MEASURES, History, limit_steps, with_limits
from entrowatch.monitor.viewmodel.parts import BaselineParts, Part, chunk_rows
from entrowatch.monitor.viewmodel.samples import RecordedSamples
from entrowatch.monitor.viewmodel.trends import PagedTrends, Trends
from entrowatch.streamer.channels import Channel
from entrowatch.streamer.errors import InputError
from entrowatch.streamer.files.recording import Recording
from entrowatch.streamer.items import Floats, Item, Marker, StreamInfo

_BUDGET_BYTES = 128 << 20
_PAGED_BUDGET_BYTES = 32 << 20
_CHUNK_COUNT = 2000
"""A recording goes through the engine in this many chunks, within the two limits below."""
_MIN_CHUNK_SECONDS = 2.0
_MAX_CHUNK_VALUES = 1 << 18

_ENGINE_CHUNK_VALUES = 1 << 16
"""The chunks of ``MissingTrends`` are small, so that the window stays quick."""


class Review:
    """A history that is being loaded. Its EEG can be read at once, and ``load`` fills in the trends.

    Each step of ``loader`` loads a slice into ``history``, and yields the run time that it has reached.
    """

    def __init__(self, name: str, history: History, loader: Iterator[float], folder: Path | None = None) -> None:
        self.name = name
        self.history = history
        self.folder = folder
        self.settings = history.settings or Settings()
        """The settings that were in force at the end."""
        self.warnings: list[str] = []
        self.changes: list[str] = []
        """Those of the warnings that say that a file has been changed since the run ended."""
        if history.events.count("marker") > EVENTS_PER_KIND:
            self.warnings.append(f"only the last {EVENTS_PER_KIND} markers are shown")
        self.loaded_to = 0.0
        self.is_loaded = False
        self.problem = ""
        """Why loading stopped early, if it did."""
        self.missing_trends: MissingTrends | None = None
        """``load`` goes on computing these, even once the rest is loaded."""
        self._loader = loader
        self._is_compiled = False

    def load(self, seconds: float) -> None:
        """Go on loading for about this many seconds."""
        deadline = time.monotonic() + seconds
        if self.is_loaded and not self._is_compiled:
            # The details run the measures on a derivation, and must not wait for that when the user goes to an alert.
            compile_kernels(_settings_for(self.settings, {*DEFAULT_MEASURES, SCORE}))
            self._is_compiled = True
        if self.missing_trends is not None:
            self.missing_trends.compute(seconds / 2)
        try:
            for reached in self._loader:
                self.loaded_to = reached
                if time.monotonic() > deadline:
                    return
            self.loaded_to = self.history.end
        except (InputError, OSError, ValueError) as error:
            self.problem = f"Nothing after {self.history.clock.text(self.loaded_to)} could be read: {error}"
        self.is_loaded = True


class MissingTrends:
    """Fills a review's history with the clinical trends, and with those default trends that it has no column for.

    The columns are added to ``history`` at once, and ``compute`` fills them in from the recording, a little at a time.
    If the recording is that of a ``run``, it does so through the run's cache.
    """

    def __init__(self, history: History, recording: Recording, settings: Settings, run: Run | None = None) -> None:
        self._history = history
        self._recording = recording
        self._settings = settings
        self._run = run
        self._stop = min(history.end, recording.duration)
        self._jobs = {"clinical": self._add_clinical_trends()}
        shown = (
            {*DEFAULT_MEASURES, SCORE} if history.has_seizure_rule and settings.is_for_scalp else {*DEFAULT_MEASURES}
        )
        engine_settings = _settings_for(settings, shown - history.columns.keys())
        columns = [column for column in engine_settings.columns if column.name not in history.columns]
        if columns:
            history.add_computed_columns(columns)
            trends = Trends(settings.analysis.step_seconds, history.horizon, history.budget // 4)
            history.trends.supplement = trends
            self._jobs["measures"] = self._add_measures(engine_settings, trends)
        if run and not run.is_offline and _has_baselines_to_show(run):
            history.limit_trends.supplement = trends = Trends(history.step, history.horizon, history.budget // 4)
            self._jobs["baselines"] = self._add_baselines(trends)
        history.computed_to = dict.fromkeys(self._jobs, 0.0)

    def compute(self, seconds: float) -> None:
        """Go on for about this many seconds. The clinical trends come first, as they take least time."""
        deadline = time.monotonic() + seconds
        for name in list(self._jobs):
            while self._advance(name) and time.monotonic() < deadline:
                pass

    def _advance(self, name: str) -> bool:
        """Take one step of a job, and say whether it has more to do."""
        history = self._history
        try:
            history.computed_to[name] = next(self._jobs[name])
            return True
        except StopIteration:
            pass
        except (InputError, OSError, ValueError) as error:
            reached = history.clock.text(history.computed_to[name])
            history.why_not_computed = f"The recording cannot be read after {reached}: {error}"
        del self._jobs[name]
        del history.computed_to[name]
        return False

    def _add_clinical_trends(self) -> Iterator[float]:
        for part in clinical_trends_of(self._run, self._recording, self._settings, self._stop):
            self._history.epoch_cutter.store(part.rows, part.state)
            yield part.reached

    def _add_baselines(self, trends: Trends) -> Iterator[float]:
        """Find the rules' baselines, and the limits that follow them, by judging the recording again."""
        recording = self._recording
        settings = replace(self._settings, feedback=FeedbackSettings())
        rows = min(chunk_rows(recording, _ENGINE_CHUNK_VALUES), round(EPOCH / 4 * recording.info.sampling_frequency))

        def judge(after: float) -> Iterator[Part]:
            updates = play(recording, settings, rows, self._stop)
            return map(BaselineParts(settings).of_update, (update for update in updates if update.eeg is not None))

        for part in from_recording(self._run, "baselines", judge, self._stop):
            for steps in part.steps:
                trends.add(steps)
            if part.rows:
                self._history.known_limits = self._history.known_limits | part.state
            yield part.reached

    def _add_measures(self, settings: Settings, trends: Trends) -> Iterator[float]:
        recording = self._recording
        names = [column.name for column in settings.columns if column.name in self._history.computed_columns]

        def measure(after: float) -> Iterator[Part]:
            engine = Engine(settings, sources=recording.sources())
            for chunk in recording.chunks(chunk_rows(recording, _ENGINE_CHUNK_VALUES), stop=self._stop):
                steps = engine.push(chunk).steps
                rows = [("", replace(steps, values={name: steps[name] for name in names}))] if steps else []
                yield Part(chunk.end, tuple(rows))

        for part in from_recording(self._run, "missing-measures", measure, self._stop):
            for steps in part.steps:
                trends.add(steps)
                for trend in self._history.kinds.values():
                    trend.add_steps(steps)
            yield part.reached


def _settings_for(settings: Settings, columns: set[str]) -> Settings:
    """``settings`` without rules, and with only the measures that give these columns, and the artefact flags."""
    measures: dict[str, MeasureSettings] = {}
    for name, measure in {SCORE: ScoreSettings(), **settings.readable_measures}.items():
        if name == SCORE or name in built_in_measures():
            is_wanted = any(column.name in columns for column in measure.columns(settings.analysis))
            measures[name] = measure if name == "quality" else replace(measure, enabled=is_wanted)
    return replace(settings, measures=measures, rules={}, feedback=FeedbackSettings())


def review_recording(recording: Recording, settings: Settings) -> Review:
    """A review of a recording, which the live engine measures as it loads."""
    if not recording.duration:
        raise InputError(f"{recording.info.name} holds no samples")
    require_named_channels(recording.sources(), settings.input)
    history = History(settings.columns, settings.analysis.step_seconds, recording.duration, _BUDGET_BYTES, settings)
    history.end = recording.duration
    history.clock = Clock(recording.started)
    _read_samples_from(history, recording, settings)
    for marker in recording.markers:
        history.events.add_item(marker)
    review = Review(recording.info.name, history, _measure(recording, settings, history))
    review.missing_trends = MissingTrends(history, recording, settings)
    review.warnings += recording.warnings
    return review


def review_run(run: Run) -> Review:
    """A review of a run, with its measures, alerts, notes and verdicts as they were saved."""
    recording, why_no_samples = _recording_of(run)
    first = next(run.steps(), None)
    if first is None and recording is None:
        raise InputError(f"{run.path} holds no measures and no samples")
    columns = run.settings.columns
    step, _ = run.row_span
    if first is not None:
        described = {column.name: column for column in columns}
        columns = tuple(described.get(name) or Column(name) for name in first.values)
    end = run.duration
    if recording and not run.is_finished:
        end = max(end, recording.duration)
    history = History(columns, step, end, _BUDGET_BYTES, run.settings)
    history.trends = PagedTrends(step, end, _PAGED_BUDGET_BYTES, partial(steps_of, run))
    fixed = _FixedLimits(run)
    history.limit_trends = PagedTrends(step, end, _PAGED_BUDGET_BYTES, fixed.levels)
    history.end = end
    history.clock = Clock.of_run(run)
    history.mode = run.header["form"]
    history.why_no_samples = why_no_samples
    if recording is not None:
        _read_samples_from(history, recording, run.settings)
    elif first is not None:
        channels = tuple(map(Channel, first.channels))
        history.set_stream(run.measured or StreamInfo(run.path.name, run.settings.analysis.rate, channels))
    history.add_alerts(run.alerts)
    history.readiness = run.readiness
    history.events.set_verdicts(run.verdict_file.verdicts)
    recorded_markers = recording.markers if recording else ()
    items: list[Item] = [*(run.markers or recorded_markers), *run.commands]
    for item in items:
        history.events.add_item(item)
    review = Review(run.path.resolve().name, history, _read_measures(run, history, fixed), run.path)
    review.changes = warnings_about(run)
    review.warnings += review.changes
    review.settings = settings_over_time(run)[-1][1]
    if not run.is_finished:
        review.warnings.append("the run did not end cleanly, or is still going")
    if recording:
        review.missing_trends = MissingTrends(history, recording, run.settings, run)
        review.warnings += recording.warnings
    return review


def settings_over_time(run: Run) -> list[tuple[float, Settings]]:
    """The settings at the start and after each change to the rules that can be repeated, each with its run time."""
    steps = [(0.0, run.settings)]
    for command in run.commands:
        time, settings = steps[-1]
        if (changed := after_command(settings, command)) is not settings:
            steps.append((max(command.time, time), changed))
    return steps


def _has_baselines_to_show(run: Run) -> bool:
    """Whether a threshold ever followed a baseline. A review never runs a user's own code to find it."""
    if any(isinstance(measure, CustomSettings) for measure in run.settings.measures.values()):
        return False
    rules = [rule for _, settings in settings_over_time(run) for rule in settings.rules.values()]
    return any(rule.enabled and rule.is_threshold and rule.baseline != "none" for rule in rules)


def _recording_of(run: Run) -> tuple[Recording | None, str]:
    """The run's recording, if it can be read, and the reason to give for a time that has no samples."""
    try:
        recording = recording_of(run)
    except InputError as error:
        return None, str(error)
    if recording:
        return recording, "The recording ends before it"
    name = run.file.name if run.file else "raw.xdf"
    return None, f"{name} is gone, or cannot be read"


def _read_samples_from(history: History, recording: Recording, settings: Settings) -> None:
    history.recorded = RecordedSamples(recording, settings.input)
    for start, source in recording.descriptions():
        if (measured := Selection(source, settings.input).info).channels:
            history.set_stream(measured, start)


def _measure(recording: Recording, settings: Settings, history: History) -> Iterator[float]:
    chunk_seconds = max(recording.duration / _CHUNK_COUNT, _MIN_CHUNK_SECONDS)
    most_rows = _MAX_CHUNK_VALUES / len(recording.info.channels)
    chunk_rows = round(min(chunk_seconds * recording.info.sampling_frequency, most_rows))
    already_added = set(recording.markers)
    finder = CandidateFinder(settings)
    alerts: list[Alert] = []
    for update in play(recording, settings, chunk_rows):
        alerts += update.alerts
        history.events.add_candidates(without_alarm(finder.take(update), alerts))
        if not (isinstance(update.item, Marker) and update.item in already_added):
            history.add_results(update)
        if update.eeg is not None:
            yield update.eeg.end
    history.events.add_candidates(without_alarm(finder.finish(), alerts))


def _read_measures(run: Run, history: History, fixed: "_FixedLimits") -> Iterator[float]:
    finder = CandidateFinder(run.settings, run.commands)
    for part in measures_of(run):
        for sums in part.sums or (PagedTrends.sums_of(steps, history.step) for steps in part.steps):
            history.trends.add_sums(sums)
            for bins, limits in fixed.during(sums.times, sums.channels):
                history.limit_trends.add(limit_steps(bins, limits))
        for steps in part.steps:
            for trend in history.kinds.values():
                trend.add_steps(steps)
            for some, limits in fixed.during(steps.times, steps.channels):
                history.known_limits = with_limits(history.known_limits, limits, float(some.times[0]) - history.step)
            history.events.add_candidates(without_alarm(finder.add(steps), run.alerts))
            run.estimate_readiness(steps)
        yield history.trends.newest
    history.events.add_candidates(without_alarm(finder.finish(), run.alerts))


class _FixedLimits:
    """The ``fixed_limits`` of a run over time. The rules do not read the offline measures, so those have none."""

    def __init__(self, run: Run) -> None:
        self._run = run
        starts, settings = zip(*settings_over_time(run), strict=True)
        self._changes = starts[1:]
        self._limits = cache(lambda index, channels: [] if run.is_offline else fixed_limits(settings[index], channels))

    def during(self, times: Floats, channels: tuple[str, ...]) -> Iterator[tuple[Steps, list[Limit]]]:
        """Some steps in stretches of the same settings, each with its limits if it has any."""
        for index, some in enumerate(np.split(times, np.searchsorted(times, self._changes, "right"))):
            if len(some) and (limits := self._limits(index, channels)):
                yield Steps(some, channels, {}), limits

    def levels(self, start: float, stop: float) -> Iterator[Steps]:
        """The limits at each of the run's steps between two run times."""
        for steps in steps_of(self._run, start, stop):
            yield from starmap(limit_steps, self.during(steps.times, steps.channels))


def fixed_limits(settings: Settings, channels: tuple[str, ...]) -> list[Limit]:
    """The limits that need no baseline. The others have to be computed, because a run does not store its baselines."""
    context = Context(settings.analysis, channels, settings.analysis.rate, (True,) * len(channels))
    return [limit for limit in RuleSet(settings, context).limits if limit.baseline is None]

"""Computing from a recording the trends that a run did not save, a little at a time."""

from collections.abc import Iterator
from dataclasses import replace
from time import monotonic

from entrowatch.monitor.alerts.baseline import EPOCH
from entrowatch.monitor.alerts.settings import SCORE
from entrowatch.monitor.engine.engine import Engine
from entrowatch.monitor.engine.playback import play
from entrowatch.monitor.feedback.settings import FeedbackSettings
from entrowatch.monitor.live.warm_up import warm_up_jit
from entrowatch.monitor.measures.live import built_in_measures
from entrowatch.monitor.measures.measure import MeasureSettings
from entrowatch.monitor.measures.steps import Steps
from entrowatch.monitor.seizure_score.settings import ScoreSettings
from entrowatch.monitor.settings.input import InputSettings, Selection
from entrowatch.monitor.settings.model import Settings
from entrowatch.monitor.viewmodel.history import DEFAULT_MEASURES, History
from entrowatch.monitor.viewmodel.trends import Trends
from entrowatch.streamer.errors import InputError
from entrowatch.streamer.files.recording import Recording
from entrowatch.streamer.items import Chunk

_CHUNK_SECONDS = 64
_CHUNK_VALUES = 1 << 18
_ENGINE_CHUNK_VALUES = 1 << 16
"""The engine is slower than the clinical trends, so it gets less at a time."""


def measured_chunks(recording: Recording, settings: InputSettings, stop: float) -> Iterator[Chunk]:
    """The measured channels of a recording up to the run time ``stop``, in microvolts."""
    selection = Selection(recording.info, settings)
    for chunk in recording.chunks(_chunk_rows(recording, _CHUNK_VALUES), stop=stop):
        if chunk.info != selection.source:
            selection = Selection(chunk.info, settings)
        if selection.indices:
            yield selection.apply(chunk)


class MissingTrends:
    """Fills a review's history with the clinical trends, and with those default trends that it has no column for.

    The columns are added to ``history`` at once, and ``compute`` fills them in.
    """

    def __init__(self, history: History, recording: Recording, settings: Settings) -> None:
        self._history = history
        self._settings = settings
        self._jobs = {"clinical": self._add_clinical_trends(recording)}
        shown = {*DEFAULT_MEASURES, SCORE} if history.has_seizure_rule else {*DEFAULT_MEASURES}
        engine_settings = _settings_for(settings, shown - history.columns.keys())
        columns = [column for column in engine_settings.columns if column.name not in history.columns]
        if columns:
            history.add_computed_columns(columns)
            trends = Trends(settings.analysis.step_seconds, history.horizon, history.budget // 4)
            history.trends.supplement = trends
            names = [column.name for column in columns]
            self._jobs["measures"] = self._add_measures(recording, engine_settings, names, trends)
        history.computed_to = dict.fromkeys(self._jobs, 0.0)

    def add_baselines(self, recording: Recording) -> None:
        """Also find the rules' baselines, and the limits that follow them, by judging a run's recording again."""
        history = self._history
        history.limit_trends.supplement = trends = Trends(history.step, history.horizon, history.budget // 4)
        self._jobs["baselines"] = self._add_baselines(recording, trends)
        history.computed_to["baselines"] = 0.0

    def compute(self, seconds: float) -> None:
        """Go on for about this many seconds. The clinical trends come first, as they take least time."""
        deadline = monotonic() + seconds
        for name in list(self._jobs):
            while self._advance(name) and monotonic() < deadline:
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

    def _add_clinical_trends(self, recording: Recording) -> Iterator[float]:
        # The details run the measures on a derivation, and must not wait for a compiler when the user goes to an alert.
        warm_up_jit(_settings_for(self._settings, {*DEFAULT_MEASURES, SCORE}))
        for eeg in measured_chunks(recording, self._settings.input, self._history.end):
            self._history.clinical.add(eeg)
            yield eeg.end

    def _add_baselines(self, recording: Recording, trends: Trends) -> Iterator[float]:
        settings = replace(self._settings, feedback=FeedbackSettings())
        rows = min(_chunk_rows(recording, _ENGINE_CHUNK_VALUES), round(EPOCH / 4 * recording.info.sampling_frequency))
        for update in play(recording, settings, rows, self._history.end):
            if update.steps is not None:
                relative = [limit for limit in update.limits if limit.baseline is not None]
                self._history.add_limits(update.steps, relative, trends)
                yield float(update.steps.times[-1])

    def _add_measures(
        self, recording: Recording, settings: Settings, names: list[str], trends: Trends
    ) -> Iterator[float]:
        engine = Engine(settings, sources=recording.sources())
        for chunk in recording.chunks(_chunk_rows(recording, _ENGINE_CHUNK_VALUES), stop=self._history.end):
            if steps := engine.push(chunk).steps:
                missing = Steps(steps.times, steps.channels, {name: steps[name] for name in names})
                trends.add(missing)
                for trend in self._history.kinds.values():
                    trend.add_steps(missing)
            yield chunk.end


def _settings_for(settings: Settings, columns: set[str]) -> Settings:
    """``settings`` without rules, and with only the measures that give these columns, and the artefact flags."""
    measures: dict[str, MeasureSettings] = {}
    for name, measure in {SCORE: ScoreSettings(), **settings.readable_measures}.items():
        if name == SCORE or name in built_in_measures():
            is_wanted = any(column.name in columns for column in measure.columns(settings.analysis))
            measures[name] = measure if name == "quality" else replace(measure, enabled=is_wanted)
    return replace(settings, measures=measures, rules={}, feedback=FeedbackSettings())


def _chunk_rows(recording: Recording, most_values: int) -> int:
    info = recording.info
    return max(1, min(round(_CHUNK_SECONDS * info.sampling_frequency), most_values // len(info.channels)))

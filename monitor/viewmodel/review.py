"""A run's folder or a recording as a history. Samples stay on disk; measures are read a slice at a time."""

import math
import time
from collections.abc import Iterable, Iterator
from itertools import chain
from pathlib import Path

import numpy as np

from entrowatch.monitor.alerts.alert import SEIZURE_RULE
from entrowatch.monitor.alerts.burden import burden_at
from entrowatch.monitor.alerts.limit import Limit
from entrowatch.monitor.engine.playback import play
from entrowatch.monitor.engine.rules import RuleSet
from entrowatch.monitor.measures.measure import Column, Context
from entrowatch.monitor.measures.steps import Steps
from entrowatch.monitor.runs.reader import Run
from entrowatch.monitor.settings.loading import with_overrides
from entrowatch.monitor.settings.model import Settings
from entrowatch.monitor.viewmodel.clock import Clock
from entrowatch.monitor.viewmodel.events import CAPACITY
from entrowatch.monitor.viewmodel.history import History
from entrowatch.monitor.viewmodel.samples import RecordedSamples
from entrowatch.streamer.channels import Channel
from entrowatch.streamer.errors import InputError
from entrowatch.streamer.files.recording import Recording
from entrowatch.streamer.items import Item, Marker, StreamInfo

_BUDGET = 128 << 20
_PUSHES, _SHORTEST_PUSH, _LARGEST_PUSH = 2000, 2.0, 1 << 18
"""A recording goes through the engine in this many pieces, within limits in seconds and in values."""
_BURDEN_SECONDS = 5.0


class Review:
    """The EEG can be read at once; ``load`` fills in the trends."""

    def __init__(self, name: str, history: History, progress: Iterator[float], folder: Path | None = None) -> None:
        self.name, self.history, self.folder = name, history, folder
        self.warnings = [f"only the last {CAPACITY} markers are shown"] * (history.events.count("marker") > CAPACITY)
        self.loaded_to = 0.0
        self.is_loaded = False
        self.problem = ""
        """Why loading stopped early."""
        self._progress = progress

    def load(self, seconds: float) -> None:
        """Work for about this long."""
        deadline = time.monotonic() + seconds
        try:
            for self.loaded_to in self._progress:  # noqa: B020
                if time.monotonic() > deadline:
                    return
            self.loaded_to = self.history.end
        except (InputError, OSError, ValueError) as error:
            self.problem = (
                self.problem or f"Nothing after {self.history.clock.text(self.loaded_to)} could be read: {error}"
            )
        self.is_loaded = True


def review_recording(recording: Recording, settings: Settings) -> Review:
    """The live engine runs over the recording."""
    if not recording.duration:
        raise InputError(f"{recording.info.name} holds no samples")
    history = History(settings.columns, settings.analysis.step_seconds, recording.duration, _BUDGET)
    history.end, history.clock = recording.duration, Clock(recording.started)
    _attach(history, recording, settings)
    for marker in recording.markers:
        history.events.add_item(marker)

    def progress() -> Iterator[float]:
        size = max(recording.duration / _PUSHES, _SHORTEST_PUSH) * recording.info.sampling_frequency
        for update in play(recording, settings, round(min(size, _LARGEST_PUSH / len(recording.info.channels)))):
            if not (isinstance(update.item, Marker) and update.item in known):
                history.add_results(update)
            if update.eeg is not None:
                yield update.eeg.end

    known = set(recording.markers)
    review = Review(recording.info.name, history, progress())
    review.warnings += recording.warnings
    return review


def review_run(run: Run) -> Review:
    """Measures, alerts and notes are shown as they were saved."""
    recording, why = _recording_of(run)
    batches = run.steps()
    first = next(batches, None)
    if first is None and recording is None:
        raise InputError(f"{run.path} holds no measures and no samples")
    columns, step = run.settings.columns, run.settings.analysis.step_seconds
    if first is not None:
        described = {column.name: column for column in columns}
        columns = tuple(described.get(name) or Column(name) for name in first.values)
        if run.header["form"] == "offline" and len(first) > 1:
            step = float(np.diff(first.times).min())
    end = max(run.duration, recording.duration if recording and not run.header["finished"] else 0)
    history = History(columns, step, end, _BUDGET)
    history.end, history.clock, history.form = end, Clock(run.started), run.header["form"]
    history.why_no_samples = why
    if recording is not None:
        _attach(history, recording, run.settings)
    elif first is not None:
        history.adopt(
            run.measured or StreamInfo(run.path.name, run.settings.analysis.rate, tuple(map(Channel, first.channels)))
        )
    for alert in run.alerts:
        history.events.add_alert(alert)
    items: list[Item] = [*(run.markers or (recording.markers if recording else ())), *run.commands]
    for item in items:
        history.events.add_item(item)
    steps = chain([first] if first else [], batches)
    review = Review(run.path.resolve().name, history, _read_measures(run, history, steps), run.path)
    review.warnings += [] if run.header["finished"] else ["the run did not end cleanly, or is still going"]
    review.warnings += recording.warnings if recording else ()
    return review


def _recording_of(run: Run) -> tuple[Recording | None, str]:
    """The samples, and what to say where there are none."""
    try:
        recording = run.recording()
    except InputError as error:
        return None, str(error)
    name = run.file.name if run.file else "raw.xdf"
    return recording, "The recording ends before it" if recording else f"{name} is gone, or cannot be read"


def _attach(history: History, recording: Recording, settings: Settings) -> None:
    history.recorded = RecordedSamples(recording, settings.input)
    history.adopt(history.recorded.info)


def _read_measures(run: Run, history: History, batches: Iterable[Steps]) -> Iterator[float]:
    seizures = [alert for alert in run.alerts if alert.rule == SEIZURE_RULE]
    changes = [command for command in run.commands if command.action == "set"]
    settings, limits = run.settings, dict[tuple[str, ...], list[Limit]]()
    for steps in batches:
        history.trends.add(steps)
        every = math.ceil(_BURDEN_SECONDS * len(steps) / max(np.ptp(steps.times), _BURDEN_SECONDS))
        burdens = [burden_at(seizures, time) for time in steps.times[::every].tolist()]
        history.add_burden(steps.times, burdens)
        if history.form == "live":  # the rules do not read the offline measures
            times = steps.times
            while len(times):
                count = int(np.searchsorted(times, changes[0].time, "right")) if changes else len(times)
                if steps.channels not in limits:
                    limits[steps.channels] = _fixed_limits(settings, steps.channels)
                if count:
                    history.add_limits(Steps(times[:count], steps.channels, {}), limits[steps.channels])
                if len(times := times[count:]):
                    details = changes.pop(0).details
                    settings, limits = with_overrides(settings, {details["key"]: details["value"]}), {}
        yield float(steps.times[-1])


def _fixed_limits(settings: Settings, channels: tuple[str, ...]) -> list[Limit]:
    """A run keeps no baselines, so only the limits that need none can be drawn."""
    context = Context(settings.analysis, channels, settings.analysis.rate, (True,) * len(channels))
    return [limit for limit in RuleSet(settings, context).limits if limit.baseline is None]

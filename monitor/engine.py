"""The one engine behind live monitoring, file analysis, regression tests and the Python API.

It has no clock, thread or I/O: the same items give the same output, however the samples were chunked.
"""

from dataclasses import dataclass, field

import numpy as np

from monitor.alerts.alert import Alert
from monitor.alerts.board import AlertBoard
from monitor.alerts.burden import Burden
from monitor.alerts.limit import Limit
from monitor.alerts.threshold import ThresholdRule
from monitor.config import with_overrides
from monitor.measures.compiled import Floats
from monitor.measures.measure import Context
from monitor.measures.pipeline import Pipeline
from monitor.measures.steps import Steps
from monitor.selection import Selection
from monitor.settings import Settings
from streamer.errors import InputError
from streamer.stream import Chunk, Command, Item, Notice, StreamInfo

_LONGEST_FILLED_GAP = 2.0
"""Seconds. A shorter gap becomes missing samples and keeps the steps on their grid; a longer one restarts."""


@dataclass(frozen=True, eq=False)
class Update:
    """What one item brought about."""

    item: Item
    eeg: Chunk | None = None
    """For a chunk: its measured channels, in microvolts."""
    steps: Steps | None = None
    alerts: tuple[Alert, ...] = ()
    standing: tuple[Alert, ...] = ()
    """The alerts that stand afterwards, most urgent first.

    One whose state is ``raised`` wants attention. If its values hold ``ended``, it is over and latched.
    """
    audio_paused_until: float | None = None
    """Run time at which the audio pause ends; None while there is no pause."""
    burden: Burden = field(default_factory=Burden)
    limits: tuple[Limit, ...] = ()
    """The limits that can be drawn over the measures."""


class Engine:
    """Push a source's items in order; get measures and alerts."""

    def __init__(self, settings: Settings) -> None:
        self.settings = settings
        self.time = 0.0
        """Run time at which the next sample is due."""
        self._names = [column.name for column in settings.columns]
        self._board = AlertBoard()
        self._selection: Selection | None = None
        self._pipeline: Pipeline | None = None
        self._rules: dict[str, ThresholdRule] = {}

    def push(self, item: Item) -> Update:
        eeg = steps = None
        alerts: list[Alert] = []
        if isinstance(item, Chunk) and len(item.samples):
            eeg, steps = self._take_chunk(item, alerts)
        elif isinstance(item, Notice):
            alerts += self._take_notice(item)
        elif isinstance(item, Command):
            alerts += self._take_command(item)
        return Update(item, eeg, steps, tuple(alerts), self._board.standing)

    def _take_chunk(self, chunk: Chunk, alerts: list[Alert]) -> tuple[Chunk, Steps | None]:
        rate = chunk.info.sampling_frequency
        missing = round((chunk.time - self.time) * rate) if self._selection else 0
        if self._selection is None or (
            chunk.info is not self._selection.source and chunk.info != self._selection.source
        ):
            self._selection = self._adopt(chunk.info)
        eeg = self._selection.apply(chunk)
        samples = eeg.samples
        if missing > 0:
            message = f"No samples for {missing / rate:.3f} s from {self.time:.3f} s"
            for active in (True, False):
                alerts += self._take_notice(Notice(chunk.time, "gap", active, message, "low"))
        if self._pipeline is None or not 0 <= missing <= _LONGEST_FILLED_GAP * rate:
            self._pipeline = self._restart(eeg)
        elif missing:
            samples = np.concatenate((np.full((missing, samples.shape[1]), np.nan), samples))
        self.time = chunk.end
        return eeg, self._measure(self._pipeline, eeg.info, samples, alerts)

    def _adopt(self, source: StreamInfo) -> Selection:
        selection = Selection(source, self.settings.input)
        if self._selection is None or selection.info.channels != self._selection.info.channels:
            channels, step = len(selection.info.channels), self.settings.analysis.step_seconds
            rules = self.settings.rules.items()
            self._rules = {name: ThresholdRule(name, rule, channels, step) for name, rule in rules if rule.enabled}
        self._pipeline = None
        return selection

    def _restart(self, eeg: Chunk) -> Pipeline:
        for rule in self._rules.values():
            rule.interrupt()
        info = eeg.info
        known = tuple(channel.scale is not None for channel in info.channels)
        context = Context(self.settings.analysis, info.channel_names, info.sampling_frequency, known)
        return Pipeline(context, self.settings.measures.values(), eeg.time)

    def _measure(self, pipeline: Pipeline, info: StreamInfo, samples: Floats, alerts: list[Alert]) -> Steps | None:
        parts = []
        for block in pipeline.push(samples):
            steps = Steps(block.times, info.channel_names, {name: block.values[name] for name in self._names})
            changes = [alert for rule in self._rules.values() for alert in rule.update(steps)]
            for alert in sorted(changes, key=lambda alert: alert.time):
                alerts += self._board.post(alert)
            parts.append(steps)
        return Steps.join(parts) if parts else None

    def _take_notice(self, notice: Notice) -> list[Alert]:
        alert = Alert(
            notice.time,
            notice.name,
            "technical",
            notice.priority,
            "raised" if notice.active else "cleared",
            message=notice.message,
        )
        return self._board.post(alert)

    def _take_command(self, command: Command) -> list[Alert]:
        if command.action == "acknowledge":
            return self._board.acknowledge(command.time, command.details.get("rule"))
        if command.action == "set":
            self.settings = self.changed_settings(command.details["key"], command.details["value"])
            for name, rule in self._rules.items():
                rule.settings = self.settings.rules[name]
        return []

    def changed_settings(self, key: str, value: object) -> Settings:
        """The settings that a ``set`` command would lead to; raises if it is not allowed."""
        if not key.startswith("rules."):
            raise InputError(f"setting {key}: only rules can be changed while running")
        return with_overrides(self.settings, {key: value})

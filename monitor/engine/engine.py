"""The one engine behind live monitoring, file analysis, regression tests and the Python API.

It has no clock, thread or I/O: the same items give the same output, however the samples were chunked.
"""

from dataclasses import dataclass, field

import numpy as np

from entrowatch.monitor.alerts.alarm_state import AlarmState
from entrowatch.monitor.alerts.alert import Alert, State
from entrowatch.monitor.alerts.burden import Burden, BurdenTracker
from entrowatch.monitor.alerts.gaps import GapLog
from entrowatch.monitor.alerts.limit import Limit
from entrowatch.monitor.engine.rule_needs import RuleNeeds
from entrowatch.monitor.engine.rules import RuleSet
from entrowatch.monitor.feedback.scorer import Feedback, Scorer
from entrowatch.monitor.measures.compiled import Floats
from entrowatch.monitor.measures.measure import Context
from entrowatch.monitor.measures.pipeline import Pipeline
from entrowatch.monitor.measures.steps import Steps
from entrowatch.monitor.settings.input import Selection
from entrowatch.monitor.settings.model import Settings
from entrowatch.monitor.settings.tables import with_changed_rule
from entrowatch.streamer.items import Chunk, Command, Item, Notice, StreamInfo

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
    active_alerts: tuple[Alert, ...] = ()
    """The alerts that stand afterwards, most urgent first.

    One whose state is ``raised`` wants attention. If its values hold ``ended``, it is over and latched.
    """
    audio_paused_until: float | None = None
    """Run time at which the audio pause ends; None while there is no pause."""
    burden: Burden = field(default_factory=Burden)
    limits: tuple[Limit, ...] = ()
    """The limits that can be drawn over the measures."""
    feedback: tuple[Feedback, ...] = ()
    """One a step, if feedback is on."""
    learning: bool = False
    """A rule has no baseline yet, and so cannot tell a rise."""


class Engine:
    """Push a source's items in order; get measures and alerts."""

    def __init__(self, settings: Settings) -> None:
        self.settings = settings
        self.time = 0.0
        """Run time at which the next sample is due."""
        self._names = [column.name for column in settings.columns]
        self._board, self._gaps, self._seizures = AlarmState(settings.alarms), GapLog(), BurdenTracker()
        self._selection: Selection | None = None
        self._pipeline: Pipeline | None = None
        self._needs = RuleNeeds()
        self._rules: RuleSet | None = None
        self._scorer: Scorer | None = None

    @property
    def baselines(self) -> dict[tuple[str, tuple[str, ...]], Floats]:
        """The normal levels that the rules hold now, by measure and the channels they are for."""
        return self._rules.baselines if self._rules else {}

    def push(self, item: Item) -> Update:
        eeg = steps = None
        alerts: list[Alert] = []
        if isinstance(item, Chunk) and len(item.samples):
            changes: list[Alert] = []
            eeg, steps = self._take_chunk(item, changes)
            alerts = self._post(sorted(changes, key=lambda alert: alert.time)) + self._advance(self.time)
        elif isinstance(item, Notice):
            alerts = self._post([_from_notice(item)])
        elif isinstance(item, Command):
            alerts = self._advance(item.time) + self._take_command(item)
        return Update(
            item,
            eeg,
            steps,
            tuple(alerts),
            self._board.active_alerts,
            self._board.audio_paused_until,
            self._seizures.burden(self.time),
            self._rules.limits if self._rules else (),
            self._scorer.update(steps) if self._scorer and steps else (),
            self._rules is not None and self._rules.is_learning,
        )

    def _take_chunk(self, chunk: Chunk, changes: list[Alert]) -> tuple[Chunk, Steps | None]:
        rate = chunk.info.sampling_frequency
        missing = round((chunk.time - self.time) * rate) if self._selection else 0
        if self._selection is None or (
            chunk.info is not self._selection.source and chunk.info != self._selection.source
        ):
            self._selection = self._adopt(chunk, changes)
        eeg = self._selection.apply(chunk)
        samples = eeg.samples
        if missing > 0:
            changes += self._gaps.add(self.time, missing / rate)
        if self._pipeline is None or self._rules is None or not 0 <= missing <= _LONGEST_FILLED_GAP * rate:
            self._pipeline, self._rules = self._restart(eeg, changes)
        elif missing:
            samples = np.concatenate((np.full((missing, samples.shape[1]), np.nan), samples))
        self.time, parts = chunk.end, []
        for block in self._pipeline.push(samples):
            changes += self._rules.update(block)
            for time, name, fault in block.faults:
                message = f"The measure {name} failed: {fault}" if fault else f"The measure {name} works again"
                changes.append(_from_notice(Notice(time, f"measure_{name}", bool(fault), message)))
            parts.append(Steps(block.times, eeg.info.channel_names, {name: block.values[name] for name in self._names}))
        return eeg, Steps.join(parts) if parts else None

    def _adopt(self, chunk: Chunk, changes: list[Alert]) -> Selection:
        """From another device or with other channels it may be another patient, so the rules start afresh."""
        selection, before = Selection(chunk.info, self.settings.input), self._selection
        if before and self._rules and _identity(selection.info) != _identity(before.info):
            changes += self._rules.abandon(chunk.time, "the stream or its channels changed")
            self._rules = None
        self._pipeline = None
        return selection

    def _restart(self, eeg: Chunk, changes: list[Alert]) -> tuple[Pipeline, RuleSet]:
        info, settings = eeg.info, self.settings
        known = tuple(channel.scale is not None for channel in info.channels)
        context = Context(settings.analysis, info.channel_names, info.sampling_frequency, known)
        if rules := self._rules:
            rules.restart(context)
        else:
            if settings.feedback.enabled:
                self._scorer = Scorer(settings.feedback, settings.analysis, info.channel_names)
            rules = RuleSet(settings, context)
            message = "The saved baseline is for other channels, and is not used" * rules.ignores_saved_baseline
            changes.append(_from_notice(Notice(eeg.time, "baseline", rules.ignores_saved_baseline, message)))
        self._needs = RuleNeeds.of(settings)
        return Pipeline(context, self._needs.measures(settings), eeg.time), rules

    def _take_command(self, command: Command) -> list[Alert]:
        if command.action == "acknowledge":
            return self._board.acknowledge(command.time, command.details.get("rule"))
        if command.action == "pause_audio":
            return self._board.pause_audio(command.time)
        if command.action == "set":
            self.settings = with_changed_rule(self.settings, command.details["key"], command.details["value"])
            if not self._needs.cover(RuleNeeds.of(self.settings)):
                self._pipeline = None
            return self._post(self._rules.configure(self.settings, command.time) if self._rules else [])
        return []

    def _post(self, changes: list[Alert]) -> list[Alert]:
        lines = []
        for change in changes:
            lines += self._advance(change.time) + self._board.post(self._seizures.note(change))
        return lines

    def _advance(self, time: float) -> list[Alert]:
        """What ends by itself before ``time``."""
        gaps = [line for over in self._gaps.advance(time) for line in self._board.post(over)]
        return gaps + self._board.advance(time)


def _identity(info: StreamInfo) -> object:
    return info.name, info.source_id, info.hostname, [(channel.name, channel.unit) for channel in info.channels]


def _from_notice(notice: Notice) -> Alert:
    state: State = "raised" if notice.active else "cleared"
    return Alert(notice.time, notice.name, "technical", notice.priority, state, message=notice.message)

"""The one engine behind live monitoring, file analysis, regression tests and the Python API.

It has no clock, thread or I/O: the same items give the same output, however the samples were chunked.
"""

from collections.abc import Sequence
from dataclasses import dataclass, field

from entrowatch._alert_list import (
    BASELINE,
    CHANNELS_ABSENT,
    MEASURE_FAILED,
    RESTART,
    RULE_CHANNELS,
    STREAM_LOST,
    member,
)
from entrowatch.monitor.alerts.alarm_state import AlarmState
from entrowatch.monitor.alerts.alert import Alert, State
from entrowatch.monitor.alerts.blindness import Watch
from entrowatch.monitor.alerts.burden import BurdenTracker
from entrowatch.monitor.alerts.gaps import GapLog
from entrowatch.monitor.alerts.limit import Limit
from entrowatch.monitor.alerts.readiness import Readiness
from entrowatch.monitor.alerts.rule_channels import describe_absent_channels
from entrowatch.monitor.engine.carry_over import MARK_CHANNEL, CarryOver
from entrowatch.monitor.engine.eyes import Eyes
from entrowatch.monitor.engine.reference import make_reference, require_reference
from entrowatch.monitor.engine.rule_needs import RuleNeeds
from entrowatch.monitor.engine.rules import RuleSet
from entrowatch.monitor.feedback.calibration import Calibration
from entrowatch.monitor.feedback.protocol import Protocol
from entrowatch.monitor.feedback.scorer import RECALIBRATE, Feedback, Scorer, Signal
from entrowatch.monitor.measures.compiled import Floats
from entrowatch.monitor.measures.dsp.filter_bank import band_delay
from entrowatch.monitor.measures.measure import Context
from entrowatch.monitor.measures.pipeline import Pipeline
from entrowatch.monitor.measures.steps import Steps
from entrowatch.monitor.seizure_score.scorer import FeatureObserver
from entrowatch.monitor.settings.input import Selection, require_named_channels
from entrowatch.monitor.settings.model import Settings
from entrowatch.monitor.settings.tables import with_changed_rule
from entrowatch.streamer.items import Chunk, Command, Item, Marker, Notice, StreamInfo
from entrowatch.streamer.text import list_names

_LONGEST_FILLED_GAP_SECONDS = 2.0
"""A shorter gap is filled with missing samples, which keeps the steps on their grid. A longer one restarts filters."""


@dataclass(frozen=True, eq=False)
class Update:
    """What the engine made of one item."""

    item: Item
    eeg: Chunk | None = None
    """For a chunk, its measured channels in microvolts."""
    steps: Steps | None = None
    """The steps that the item completed."""
    alerts: tuple[Alert, ...] = ()
    """The new lines of the alert log."""
    active_alerts: tuple[Alert, ...] = ()
    """The alerts that are active afterwards, most urgent first.

    One whose state is ``raised`` is not yet acknowledged. If its values hold ``ended``, it is over and latched.
    """
    audio_paused_until: float | None = None
    """The run time at which the audio pause ends, or None while there is no pause."""
    limits: tuple[Limit, ...] = ()
    """The limits that can be drawn over the measures."""
    reached: dict[str, tuple[str, ...]] = field(default_factory=dict)
    """If there are steps: for each rule whose alert goes on, the channels that have met it so far."""
    feedback: tuple[Feedback, ...] = ()
    """One for each step, if feedback is on."""
    readiness: tuple[Readiness, ...] = ()
    """For each rule about the patient that is on, whether it could raise its alert now."""
    readiness_changes: tuple[Readiness, ...] = ()
    """How that has changed during the item."""
    calibration: Calibration | None = None
    """What the feedback is scored against, unless it is off or calibrating."""
    carry_over: CarryOver = field(default_factory=CarryOver)
    """What the next run would go on from after a crash, apart from the alerts."""


class Engine:
    """Takes a source's items in order, and gives measures, alerts and feedback.

    ``observer`` is shown the inputs of the seizure score, so that a model can be fitted to exactly what it will see.
    ``sources`` are the descriptions that the stream will have, if they are known. A channel that the settings name
    must be in one of them, or else in the first chunk.
    """

    def __init__(
        self, settings: Settings, observer: FeatureObserver | None = None, sources: Sequence[StreamInfo] = ()
    ) -> None:
        self.settings = settings
        self._observer = observer
        self.time = 0.0
        """The run time at which the next sample is due."""
        self._column_names = [column.name for column in settings.columns]
        self._alarms = AlarmState(settings.alarms)
        self._gaps = GapLog()
        self._burden = BurdenTracker()
        self._watch = Watch(settings.alarms.blind_after)
        self._watch.configure(settings.rules, 0.0)
        self._is_gap_told = False
        """Whether the stream was reported lost, with high priority, or was paused since the last samples."""
        self._absent_channels = ""
        """What the user was last told of the channels that rules name and the stream lacks."""
        self._sources = sources
        self._selection: Selection | None = None
        self._measured: StreamInfo | None = None
        """The channels of the last samples that were measured."""
        self._pipeline: Pipeline | None = None
        self._needs = RuleNeeds()
        self._rules: RuleSet | None = None
        self._scorer: Scorer | None = None
        self._protocol = Protocol(settings.feedback, settings.analysis.step_seconds)
        self._eye_leads: tuple[str, ...] = ()
        self._eyes: Eyes | None = None
        self._carry_over = CarryOver()
        """Until the first samples, it is what the last run has handed on. It holds the marks on channels."""

    @property
    def baselines(self) -> dict[tuple[str, tuple[str, ...]], Floats]:
        """The normal levels, (channels,), that the rules hold now, by measure and channel names."""
        return self._rules.baselines if self._rules else {}

    def push(self, item: Item) -> Update:
        """Take the next item."""
        eeg = None
        steps = None
        feedback: tuple[Feedback, ...] = ()
        alerts: list[Alert] = []
        if isinstance(item, Chunk) and len(item.samples):
            changes: list[Alert] = []
            if (selection := self._selection_for(item, changes)).indices:
                eeg = selection.apply(item)
                self._is_gap_told |= item.follows_pause
                steps, feedback = self._take_chunk(item, eeg, changes)
            alerts = self._post(sorted(changes, key=lambda alert: alert.time)) + self._advance(self.time)
        elif isinstance(item, Notice):
            self._is_gap_told |= item.name == STREAM_LOST and item.priority == "high"
            alerts = self._post([alert_of(item)])
        elif isinstance(item, Command):
            alerts = self._advance(item.time) + self._take_command(item)
        if isinstance(item, Marker | Command):
            self._protocol.take(item)
        if eeg is not None and self._rules and self._rules.learnt is not self._carry_over.baselines:
            self._carry_over = CarryOver.of(eeg.info, self._rules.learnt, self._carry_over.bad_channels)
        return Update(
            item=item,
            eeg=eeg,
            steps=steps,
            alerts=tuple(alerts),
            active_alerts=self._alarms.active_alerts,
            audio_paused_until=self._alarms.audio_paused_until,
            limits=self._rules.limits if self._rules else (),
            reached=self._rules.reached if self._rules and steps else {},
            feedback=feedback,
            readiness=self._watch.readiness,
            readiness_changes=self._watch.take_changes(),
            calibration=self._scorer.calibration if self._scorer else None,
            carry_over=self._carry_over,
        )

    def _take_chunk(self, chunk: Chunk, eeg: Chunk, changes: list[Alert]) -> tuple[Steps | None, tuple[Feedback, ...]]:
        """Measure ``eeg``, the selected channels of ``chunk``. The changes of alerts are appended to ``changes``."""
        rate = eeg.info.sampling_frequency
        missing = round((eeg.time - self.time) * rate) if self._measured else 0
        self._measured = eeg.info
        if missing > 0:
            changes += self._gaps.add(self.time, missing / rate)
        if self._pipeline is None or self._rules is None or not 0 <= missing <= _LONGEST_FILLED_GAP_SECONDS * rate:
            self._pipeline, self._rules = self._restart(eeg, changes)
            self._eyes = Eyes(chunk, self._eye_leads, self.settings) if self._eye_leads else None
            missing = 0
        self.time = eeg.end
        self._is_gap_told = False
        parts = []
        names = eeg.info.channel_names
        self._pipeline.bad_columns = [names.index(name) for name in self._carry_over.bad_channels if name in names]
        for block in self._pipeline.push(eeg.samples, missing):
            changes += self._rules.update(block, self._watch)
            for time, name, fault in block.faults:
                message = f"The measure {name} failed: {fault}" if fault else f"The measure {name} works again"
                changes.append(alert_of(Notice.of(time, member(MEASURE_FAILED, name), bool(fault), message)))
            values = {name: block.values[name] for name in self._column_names}
            parts.append(Steps(block.times, names, values))
        blinks = self._eyes.push(chunk, missing, self._carry_over.bad_channels) if self._eyes else ()
        steps = Steps.join(parts) if parts else None
        return steps, self._scorer.update(steps, blinks, self._eye_leads) if self._scorer and steps else ()

    def _selection_for(self, chunk: Chunk, changes: list[Alert]) -> Selection:
        """The selection of channels, which is made anew when the source's description changes."""
        before = self._selection
        if before is not None and (chunk.info is before.source or chunk.info == before.source):
            return before
        if before is None:
            require_named_channels([chunk.info, *self._sources], self.settings.input)
        selection = Selection(chunk.info, self.settings.input)
        if before is None:
            require_reference(self.settings.analysis, selection.info.channel_names)
        if self.settings.feedback.enabled:
            self._eye_leads = selection.eye_leads(self.settings.feedback.eog, must_have=before is None)
        self._selection = selection
        self._pipeline = None
        if before and before.absent and before.absent != selection.absent:
            changes.append(_absence_alert(before, chunk.time, is_active=False))
        if selection.absent:
            changes.append(_absence_alert(selection, chunk.time, is_active=True))
        # Another device or other channels may mean another patient, so the rules start afresh.
        if (
            self._measured
            and self._rules
            and selection.indices
            and _identity(selection.info) != _identity(self._measured)
        ):
            changes += self._rules.abandon(chunk.time, "the stream or its channels changed")
            self._carry_over = CarryOver()
            self._rules = None
        return self._selection

    def _restart(self, eeg: Chunk, changes: list[Alert]) -> tuple[Pipeline, RuleSet]:
        """Begin a gapless stretch, with fresh filters."""
        settings = self.settings
        unit_known = tuple(channel.scale is not None for channel in eeg.info.channels)
        context = Context(settings.analysis, eeg.info.channel_names, eeg.info.sampling_frequency, unit_known)
        if eeg.time > self.time:
            for watched in self._watch.rules.values():
                changes += watched.skip_to(eeg.time, self._is_gap_told)
        reference = make_reference(settings.analysis, context.channels)
        rules = self._rules
        if rules is not None:
            rules.restart(context, eeg.time - self.time)
        else:
            if settings.feedback.enabled:
                signal = Signal(settings.feedback_definition, _memory_of_feedback(settings), reference.sources)
                self._scorer = Scorer(settings.feedback, settings.analysis, context.channels, signal, self._protocol)
            rules = RuleSet(settings, context, self._observer)
            changes += self._resume(rules, eeg)
            ignored = rules.ignores_saved_baseline
            message = "The saved baseline is for other channels, and is not used" if ignored else ""
            changes.append(alert_of(Notice.of(eeg.time, BASELINE, ignored, message)))
            changes += self._check_rule_channels(eeg.time)
        self._needs = RuleNeeds.of(settings)
        derive = reference if settings.analysis.reference else None
        return Pipeline(context, self._needs.measures(settings), eeg.time, derive), rules

    def _resume(self, rules: RuleSet, eeg: Chunk) -> list[Alert]:
        """Give new rules the last run's baselines. If that run was of other channels, its alarms are withdrawn."""
        if self._carry_over.fits(eeg.info):
            rules.resume(self._carry_over.baselines)
            return []
        self._alarms.carry_over(())
        self._carry_over = CarryOver()
        return _restart_note(
            eeg.time, "Nothing is carried over from the last run, as the stream or its channels differ"
        )

    def _take_command(self, command: Command) -> list[Alert]:
        if carried := CarryOver.in_item(command):
            self._carry_over = carried
            self._alarms.carry_over(carried.alarms)
            return self._post(_restart_note(command.time, carried.summary))
        if command.action == "acknowledge":
            return self._alarms.acknowledge(command.time, command.details.get("rule"))
        if command.action == "pause_audio":
            return self._alarms.pause_audio(command.time)
        if command.action == RECALIBRATE and self._scorer:
            self._scorer.recalibrate(command.time)
        if command.action == MARK_CHANNEL:
            self._carry_over = self._carry_over.after_mark(command)
        if command.action == "set":
            self.settings = with_changed_rule(self.settings, command.details["key"], command.details["value"])
            if not self._needs.cover(RuleNeeds.of(self.settings)):
                self._pipeline = None
            changes = self._watch.configure(self.settings.rules, command.time) + self._check_rule_channels(command.time)
            return self._post(changes + (self._rules.configure(self.settings, command.time) if self._rules else []))
        return []

    def _check_rule_channels(self, time: float) -> list[Alert]:
        """Raise, reword or clear the alert about names in the rules that match no channel."""
        names = self._selection.info.channel_names if self._selection else ()
        absent = describe_absent_channels(self.settings.rules, names) if names else ""
        if absent == self._absent_channels:
            return []
        self._absent_channels = absent
        notices = [Notice.of(time, RULE_CHANNELS, False), Notice.of(time, RULE_CHANNELS, bool(absent), absent)]
        return list(map(alert_of, notices))

    def _post(self, changes: list[Alert]) -> list[Alert]:
        """The lines of the alert log that these changes lead to."""
        lines = []
        for change in changes:
            lines += self._advance(change.time) + self._alarms.post(self._burden.note(change))
        return lines

    def _advance(self, time: float) -> list[Alert]:
        """The lines for the alerts that end by themselves before ``time``."""
        gaps = [line for cleared in self._gaps.advance(time) for line in self._alarms.post(cleared)]
        return gaps + self._alarms.advance(time)


def _memory_of_feedback(settings: Settings) -> float:
    """The seconds for which an event bears on the feedback's measure: the window, and its slowest octave's delay."""
    analysis, measure = settings.analysis, settings.feedback_measure
    level = measure.deepest_level(analysis)
    window: float = getattr(measure, "window", None) or analysis.window
    return window + (band_delay(analysis.wavelet, level) / analysis.rate if level else 0.0)


def _identity(info: StreamInfo) -> object:
    return info.name, info.source_id, info.hostname, [(channel.name, channel.unit) for channel in info.channels]


def _absence_alert(selection: Selection, time: float, is_active: bool) -> Alert:
    """The alert about the channels that the input settings name and the stream lacks."""
    names = list_names(selection.absent, 6)
    message = f"The stream has no {names}" if is_active else f"The stream was without {names}"
    return alert_of(Notice.of(time, CHANNELS_ABSENT, is_active, message, None if selection.indices else "high"))


def _restart_note(time: float, message: str) -> list[Alert]:
    return list(map(alert_of, Notice.passing(time, RESTART, message)))


def alert_of(notice: Notice) -> Alert:
    """The change of a technical alert that a notice stands for."""
    state: State = "raised" if notice.active else "cleared"
    return Alert(notice.time, notice.name, "technical", notice.priority, state, message=notice.message)

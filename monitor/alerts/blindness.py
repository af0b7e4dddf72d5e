"""Following each rule's readiness, and raising an alert when a rule has been unable to fire for too long."""

import math
from collections import deque
from collections.abc import Mapping, Sequence
from dataclasses import replace

from entrowatch._alert_list import BLIND, SIDE_BLIND, AlertName, member
from entrowatch.monitor.alerts.alert import Alert, Priority
from entrowatch.monitor.alerts.readiness import Readiness, State
from entrowatch.monitor.alerts.readiness_check import StepVerdict
from entrowatch.monitor.alerts.settings import RuleSettings, watching_rules

FAMILIES: dict[State, AlertName] = {"blind": BLIND, "one_side": SIDE_BLIND}
"""The family of the alerts about each state."""

_SEEING_SECONDS = 10.0
"""An alert clears when its rule has been out of that state for this long without a break."""
_START_SECONDS = 90.0
"""A rule has this long from its start to get its first values and its baseline."""
_SIGNS_SECONDS = 3.0
"""A rule of high priority that loses its signal this soon after the first signs of an event says so at once."""
_SIGNAL_FAULTS = ("losses", "missing", "electrodes", "marked")
_TOLD_GAP_SECONDS = 10.0
"""Only this much counts of a gap that has had its own alarm. The stream's return must not set off another."""


class Watch:
    """Follows the readiness of all the rules about the patient. ``seconds`` are as for ``RuleWatch``."""

    def __init__(self, seconds: float) -> None:
        self.rules: dict[str, RuleWatch] = {}
        self._seconds = seconds
        self._changes: list[Readiness] = []

    @property
    def readiness(self) -> tuple[Readiness, ...]:
        """That of each rule that is on."""
        return tuple(rule.readiness for rule in self.rules.values())

    def configure(self, rules: Mapping[str, RuleSettings], time: float) -> list[Alert]:
        """Take the rules that are in force from the run time ``time``. The alerts about any others are cleared."""
        names = watching_rules(rules)
        gone = [self.rules.pop(name) for name in list(self.rules) if name not in names]
        for name in names:
            if name not in self.rules:
                self.rules[name] = RuleWatch(name, time, self._seconds, self._changes)
            self.rules[name].priority = rules[name].priority
        return [alert for rule in gone for alert in rule.switch_off(time)]

    def take_changes(self) -> tuple[Readiness, ...]:
        """The changes of readiness since the last call, in order of time."""
        changes = tuple(sorted(self._changes, key=lambda change: (change.time, change.rule)))
        self._changes.clear()
        return changes


class RuleWatch:
    """Follows one rule from the run time ``start``, through gaps and changes of the stream.

    An alert is raised when the rule was blind for most of the last ``seconds``. With 0, none is.
    Each change of readiness is appended to ``changes``.
    """

    def __init__(self, rule: str, start: float, seconds: float, changes: list[Readiness]) -> None:
        self.readiness = Readiness(start, rule, "blind", "no_values")
        self.priority: Priority = "high"
        """That of the rule."""
        self._changes = changes
        self._changes.append(self.readiness)
        self._start = start
        self._time = start
        self._last_signs = -math.inf
        self._verdict: Readiness | None = None
        self._alarms = [_Alarm(rule, state, seconds) for state in FAMILIES if seconds]

    def follow(self, times: Sequence[float], verdicts: Sequence[StepVerdict]) -> list[Alert]:
        """Take the verdicts on the steps that end at ``times``, and return the changes of its alerts."""
        alerts = []
        for time, (verdict, shows_signs, is_raised) in zip(times, verdicts, strict=True):
            if verdict is not self._verdict:
                self._verdict = verdict
                self._change_to(verdict)
            alerts += self._count(self._time, time)
            self._time = time
            if is_raised or shows_signs:
                self._last_signs = -math.inf if is_raised else time
        return alerts

    def skip_to(self, time: float, is_told: bool) -> list[Alert]:
        """Take a gap up to ``time``, in which no step was judged. ``is_told`` if it has had an alarm of its own."""
        self._verdict = None
        self._change_to(Readiness(0.0, self.readiness.rule, "blind", "losses"))
        alerts = self._count(max(self._time, time - _TOLD_GAP_SECONDS if is_told else -math.inf), time)
        self._time = time
        return alerts

    def switch_off(self, time: float) -> list[Alert]:
        """End it, because the rule was switched off or removed."""
        self._change_to(Readiness(0.0, self.readiness.rule, "off"))
        return [alert for alarm in self._alarms for alert in alarm.clear(time, "The rule was switched off")]

    def _change_to(self, verdict: Readiness) -> None:
        before = self.readiness
        # The measures need some seconds to recover from a fault, and the fault is still the cause of that.
        if verdict.cause == "no_values" and before.cause in _SIGNAL_FAULTS:
            verdict = replace(verdict, cause=before.cause, names=before.names)
        if replace(verdict, time=before.time) != before:
            self.readiness = replace(verdict, time=round(self._time, 6))
            self._changes.append(self.readiness)

    def _count(self, start: float, stop: float) -> list[Alert]:
        readiness = self.readiness
        if readiness.is_starting and stop < self._start + _START_SECONDS:
            return []
        is_cut_off = readiness.state == "blind" and readiness.cause in _SIGNAL_FAULTS
        at_once = is_cut_off and self.priority == "high" and readiness.time - self._last_signs <= _SIGNS_SECONDS
        return [alert for each in self._alarms for alert in each.count(start, stop, readiness, self.priority, at_once)]


class _Alarm:
    """Raised when a rule was in ``state`` for most of the last ``seconds``."""

    def __init__(self, rule: str, state: State, seconds: float) -> None:
        self._name = member(FAMILIES[state], rule)
        self._state = state
        self._seconds = seconds
        self._spans: deque[tuple[float, float]] = deque()
        """The recent starts and ends of that state."""
        self._raised: Alert | None = None

    def count(self, start: float, stop: float, readiness: Readiness, priority: Priority, at_once: bool) -> list[Alert]:
        if readiness.state != self._state:
            # A rule that has lost its other side too has not recovered.
            is_over = self._raised and readiness.is_watching and stop - self._spans[-1][1] >= _SEEING_SECONDS
            return self.clear(stop, "The rule can see again") if is_over else []
        spans = self._spans
        spans.append((spans.pop()[0] if spans and spans[-1][1] == start else start, stop))
        since = stop - self._seconds
        while spans[0][1] <= since:
            spans.popleft()
        is_mostly = 2 * sum(end - max(begin, since) for begin, end in spans) > self._seconds
        if self._raised or not (is_mostly or at_once):
            return []
        if self._state == "one_side" and priority == "high":
            priority = "medium"
        title = replace(readiness, cause="").headline
        values = {"onset": round(spans[0][0], 6), "title": title, "cause": readiness.cause}
        channels = () if readiness.cause == "artefacts" else readiness.names
        message = f"{title}: {readiness.reason}"
        if at_once:
            message += ". Just before, the EEG had begun to meet the rule"
        self._raised = Alert(stop, self._name, "technical", priority, "raised", channels, message, values)
        return [self._raised]

    def clear(self, time: float, message: str) -> list[Alert]:
        raised = self._raised
        if raised is None:
            return []
        values = {"onset": raised.values["onset"], "ended": round(self._spans[-1][1], 6)}
        self._raised = None
        self._spans.clear()
        return [replace(raised, time=time, state="cleared", message=message, values=values)]

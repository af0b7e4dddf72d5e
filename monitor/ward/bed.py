"""One bed on the ward's board: what its monitor last said or that it has fallen silent, and what has changed."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, replace
from datetime import datetime

from entrowatch._alert_list import MONITOR_LOST, STREAM_LOST
from entrowatch.monitor.alerts.alert import PRIORITIES, Alert, State, built_in_alert, escalates, is_over
from entrowatch.monitor.viewmodel.summary import Assessment
from entrowatch.monitor.viewmodel.text import join_nonempty
from entrowatch.monitor.ward.bed_status import BedAlert, BedStatus

_LOST_TITLE = "Monitor lost"
_NO_EEG_REASON = "Its monitor has found no EEG stream"
NO_EEG = BedAlert(
    replace(built_in_alert(0.0, STREAM_LOST, "raised", _NO_EEG_REASON), priority="high"), "No EEG", _NO_EEG_REASON, True
)
"""The ward raises this for a named bed whose monitor does not, as one of release 0.2 does not."""


@dataclass(frozen=True)
class Bed:
    """A bed at one moment. Its times are values of ``time.monotonic()``."""

    key: str
    """It tells the beds apart, and stays the same when the monitor restarts."""
    name: str
    """It is unique on the board."""
    first_heard: float
    last_heard: float
    """When its monitor was last heard, or when the ward began to wait for it."""
    sender: str = ""
    """LSL's identifier of the monitor's outlet. It is empty for a bed that was named and has not come."""
    status: BedStatus | None = None
    """The last one that could be read."""
    lost: str = ""
    """Why the monitor counts as lost. It is empty while the monitor is heard."""
    lost_at: datetime | None = None
    is_loss_acknowledged: bool = False
    held: tuple[BedAlert, ...] = ()
    """Alarms that its monitor does not tell of, such as those from before a restart. The ward acknowledges them."""
    problem: str = ""
    """What is wrong with the statuses that have come since it was last heard, if any have."""

    @property
    def alerts(self) -> tuple[BedAlert, ...]:
        """The alerts that stand. Those of a lost monitor stay as they last were, and sound if ``unanswered``."""
        own = self.status.alerts if self.status else ()
        if not self.lost:
            return (*self.held, *own)
        state: State = "acknowledged" if self.is_loss_acknowledged else "raised"
        alert = built_in_alert(0.0, MONITOR_LOST, state, f"{_LOST_TITLE}: {self.lost}")
        loss = BedAlert(alert, _LOST_TITLE, self.lost, is_audible=not self.is_loss_acknowledged)
        unanswered = {each.alert.rule: each for each in self.unanswered}
        others = (replace(each, is_audible=False) for each in own if each.alert.rule not in unanswered)
        return (loss, *unanswered.values(), *others)

    @property
    def unanswered(self) -> tuple[BedAlert, ...]:
        """The alarms that nobody has acknowledged, and that can no longer be acknowledged at the bedside."""
        own = self.status.alerts if self.status and self.lost and not self.is_loss_acknowledged else ()
        waiting = (each for each in own if each.alert.kind == "physiological" and each.alert.state == "raised")
        return (*self.held, *(replace(each, is_audible=True) for each in waiting))

    @property
    def waiting_at_bedside(self) -> list[Alert]:
        """The alerts that wait to be acknowledged at its monitor."""
        own = self.status.alerts if self.status and not self.lost else ()
        return [each.alert for each in own if each.alert.state == "raised"]

    @property
    def patient(self) -> Assessment:
        """What is known of the patient. Once the monitor is lost, that is only what it last said."""
        reported = self.status.patient if self.status and not self.lost else None
        unanswered = [each for each in self.unanswered if each.alert.kind == "physiological"]
        if unanswered and not (reported and reported.level == "high"):
            first = max(unanswered, key=lambda each: PRIORITIES.index(each.alert.priority))
            detail = "Not acknowledged when the monitor was lost"
            return Assessment(first.alert.priority, first.title, detail, "", True, first.reason)
        if reported:
            return reported
        titles = [each.title.lower() for each in self.alerts if each.alert.kind == "physiological"]
        return Assessment("unknown", "Not monitored", f"When last heard: {', '.join(titles)}" if titles else "")

    @property
    def monitor(self) -> Assessment:
        if self.lost:
            detail = f"Since {self.lost_at:%H:%M:%S}"
            return Assessment("high", _LOST_TITLE, detail, "", not self.is_loss_acknowledged, self.lost)
        if NO_EEG in self.held:
            return Assessment("high", NO_EEG.title, wants_attention=True, reason=NO_EEG.reason)
        return self.status.monitor if self.status else Assessment("unknown", "Looking for its monitor")


@dataclass(frozen=True)
class Change:
    bed: str
    text: str
    raised: Alert | None = None
    """The alert, if the change is that one has begun or has risen in priority."""
    acknowledged: Alert | None = None
    """The alert, if the change is that somebody has acknowledged it."""

    def __str__(self) -> str:
        return f"{self.bed}: {self.text}"


def changes_between(old: Bed | None, new: Bed) -> Iterator[Change]:
    """The changes from one state of a bed to the next. ``old`` is None for a bed that is new on the board."""
    before = {each.alert.rule: each for each in old.alerts} if old else {}
    now = {each.alert.rule: each for each in new.alerts}
    if new.status and not new.lost and (old is None or old.status is None or old.lost):
        arrival = "is back" if old and old.lost else "found"
        yield Change(new.name, f"monitor {arrival} on {new.status.host}")
    alert_changes = [change for rule in now for change in _alert_changes(new.name, before.get(rule), now[rule])]
    yield from alert_changes
    for rule, each in before.items():
        if rule not in now and rule != MONITOR_LOST:
            # An alert that was latched goes only when it is acknowledged.
            acknowledged = replace(each.alert, state="acknowledged") if is_over(each.alert) else None
            yield Change(new.name, f"{_in_sentence(each.title)} cleared", acknowledged=acknowledged)
    # The assessments of a bed that has just raised an alert would only repeat it.
    is_told = any(change.raised for change in alert_changes)
    if new.status and not new.lost and not is_told and (old is None or _condition(old) != _condition(new)):
        patient, monitor = (_in_sentence(each.headline) for each in (new.patient, new.monitor))
        yield Change(new.name, f"patient: {patient}; monitor: {monitor}")


def _alert_changes(bed: str, old: BedAlert | None, new: BedAlert) -> Iterator[Change]:
    alert = new.alert
    title = _in_sentence(new.title)
    is_acknowledged = alert.state == "acknowledged"
    if old is None or _has_begun_anew(old.alert, alert):
        notes = join_nonempty(", ", f"{alert.priority} priority", new.state_text)
        yield Change(bed, join_nonempty(": ", f"{title} ({notes})", new.reason), None if is_acknowledged else alert)
        return
    if is_over(alert) and not is_over(old.alert):
        yield Change(bed, f"{title} ended")
    if is_acknowledged and old.alert.state != "acknowledged":
        yield Change(bed, f"{title} acknowledged", acknowledged=alert)


def _has_begun_anew(old: Alert, new: Alert) -> bool:
    """Whether a rule's alert has escalated, or has been raised again since it ended or was acknowledged."""
    is_raised_again = new.state == "raised" and (old.state != "raised" or (is_over(old) and not is_over(new)))
    return escalates(old, new) or is_raised_again


def _condition(bed: Bed) -> list[str]:
    """The headlines of the two assessments, without the durations that count up in them."""
    return [re.sub(r"\d+ (s|min|h)\b ?", "", each.headline) for each in (bed.patient, bed.monitor)]


def _in_sentence(title: str) -> str:
    """A title without its capital, unless it begins with an abbreviation."""
    return title if title[1:2].isupper() else title[:1].lower() + title[1:]

"""What has changed at a bed, in words."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, replace

from entrowatch.monitor.alerts.alert import Alert, escalates, is_over
from entrowatch.monitor.viewmodel.text import join_nonempty
from entrowatch.monitor.ward.bed import LOST_RULE, Bed
from entrowatch.monitor.ward.bed_status import BedAlert


@dataclass(frozen=True)
class Change:
    """One change at the bed of this name."""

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
        if rule not in now and rule != LOST_RULE:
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

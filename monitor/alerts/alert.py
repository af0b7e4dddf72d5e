"""One change in an alert's state."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from typing import Any, Literal, TypeAlias

from entrowatch._alert_list import AlertName, priority_of
from entrowatch._alert_list import Priority as Priority

State: TypeAlias = Literal["raised", "cleared", "acknowledged"]
PRIORITIES: tuple[Priority, ...] = ("low", "medium", "high")
SEIZURE_RULE = "seizure"
"""The name of the rule whose alerts count as seizures."""
BEFORE_RESTART = "before_restart"
"""An alert that was carried over from the last run has the time of day at which it began under this key."""


@dataclass(frozen=True)
class Alert:
    """One change in the state of an alert, and one line of ``alerts.jsonl``."""

    time: float
    """Seconds from the first sample."""
    rule: str
    """The name of the rule or of the technical condition, such as ``seizure`` or ``stream_lost``."""
    kind: Literal["physiological", "technical"]
    """Whether it is about the patient, or about the signal and the monitor."""
    priority: Priority
    """``low``, ``medium`` or ``high``."""
    state: State
    """``raised``, ``cleared`` or ``acknowledged``."""
    channels: tuple[str, ...] = ()
    """The recorded channels that it concerns."""
    message: str = ""
    """A sentence for people to read. Its wording may change between releases."""
    values: Mapping[str, Any] = field(default_factory=dict)
    """What caused it, in JSON types."""


def built_in_alert(time: float, name: AlertName, state: State, message: str, **values: Any) -> Alert:
    """A change of a technical alert that no notice stands for, with the priority that the list of alerts gives it."""
    return Alert(time, name, "technical", priority_of(name), state, (), message, values)


def title_and_reason(alert: Alert) -> tuple[str, str]:
    """The two parts of an alert's message, for display. An alert that no rule raised has its name as its title."""
    if "title" in alert.values:
        return alert.values["title"], alert.message.removeprefix(f"{alert.values['title']}: ")
    title, colon, reason = alert.message.partition(": ")
    if not (colon and "onset" in alert.values):
        title, reason = alert.rule, alert.message
    return readable_name(title), reason


def readable_name(name: str) -> str:
    """A name from the settings as words: ``stream_lost`` gives ``Stream lost``."""
    words = name.replace("_", " ")
    return words[:1].upper() + words[1:]


def is_over(alert: Alert) -> bool:
    """Whether an active alert is only latched, because its condition has ended."""
    return "ended" in alert.values


def urgency(alert: Alert) -> tuple[float, bool, bool]:
    """A key that is greater for a more urgent active alert.

    What is happening now comes before what has ended, except that an alert of low priority hides no latched alarm.
    """
    rank = 0.5 if is_over(alert) else PRIORITIES.index(alert.priority)
    return rank, alert.state == "raised", alert.kind == "physiological"


def by_urgency(alerts: Iterable[Alert]) -> tuple[Alert, ...]:
    """Active alerts with the most urgent first. Those that are equally urgent keep their order."""
    return tuple(sorted(alerts, key=urgency, reverse=True))


def escalates(earlier: Alert, later: Alert) -> bool:
    """Whether a line that raises an alert which was never cleared only lifts it to a higher priority."""
    return PRIORITIES.index(later.priority) > PRIORITIES.index(earlier.priority)


def needs_attention(alert: Alert) -> bool:
    """Whether an active alert should sound and flash.

    A patient alert does so until it is acknowledged. A technical one also stops when it is over.
    """
    return alert.state == "raised" and not (alert.kind == "technical" and is_over(alert))

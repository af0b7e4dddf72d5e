"""Seizure events from the alert log."""

from collections.abc import Iterable

from monitor.alerts.alert import Alert
from streamer.events import Seizure


def seizures_in(alerts: Iterable[Alert], end: float) -> list[Seizure]:
    """One event from each raising of the rule ``seizure`` to its clearing, or to ``end``."""
    seizures, raised = [], None
    for alert in alerts:
        if alert.rule == "seizure" and alert.state == "raised":
            raised = alert
        elif alert.rule == "seizure" and alert.state == "cleared" and raised:
            seizures.append(Seizure(raised.time, alert.time - raised.time, raised.channels))
            raised = None
    return [*seizures, Seizure(raised.time, end - raised.time, raised.channels)] if raised else seizures

"""Seizures as the alert log tells them, and the share of time that they take up."""

from collections.abc import Iterable
from dataclasses import dataclass

from monitor.alerts.alert import Alert
from streamer.events import Seizure

SEIZURE_RULE = "seizure"


@dataclass(frozen=True)
class Burden:
    """The share, from 0 to 1, of the last 5 minutes and of the last hour that was spent in seizures."""

    five_minutes: float = 0.0
    hour: float = 0.0


def seizures_in(alerts: Iterable[Alert], now: float) -> list[Seizure]:
    """One event for each alert of the rule ``seizure``: from its estimated onset to its end, or to ``now``."""
    seizures: list[Seizure] = []
    raised = None
    for alert in alerts:
        if alert.rule != SEIZURE_RULE or alert.time > now:
            continue
        if alert.state == "raised":
            raised = alert
        elif alert.state == "cleared" and raised:
            seizures.append(_seizure(raised, alert.values.get("ended", alert.time)))
            raised = None
    return [*seizures, _seizure(raised, now)] if raised else seizures


def burden_at(alerts: Iterable[Alert], now: float) -> Burden:
    """The burden as it was known at ``now``. Time before the run began counts as free of seizures."""
    spans = [(seizure.onset, seizure.onset + seizure.duration) for seizure in seizures_in(alerts, now)]
    return Burden(*(sum(max(0.0, end - max(onset, now - last)) for onset, end in spans) / last for last in (300, 3600)))


def _seizure(raised: Alert, end: float) -> Seizure:
    onset = raised.values.get("onset", raised.time)
    return Seizure(onset, max(0.0, end - onset), raised.channels)

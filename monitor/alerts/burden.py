"""The seizures in an alert log, and the seizure burden: the fraction of time that they take up."""

from collections.abc import Iterable
from dataclasses import dataclass, replace

from entrowatch.monitor.alerts.alert import SEIZURE_RULE, Alert
from entrowatch.monitor.alerts.episodes import episodes_in
from entrowatch.streamer.files.szcore import Seizure


@dataclass(frozen=True)
class Burden:
    """The fraction of the last 5 minutes and of the last hour that was spent in seizures."""

    five_minutes: float = 0.0
    hour: float = 0.0


def seizures_in(alerts: Iterable[Alert], now: float) -> list[Seizure]:
    """One event for each alert of the rule ``seizure``: from its estimated onset to its end, or to ``now``."""
    known = (alert for alert in alerts if alert.rule == SEIZURE_RULE and alert.time <= now + 1e-6)
    return [
        Seizure(episode.start, episode.length, (episode.cleared or episode.raised).channels)
        for episode in episodes_in(known, now)
    ]


def burden_at(alerts: Iterable[Alert], now: float) -> Burden:
    """The burden as it was known at ``now``. Time before the run began counts as free of seizures."""
    seizures = seizures_in(alerts, now)

    def fraction_of_last(seconds: float) -> float:
        overlaps = (seizure.onset + seizure.duration - max(seizure.onset, now - seconds) for seizure in seizures)
        return sum(max(0.0, overlap) for overlap in overlaps) / seconds

    return Burden(fraction_of_last(300), fraction_of_last(3600))


class BurdenTracker:
    """Keeps the seizure alerts of the last hour, to tell the burden."""

    def __init__(self) -> None:
        self._alerts: list[Alert] = []

    def note(self, alert: Alert) -> Alert:
        """Take any alert and return it. If it is about a seizure, the burden is added to its values."""
        if alert.rule != SEIZURE_RULE:
            return alert
        self._alerts.append(alert)
        burden = self.burden(alert.time)
        fractions = {"burden_5_minutes": round(burden.five_minutes, 4), "burden_hour": round(burden.hour, 4)}
        return replace(alert, values={**alert.values, **fractions})

    def burden(self, now: float) -> Burden:
        """The burden at the run time ``now``, which must not go backwards."""
        while len(self._alerts) >= 2 and self._alerts[1].time < now - 3600:
            del self._alerts[:2]
        return burden_at(self._alerts, now) if self._alerts else Burden()

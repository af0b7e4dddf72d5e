"""The seizures in an alert log, and the seizure burden: the fraction of time that they take up."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from entrowatch.monitor.alerts.alert import SEIZURE_RULE, Alert
from entrowatch.monitor.alerts.episodes import EpisodeTracker, episodes_in
from entrowatch.monitor.alerts.event import Event
from entrowatch.monitor.alerts.readiness import ReadinessLog
from entrowatch.monitor.measures.compiled import Floats
from entrowatch.streamer.files.szcore import Seizure


@dataclass(frozen=True)
class Burden:
    """The fraction of the last 5 minutes and of the last hour that was spent in seizures."""

    five_minutes: float = 0.0
    hour: float = 0.0
    watched_five_minutes: float = 1.0
    """The fraction of those 5 minutes in which the seizure rule could have raised its alert."""
    watched_hour: float = 1.0


def seizures_in(alerts: Iterable[Alert], now: float) -> list[Seizure]:
    """One event for each alert of the rule ``seizure``: from its estimated onset to its end, or to ``now``."""
    known = (alert for alert in alerts if alert.rule == SEIZURE_RULE and alert.time <= now + 1e-6)
    return [Seizure(episode.start, episode.length, episode.channels) for episode in episodes_in(known, now)]


def burden_of(seizures: Iterable[Seizure], readiness: ReadinessLog, now: float, last_sample: float) -> Burden:
    """The burden at the run time ``now`` of seizures that do not overlap. Nothing is known after ``last_sample``."""
    end = min(now, last_sample)
    burden = _burden_of([(seizure.onset, min(seizure.end, end)) for seizure in seizures if seizure.onset < end], now)
    watched = (readiness.watched_seconds(now - seconds, end, SEIZURE_RULE) / seconds for seconds in (300, 3600))
    return Burden(burden.five_minutes, burden.hour, *watched)


def five_minute_burdens(seizures: Iterable[Seizure], times: Floats) -> Floats:
    """The fraction of the five minutes before each of the run times ``times`` that the seizures fill."""
    seconds = np.zeros(len(times))
    for seizure in seizures:
        seconds += times.clip(seizure.onset, seizure.end) - (times - 300).clip(seizure.onset, seizure.end)
    return seconds / 300


def _burden_of(spans: Sequence[tuple[float, float]], now: float) -> Burden:
    """The burden of seizures that are given by their onsets and ends."""

    def fraction_of_last(seconds: float) -> float:
        since = now - seconds
        return sum(stop - max(start, since) for start, stop in spans if stop > since) / seconds

    return Burden(fraction_of_last(300), fraction_of_last(3600))


class HourlyBurden:
    """The burden of the last hour at each step, for the rules to read."""

    def __init__(self) -> None:
        self._spans: list[tuple[float, float]] = []

    def update(self, time: float, lasted: float, since: float) -> float:
        """Take a step at which the seizure under way has ``lasted`` (or 0), and was last seen ``since`` seconds ago."""
        spans = self._spans
        if lasted:
            onset, end = time - since - lasted, time - since
            if spans and abs(spans[-1][0] - onset) < 1e-6:
                spans.pop()
            spans.append((onset, end))
        while spans and spans[0][1] < time - 3600:
            del spans[0]
        return _burden_of(spans, time).hour if spans else 0.0


class BurdenTracker:
    """Keeps the seizures of the last hour, to tell the burden."""

    def __init__(self) -> None:
        self._episodes = EpisodeTracker()
        self._ongoing: Event | None = None
        self._ended: list[tuple[float, float]] = []

    def note(self, alert: Alert) -> Alert:
        """Take any alert and return it. If it is about a seizure, the burden is added to its values."""
        if alert.rule != SEIZURE_RULE:
            return alert
        episode = self._episodes.add(alert)
        if episode is not None and alert.state == "raised":
            self._ongoing = episode
        elif episode is not None and alert.state == "cleared":
            self._ongoing = None
            self._ended.append((episode.start, episode.stop))
        burden = self._burden(alert.time)
        fractions = {"burden_5_minutes": round(burden.five_minutes, 4), "burden_hour": round(burden.hour, 4)}
        return replace(alert, values={**alert.values, **fractions})

    def _burden(self, now: float) -> Burden:
        """The burden at the run time ``now``, which must not go backwards."""
        while self._ended and self._ended[0][1] < now - 3600:
            del self._ended[0]
        ongoing = [(self._ongoing.start, max(self._ongoing.start, now))] if self._ongoing else []
        return _burden_of(self._ended + ongoing, now)

"""The alert log as episodes. An episode runs from the line that raises an alert to the line that clears it."""

import math
from collections.abc import Iterable
from dataclasses import replace

from entrowatch.monitor.alerts.alert import Alert, escalates, title_and_reason
from entrowatch.monitor.alerts.event import Event


class EpisodeTracker:
    """Pairs the lines of an alert log as they come. It remembers only the latest episode of each rule."""

    def __init__(self, log_end: float = math.inf) -> None:
        self.latest: dict[str, Event] = {}
        """By the name of the rule."""
        self._log_end = log_end

    def add(self, alert: Alert) -> Event | None:
        """Take the next line. Returns the episode that it began or changed, or None if it belongs to none."""
        episode = self.latest.get(alert.rule)
        if alert.state == "raised" and episode and episode.cleared is None and escalates(episode.raised, alert):
            self._raise(episode, replace(alert, time=episode.raised.time))
        elif alert.state == "raised":
            episode = Event(alert.kind, alert.time, self._log_end, "", key=alert_key(alert))
            self._raise(episode, alert)
            self.latest[alert.rule] = episode
        elif episode is not None and alert.state == "acknowledged":
            episode.acknowledged = alert.time
        elif episode is not None and episode.cleared is None:
            episode.cleared = alert
            episode.channels = alert.channels
            episode.stop = max(episode.start, float(alert.values.get("ended", alert.time)))
        else:
            return None
        return episode

    def _raise(self, episode: Event, alert: Alert) -> None:
        episode.alert = alert
        episode.title, episode.detail = title_and_reason(alert)
        episode.start = float(alert.values.get("onset", alert.values.get("start", alert.time)))
        episode.stop = max(episode.start, self._log_end)
        episode.channels = alert.channels
        episode.acknowledged = None


def alert_key(raised: Alert) -> str:
    """Verdicts refer to a patient alert by its rule and by when it was raised, as in ``seizure@84.250``."""
    return f"{raised.rule}@{raised.time:.3f}" if raised.kind == "physiological" else ""


def episodes_in(alerts: Iterable[Alert], end: float) -> list[Event]:
    """The episodes of an alert log, in the order in which they were raised. One never cleared lasts until ``end``."""
    tracker = EpisodeTracker(end)
    episodes = []
    for alert in alerts:
        earlier = tracker.latest.get(alert.rule)
        episode = tracker.add(alert)
        if episode is not None and episode is not earlier:
            episodes.append(episode)
    return episodes

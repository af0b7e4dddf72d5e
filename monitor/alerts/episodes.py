"""The alert log as episodes. An episode runs from the line that raises an alert to the line that clears it."""

import math
from collections.abc import Iterable
from dataclasses import dataclass, replace

from entrowatch.monitor.alerts.alert import SEIZURE_RULE, Alert, escalates


@dataclass(eq=False)
class Episode:
    """One occurrence of an alert. All times are run times in seconds."""

    raised: Alert
    cleared: Alert | None = None
    acknowledged: float | None = None
    """When somebody acknowledged it."""
    log_end: float = math.inf
    """The end of the log, up to which an episode lasts if it was never cleared."""

    @property
    def start(self) -> float:
        """When the condition is estimated to have begun. This is usually before the alert was raised."""
        values = self.raised.values
        return float(values.get("onset", values.get("start", self.raised.time)))

    @property
    def stop(self) -> float:
        """When the condition last held. This is usually before the alert was cleared."""
        last = self.log_end if self.cleared is None else self.cleared.values.get("ended", self.cleared.time)
        return max(self.start, float(last))

    @property
    def length(self) -> float:
        """Seconds from ``start`` to ``stop``."""
        return self.stop - self.start

    @property
    def active_until(self) -> float:
        """When the alert was cleared, or else the end of the log."""
        return self.log_end if self.cleared is None else self.cleared.time

    @property
    def is_seizure(self) -> bool:
        """Whether the seizure rule raised it."""
        return self.raised.rule == SEIZURE_RULE


class EpisodeTracker:
    """Pairs the lines of an alert log as they come. It remembers only the latest episode of each rule."""

    def __init__(self, log_end: float = math.inf) -> None:
        self.latest: dict[str, Episode] = {}
        """By the name of the rule."""
        self._log_end = log_end

    def add(self, alert: Alert) -> Episode | None:
        """Take the next line. Returns the episode that it began or changed, or None if it belongs to none."""
        episode = self.latest.get(alert.rule)
        if alert.state == "raised" and episode and episode.cleared is None and escalates(episode.raised, alert):
            episode.raised = replace(alert, time=episode.raised.time)
            episode.acknowledged = None
        elif alert.state == "raised":
            episode = self.latest[alert.rule] = Episode(alert, log_end=self._log_end)
        elif episode is not None and alert.state == "acknowledged":
            episode.acknowledged = alert.time
        elif episode is not None and episode.cleared is None:
            episode.cleared = alert
        else:
            return None
        return episode


def episodes_in(alerts: Iterable[Alert], end: float) -> list[Episode]:
    """The episodes of an alert log, in the order in which they were raised. One never cleared lasts until ``end``."""
    tracker = EpisodeTracker(end)
    episodes = []
    for alert in alerts:
        earlier = tracker.latest.get(alert.rule)
        episode = tracker.add(alert)
        if episode is not None and episode is not earlier:
            episodes.append(episode)
    return episodes

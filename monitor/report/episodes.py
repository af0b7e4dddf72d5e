"""The alert log as episodes, each with a beginning and an end."""

from collections.abc import Iterable
from dataclasses import dataclass

from entrowatch.monitor.alerts.alert import PRIORITIES, SEIZURE_RULE, Alert, title_and_reason


@dataclass(eq=False)
class Episode:
    raised: Alert
    start: float
    """The estimated onset."""
    stop: float
    cleared: Alert | None = None
    acknowledged: float | None = None

    @property
    def length(self) -> float:
        return self.stop - self.start

    @property
    def title(self) -> str:
        return title_and_reason(self.raised)[0]

    @property
    def reason(self) -> str:
        return title_and_reason(self.raised)[1]

    @property
    def is_seizure(self) -> bool:
        return self.raised.rule == SEIZURE_RULE

    @property
    def unseen_end(self) -> str:
        """Why it may have lasted longer; empty if it was seen to end."""
        return "the run ended" if self.cleared is None else str(self.cleared.values.get("reason", ""))

    @property
    def rank(self) -> tuple[bool, int, float]:
        """Lowest for the one that most deserves room on the page."""
        return not self.is_seizure, -PRIORITIES.index(self.raised.priority), -self.length


def episodes_in(alerts: Iterable[Alert], end: float) -> list[Episode]:
    """In order of onset. One that still stands lasts to ``end``."""
    episodes: list[Episode] = []
    latest: dict[str, Episode] = {}
    for alert in alerts:
        episode, values = latest.get(alert.rule), alert.values
        if alert.state == "raised":
            start = values.get("onset", values.get("start", alert.time))
            latest[alert.rule] = Episode(alert, start, max(start, end))
            episodes.append(latest[alert.rule])
        elif episode and alert.state == "acknowledged":
            episode.acknowledged = alert.time
        elif episode and episode.cleared is None:
            episode.cleared, episode.stop = alert, max(episode.start, values.get("ended", alert.time))
    return sorted(episodes, key=lambda episode: episode.start)

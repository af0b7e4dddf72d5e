"""The alerts that stand, and the changes to them."""

from dataclasses import replace

from monitor.alerts.alert import PRIORITIES, Alert


class AlertBoard:
    """Takes every change that rules and notices propose, and passes on those that are news."""

    def __init__(self) -> None:
        self._standing: dict[str, Alert] = {}

    @property
    def standing(self) -> tuple[Alert, ...]:
        """The latest line of each alert that stands, most urgent first."""
        return tuple(sorted(self._standing.values(), key=lambda alert: -PRIORITIES.index(alert.priority)))

    def post(self, alert: Alert) -> list[Alert]:
        if (alert.state == "raised") == (alert.rule in self._standing):
            return []
        if alert.state == "raised":
            self._standing[alert.rule] = alert
        else:
            del self._standing[alert.rule]
        return [alert]

    def acknowledge(self, time: float, rule: str | None = None) -> list[Alert]:
        """Acknowledge one rule's alert, or all."""
        waiting = [a for a in self._standing.values() if a.state == "raised" and rule in (None, a.rule)]
        changes = [replace(alert, time=time, state="acknowledged") for alert in waiting]
        self._standing.update((alert.rule, alert) for alert in changes)
        return changes

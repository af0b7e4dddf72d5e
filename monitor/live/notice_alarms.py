"""The alarms that need no engine, so that they show, sound and page while it compiles, hangs or fails."""

from collections.abc import Iterable

from entrowatch.monitor.alerts.alarm_state import AlarmState
from entrowatch.monitor.alerts.alert import Alert, by_urgency, is_over
from entrowatch.monitor.alerts.settings import AlarmSettings
from entrowatch.monitor.engine.carry_over import CarryOver
from entrowatch.monitor.engine.engine import alert_of
from entrowatch.monitor.live.consumer import Consumer
from entrowatch.streamer.items import Command, Item, Notice


class NoticeAlarms:
    """Turns each notice into its alert as it enters the run. The engine does the same, and logs it, in its turn."""

    def __init__(self, settings: AlarmSettings) -> None:
        self.consumers: list[Consumer[Alert]] = []
        """Each is offered every change of an alert once, whether it comes from here or from the engine."""
        self.state = AlarmState(settings)
        self._names: set[str] = set()

    def put(self, item: Item) -> None:
        """Take the next item."""
        lines = []
        if isinstance(item, Notice):
            self._names.add(item.name)
            lines = self.state.post(alert_of(item))
        elif carried := CarryOver.in_item(item):
            self.state.carry_over(carried.alarms)
        elif isinstance(item, Command) and item.action == "acknowledge":
            lines = self.state.acknowledge(item.time, item.details.get("rule"))
        elif isinstance(item, Command) and item.action == "pause_audio":
            self.state.pause_audio(item.time)
        self._pass_on(line for line in lines if line.rule in self._names)

    def pass_on_others(self, lines: Iterable[Alert]) -> None:
        """Take the engine's lines of the alert log, and pass on those that no notice caused."""
        self._pass_on(line for line in lines if line.rule not in self._names)

    def is_ongoing(self, name: str) -> bool:
        """Whether the condition of this name holds."""
        return any(alert.rule == name and not is_over(alert) for alert in self.state.active_alerts)

    def added_to(self, alerts: Iterable[Alert]) -> tuple[Alert, ...]:
        """The active alerts of an engine that has fallen behind, brought up to date with these."""
        others = [alert for alert in alerts if alert.rule not in self._names]
        return by_urgency(others + [alert for alert in self.state.active_alerts if alert.rule in self._names])

    def _pass_on(self, lines: Iterable[Alert]) -> None:
        for line in lines:
            for consumer in self.consumers:
                consumer.offer(line)

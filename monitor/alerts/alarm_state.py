"""Alarm handling: the alerts that stand, latching, acknowledgement and the audio pause."""

from dataclasses import replace

from entrowatch.monitor.alerts.alert import PRIORITIES, Alert
from entrowatch.monitor.alerts.settings import AlarmSettings


class AlarmState:
    """Takes every change that rules and notices propose, and passes on those that are news.

    An alert is logged as cleared when its condition ends. If it is of high priority and nobody has
    acknowledged it, it goes on standing, with ``ended`` among its values, until somebody does.
    """

    def __init__(self, settings: AlarmSettings) -> None:
        self._settings = settings
        self._standing: dict[str, Alert] = {}
        self.active_alerts: tuple[Alert, ...] = ()
        """Most urgent first; within a priority, those that still want attention."""
        self.audio_paused_until: float | None = None

    def post(self, alert: Alert) -> list[Alert]:
        before = self._standing.get(alert.rule)
        lines = self.advance(alert.time)
        if (alert.state == "raised") == (before is not None and "ended" not in before.values):
            return lines
        if before is None or alert.state == "raised":
            self._put(alert.rule, alert)
            # A pause silences what has been heard, not what is new.
            resumed = self._resume(alert.time, f"a new alert, {alert.rule}") if alert.priority != "low" else []
            return [*lines, alert, *resumed]
        latched = self._settings.latch and before.priority == "high" and before.state == "raised"
        ending = {"ended": alert.time, **alert.values}
        self._put(alert.rule, replace(before, values={**before.values, **ending}) if latched else None)
        return [*lines, replace(alert, values={**ending, "latched": True}) if latched else alert]

    def acknowledge(self, time: float, rule: str | None = None) -> list[Alert]:
        """Acknowledge one rule's alert, or all."""
        waiting = [alert for alert in self.active_alerts if alert.state == "raised" and rule in (None, alert.rule)]
        lines = [replace(alert, time=time, state="acknowledged") for alert in waiting]
        for line in lines:
            self._put(line.rule, None if "ended" in line.values else line)
        return lines

    def pause_audio(self, time: float) -> list[Alert]:
        """Begin a pause; one that is under way begins afresh."""
        lines, seconds = self._resume(time, "a new pause"), self._settings.audio_pause
        self.audio_paused_until = time + seconds
        message, values = f"Audio paused for {seconds:g} s", {"until": self.audio_paused_until}
        return [*lines, Alert(time, "audio_pause", "technical", "low", "raised", (), message, values)]

    def advance(self, time: float) -> list[Alert]:
        """End the audio pause if its time is up."""
        until = self.audio_paused_until
        return self._resume(until, "its time") if until is not None and time > until + 1e-6 else []

    def _resume(self, time: float, cause: str) -> list[Alert]:
        if self.audio_paused_until is None:
            return []
        self.audio_paused_until = None
        return [Alert(time, "audio_pause", "technical", "low", "cleared", (), f"Audio pause ended by {cause}")]

    def _put(self, rule: str, alert: Alert | None) -> None:
        self._standing.pop(rule, None)
        if alert is not None:
            self._standing[rule] = alert
        ranked = sorted(self._standing.values(), key=lambda a: (-PRIORITIES.index(a.priority), a.state != "raised"))
        self.active_alerts = tuple(ranked)

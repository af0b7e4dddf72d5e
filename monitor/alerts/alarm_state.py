"""Alarm handling: the active alerts, latching, acknowledgement and the audio pause."""

from collections.abc import Iterable
from dataclasses import replace

from entrowatch._alert_list import AUDIO_PAUSE
from entrowatch.monitor.alerts.alert import BEFORE_RESTART, Alert, built_in_alert, by_urgency, escalates, is_over
from entrowatch.monitor.alerts.settings import AlarmSettings


class AlarmState:
    """Takes the changes that rules and notices propose, and returns the lines to log. A repeated change gives none.

    An alert is logged as cleared when its condition ends. One of high priority that nobody has acknowledged is then
    latched: it stays active, with ``ended`` among its values, until somebody does. Times are run times in seconds.
    """

    def __init__(self, settings: AlarmSettings) -> None:
        self._settings = settings
        self._by_rule: dict[str, Alert] = {}
        self.active_alerts: tuple[Alert, ...] = ()
        """The most urgent comes first, as ``by_urgency`` orders them."""
        self.audio_paused_until: float | None = None

    def post(self, alert: Alert) -> list[Alert]:
        """Raise or clear an alert. One that is raised again at a higher priority escalates, and sounds anew."""
        lines = self.advance(alert.time)
        active = self._by_rule.get(alert.rule)
        ongoing = active if active is not None and not is_over(active) else None
        if alert.state == "raised" and (ongoing is None or escalates(ongoing, alert)):
            lines += self._raise(alert)
        elif alert.state != "raised" and ongoing is not None:
            lines.append(self._clear(ongoing, alert))
        return lines

    def carry_over(self, alerts: Iterable[Alert]) -> None:
        """Have these alerts of the last run stand, in place of any that were carried over before.

        They are not logged again, because each is an event of that run and must not count twice.
        """
        for rule in [alert.rule for alert in self.active_alerts if BEFORE_RESTART in alert.values]:
            self._set_active(rule, None)
        for alert in alerts:
            self._set_active(alert.rule, alert)

    def acknowledge(self, time: float, rule: str | None = None) -> list[Alert]:
        """Acknowledge one rule's alert, or all alerts."""
        waiting = [alert for alert in self.active_alerts if alert.state == "raised" and rule in (None, alert.rule)]
        lines = [replace(alert, time=time, state="acknowledged") for alert in waiting]
        for line in lines:
            self._set_active(line.rule, None if is_over(line) else line)
        return lines

    def pause_audio(self, time: float) -> list[Alert]:
        """Begin an audio pause. One that is under way begins afresh."""
        lines = self._resume_audio(time, "a new pause")
        self.audio_paused_until = time + self._settings.audio_pause
        message = f"Audio paused for {self._settings.audio_pause:g} s"
        return [*lines, built_in_alert(time, AUDIO_PAUSE, "raised", message, until=self.audio_paused_until)]

    def advance(self, time: float) -> list[Alert]:
        """End the audio pause if its time is up."""
        if self.audio_paused_until is None or time <= self.audio_paused_until + 1e-6:
            return []
        return self._resume_audio(self.audio_paused_until, "its time")

    def _raise(self, alert: Alert) -> list[Alert]:
        self._by_rule.pop(alert.rule, None)  # This moves it to the end, as the newest.
        self._set_active(alert.rule, alert)
        if alert.priority == "low":
            return [alert]
        # A pause is meant for the alerts that the user has already heard.
        return [alert, *self._resume_audio(alert.time, f"a new alert, {alert.rule}")]

    def _clear(self, ongoing: Alert, cleared: Alert) -> Alert:
        if not (self._settings.latch and ongoing.priority == "high" and ongoing.state == "raised"):
            self._set_active(cleared.rule, None)
            return cleared
        ending = {"ended": cleared.time, **cleared.values}
        self._set_active(cleared.rule, replace(ongoing, values={**ongoing.values, **ending}))
        return replace(cleared, values={**ending, "latched": True})

    def _resume_audio(self, time: float, cause: str) -> list[Alert]:
        if self.audio_paused_until is None:
            return []
        self.audio_paused_until = None
        return [built_in_alert(time, AUDIO_PAUSE, "cleared", f"Audio pause ended by {cause}")]

    def _set_active(self, rule: str, alert: Alert | None) -> None:
        if alert is None:
            del self._by_rule[rule]
        else:
            self._by_rule[rule] = alert
        self.active_alerts = by_urgency(reversed(self._by_rule.values()))

"""Alerts for lost samples, which a poor radio link must not turn into a flood."""

from collections import deque
from dataclasses import replace

from entrowatch.monitor.alerts.alert import Alert

_MINUTE = 60.0
_MOST_A_MINUTE = 5
_ALWAYS_LOGGED = 2.0
"""Seconds."""


class GapLog:
    """Each gap is an alert ``gap``. Beyond five a minute, short ones are only counted, under ``frequent_gaps``."""

    def __init__(self) -> None:
        self._recent: deque[float] = deque(maxlen=_MOST_A_MINUTE)
        self._flood: Alert | None = None
        self._count, self._lost = 0, 0.0

    def add(self, start: float, length: float) -> list[Alert]:
        start, length, time = round(start, 6), round(length, 6), round(start + length, 6)
        alerts = self.advance(time)
        if self._flood is None and len(self._recent) == _MOST_A_MINUTE and time - self._recent[0] < _MINUTE:
            message = f"More than {_MOST_A_MINUTE} gaps in a minute; short ones are now counted, not logged"
            self._flood = Alert(time, "frequent_gaps", "technical", "medium", "raised", (), message, {"start": start})
            self._count, self._lost = 0, 0.0
            alerts.append(self._flood)
        self._recent.append(time)
        self._count, self._lost = self._count + 1, self._lost + length
        if self._flood is None or length >= _ALWAYS_LOGGED:
            message, values = f"No samples for {length:.3f} s from {start:.3f} s", {"start": start, "length": length}
            gap = Alert(time, "gap", "technical", "low", "raised", (), message, values)
            alerts += [gap, replace(gap, state="cleared")]
        return alerts

    def advance(self, time: float) -> list[Alert]:
        """End the flood after a minute without a gap."""
        if self._flood is None or time <= self._recent[-1] + _MINUTE + 1e-6:
            return []
        flood, self._flood = self._flood, None
        message = f"{self._count} gaps took {self._lost:.3f} s in all"
        values = {**flood.values, "count": self._count, "length": round(self._lost, 6)}
        return [replace(flood, time=self._recent[-1] + _MINUTE, state="cleared", message=message, values=values)]

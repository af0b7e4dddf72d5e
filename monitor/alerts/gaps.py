"""Alerts for missing samples. They are limited in number, as a poor radio link would otherwise flood the log."""

from collections import deque
from dataclasses import replace

from entrowatch._alert_list import FREQUENT_GAPS, GAP
from entrowatch.monitor.alerts.alert import Alert, built_in_alert

_MINUTE = 60.0
_MOST_PER_MINUTE = 5
_ALWAYS_LOGGED_SECONDS = 2.0


class GapLog:
    """Each gap is an alert ``gap``. Beyond five a minute, short gaps are only counted, in ``frequent_gaps``."""

    def __init__(self) -> None:
        self._recent_ends: deque[float] = deque(maxlen=_MOST_PER_MINUTE)
        self._frequent: Alert | None = None
        self._count = 0
        self._lost_seconds = 0.0

    def add(self, start: float, length: float) -> list[Alert]:
        """The alerts for a gap of ``length`` seconds from the run time ``start``."""
        end = round(start + length, 6)
        start = round(start, 6)
        length = round(length, 6)
        alerts = self.advance(end)
        too_many = len(self._recent_ends) == _MOST_PER_MINUTE and end - self._recent_ends[0] < _MINUTE
        if too_many and self._frequent is None:
            message = f"More than {_MOST_PER_MINUTE} gaps in a minute; short ones are now counted, not logged"
            self._frequent = built_in_alert(end, FREQUENT_GAPS, "raised", message, start=start)
            self._count = 0
            self._lost_seconds = 0.0
            alerts.append(self._frequent)
        self._recent_ends.append(end)
        self._count += 1
        self._lost_seconds += length
        if self._frequent is None or length >= _ALWAYS_LOGGED_SECONDS:
            message = f"No samples for {length:.3f} s from {start:.3f} s"
            gap = built_in_alert(end, GAP, "raised", message, start=start, length=length)
            alerts += [gap, replace(gap, state="cleared")]
        return alerts

    def advance(self, time: float) -> list[Alert]:
        """Clear ``frequent_gaps`` if, by the run time ``time``, a minute has passed without a gap."""
        raised = self._frequent
        if raised is None or time <= self._recent_ends[-1] + _MINUTE + 1e-6:
            return []
        self._frequent = None
        message = f"{self._count} gaps took {self._lost_seconds:.3f} s in all"
        values = {**raised.values, "count": self._count, "length": round(self._lost_seconds, 6)}
        return [replace(raised, time=self._recent_ends[-1] + _MINUTE, state="cleared", message=message, values=values)]

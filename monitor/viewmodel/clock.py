"""Run times as the user reads them. A run time is in seconds from the first sample."""

import math
from dataclasses import dataclass
from datetime import datetime, timedelta

_TICK_SECONDS = (1, 2, 5, 10, 15, 30, 60, 120, 300, 600, 900, 1800, 3600, 7200, 10800, 21600, 43200, 86400)


def duration_text(seconds: float) -> str:
    """A duration in at most two units, such as ``45 s``, ``2 min 5 s`` or ``3 h``."""
    minutes, whole_seconds = divmod(max(0, int(seconds)), 60)
    hours, minutes = divmod(minutes, 60)
    parts = {"h": hours, "min": minutes} if hours else {"min": minutes, "s": whole_seconds}
    return " ".join(f"{number} {unit}" for unit, number in parts.items() if number) or "0 s"


@dataclass(frozen=True)
class Clock:
    """Writes a run time as the time of day if the start is known, and otherwise as the time since the start."""

    started: datetime | None = None

    @property
    def name(self) -> str:
        """The title of a time axis."""
        return "Clock time" if self.started else "Elapsed"

    def text(self, time: float, seconds: bool = True) -> str:
        """A run time as ``14:05:09``. A time of day leaves out its seconds if ``seconds`` is false."""
        whole = math.floor(time + 1e-6)
        if self.started is None:
            return f"{whole // 3600}:{whole // 60 % 60:02}:{whole % 60:02}"
        return self._datetime_at(whole).strftime("%H:%M:%S" if seconds else "%H:%M")

    def span_text(self, start: float, stop: float) -> str:
        """Two run times and the time between them, as in ``14:05:09 to 14:05:54 (45 s)``."""
        return f"{self.text(start)} to {self.text(stop)} ({duration_text(stop - start)})"

    def date(self, time: float) -> str:
        """The date at a run time, or an empty string if the start is not known."""
        return f"{self._datetime_at(time):%Y-%m-%d}" if self.started else ""

    def ticks(self, start: float, stop: float, most: float) -> list[tuple[float, str]]:
        """At most ``most`` round times between two run times, with their labels. None is before the run began."""
        step = next((step for step in _TICK_SECONDS if (stop - start) / step <= most), _TICK_SECONDS[-1])
        origin = self._datetime_at(0)
        since_midnight = 3600 * origin.hour + 60 * origin.minute + origin.second
        first = math.ceil((max(start, 0) + since_midnight) / step)
        last = math.floor((stop + since_midnight) / step)
        times = [number * step - since_midnight for number in range(first, last + 1)]
        return [(time, self.text(time, seconds=step < 60)) for time in times]

    def _datetime_at(self, time: float) -> datetime:
        moment = (self.started or datetime.min).replace(microsecond=0) + timedelta(seconds=time)
        # Converting to the local zone follows a change to or from summer time.
        return moment.astimezone() if moment.tzinfo else moment

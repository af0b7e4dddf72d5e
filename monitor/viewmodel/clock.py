"""Run times as the user reads them."""

import math
from dataclasses import dataclass
from datetime import datetime, timedelta

_TICKS = (1, 2, 5, 10, 15, 30, 60, 120, 300, 600, 900, 1800, 3600, 7200, 10800, 21600, 43200, 86400)


def duration_text(seconds: float) -> str:
    """``45 s``, ``2 min 5 s``, ``3 h``."""
    minutes, rest = divmod(max(0, int(seconds)), 60)
    hours, minutes = divmod(minutes, 60)
    parts = ((hours, "h"), (minutes, "min")) if hours else ((minutes, "min"), (rest, "s"))
    return " ".join(f"{number} {unit}" for number, unit in parts if number) or "0 s"


@dataclass(frozen=True)
class Clock:
    """The time of day where the start is known, or else the time since the start."""

    started: datetime | None = None

    @property
    def name(self) -> str:
        return "Clock time" if self.started else "Elapsed"

    def text(self, time: float, seconds: bool = True) -> str:
        whole = math.floor(time + 1e-6)
        if self.started is None:
            return f"{whole // 3600}:{whole // 60 % 60:02}:{whole % 60:02}"
        return f"{self._moment(whole):{'%H:%M:%S' if seconds else '%H:%M'}}"

    def date(self, time: float) -> str:
        return f"{self._moment(time):%Y-%m-%d}" if self.started else ""

    def ticks(self, start: float, stop: float, most: float) -> list[tuple[float, str]]:
        """At most ``most`` round times between two run times, none before the run began, with their labels."""
        step = next((step for step in _TICKS if (stop - start) / step <= most), _TICKS[-1])
        origin = self._moment(0) if self.started else datetime.min
        offset = 3600 * origin.hour + 60 * origin.minute + origin.second
        numbers = range(math.ceil((max(start, 0) + offset) / step), math.floor((stop + offset) / step) + 1)
        return [(n * step - offset, self.text(n * step - offset, step < 60)) for n in numbers]

    def _moment(self, time: float) -> datetime:
        moment = (self.started or datetime.min).replace(microsecond=0) + timedelta(seconds=time)
        return moment.astimezone() if moment.tzinfo else moment  # follows a change to or from summer time

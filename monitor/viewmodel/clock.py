"""Run times as the user reads them. A run time is in seconds from the first sample."""

import math
import re
from datetime import datetime, timedelta

from entrowatch.monitor.runs.reader import Run
from entrowatch.monitor.viewmodel.text import duration_text
from entrowatch.streamer.errors import InputError
from entrowatch.streamer.timing.time_of_day import TimeOfDay

_TICK_SECONDS = (1, 2, 5, 10, 15, 30, 60, 120, 300, 600, 900, 1800, 3600, 7200, 10800, 21600, 43200, 86400)
_ROUNDING_SECONDS = 1e-5
_DAY = 86400
_TYPED_TIME = re.compile(r"(?:(\d{4}-\d\d-\d\d)[ t]+)?(\d{1,4})[:.h]?([0-5]\d)(?:[:.]([0-5]\d(?:\.\d+)?))? ?([ap]m)?")
_TYPED_SECONDS = re.compile(r"(\d+(?:\.\d+)?) ?(s?)")


class Clock(TimeOfDay):
    """Writes a run time as the time of day if the start is known, and otherwise as the time since the start."""

    @staticmethod
    def of_run(run: Run) -> "Clock":
        return Clock.of_log(run.started, run.commands)

    @property
    def name(self) -> str:
        """The title of a time axis."""
        return "Clock time" if self.started else "Elapsed"

    def text(self, time: float, seconds: bool = True) -> str:
        """A run time as ``14:05:09``. A time of day leaves out its seconds if ``seconds`` is false."""
        if self.started is None:
            whole = math.floor(time + _ROUNDING_SECONDS)
            return f"{whole // 3600}:{whole // 60 % 60:02}:{whole % 60:02}"
        return self._datetime_at(time + _ROUNDING_SECONDS).strftime("%H:%M:%S" if seconds else "%H:%M")

    def run_time_of(self, typed: str, near: float, end: float) -> float:
        """The run time of ``14:05``, ``14:05:09``, ``2026-03-02 14:05`` or ``90 s``, in a run that lasts until ``end``.

        Of the days that have a time, it takes the one nearest to the run time ``near``. Raises ``InputError``.
        """
        text = typed.strip().lower().replace(",", ".")
        if (seconds := _TYPED_SECONDS.fullmatch(text)) and (seconds[2] or not self.started):
            times = [float(seconds[1])]
        elif not (parts := _TYPED_TIME.fullmatch(text)) or (self.started and int(parts[2]) > 23):
            raise InputError(f"Type a time such as {self.text(near)}, or seconds from the start, such as 90 s")
        elif self.started:
            hours = int(parts[2]) % 12 + 12 * (parts[5] == "pm") if parts[5] else int(parts[2])
            times = self._times_at(3600 * hours + 60 * int(parts[3]) + float(parts[4] or 0), end)
            times = [time for time in times if parts[1] in (None, self.date(max(time, 0) + _ROUNDING_SECONDS))]
        else:
            first_two = 60 * int(parts[2]) + int(parts[3])
            times = [60 * first_two + float(parts[4]) if parts[4] else first_two]
        if times := [max(time, 0.0) for time in times if time <= end]:
            return min(times, key=lambda time: abs(time - near))
        raise InputError(f"The EEG goes from {self.text(0)} to {self.text(end)}, and has no {typed.strip()}")

    def _times_at(self, since_midnight: float, end: float) -> list[float]:
        """The run times with this time of day. The minute before the run counts, as it may be typed without seconds."""
        starts = [-59.0, *(reading.at for reading in self.readings)]
        times = []
        for start, stop in zip(starts, [*starts[1:], end + 1], strict=True):
            moment = self._datetime_at(start)
            elapsed = moment - moment.replace(hour=0, minute=0, second=0, microsecond=0)
            first = start + (since_midnight - elapsed.total_seconds()) % _DAY
            times += [first + day * _DAY for day in range(math.ceil((stop - first) / _DAY))]
        return times

    def span_text(self, start: float, stop: float) -> str:
        """Two run times and the time between them, as in ``14:05:09 to 14:05:54 (45 s)``."""
        return f"{self.text(start)} to {self.text(stop)} ({duration_text(stop - start)})"

    def date(self, time: float) -> str:
        """The date at a run time, or an empty string if the start is not known."""
        return f"{self._datetime_at(time):%Y-%m-%d}" if self.started else ""

    def zone(self, time: float) -> str:
        """The UTC offset at a run time, as ``UTC+01:00``, or an empty string if it is not known."""
        offset = f"{self._datetime_at(time):%z}"
        return f"UTC{offset[:3]}:{offset[3:5]}" if offset else ""

    def ticks(self, start: float, stop: float, most: float) -> list[tuple[float, str]]:
        """At most ``most`` round times between two run times, with their labels. None is before the run began.

        A clock that is put back by a little passes the same round time again. Only the first of the two gets a tick.
        """
        step = next((step for step in _TICK_SECONDS if (stop - start) / step <= most), _TICK_SECONDS[-1])
        ticks: list[tuple[float, str]] = []
        last_moment = None
        time = math.ceil(max(start, 0))
        while True:
            time += -self._since_midnight(time) % step
            # A reading on the way there may have moved the round time.
            time -= round(math.remainder(self._since_midnight(time), step))
            if time > stop:
                return ticks
            moment = self._whole_second_at(time)
            if time >= max(start, 0) and self._since_midnight(time) % step == 0 and moment != last_moment:
                last_moment = moment
                ticks.append((time, self.text(time, seconds=step < 60)))
            time += step // 2 + 1

    def _since_midnight(self, time: float) -> int:
        moment = self._whole_second_at(time)
        return 3600 * moment.hour + 60 * moment.minute + moment.second

    def _whole_second_at(self, time: float) -> datetime:
        """Whole seconds, so that the ticks fall on whole run times, like the lines of the EEG's grid."""
        return self._datetime_at(max(time, 0) + _ROUNDING_SECONDS).replace(microsecond=0)

    def _datetime_at(self, time: float) -> datetime:
        return self.at(time) or datetime.min + timedelta(seconds=time)

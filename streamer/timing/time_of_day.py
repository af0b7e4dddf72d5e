"""The time of day of a live run's samples.

Run time counts samples, so it drifts with the amplifier, and knows nothing of summer time or of a clock that is set.
A run therefore holds *clock readings*: commands that give the computer's time at a run time. The first comes before
the first sample, and is the run's start. Each holds until the next. The first samples may be the head of a backlog,
so the start can be corrected once, by a later reading for run time 0.
"""

import math
import sys
import time
from bisect import bisect_right
from collections.abc import Iterable
from dataclasses import dataclass, replace
from datetime import UTC, datetime, timedelta
from functools import reduce
from typing import NamedTuple, Self

from entrowatch.streamer.items import Command, Item

_ACTION = "clock"
_TOLERANCE_SECONDS = 0.5
"""A new reading is taken when the last one is off by more than this."""
_WINDOW_SECONDS = 5.0
"""Within a window of this length, the chunk that came soonest is taken to have come without delay."""
_FASTEST_SPEED = 1.5
"""Samples that come faster than this many times real time are a backlog or a replay, and say nothing of the time."""


def uptime() -> float:
    """Seconds on a clock that is never set. On Linux and macOS, ``time.monotonic`` would leave out a sleep."""
    if sys.platform == "linux":
        return time.clock_gettime(time.CLOCK_BOOTTIME)
    elif sys.platform == "darwin":  # noqa: RET505 (mypy skips another platform's code only in a branch)
        return time.clock_gettime(time.CLOCK_MONOTONIC)
    else:
        return time.monotonic()


class ClockReading(NamedTuple):
    """The computer's clock showed ``time_of_day``, which has its UTC offset, at the run time ``at``."""

    at: float
    time_of_day: datetime


def clock_reading_in(item: Item) -> ClockReading | None:
    """The reading that an item holds, or None for any other item and for a damaged reading."""
    if not isinstance(item, Command) or item.action != _ACTION:
        return None
    try:
        reading = ClockReading(float(item.details["at"]), datetime.fromisoformat(item.details["time_of_day"]))
    except (KeyError, TypeError, ValueError):
        return None
    return reading if math.isfinite(reading.at) and 1 < reading.time_of_day.year < 9000 else None


def start_in(item: Item) -> datetime | None:
    """The time of day of the run's first sample, if this item is the reading that gives it."""
    reading = clock_reading_in(item)
    return reading.time_of_day if reading and reading.at == item.time == 0 else None


@dataclass(frozen=True)
class TimeOfDay:
    """Gives the time of day at each run time, if the start is known."""

    started: datetime | None = None
    readings: tuple[ClockReading, ...] = ()
    """The later readings of the computer's clock in a live run, in order."""

    @classmethod
    def of_log(cls, started: datetime | None, commands: Iterable[Command]) -> Self:
        return reduce(cls.after, commands, cls(started))

    def after(self, item: Item) -> Self:
        """This, corrected by the item if that is a reading."""
        reading = clock_reading_in(item)
        if reading is None:
            return self
        if reading.at == 0:
            return replace(self, started=reading.time_of_day, readings=())
        # A new reading holds from its run time on, so it replaces any that are dated later.
        return replace(self, readings=(*self.readings[: self._count_until(reading.at)], reading))

    def at(self, run_time: float) -> datetime | None:
        count = self._count_until(run_time)
        at, time_of_day = self.readings[count - 1] if count else (0.0, self.started)
        return time_of_day and time_of_day + timedelta(seconds=run_time - at)

    def _count_until(self, run_time: float) -> int:
        return bisect_right(self.readings, run_time, key=lambda reading: reading.at)


class TimeKeeper:
    """Compares run time with the computer's clock, and returns the readings to log. ``now`` is a ``time.time()``."""

    def __init__(self) -> None:
        self.origin: float | None = None
        """The Unix time of run time 0 by the last reading, or None before the first sample."""
        self._last_reading = datetime.min
        self._window_start: tuple[float, float] | None = None
        """The Unix time and the run time at which the current window began."""
        self._window_origin = math.inf
        self._is_start_in_doubt = True
        """Whether the samples have neither been compared with the clock in real time, nor had a break."""

    def note_samples(self, start: float, end: float, now: float) -> list[Command]:
        """Take the arrival of the samples between two run times."""
        if self.origin is None:
            return [self._read(now - end, 0.0, 0.0)]
        if self._window_start is None:
            self._window_start = now, start
            self._window_origin = math.inf
        self._window_origin = min(self._window_origin, now - end)
        began, began_run_time = self._window_start
        if now - began < _WINDOW_SECONDS:
            return []
        self._window_start = None
        if start - began_run_time >= _FASTEST_SPEED * (now - began):
            return []
        holds_from = 0.0 if self._is_start_in_doubt else began_run_time
        self._is_start_in_doubt = False
        if abs(self._window_origin - self.origin) > _TOLERANCE_SECONDS:
            return [self._read(self._window_origin, holds_from, start)]
        return []

    def note_break(self) -> None:
        """Forget the samples so far, because those after a sleep or a stall may follow another origin."""
        self._window_start = None
        self._is_start_in_doubt = self.origin is None

    def note_clock(self, run_time: float, step: float) -> list[Command]:
        """Follow a clock that has just been set forward by ``step`` seconds, and any change of the UTC offset."""
        if self.origin is None:
            return []
        if step:
            self.note_break()
        elif _local(self.origin + run_time).utcoffset() == self._last_reading.utcoffset():
            return []
        self._is_start_in_doubt = False
        return [self._read(self.origin + step, run_time, run_time)]

    def _read(self, origin: float, at: float, run_time: float) -> Command:
        self.origin = origin
        self._last_reading = _local(origin + at)
        return Command(run_time, _ACTION, {"at": at, "time_of_day": self._last_reading.isoformat()})


def _local(unix_time: float) -> datetime:
    return datetime.fromtimestamp(unix_time, UTC).astimezone()

"""Where items enter a live run. It puts them in one order, and notes what happens to the computer's clocks."""

import math
import threading
import time
from collections.abc import Callable

from entrowatch._alert_list import CLOCK_SET, STANDSTILL
from entrowatch.streamer.items import Chunk, Item, Marker, Notice
from entrowatch.streamer.lsl.connection import STALL_SECONDS
from entrowatch.streamer.timing.time_of_day import TimeKeeper, uptime

_ROUNDING = 1e-6
"""The allowance for rounding, in seconds or in samples, when a chunk is cut at the end of the run."""
_STANDSTILL_SECONDS = 3.0
"""If the clocks go unchecked for this long, the program has stood still. The alert stays as long again afterwards."""
_CLOCK_STEP_SECONDS = 1.0
"""If the time of day moves by this much more or less than the time that has passed, the clock has been set."""


class Intake:
    """Passes the items of the first ``duration`` seconds of a run to each of ``sinks``, in the same order."""

    def __init__(self, duration: float) -> None:
        self.sinks: list[Callable[[Item], None]] = []
        """They are called on the reader's thread, so none of them may wait."""
        self.duration = duration
        self.end = 0.0
        """The run time at which the next sample is due."""
        self.arrival: float | None = None
        """The ``time.monotonic()`` at which samples last came."""
        self.is_complete = False
        """Whether the samples have reached ``duration``."""
        self.time_keeper = TimeKeeper()
        self.checks_clocks = True
        """It is switched off when ``check_clocks`` is no longer called often, which would look like a standstill."""
        self._last_check: tuple[float, float] | None = None
        """The ``uptime()`` and the ``time.time()`` at which the clocks were last checked."""
        self._standstill_ended: float | None = None
        """The ``uptime()`` at which a standstill ended, while its alert is active."""
        self._lock = threading.RLock()

    @property
    def now(self) -> float:
        """The run time of this moment. It follows the samples, and the wall clock while the stream is stalled."""
        silence = 0.0 if self.arrival is None else time.monotonic() - self.arrival
        return self.end + (silence if silence > STALL_SECONDS else 0.0)

    @property
    def is_over(self) -> bool:
        """Whether the duration has passed. After a standstill, the samples that waited get time to come in."""
        return self.is_complete or (self.now >= self.duration and self._standstill_ended is None)

    def put(self, item: Item) -> None:
        """Pass on an item of the source, unless it lies after the end of the run."""
        with self._lock:
            self.check_clocks()
            if isinstance(item, Chunk):
                self._put_chunk(item)
            elif isinstance(item, Marker):
                if item.time < self.duration:
                    self._pass_on(item)
            elif not self.is_complete:
                self._pass_on(item)

    def insert(self, make_item: Callable[[float], Item]) -> None:
        """Pass on an item of the monitor's own. ``make_item`` is called with the run time at which it enters."""
        with self._lock:
            self._pass_on(make_item(self.now))

    def check_clocks(self) -> None:
        """Report a standstill or a clock that was set, ahead of the samples that waited. Call it often."""
        if not self.checks_clocks:
            return
        with self._lock:
            now = uptime()
            unix_time = time.time()
            last, last_unix_time = self._last_check or (now, unix_time)
            self._last_check = now, unix_time
            self._report_standstill(now - last, now)
            step = unix_time - last_unix_time - (now - last)
            if abs(step) < _CLOCK_STEP_SECONDS:
                step = 0.0
            else:
                message = f"The computer's clock jumped by {step:+.0f} s; times of day follow it from here on"
                for notice in Notice.passing(self.now, CLOCK_SET, message):
                    self._pass_on(notice)
            for reading in self.time_keeper.note_clock(self.now, step):
                self._pass_on(reading)

    def _report_standstill(self, unchecked: float, now: float) -> None:
        if self._standstill_ended is not None and now - self._standstill_ended > _STANDSTILL_SECONDS:
            self._standstill_ended = None
            self._pass_on(Notice.of(self.end, STANDSTILL, False, "The monitor runs again"))
        if unchecked > _STANDSTILL_SECONDS:
            self._standstill_ended = now
            self.time_keeper.note_break()
            message = f"The computer slept or the monitor stood still for {unchecked:.0f} s; alerts from then are late"
            self._pass_on(Notice.of(self.end, STANDSTILL, True, message))

    def _put_chunk(self, chunk: Chunk) -> None:
        if chunk.end > self.duration - _ROUNDING:
            self.is_complete = True
            samples_wanted = (self.duration - chunk.time) * chunk.info.sampling_frequency
            chunk = chunk.part(0, max(0, math.ceil(samples_wanted - _ROUNDING)))
        if len(chunk.samples):
            if self.now - self.end > _STANDSTILL_SECONDS:
                self.time_keeper.note_break()
            for reading in self.time_keeper.note_samples(chunk.time, chunk.end, time.time()):
                self._pass_on(reading)
            self.end = chunk.end
            self.arrival = time.monotonic()
            self._pass_on(chunk)

    def _pass_on(self, item: Item) -> None:
        for sink in self.sinks:
            sink(item)

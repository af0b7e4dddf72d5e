"""The one door into a live run. The engine and the recording get the same items in the same order."""

import math
import threading
import time
from collections.abc import Callable

from streamer.connection import STALL_SECONDS
from streamer.stream import Chunk, Item, Marker


class Intake:
    """Passes the first ``duration`` seconds of a run to each of ``takers``, none of which may wait."""

    def __init__(self, duration: float) -> None:
        self.takers: list[Callable[[Item], None]] = []
        self.duration = duration
        self.end = 0.0
        """Run time at which the next sample is due."""
        self.arrival: float | None = None
        """``time.monotonic()`` when samples last came."""
        self.is_complete = False
        self._lock = threading.RLock()

    @property
    def now(self) -> float:
        """The run time of this moment: that of the samples, carried on by the clock while there are none."""
        silence = 0.0 if self.arrival is None else time.monotonic() - self.arrival
        return self.end + (silence if silence > STALL_SECONDS else 0.0)

    def put(self, item: Item) -> None:
        """Take an item of the source."""
        with self._lock:
            if isinstance(item, Chunk):
                if item.end > self.duration - 1e-6:
                    self.is_complete = True
                    wanted = (self.duration - item.time) * item.info.sampling_frequency
                    item = item.part(0, max(0, math.ceil(wanted - 1e-6)))
                if not len(item.samples):
                    return
                self.end, self.arrival = item.end, time.monotonic()
            elif item.time >= self.duration if isinstance(item, Marker) else self.is_complete:
                return
            self._pass_on(item)

    def insert(self, make: Callable[[float], Item]) -> None:
        """Take an item of the monitor's own, made for the run time at which it enters."""
        with self._lock:
            self._pass_on(make(self.now))

    def _pass_on(self, item: Item) -> None:
        for take in self.takers:
            take(item)

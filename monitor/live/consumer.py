"""A consumer on a thread of its own, so that it can be slow, hang or fail without holding up anyone else."""

import math
import threading
import time
from collections import deque
from collections.abc import Callable
from typing import Generic, TypeVar

from entrowatch._alert_list import CONSUMER_BEHIND, CONSUMER_FAILED, CONSUMER_STUCK, AlertName, member
from entrowatch._failures import log_failure

_T = TypeVar("_T")

STUCK_SECONDS = 3.0
"""A consumer counts as stuck when one item has taken it this long."""
RECOVERY_SECONDS = 3.0
"""A fault is over when it has not recurred for this long."""
_LEAST_JOIN_SECONDS = 0.1


def explain_error(error: BaseException) -> str:
    """An exception in a few words, for the message of an alert."""
    if isinstance(error, OSError) and error.strerror:
        return error.strerror
    return f"{type(error).__name__}: {error}"


class Consumer(Generic[_T]):
    """Calls ``consume`` with each item of a queue that holds ``capacity``. A full queue drops its oldest items.

    ``size_of`` says how much of the capacity an item takes up, usually in bytes. The newest item always has room.
    After ``close`` it has ``drain_timeout`` seconds to finish. Its ``name`` begins the names of its alerts.
    """

    def __init__(
        self,
        name: str,
        consume: Callable[[_T], None],
        capacity: int,
        drain_timeout: float,
        size_of: Callable[[_T], int] = lambda item: 1,
    ) -> None:
        self.name = name
        self.dropped = 0
        """How many items the full queue has dropped."""
        self.failure = ""
        """The last error of ``consume``, even if it has recovered since."""
        self._consume = consume
        self._drain_timeout = drain_timeout
        self._size_of = size_of
        self._room = capacity
        self._queue: deque[tuple[_T, int]] = deque()
        """Each item comes with its size."""
        self._changed = threading.Condition()
        self._is_failing = False
        # These are values of time.monotonic(). An infinite one stands for "idle", "not closed" or "never".
        self._busy_since = math.inf
        self._deadline = math.inf
        self._last_drop = -math.inf
        self._last_failure = -math.inf
        self._thread = threading.Thread(target=self._run, name=name, daemon=True)

    def start(self) -> None:
        """Start its thread."""
        self._thread.start()

    def offer(self, item: _T) -> None:
        """Queue an item, without waiting."""
        size = self._size_of(item)
        with self._changed:
            while self._queue and size > self._room:
                self._take_oldest()
                self.dropped += 1
                self._last_drop = time.monotonic()
            self._room -= size
            self._queue.append((item, size))
            self._changed.notify_all()

    def wait_until_idle(self, timeout: float) -> None:
        """Wait until it has nothing left to do, but no longer than ``timeout`` seconds."""
        with self._changed:
            self._changed.wait_for(lambda: not self._queue and self._busy_since == math.inf, timeout)

    def faults(self) -> dict[AlertName, str]:
        """The message of each of its alerts, by the alert's name. The message is empty while nothing is wrong."""
        now = time.monotonic()
        title = self.name.replace("_", " ").capitalize()
        is_stuck = now - self._busy_since > STUCK_SECONDS
        is_behind = now - self._last_drop < RECOVERY_SECONDS
        messages = {
            CONSUMER_FAILED: f"{title} failed: {self.failure}" if self._is_failing else "",
            CONSUMER_STUCK: f"{title} has not responded for {STUCK_SECONDS:g} s" if is_stuck else "",
            CONSUMER_BEHIND: f"{title} cannot keep up and has missed {self.dropped} updates" if is_behind else "",
        }
        return {member(family, self.name): message for family, message in messages.items()}

    def close(self) -> None:
        """Have it end once its queue is empty. Time that it has spent on the current item counts as draining."""
        with self._changed:
            self._deadline = min(time.monotonic(), self._busy_since) + self._drain_timeout
            self._changed.notify_all()

    def wait(self) -> bool:
        """After ``close``, wait for it to end, and return whether it did in time. What is still queued is dropped."""
        self._thread.join(max(_LEAST_JOIN_SECONDS, self._deadline - time.monotonic()))
        with self._changed:
            self._queue.clear()
        return not self._thread.is_alive()

    def _take_oldest(self) -> _T:
        item, size = self._queue.popleft()
        self._room += size
        return item

    def _run(self) -> None:
        while True:
            with self._changed:
                self._busy_since = math.inf
                self._changed.notify_all()
                self._changed.wait_for(lambda: self._queue or self._deadline < math.inf)
                if not self._queue:
                    return
                item = self._take_oldest()
                self._busy_since = time.monotonic()
            try:
                self._consume(item)
            except BaseException as error:  # Otherwise a callback's sys.exit() would end this thread silently.
                log_failure(f"The consumer {self.name} failed", error)
                self.failure = explain_error(error)
                self._is_failing = True
                self._last_failure = time.monotonic()
            else:
                if time.monotonic() - self._last_failure >= RECOVERY_SECONDS:
                    self._is_failing = False

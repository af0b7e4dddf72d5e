"""A consumer on a thread of its own, so that it can be slow, hang or fail without holding up anyone else."""

import math
import threading
import time
from collections import deque
from collections.abc import Callable
from typing import Generic, TypeVar

_T = TypeVar("_T")

STUCK_SECONDS = 3.0
RECOVERY_SECONDS = 3.0
"""A trouble is over when it has not recurred for this long."""


def explain(error: BaseException) -> str:
    """An exception in a few words."""
    return error.strerror if isinstance(error, OSError) and error.strerror else f"{type(error).__name__}: {error}"


class Consumer(Generic[_T]):
    """Feeds ``consume`` from a bounded queue. Overflow drops the oldest, and is counted."""

    def __init__(self, name: str, consume: Callable[[_T], None], capacity: int, patience: float) -> None:
        self.name = name
        self.dropped = 0
        self.failure = ""
        """The last error of ``consume``, even if it has recovered since."""
        self._consume, self._patience = consume, patience
        self._queue: deque[_T] = deque(maxlen=capacity)
        self._ready = threading.Condition()
        self._failing = False
        self._busy_since = self._deadline = math.inf
        self._last_drop = self._last_failure = -math.inf
        self._thread = threading.Thread(target=self._run, name=name, daemon=True)

    def start(self) -> None:
        self._thread.start()

    def offer(self, work: _T) -> None:
        with self._ready:
            if len(self._queue) == self._queue.maxlen:
                self.dropped, self._last_drop = self.dropped + 1, time.monotonic()
            self._queue.append(work)
            self._ready.notify_all()

    def let_finish(self, seconds: float) -> None:
        """Wait until it has nothing left to do, but no longer than ``seconds``."""
        with self._ready:
            self._ready.wait_for(lambda: not self._queue and self._busy_since == math.inf, seconds)

    def faults(self) -> dict[str, str]:
        """By condition, what is wrong now; an empty text where nothing is."""
        now, title = time.monotonic(), self.name.replace("_", " ").capitalize()
        stuck, behind = now - self._busy_since > STUCK_SECONDS, now - self._last_drop < RECOVERY_SECONDS
        return {
            f"{self.name}_failed": f"{title} failed: {self.failure}" if self._failing else "",
            f"{self.name}_stuck": f"{title} has not responded for {STUCK_SECONDS:g} s" if stuck else "",
            f"{self.name}_behind": f"{title} cannot keep up and has missed {self.dropped} updates" if behind else "",
        }

    def close(self) -> None:
        """Let it finish what is queued, within its patience."""
        with self._ready:
            self._deadline = min(time.monotonic(), self._busy_since) + self._patience
            self._ready.notify_all()

    def wait(self) -> bool:
        """After ``close``: whether it finished in time. If not, it is given nothing more."""
        self._thread.join(max(0.1, self._deadline - time.monotonic()))
        with self._ready:
            self._queue.clear()
        return not self._thread.is_alive()

    def _run(self) -> None:
        while True:
            with self._ready:
                self._busy_since = math.inf
                self._ready.notify_all()
                self._ready.wait_for(lambda: self._queue or self._deadline < math.inf)
                if not self._queue:
                    return
                work, self._busy_since = self._queue.popleft(), time.monotonic()
            try:
                self._consume(work)
            except BaseException as error:  # a callback's sys.exit() would end this thread without a word
                self.failure, self._failing, self._last_failure = explain(error), True, time.monotonic()
            else:
                self._failing = self._failing and time.monotonic() - self._last_failure < RECOVERY_SECONDS

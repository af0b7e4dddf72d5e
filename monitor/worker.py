"""A consumer of updates on a thread of its own, so that it can be slow or fail without holding up the engine."""

import threading
from collections import deque
from collections.abc import Callable

from monitor.engine import Update

Report = Callable[[str, bool, str], None]
"""Called with a condition's name, whether it holds, and a message."""


class Worker:
    """Feeds ``consume`` from a bounded queue. Overflow drops the oldest, and is counted and reported."""

    def __init__(self, name: str, consume: Callable[[Update], None], report: Report, capacity: int) -> None:
        self.name = name
        self.dropped = 0
        self._consume, self._report = consume, report
        self._queue: deque[Update] = deque(maxlen=capacity)
        self._ready = threading.Condition()
        self._closing = self._failing = False
        self._thread = threading.Thread(target=self._run, name=name, daemon=True)
        self._thread.start()

    def offer(self, update: Update) -> None:
        with self._ready:
            if len(self._queue) == self._queue.maxlen:
                self.dropped += 1
                if self.dropped == 1:
                    self._report(f"{self.name}_behind", True, f"{self.name} cannot keep up and is losing data")
            self._queue.append(update)
            self._ready.notify()

    def close(self, timeout: float = 10.0) -> None:
        """Let it finish what is queued."""
        with self._ready:
            self._closing = True
            self._ready.notify()
        self._thread.join(timeout)

    def _run(self) -> None:
        while True:
            with self._ready:
                self._ready.wait_for(lambda: self._queue or self._closing)
                if not self._queue:
                    return
                update = self._queue.popleft()
            try:
                self._consume(update)
            except Exception as error:
                if not self._failing:
                    self._failing = True
                    self._report(f"{self.name}_failed", True, f"{self.name} failed: {error}")

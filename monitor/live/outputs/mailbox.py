"""Readings for a program that asks for them: the latest at once, or all in turn."""

import threading
from collections import deque
from collections.abc import Iterator

from entrowatch.monitor.engine.engine import Update
from entrowatch.monitor.live.outputs.readings import Reading, readings_of
from entrowatch.monitor.live.session import Session

_HELD_SECONDS = 300


class Mailbox:
    """Attaches itself to a session that has not started."""

    def __init__(self, session: Session) -> None:
        self.latest: Reading | None = None
        self._session = session
        self._unread: deque[Reading] = deque(maxlen=round(_HELD_SECONDS / session.settings.analysis.step_seconds))
        self._ready = threading.Condition()
        self._is_read = self._closed = False
        self._missed = self._told = 0
        session.attach("readings", self._consume)

    def close(self) -> None:
        """Nothing more will come."""
        with self._ready:
            self._closed = True
            self._ready.notify_all()

    def __iter__(self) -> Iterator[Reading]:
        self._is_read = True
        while True:
            with self._ready:
                # A wait without a time limit cannot be interrupted on Windows.
                if not self._ready.wait_for(lambda: self._unread or self._closed, 0.2):
                    continue
                if not self._unread:
                    return
                reading = self._unread.popleft()
            if self._missed > self._told and not self._unread:
                self._told = self._missed
                self._session.report("loop_behind", False, f"The loop over the readings missed {self._missed}")
            yield reading

    def _consume(self, update: Update) -> None:
        for reading in readings_of(update, self._session):
            with self._ready:
                if self._is_read and len(self._unread) == self._unread.maxlen:
                    self._missed += 1
                    if self._missed == self._told + 1:
                        self._session.report("loop_behind", True, "The loop over the readings is missing some")
                self._unread.append(reading)
                self.latest = reading
                self._ready.notify_all()

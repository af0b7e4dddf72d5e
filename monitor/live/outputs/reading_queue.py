"""Readings for a program that asks for them, either the latest or all in turn."""

import threading
from collections import deque
from collections.abc import Iterator

from entrowatch.monitor.engine.engine import Update
from entrowatch.monitor.live.outputs.readings import Reading, readings_of
from entrowatch.monitor.live.session import Session

_HELD_SECONDS = 300
_WAIT_SECONDS = 0.2
"""A wait without a time limit cannot be interrupted on Windows."""


class ReadingQueue:
    """Holds the readings of the last five minutes. It attaches itself to a session that has not started.

    A loop over it that falls further behind raises the technical alert ``loop_behind``, until it has caught up.
    """

    def __init__(self, session: Session) -> None:
        self.latest: Reading | None = None
        self._session = session
        self._unread: deque[Reading] = deque(maxlen=round(_HELD_SECONDS / session.settings.analysis.step_seconds))
        self._changed = threading.Condition()
        self._is_iterated = False
        self.is_closed = False
        self._missed = 0
        self._missed_when_cleared = 0
        session.attach("readings", self._consume)

    def close(self) -> None:
        """Say that no more readings will come, which ends a loop once it has had the rest."""
        with self._changed:
            self.is_closed = True
            self._changed.notify_all()

    def __iter__(self) -> Iterator[Reading]:
        self._is_iterated = True
        while True:
            with self._changed:
                if not self._changed.wait_for(lambda: self._unread or self.is_closed, _WAIT_SECONDS):
                    continue
                if not self._unread:
                    return
                reading = self._unread.popleft()
            if self._missed > self._missed_when_cleared and not self._unread:
                self._missed_when_cleared = self._missed
                self._session.report("loop_behind", False, f"The loop over the readings missed {self._missed}")
            yield reading

    def _consume(self, update: Update) -> None:
        for reading in readings_of(update, self._session):
            with self._changed:
                if self._is_iterated and len(self._unread) == self._unread.maxlen:
                    if self._missed == self._missed_when_cleared:
                        self._session.report("loop_behind", True, "The loop over the readings is missing some")
                    self._missed += 1
                self._unread.append(reading)
                self.latest = reading
                self._changed.notify_all()

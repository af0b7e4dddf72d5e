"""Readings for a program that asks for them, either the latest or all in turn."""

import threading
from collections import deque
from collections.abc import Iterator

from entrowatch._alert_list import LOOP_BEHIND
from entrowatch._failures import LOG
from entrowatch.monitor.engine.engine import Update
from entrowatch.monitor.live.outputs.readings import Reading, readings_of
from entrowatch.monitor.live.session import Session

_HELD_SECONDS = 300
_WAIT_SECONDS = 0.2
"""A wait without a time limit cannot be interrupted on Windows."""


class ReadingQueue:
    """Holds the readings of the last five minutes. It attaches itself to a session that has not started.

    A loop over it that falls further behind raises the technical alert ``loop_behind``, until it has caught up or
    is left. While no loop runs, old readings are dropped without an alert, and the next loop is told of them.
    """

    def __init__(self, session: Session) -> None:
        self.latest: Reading | None = None
        self._session = session
        self._unread: deque[Reading] = deque(maxlen=round(_HELD_SECONDS / session.settings.analysis.step_seconds))
        self._changed = threading.Condition()
        self.is_closed = False
        self._loops = 0
        self._is_behind = False
        self._missed = 0
        """The readings that were dropped since a loop was last told."""
        session.attach("readings", self._consume)

    def close(self) -> None:
        """Say that no more readings will come, which ends a loop once it has had the rest."""
        with self._changed:
            self.is_closed = True
            self._changed.notify_all()

    def __iter__(self) -> Iterator[Reading]:
        with self._changed:
            self._loops += 1
            if self._missed and not self._is_behind:
                LOG.warning(
                    "The loop over the readings starts at %.1f s, and has missed %d. Only the last %d s are kept",
                    *(self._unread[0].time, self._missed, _HELD_SECONDS),
                )
                self._missed = 0
        try:
            while (reading := self._next()) is not None:
                yield reading
        finally:
            with self._changed:
                self._loops -= 1
                self._clear_alert()

    def _next(self) -> Reading | None:
        with self._changed:
            while not (self._unread or self.is_closed):
                self._changed.wait(_WAIT_SECONDS)
            if len(self._unread) <= 1:
                self._clear_alert()
            return self._unread.popleft() if self._unread else None

    def _clear_alert(self) -> None:
        if self._is_behind:
            self._session.report(LOOP_BEHIND, False, f"The loop over the readings missed {self._missed}")
            self._is_behind = False
            self._missed = 0

    def _consume(self, update: Update) -> None:
        for reading in readings_of(update, self._session):
            with self._changed:
                if len(self._unread) == self._unread.maxlen:
                    self._missed += 1
                    if self._loops and not self._is_behind:
                        self._is_behind = True
                        self._session.report(LOOP_BEHIND, True, "The loop over the readings is missing some")
                self._unread.append(reading)
                self.latest = reading
                self._changed.notify_all()

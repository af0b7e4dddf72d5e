"""Passing a session's results on to outputs, each on its own thread so that none can slow the monitor."""

import threading
from typing import Protocol

from entrowatch.monitor.alerts.alert import Alert
from entrowatch.monitor.engine.engine import Update
from entrowatch.monitor.feedback.scorer import Feedback
from entrowatch.monitor.live.outputs.readings import Reading, lsl_time, readings_of
from entrowatch.monitor.live.session import Session
from entrowatch.streamer.items import StreamInfo


class Output(Protocol):
    """Somewhere to send results."""

    def open(self, eeg: StreamInfo) -> None:
        """Called before the first samples, and again when their name or channels change."""

    def send_measures(self, reading: Reading) -> None: ...

    def send_feedback(self, feedback: Feedback, stamp: float) -> None: ...

    def send_alert(self, alert: Alert, stamp: float) -> None: ...

    def close(self) -> None: ...


class Publisher:
    """Attaches itself to a session that has not started. ``close`` it after the session."""

    def __init__(self, name: str, output: Output, session: Session) -> None:
        self._output, self._session = output, session
        self._opened_for: object = None
        self._latest: Reading | None = None
        self._lock = threading.Lock()
        self._closed = False
        session.attach(name, self._consume, urgent=True)
        if session.settings.feedback.enabled:
            threading.Thread(target=self._withhold_while_stale, name=f"{name} watchdog", daemon=True).start()

    def close(self) -> None:
        """The last word is "no reward", for consumers that hold their latest value."""
        with self._lock:
            self._closed = True
            if self._latest and self._latest.feedback:
                self._output.send_feedback(Feedback(self._latest.time, "stale"), lsl_time(None, 0))
            self._output.close()

    def _consume(self, update: Update) -> None:
        with self._lock:
            if self._closed:
                return
            if update.eeg is not None and self._opened_for is not update.eeg.info:
                self._output.open(update.eeg.info)
                self._opened_for = update.eeg.info
            for reading in readings_of(update, self._session):
                self._output.send_measures(reading)
                if feedback := reading.feedback:
                    self._output.send_feedback(feedback, reading.lsl_time)
                self._latest = reading
            for alert in update.alerts:
                self._output.send_alert(alert, lsl_time(update.eeg, alert.time))

    def _withhold_while_stale(self) -> None:
        """Without it, a stalled stream would leave the last reward standing."""
        while not self._session.finished.wait(self._session.settings.analysis.step_seconds):
            with self._lock:
                feedback = self._latest.feedback if self._latest and not self._closed else None
                if feedback and feedback.state == "stale":
                    self._output.send_feedback(feedback, lsl_time(None, 0))

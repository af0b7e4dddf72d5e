"""Passing a session's results on to outputs, each on its own thread so that none can slow the monitor."""

import threading
from typing import Protocol

from entrowatch.monitor.alerts.alert import Alert
from entrowatch.monitor.engine.engine import Update
from entrowatch.monitor.feedback.scorer import Feedback
from entrowatch.monitor.live.outputs.readings import Reading, lsl_now, lsl_time_at, readings_of
from entrowatch.monitor.live.session import Session
from entrowatch.streamer.items import StreamInfo


class Output(Protocol):
    """Somewhere to send results. Timestamps are seconds on this machine's LSL clock."""

    def open(self, eeg: StreamInfo) -> None:
        """Prepare for these channels. It is called before the first samples, and whenever the stream changes."""

    def send_measures(self, reading: Reading) -> None:
        """Send the measures of one step."""

    def send_feedback(self, feedback: Feedback, timestamp: float) -> None:
        """Send a score and a reward."""

    def send_alert(self, alert: Alert, timestamp: float) -> None:
        """Send a change in an alert's state."""

    def close(self) -> None:
        """Release what was opened."""


class Publisher:
    """Sends a session's results to one output. Make it before the session starts, and ``close`` it afterwards."""

    def __init__(self, name: str, output: Output, session: Session) -> None:
        self._output = output
        self._session = session
        self._opened_for: StreamInfo | None = None
        self._latest: Reading | None = None
        self._lock = threading.Lock()
        self._closed = False
        session.attach(name, self._consume, urgent=True)
        if session.settings.feedback.enabled:
            threading.Thread(target=self._withhold_while_stale, name=f"{name} watchdog", daemon=True).start()

    def close(self) -> None:
        """Close the output. The last feedback gives no reward, because a receiver may hold its latest value."""
        with self._lock:
            self._closed = True
            if self._latest and self._latest.feedback:
                self._output.send_feedback(Feedback(self._latest.time, "stale"), lsl_now())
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
                self._output.send_alert(alert, lsl_time_at(update.eeg, alert.time, self._session))

    def _withhold_while_stale(self) -> None:
        """Send stale feedback once a step while no samples come, so that the last reward does not stay in force."""
        while not self._session.finished.wait(self._session.settings.analysis.step_seconds):
            with self._lock:
                feedback = self._latest.feedback if self._latest and not self._closed else None
                if feedback and feedback.state == "stale":
                    self._output.send_feedback(feedback, lsl_now())

"""The LSL outlet ``NAME-status``, on which a monitor sends its whole state as a heartbeat."""

import socket
import time
from dataclasses import replace
from typing import Self

import numpy as np

from entrowatch._failures import log_failure
from entrowatch.monitor.alerts.settings import SCORE
from entrowatch.monitor.engine.engine import Update
from entrowatch.monitor.live.background import Background
from entrowatch.monitor.live.session import Session
from entrowatch.monitor.live.status import SessionStatus
from entrowatch.monitor.measures.steps import Steps
from entrowatch.monitor.viewmodel import summary
from entrowatch.monitor.viewmodel.history import History
from entrowatch.monitor.viewmodel.samples import with_chunk
from entrowatch.monitor.viewmodel.trends import FLAGS_COLUMN, mean_of_finite
from entrowatch.monitor.ward import alarm_eeg
from entrowatch.monitor.ward.bed_status import HEARTBEAT_SECONDS, BedAlert, BedEeg, BedStatus, BedTrends, in_percent
from entrowatch.streamer.lsl.outlet import DRAIN_SECONDS, open_status_outlet

_COLUMNS = (SCORE, "entropy", FLAGS_COLUMN)
_POLL_SECONDS = 0.1
"""A change in the alerts is sent after at most this long."""
_TREND_SPANS_SECONDS = (300, 900, 3600)
"""The trends cover the first of these that holds the whole run, or else the last."""
_TREND_BINS = 250
_TREND_REFRESH_SECONDS = 2.0


class StatusOutlet(Background):
    """Publishes a session's state within a ``with`` block. Make it before the session starts.

    It sends from a thread of its own, so the heartbeat goes on while no samples come or the engine hangs.

    Args:
        session: The session to tell of.
        stream: What ``--stream`` asked for, or None.
        can_attach: Whether the session serves viewers.
    """

    def __init__(self, session: Session, stream: str | None, can_attach: bool = False) -> None:
        super().__init__("heartbeat")
        settings = session.settings
        columns = [column for column in settings.columns if column.name in _COLUMNS]
        self._session = session
        self._wanted_stream = stream or ""
        self._monitor_id = session.id if can_attach else ""
        self._host = socket.gethostname()
        self._history = History(columns, settings.analysis.step_seconds, _TREND_SPANS_SECONDS[-1], budget=0)
        self._trends = BedTrends()
        self._trends_due = 0.0
        self._eeg: BedEeg | None = None
        session.attach("status", self._consume)

    def __enter__(self) -> Self:
        name = self._wanted_stream.partition("@")[0] or self._session.status.bed or self._host
        self._outlet = open_status_outlet(f"{name}-status", f"{name}@{self._host}-status")
        return super().__enter__()

    def __exit__(self, *exception: object) -> None:
        super().__exit__()
        if self._outlet.have_consumers():
            self._send(self._session.status, has_stopped=True)
            time.sleep(DRAIN_SECONDS)
        del self._outlet

    def _consume(self, update: Update) -> None:
        """Keep only what the status needs, which costs far less than a window's history."""
        steps = update.steps
        if steps is not None:
            values = {name: steps[name] for name in self._history.columns}
            steps = Steps(steps.times, steps.channels, values) if values else None
        if update.eeg is not None:
            self._history.recent = with_chunk(self._history.recent, update.eeg, most_seconds=2 * alarm_eeg.SECONDS)
        self._history.add_without_samples(replace(update, steps=steps, limits=()))

    def _run(self) -> None:
        sent_alerts = None
        due = 0.0
        while not self._stop.wait(_POLL_SECONDS):
            status = self._session.status
            if self._outlet.have_consumers() and (status.active_alerts != sent_alerts or time.monotonic() >= due):
                sent_alerts = status.active_alerts
                due = time.monotonic() + HEARTBEAT_SECONDS - _POLL_SECONDS / 2
                self._send(status)

    def _send(self, status: SessionStatus, has_stopped: bool = False) -> None:
        try:
            self._outlet.push_sample([replace(self._describe(status), has_stopped=has_stopped).to_json()])
        except Exception as error:  # If it keeps failing, the ward reports the silence.
            log_failure("Sending the status failed", error)

    def _describe(self, status: SessionStatus) -> BedStatus:
        audible = summary.audible_alerts(status)
        alerts = [
            BedAlert(alert, *summary.title_and_readable_reason(alert, status), is_audible=alert in audible)
            for alert in status.active_alerts
        ]
        if time.monotonic() >= self._trends_due:
            self._trends_due = time.monotonic() + _TREND_REFRESH_SECONDS
            self._trends = self._recent_trends(status)
        try:
            self._eeg = alarm_eeg.alarm_eeg(self._history, status, self._eeg)
        except Exception as error:  # The alarm has to reach the ward even without its picture.
            log_failure("Preparing the EEG for the ward failed", error)
            self._eeg = None
        return BedStatus(
            host=self._host,
            patient=summary.assess_patient(self._history, status),
            monitor=summary.assess_monitor(self._history, status),
            bed=status.bed,
            wanted_stream=self._wanted_stream,
            stream=status.info.name if status.info else "",
            alerts=tuple(alerts),
            burden=self._history.burden_at(self._present(status)),
            trends=self._trends,
            eeg=self._eeg,
            monitor_id=self._monitor_id,
        )

    def _present(self, status: SessionStatus) -> float:
        """The run time of this moment, which goes on while no samples come."""
        return self._history.end + (status.silence if summary.why_stale(status) else 0.0)

    def _recent_trends(self, status: SessionStatus) -> BedTrends:
        """They run up to the present, so that a stream which has stalled leaves a growing gap."""
        history = self._history
        if not history.channels:
            return BedTrends()
        now = self._present(status)
        span = next((span for span in _TREND_SPANS_SECONDS if span >= now), _TREND_SPANS_SECONDS[-1])
        score, entropy = (
            history.trends.series(name, now - span, now, _TREND_BINS, history.channels).values
            for name in (SCORE, "entropy")
        )
        courses = np.fmax.reduce(score, axis=1), mean_of_finite(entropy)
        return BedTrends(span, *(in_percent(np.clip(course, 0, 1)) for course in courses))

"""The LSL outlets ``NAME-measures``, ``NAME-alerts`` and ``NAME-feedback``."""

import json
import time
from dataclasses import asdict
from typing import Any

import numpy as np

from entrowatch.monitor.alerts.alert import Alert
from entrowatch.monitor.feedback.scorer import Feedback
from entrowatch.monitor.live.outputs.readings import Reading
from entrowatch.monitor.settings.model import Settings
from entrowatch.streamer.items import StreamInfo
from entrowatch.streamer.lsl.outlet import DRAIN_SECONDS, open_marker_outlet, open_result_outlet


class LslOutlets:
    """They open with the first samples, and outlast reconnects unless the name or the channels change."""

    def __init__(self, settings: Settings) -> None:
        self._settings = settings
        self._name: str | None = None
        self._channels: tuple[str, ...] = ()
        self._outlets: dict[str, Any] = {}

    def open(self, eeg: StreamInfo) -> None:
        settings, rate = self._settings, 1 / self._settings.analysis.step_seconds

        def names(part: str) -> tuple[str, str]:
            return f"{eeg.name}-{part}", f"{eeg.source_id or eeg.name}@{eeg.hostname}-{part}"

        if eeg.name != self._name:
            self._outlets = {"alerts": open_marker_outlet(*names("alerts"))}
            if settings.feedback.enabled:
                labels = [{"label": "score", "unit": settings.feedback.scale}, {"label": "reward", "unit": "none"}]
                self._outlets["feedback"] = open_result_outlet(*names("feedback"), "Feedback", rate, labels)
        if (eeg.name, eeg.channel_names) != (self._name, self._channels):
            labels = [
                {"label": f"{channel}_{c.name}", "electrode": channel, "measure": c.name, "unit": c.unit or "none"}
                for c in settings.columns
                for channel in eeg.channel_names
            ]
            self._outlets["measures"] = open_result_outlet(*names("measures"), "Measures", rate, labels)
        self._name, self._channels = eeg.name, eeg.channel_names

    def send_measures(self, reading: Reading) -> None:
        row = np.concatenate(list(reading.values.values()), dtype=np.float32)
        self._outlets["measures"].push_chunk(row[None], reading.lsl_time)

    def send_feedback(self, feedback: Feedback, stamp: float) -> None:
        self._outlets["feedback"].push_sample([feedback.score, float(feedback.reward)], stamp)

    def send_alert(self, alert: Alert, stamp: float) -> None:
        if self._outlets:
            self._outlets["alerts"].push_sample([json.dumps(asdict(alert))], stamp)

    def close(self) -> None:
        if any(outlet.have_consumers() for outlet in self._outlets.values()):
            time.sleep(DRAIN_SECONDS)
        self._outlets = {}

"""The LSL outlets ``NAME-measures``, ``NAME-alerts``, ``NAME-feedback`` and ``NAME-state``."""

import json
import time
from dataclasses import asdict
from typing import Any, get_args

import numpy as np

from entrowatch.monitor.alerts.alert import Alert
from entrowatch.monitor.feedback.scorer import Feedback, State
from entrowatch.monitor.live.outputs.readings import Reading
from entrowatch.monitor.settings.model import Settings
from entrowatch.streamer.items import StreamInfo
from entrowatch.streamer.lsl.outlet import DRAIN_SECONDS, open_marker_outlet, open_result_outlet

_STATES = get_args(State)
"""The outlet gives a state as its index here, so a new one must come last."""


class LslOutlets:
    """An ``Output`` whose outlets open with the first samples."""

    def __init__(self, settings: Settings) -> None:
        self._settings = settings
        self._blocks = ["", *(block.name for block in settings.feedback.blocks or ())]
        self._name: str | None = None
        self._channels: tuple[str, ...] = ()
        self._outlets: dict[str, Any] = {}

    def open(self, eeg: StreamInfo) -> None:
        """Open the outlets. After a reconnection they stay as they are, unless the name or the channels changed."""
        settings = self._settings
        rate = 1 / settings.analysis.step_seconds

        def name_and_id(suffix: str) -> tuple[str, str]:
            return f"{eeg.name}-{suffix}", f"{eeg.source_id or eeg.name}@{eeg.hostname}-{suffix}"

        if eeg.name != self._name:
            self._outlets = {"alerts": open_marker_outlet(*name_and_id("alerts"))}
            if settings.feedback.enabled:
                labels = [{"label": "score", "unit": settings.feedback.scale}, {"label": "reward", "unit": "none"}]
                self._outlets["feedback"] = open_result_outlet(*name_and_id("feedback"), "Feedback", rate, labels)
                labels = [
                    {"label": "state", "unit": "none", "names": json.dumps(_STATES)},
                    {"label": "block", "unit": "none", "names": json.dumps(self._blocks)},
                    {"label": "threshold", "unit": settings.feedback.scale},
                ]
                self._outlets["state"] = open_result_outlet(*name_and_id("state"), "FeedbackState", rate, labels)
        if eeg.name != self._name or eeg.channel_names != self._channels:
            labels = [
                {
                    "label": f"{channel}_{column.name}",
                    "electrode": channel,
                    "measure": column.name,
                    "unit": column.unit or "none",
                }
                for column in settings.columns
                for channel in eeg.channel_names
            ]
            self._outlets["measures"] = open_result_outlet(*name_and_id("measures"), "Measures", rate, labels)
        self._name = eeg.name
        self._channels = eeg.channel_names

    def send_measures(self, reading: Reading) -> None:
        """Push one sample, which holds all channels of the first measure, then all of the second, and so on."""
        row = np.concatenate(list(reading.values.values()), dtype=np.float32)
        self._outlets["measures"].push_chunk(row[None], reading.lsl_time)

    def send_feedback(self, feedback: Feedback, timestamp: float) -> None:
        """Push the score, and the reward as 0 or 1. The state, the block and the threshold have their own outlet."""
        self._outlets["feedback"].push_sample([feedback.score, float(feedback.reward)], timestamp)
        codes = _STATES.index(feedback.state), self._blocks.index(feedback.block)
        self._outlets["state"].push_sample([*codes, feedback.threshold], timestamp)

    def send_alert(self, alert: Alert, timestamp: float) -> None:
        """Push the alert as JSON. One that comes before the first samples is not sent."""
        if self._outlets:
            self._outlets["alerts"].push_sample([json.dumps(asdict(alert))], timestamp)

    def close(self) -> None:
        """Give connected inlets a moment to get the last samples, and close the outlets."""
        if any(outlet.have_consumers() for outlet in self._outlets.values()):
            time.sleep(DRAIN_SECONDS)
        self._outlets = {}

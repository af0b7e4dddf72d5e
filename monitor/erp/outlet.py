"""The LSL outlet ``NAME-trials``: one JSON text a trial."""

import json
import math
import time
from typing import Any

from entrowatch.monitor.erp.grid import Grid
from entrowatch.monitor.erp.settings import ErpSettings
from entrowatch.monitor.erp.tables import trial_values
from entrowatch.monitor.erp.trial import Trial
from entrowatch.streamer.lsl.outlet import open_marker_outlet

FORMAT_VERSION = 1
_DRAIN_SECONDS = 0.3
"""Closing an outlet discards whatever has not been sent yet."""


class TrialOutlet:
    """Sending never waits for a consumer."""

    def __init__(self, stream: str) -> None:
        self._outlet: Any = open_marker_outlet(f"{stream}-trials", f"entrowatch-{stream}-trials")

    def send(self, trial: Trial, grid: Grid, settings: ErpSettings) -> None:
        epoch, values = trial.epoch, trial_values(trial, settings)
        message = {
            "format_version": FORMAT_VERSION,
            "trial": trial.number,
            "time": _rounded(epoch.time),
            "marker": epoch.marker,
            "condition": epoch.condition,
            "rejected": epoch.rejected,
            "channels": grid.channels,
            "values": {name: list(map(_rounded, column.tolist())) for name, column in values.items()},
        }
        self._outlet.push_sample([json.dumps(message)])

    def close(self) -> None:
        if self._outlet.have_consumers():
            time.sleep(_DRAIN_SECONDS)
        self._outlet = None


def _rounded(value: float) -> float | None:
    return round(value, 6) if math.isfinite(value) else None

"""The status line of a live run, for the window and the terminal."""

import math
from pathlib import Path

import numpy as np

from entrowatch.monitor.live.status import SessionStatus
from entrowatch.monitor.viewmodel.history import DEFAULT_MEASURES, History
from entrowatch.monitor.viewmodel.summary import STALE_AFTER_SECONDS, StatusField, unit_field
from entrowatch.monitor.viewmodel.text import duration_text
from entrowatch.streamer.timing.timeline import RATE_TOLERANCE


def status_fields(
    history: History, status: SessionStatus, folder: Path | None, sound_problem: str
) -> list[StatusField]:
    """The status line of a live run that is saved in ``folder``."""
    destination = f"to {folder.name}" if folder and status.recording == "on" else status.recording
    recording = StatusField("Recording", destination, status.recording == "failing")
    audio = _audio_field(status, sound_problem)
    if status.info is None or status.source is None:
        return [StatusField("Stream", "none yet", is_wrong=True), *_changed_limits(status), recording, audio]
    awaited = _awaited_in_warm_up(history, status)
    return [
        StatusField("Stream", status.info.name),
        _rate_field(status.info.sampling_frequency, status.true_rate),
        unit_field(status.info, status.source),
        StatusField("Lag", f"{status.lag:.1f} s", status.lag > STALE_AFTER_SECONDS),
        StatusField("Lost", f"{status.lost_samples} samples", status.lost_samples > 0),
        StatusField("Warm-up", awaited or "done", bool(awaited)),
        *_changed_limits(status),
        recording,
        audio,
    ]


def _awaited_in_warm_up(history: History, status: SessionStatus) -> str:
    """What the monitor is still waiting for, or an empty string once it has everything."""
    values = history.trends.at(history.end, history.channels)
    if not values or any(np.isnan(values[name]).all() for name in DEFAULT_MEASURES if name in values):
        return "measures"
    return "baseline" if any(each.is_learning for each in status.readiness) else ""


def _changed_limits(status: SessionStatus) -> list[StatusField]:
    """An entry while any threshold is not at its default, and otherwise none."""
    changes = status.thresholds.changes if status.thresholds else []
    return [StatusField("Limits", f"{len(changes)} changed", True, "; ".join(changes))] if changes else []


def _rate_field(declared_hz: float, measured_hz: float | None) -> StatusField:
    if measured_hz is None:
        return StatusField("Rate", f"{declared_hz:g} Hz declared")
    if abs(measured_hz / declared_hz - 1) > RATE_TOLERANCE:
        return StatusField("Rate", f"{measured_hz:.1f} Hz, not {declared_hz:g}", is_wrong=True)
    return StatusField("Rate", f"{measured_hz:.1f} Hz")


def _audio_field(status: SessionStatus, sound_problem: str) -> StatusField:
    if status.audio_pause:
        state = f"paused, {duration_text(math.ceil(status.audio_pause))} left"
    else:
        state = "unavailable" if sound_problem else "on"
    return StatusField("Audio", state, state != "on", sound_problem)

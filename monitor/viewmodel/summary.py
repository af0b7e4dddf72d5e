"""In words, for the window and the terminal: is the patient all right, and is the monitor working?"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache
from pathlib import Path
from typing import Literal, TypeAlias

import numpy as np

from entrowatch.monitor.alerts.alert import Alert, Priority, title_and_reason
from entrowatch.monitor.live.status import Status
from entrowatch.monitor.measures.measure import Column
from entrowatch.monitor.measures.quality.artefacts import UNUSABLE, Artefact
from entrowatch.monitor.viewmodel.clock import duration_text
from entrowatch.monitor.viewmodel.history import HEADLINES, History
from entrowatch.streamer.items import StreamInfo

DISCLAIMER = "Research software, not a medical device"
STALE_AFTER = 1.5
"""Seconds without a sample, or behind the stream."""

LASTING = UNUSABLE & ~Artefact.POP
"""Faults that need a hand at the electrode; a pop is over in a moment."""

Level: TypeAlias = Literal["good", "plain", "unknown"] | Priority


@dataclass(frozen=True)
class Verdict:
    level: Level
    headline: str
    detail: str = ""
    tag: str = ""
    """The priority and state of an alert."""
    wants_attention: bool = False
    reason: str = ""
    """Where and why, at whatever length."""


@dataclass(frozen=True)
class Field:
    """One entry of the status line."""

    name: str
    value: str
    is_wrong: bool = False
    why: str = ""


def staleness(history: History, status: Status | None) -> str:
    """Why what is shown is not the present; empty if it is."""
    if status is None or status.info is None:
        return ""
    if status.silence > STALE_AFTER:
        return f"No data for {duration_text(status.silence)}"
    return f"{duration_text(status.lag)} behind" if status.lag > STALE_AFTER else ""


def warm_up(history: History) -> str:
    """What the monitor is still waiting for; empty once it has everything."""
    values = history.trends.at(history.end, history.channels)
    if not values or any(np.isnan(values[name]).all() for name in HEADLINES if name in values):
        return "measures"
    return "baseline" if history.learning else ""


def channels_with(history: History, kinds: Artefact, time: float) -> list[str]:
    return [name for name, faults in history.faults_at(time).items() if faults & kinds]


def name_of(column: Column) -> str:
    return column.label or column.name


def name_and_unit(column: Column) -> str:
    return f"{name_of(column)} ({column.unit})" if column.unit else name_of(column)


def number_text(value: float) -> str:
    """Short enough for a scale; a dash for what is not evaluated."""
    if not math.isfinite(value):
        return "–"
    size = abs(value)
    return (
        f"{value:.{2 if size < 10 else 1 if size < 100 else 0}f}"
        if size == 0 or 0.005 <= size < 1e5
        else f"{value:.1g}"
    )


def fault_text(faults: Artefact) -> str:
    """The gravest of a channel's faults, in a word."""
    return next((str(fault.name).lower() for fault in (faults & UNUSABLE or faults)), "")


def listed(names: Sequence[str], most: int = 6) -> str:
    return ", ".join(names[:most]) + (f" and {len(names) - most} more" if len(names) > most else "")


def alert_verdict(history: History, alerts: Sequence[Alert], now: float) -> Verdict:
    """The first of some alerts, which stand at ``now``, with the names of the others."""
    alert, clock = alerts[0], history.clock
    onset, ended = alert.values.get("onset", history.events.start_of(alert)), alert.values.get("ended")
    if ended is None:
        when = f"Since {clock.text(onset)}" + (f" ({duration_text(now - onset)})" if now - onset >= 1 else "")
    else:
        when = f"{clock.text(onset)} to {clock.text(ended)} ({duration_text(ended - onset)})"
    title, reason = title_and_reason(alert)
    parts = [reason, "" if any(name in reason for name in alert.channels) else listed(alert.channels)]
    states = ["ended"] * (ended is not None) + ["acknowledged"] * (alert.state == "acknowledged")
    others = [f"also {listed([title_and_reason(other)[0].lower() for other in alerts[1:]], 2)}"] if alerts[1:] else []
    return Verdict(
        alert.priority,
        title,
        when,
        " · ".join([f"{alert.priority} priority", *states, *others]).upper(),
        any(each.state == "raised" for each in alerts),
        " · ".join(filter(None, parts)),
    )


def patient_verdict(history: History, status: Status) -> Verdict:
    """Never good unless the patient is being measured right now."""
    if alerts := _standing(status, "physiological"):
        return alert_verdict(history, alerts, status.time)
    if history.info is None or staleness(history, status):
        return Verdict("unknown", "Not monitored", "No alert can be raised without current EEG")
    entropy = history.trends.at(history.end, history.channels).get("entropy")
    if len(channels_with(history, LASTING, history.end)) == len(history.channels):
        return Verdict("unknown", "Not evaluated", "No channel has a usable signal")
    if history.trends.newest == 0 or (entropy is not None and np.isnan(entropy).all()):
        return Verdict("unknown", "Not evaluated", "The measures need a few seconds of unbroken signal")
    last = history.events.latest("physiological")
    if last is None:
        return Verdict("good", "No alert", f"None since the run began, {duration_text(status.time)} ago")
    ago = duration_text(status.time - min(last.stop, status.time))
    return Verdict(
        "good", "No alert", f"Last: {last.title.lower()} at {history.clock.text(last.start)}, ended {ago} ago"
    )


def monitor_verdict(history: History, status: Status) -> Verdict:
    alerts = _standing(status, "technical")
    if stale := staleness(history, status):
        level: Level = "high" if alerts and alerts[0].priority == "high" else "medium"
        reason = alerts[0].message if alerts else ""
        return Verdict(level, stale, f"Last sample {history.clock.text(history.end)}", "STALE DATA", True, reason)
    if alerts:
        return alert_verdict(history, alerts, status.time)
    if status.info is None:
        return Verdict("unknown", "Waiting for a stream")
    bad, names = channels_with(history, LASTING, history.end), history.channels
    usable = f"{len(names) - len(bad)} of {len(names)} channels usable"
    return Verdict("good", "Monitoring", f"{usable}; check {listed(bad, 3)}" if bad else usable)


def _standing(status: Status, kind: str) -> list[Alert]:
    return [alert for alert in status.active_alerts if alert.kind == kind]


@lru_cache(maxsize=2)
def unit_field(measured: StreamInfo, source: StreamInfo) -> Field:
    if any(channel.scale is None for channel in measured.channels):
        return Field("Unit", "unknown, taken as µV", True)
    names = set(measured.channel_names)
    scales = {channel.scale for channel in source.channels if channel.name in names}
    declared = {1e6: "V", 1e3: "mV", 1e-3: "nV"}.get(scales.pop() or 1.0) if len(scales) == 1 else None
    return Field("Unit", f"µV from {declared}" if declared else "µV")


def status_fields(history: History, status: Status, folder: Path | None, sound_problem: str) -> list[Field]:
    where = f"to {folder.name}" if folder and status.recording == "on" else status.recording
    recording = Field("Recording", where, status.recording == "failing")
    pause = f"paused, {duration_text(math.ceil(status.audio_pause))} left" if status.audio_pause else ""
    silent = pause or "unavailable" * bool(sound_problem)
    audio = Field("Audio", silent or "on", bool(silent), sound_problem)
    if status.info is None or status.source is None:
        return [Field("Stream", "none yet", True), recording, audio]
    nominal, true = status.info.sampling_frequency, status.true_rate
    off = true is not None and abs(true / nominal - 1) > 0.02
    rate = f"{nominal:g} Hz declared" if true is None else f"{true:.1f} Hz" + f", not {nominal:g}" * off
    waiting = warm_up(history)
    return [
        Field("Stream", status.info.name),
        Field("Rate", rate, off),
        unit_field(status.info, status.source),
        Field("Lag", f"{status.lag:.1f} s", status.lag > STALE_AFTER),
        Field("Lost", f"{status.lost_samples} samples", status.lost_samples > 0),
        Field("Warm-up", waiting or "done", bool(waiting)),
        recording,
        audio,
    ]

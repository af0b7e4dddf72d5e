"""The state of the patient and of the monitor in words: the banner and the status line of the window and terminal."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import lru_cache
from pathlib import Path
from typing import Literal, TypeAlias

import numpy as np

from entrowatch._alert_list import MONITOR_LOST, STREAM_LOST
from entrowatch.monitor.alerts.alert import (
    BEFORE_RESTART,
    SEIZURE_RULE,
    Alert,
    Priority,
    needs_attention,
    readable_name,
    title_and_reason,
)
from entrowatch.monitor.alerts.burden import Burden
from entrowatch.monitor.alerts.readiness import Readiness, worst_of
from entrowatch.monitor.live.status import SessionStatus
from entrowatch.monitor.measures.quality.artefacts import UNUSABLE, Artefact
from entrowatch.monitor.settings.model import Settings
from entrowatch.monitor.viewmodel.history import DEFAULT_MEASURES, History
from entrowatch.monitor.viewmodel.text import duration_text, join_nonempty
from entrowatch.monitor.viewmodel.wording import readable_reason
from entrowatch.streamer.items import StreamInfo
from entrowatch.streamer.text import list_names
from entrowatch.streamer.timing.timeline import RATE_TOLERANCE

DISCLAIMER = "Research software, not a medical device"
STALE_AFTER_SECONDS = 1.5
"""The data is stale after this long without a sample, or when the engine is this far behind the stream."""
LASTING_FAULTS = UNUSABLE & ~Artefact.POP
"""The faults for which somebody has to see to the electrode. A pop is over in a moment."""

_UNWATCHED_TOLD_SECONDS = 30.0
"""Every run begins with some seconds that are not watched. The banner tells of them if they add up to this."""
_NEARLY_ALL = 0.95
"""Time counts as watched as a whole if this fraction of it was. An electrode's pop takes away some seconds."""
_OUTAGE_TOLD_SECONDS = 600.0
"""The monitor's tile mentions an outage for this long after its end."""
_SILENT_STALL_SECONDS = 5.0
"""A stream that has merely stalled is shown at once, but is heard only after this long."""
_UNIT_BY_MICROVOLTS = {1e6: "V", 1e3: "mV", 1e-3: "nV"}

Level: TypeAlias = Literal["good", "plain", "unknown"] | Priority


@dataclass(frozen=True)
class Assessment:
    """What one half of the banner says about the patient or the monitor."""

    level: Level
    """It decides the colour and the symbol."""
    headline: str
    detail: str = ""
    tag: str = ""
    """The priority and state of an alert."""
    wants_attention: bool = False
    reason: str = ""
    """Where and why the alert was raised. It may be long."""


@dataclass(frozen=True)
class StatusField:
    name: str
    value: str
    is_wrong: bool = False
    tooltip: str = ""


def why_stale(status: SessionStatus | None) -> str:
    """Why the newest data is not current, or an empty string if it is."""
    if status and status.active_alerts and status.active_alerts[0].rule == MONITOR_LOST:
        return title_and_reason(status.active_alerts[0])[0]
    if status is None or status.info is None:
        return ""
    if status.silence > STALE_AFTER_SECONDS:
        return f"No data for {duration_text(status.silence)}"
    if status.lag > STALE_AFTER_SECONDS:
        return f"{duration_text(status.lag)} behind"
    return ""


def audible_alerts(status: SessionStatus) -> list[Alert]:
    """The alerts that should sound now. There are none while the audio is paused."""

    def is_hiccup(alert: Alert) -> bool:
        return alert.rule == STREAM_LOST and alert.priority != "high" and status.silence < _SILENT_STALL_SECONDS

    if status.audio_pause:
        return []
    return [alert for alert in status.active_alerts if needs_attention(alert) and not is_hiccup(alert)]


def channels_with_lasting_faults(history: History, time: float) -> list[str]:
    return [name for name, faults in history.faults_at(time).items() if faults & LASTING_FAULTS]


def has_patient(settings: Settings, status: SessionStatus) -> bool:
    """Whether the banner needs its patient's half. An alert stays on show even after its rule has been removed."""
    return not settings.is_experiment or bool(_active_alerts(status, "physiological"))


def assess_patient(history: History, status: SessionStatus) -> Assessment:
    """The patient's half of the banner. It is never good unless every rule could raise its alert right now."""
    readiness = worst_of(status.readiness) or Readiness(0.0, SEIZURE_RULE, "off")
    if alerts := _active_alerts(status, "physiological"):
        # An alert that is on show must not hide that a rule has stopped working.
        assessment = _assess_alerts(history, alerts, status)
        limitation = "" if readiness.is_learning else readiness.headline.upper()
        return replace(assessment, tag=join_nonempty(" · ", assessment.tag, limitation))
    if status.is_compiling:
        return Assessment(
            "unknown", "Not measured yet", "The filters are being compiled; the EEG and alerts will follow"
        )
    if history.info is None or why_stale(status):
        return Assessment("unknown", "Not monitored", "No alert can be raised without current EEG")
    if readiness.cause == "no_values":
        return Assessment("unknown", "Not evaluated", "The measures need a few seconds of unbroken signal")
    if readiness.state != "ready":
        return Assessment("unknown", readiness.headline, readiness.reason)
    return _assess_quiet(history, status)


def _assess_quiet(history: History, status: SessionStatus) -> Assessment:
    """Every rule is ready, and none is raised."""
    rules = [each.rule for each in status.readiness]
    names = list_names([readable_name(rule).lower() for rule in rules], 4)
    scope = "" if SEIZURE_RULE in rules else f"Watching for {names}; no rule looks for seizures"
    unwatched = status.time - history.readiness.watched_seconds(0, status.time)
    if latest := history.events.latest("physiological"):
        # An alert that was raised before the latest one may have outlasted it.
        last = max(history.events.between("physiological", latest.onset, math.inf), key=lambda event: event.end)
        ago = duration_text(status.time - min(last.end, status.time))
        detail = f"Last: {last.title.lower()} at {history.clock.text(last.onset)}, ended {ago} ago"
    elif unwatched < _UNWATCHED_TOLD_SECONDS:
        detail = f"None since the run began, {duration_text(status.time)} ago"
    else:
        detail = f"None in the {duration_text(status.time - unwatched)} that were monitored"
    missed = ""
    if unwatched >= _UNWATCHED_TOLD_SECONDS:
        learning = history.readiness.learning_seconds(unwatched)
        if learning and unwatched - learning < _UNWATCHED_TOLD_SECONDS:
            missed = f"The first {duration_text(learning)} went into learning the baselines"
        else:
            missed = f"Not monitored for {duration_text(unwatched)} in all"
    return Assessment("good", "No alert", detail, reason=join_nonempty(" · ", missed, scope))


def assess_quiet_page(history: History, start: float, stop: float) -> Assessment:
    """The patient's half of the banner in a review, for a page that has no alert."""
    start = max(start, 0)
    page = f"{history.clock.text(start)} to {history.clock.text(stop)}"
    stop = min(stop, history.end)
    if history.is_experiment:
        return Assessment("plain", page)
    if not history.readiness.rules:
        return Assessment("unknown", "Not monitored", page, reason="No rule about the patient was on")
    limitation = history.readiness.main_limitation(start, stop)
    if limitation is None:
        return Assessment("good", "No alert", page, reason=seizure_caveat(history))
    headline = "Partly monitored" if history.readiness.watched_seconds(start, stop) else "Not monitored"
    return Assessment("unknown", headline, page, reason=f"{limitation.headline}. {limitation.reason}")


def seizure_caveat(history: History) -> str:
    """What a review has to add to a count of alerts, so that it does not read as one of seizures. It may be empty."""
    return "" if history.has_seizure_rule or SEIZURE_RULE in history.readiness.rules else "No rule looked for seizures"


def assess_monitor(history: History, status: SessionStatus) -> Assessment:
    """The monitor's half of the banner. Stale data comes first, then technical alerts, then those that are over."""
    technical = _active_alerts(status, "technical")
    alerts = [alert for alert in status.ongoing_alerts if alert.kind == "technical"]
    if stale := why_stale(status):
        level: Level = "high" if alerts and alerts[0].priority == "high" else "medium"
        reason = title_and_readable_reason(alerts[0], status)[1] if alerts else ""
        last_sample = f"Last sample {history.clock.text(history.end)}"
        return Assessment(level, stale, last_sample, "STALE DATA", wants_attention=True, reason=reason)
    if alerts:
        return _assess_alerts(history, alerts, status)
    if status.is_compiling:
        return Assessment("plain", "First start", "The filters are compiled once; any EEG is kept meanwhile")
    if status.info is None:
        return Assessment("unknown", "Waiting for a stream")
    faulty = channels_with_lasting_faults(history, history.end)
    count = len(history.channels)
    detail = f"{count - len(faulty)} of {count} channels usable"
    if to_check := [name for name in faulty if name not in status.bad_channels]:
        detail += f"; check {list_names(to_check, 3)}"
    if status.bad_channels:
        detail += f"; {list_names(status.bad_channels, 3)} marked as bad"
    if technical:
        return _assess_ended(history, technical, status, detail)
    outage = status.last_cleared.get(STREAM_LOST)
    if outage and status.time - outage.time < _OUTAGE_TOLD_SECONDS:
        return Assessment("good", "Monitoring", detail, reason=f"{outage.message} at {history.clock.text(outage.time)}")
    return Assessment("good", "Monitoring", detail)


def status_fields(
    history: History, status: SessionStatus, folder: Path | None, sound_problem: str
) -> list[StatusField]:
    destination = f"to {folder.name}" if folder and status.recording == "on" else status.recording
    recording = StatusField("Recording", destination, status.recording == "failing")
    audio = _audio_field(status, sound_problem)
    if status.info is None or status.source is None:
        stream = "not shown yet" if status.is_compiling else "none yet"
        return [StatusField("Stream", stream, is_wrong=True), *_changed_limits(status), recording, audio]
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


def burden_text(burden: Burden, with_hour: bool = True) -> str:
    """The fractions in percent. The hour's has a decimal, so that one short seizure shows in it.

    No time is given as free of seizures unless it was watched.
    """

    def describe(fraction: float, watched: float, seconds: int, decimals: int) -> str:
        if fraction or watched > _NEARLY_ALL:
            return f"{100 * fraction:.{decimals}f} % of {'1 h' if seconds == 3600 else '5 min'}"
        watched_seconds = watched * seconds
        if watched_seconds < 1:
            return "not known"
        length = f"{watched_seconds // 60:.0f} min" if watched_seconds >= 60 else f"{watched_seconds:.0f} s"
        return f"none in {length} monitored"

    parts = [describe(burden.five_minutes, burden.watched_five_minutes, 300, 0)]
    parts += [describe(burden.hour, burden.watched_hour, 3600, 1)] * with_hour
    return ", ".join(dict.fromkeys(parts))


def title_and_readable_reason(alert: Alert, status: SessionStatus) -> tuple[str, str]:
    """The two parts of an alert's message, with each measure that it quotes under its name in words."""
    return title_and_reason(alert)[0], readable_reason(alert, status.thresholds.columns if status.thresholds else None)


@lru_cache(maxsize=2)
def unit_field(measured: StreamInfo, source: StreamInfo) -> StatusField:
    """The unit of the measured channels, and the unit that the source declared if that is another."""
    if any(channel.scale is None for channel in measured.channels):
        return StatusField("Unit", "unknown, taken as µV", is_wrong=True)
    names = set(measured.channel_names)
    scales = {channel.scale for channel in source.channels if channel.name in names}
    declared = _UNIT_BY_MICROVOLTS.get(scales.pop() or 1.0) if len(scales) == 1 else None
    return StatusField("Unit", f"µV from {declared}" if declared else "µV")


def _active_alerts(status: SessionStatus, kind: str) -> list[Alert]:
    return [alert for alert in status.active_alerts if alert.kind == kind]


def _assess_ended(history: History, alerts: Sequence[Alert], status: SessionStatus, state_now: str) -> Assessment:
    """Tell quietly of the latest of some technical alerts that are over, and that nobody has acknowledged."""
    *others, alert = sorted(alerts, key=lambda each: each.values["ended"])
    ending = status.last_cleared.get(alert.rule, alert).message
    # One that ended before a restart has only the message with which it was raised.
    if alert.rule == STREAM_LOST and STREAM_LOST in status.last_cleared:
        headline = ending
        reason = ""
    else:
        headline = f"{title_and_reason(alert)[0]}, now over"
        reason = ending
    detail = f"At {alert.values.get(BEFORE_RESTART) or history.clock.text(alert.time)} · now {state_now}"
    tag = join_nonempty(" · ", "over", "A to dismiss", also_text([title_and_reason(each)[0] for each in others]))
    return Assessment("plain", headline, detail, tag.upper(), reason=reason)


def also_text(titles: Sequence[str]) -> str:
    """The end of a banner's tag, which names the alerts that its headline has no room for. It may be empty."""
    return f"also {list_names([title.lower() for title in titles], 2)}" if titles else ""


def _assess_alerts(history: History, alerts: Sequence[Alert], status: SessionStatus) -> Assessment:
    """Describe the first of some active alerts, and name the others."""
    now = status.time
    alert, *others = alerts
    onset = alert.values.get("onset", history.events.start_of(alert))
    ended = alert.values.get("ended")
    tags = [f"{alert.priority} priority"]
    if ended is None:
        when = f"Since {history.clock.text(onset)}"
        if now - onset >= 1:
            when += f" ({duration_text(now - onset)})"
    else:
        when = history.clock.span_text(onset, ended)
        tags.append("ended")
    if BEFORE_RESTART in alert.values:
        when = f"From {alert.values[BEFORE_RESTART]}, before the monitor restarted"
    if alert.state == "acknowledged":
        tags.append("acknowledged")
    tags.append(also_text([title_and_reason(each)[0] for each in others]))
    title, reason = title_and_readable_reason(alert, status)
    if not any(name in reason for name in alert.channels):
        reason = join_nonempty(" · ", reason, list_names(alert.channels, 6))
    wants_attention = any(map(needs_attention, alerts))
    return Assessment(alert.priority, title, when, join_nonempty(" · ", *tags).upper(), wants_attention, reason)

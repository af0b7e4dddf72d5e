"""A run or a recording as EDF+."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace
from pathlib import Path

from entrowatch.monitor.alerts.alert import Alert
from entrowatch.monitor.measures.validation import SettingError
from entrowatch.monitor.runs.reader import Run
from entrowatch.monitor.settings.input import InputSettings, Selection
from entrowatch.streamer.errors import InputError
from entrowatch.streamer.files.edf.writer import write_edf
from entrowatch.streamer.files.formats import open_recording
from entrowatch.streamer.files.recording import Recording
from entrowatch.streamer.items import Chunk, Marker, StreamInfo


def export(
    source: Path, out: Path, channels: Sequence[str] | None = None, unit: str | None = None, rate: float | None = None
) -> list[str]:
    """Write every channel, or only ``channels``; return what the user should be told."""
    if out.suffix.lower() not in (".edf", ".bdf"):
        raise InputError(f"--out {out}: the name must end in .edf or .bdf")
    folder = source.parent if source.name == "raw.xdf" else source
    run = Run(folder) if (folder / "run.json").is_file() else None
    given = run.settings.input if run else InputSettings()
    try:
        settings = InputSettings(tuple(channels or ()), unit or given.unit, rate or given.rate)
    except SettingError as error:
        raise InputError(f"--{error}") from error
    if run and rate and rate != given.rate:
        raise InputError("--rate would move a run's samples away from its alerts; analyze the recording with it first")
    # Where the run cannot give its samples, opening them says why.
    recording = (run and run.recording()) or open_recording((run and run.file) or source, settings.rate)
    annotations = _annotations(run, recording.duration) if run else []
    return [*recording.warnings, *write_edf(out, _Chosen(recording, settings, given.channels), annotations)]


class _Chosen(Recording):
    """Only the channels asked for, if any were; the EEG in the unit given, if one was."""

    def __init__(self, source: Recording, settings: InputSettings, measured: Sequence[str]) -> None:
        self._source, self._settings, self._measured = source, settings, measured
        self.info, self.duration = source.info, source.duration
        self.started, self.markers = source.started, source.markers

    def chunks(self, size: int, start: float = 0.0, stop: float = math.inf) -> Iterator[Chunk]:
        for chunk in self._source.chunks(size, start, stop):
            if self._settings.channels:
                yield Selection(chunk.info, self._settings).apply(chunk)
            else:
                yield replace(chunk, info=self._with_unit(chunk.info))

    def _with_unit(self, info: StreamInfo) -> StreamInfo:
        if not (unit := self._settings.unit):
            return info
        measured = Selection(info, InputSettings(tuple(self._measured))).info.channel_names
        channels = (replace(c, unit=unit) if c.kind == "eeg" or c.name in measured else c for c in info.channels)
        return replace(info, channels=tuple(channels))


def _annotations(run: Run, end: float) -> list[Marker]:
    """An alert lasts from its raising to its clearing, or to ``end``."""
    notes = [Marker(c.time, f"Note: {c.details.get('text', '')}") for c in run.commands if c.action == "note"]
    active_alerts: dict[str, Alert] = {}
    for alert in run.alerts:
        if alert.state == "acknowledged":
            notes.append(Marker(alert.time, f"Acknowledged: {alert.rule}"))
            continue
        if raised := active_alerts.pop(alert.rule, None):
            notes.append(_alert_marker(raised, alert.time))
        if alert.state == "raised":
            active_alerts[alert.rule] = alert
    return notes + [_alert_marker(alert, end) for alert in active_alerts.values()]


def _alert_marker(alert: Alert, end: float) -> Marker:
    channels = f" ({', '.join(alert.channels)})" if alert.channels else ""
    return Marker(alert.time, f"Alert: {alert.rule}{channels}", max(0.0, end - alert.time))

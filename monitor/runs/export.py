"""Exporting a run or a recording as EDF+ or BDF+, and a run's reviewed seizures in SzCORE's form."""

from collections.abc import Sequence
from dataclasses import replace
from functools import lru_cache
from pathlib import Path

from entrowatch.monitor.alerts.episodes import episodes_in
from entrowatch.monitor.alerts.event import Event
from entrowatch.monitor.alerts.verdicts import accepted_seizures, unreviewed_seizures
from entrowatch.monitor.measures.setting_errors import SettingError
from entrowatch.monitor.runs.reader import Run
from entrowatch.monitor.runs.sources import open_source
from entrowatch.monitor.settings.input import InputSettings, Selection, require_named_channels
from entrowatch.streamer.disk import open_private
from entrowatch.streamer.errors import InputError
from entrowatch.streamer.files.edf.writer import write_edf
from entrowatch.streamer.files.fingerprint import RUN_RECORDING
from entrowatch.streamer.files.recording import Recording, TransformedRecording
from entrowatch.streamer.files.szcore import write_events
from entrowatch.streamer.items import Chunk, Marker, StreamInfo
from entrowatch.streamer.text import list_names


def export(
    source: Path, out: Path, channels: Sequence[str] | None = None, unit: str | None = None, rate: float | None = None
) -> tuple[list[Path], list[str]]:
    """Write every channel of ``source``, or only ``channels``, to ``out``. Return the files, and any warnings.

    ``unit`` and ``rate``, in Hz, override what the source states. A run's alerts, verdicts and notes become
    annotations. If every seizure alert has a verdict, the reviewed seizures also go to ``NAME_events.tsv`` beside
    ``out``. An ``out`` that ends in ``.tsv`` gets those alone.
    """
    if out.suffix.lower() not in (".edf", ".bdf", ".tsv"):
        raise InputError(f"--out {out}: the name must end in .edf or .bdf, or for reviewed seizures in .tsv")
    folder = source.parent if source.name == RUN_RECORDING else source
    run = Run(folder) if (folder / "run.json").is_file() else None
    warnings = [run.verdict_file.warning] if run and run.verdict_file.warning else []
    if out.suffix.lower() == ".tsv":
        if channels or unit or rate:
            raise InputError("--channels, --unit and --rate apply to samples, and a .tsv holds none")
        return [out], warnings + _export_events(source, run, out)
    further_part = out.with_stem(f"{out.stem}-2")
    was_there = further_part.exists()
    warnings += _export_samples(source, run, out, channels, unit, rate)
    if run is None or not run.verdict_file.verdicts.has_labels:
        return [out], warnings
    labels = out.with_name(f"{out.stem.removesuffix('_eeg')}_events.tsv")
    if unreviewed := unreviewed_seizures(run.reviewed_events()):
        obstacle = f"{len(unreviewed)} seizure alert(s) have no verdict"
    elif further_part.exists() and not was_there:
        obstacle = "the samples went into several files"
    elif labels.exists():
        obstacle = "a file of that name exists"
    else:
        return [out, labels], warnings + _export_events(source, run, labels)
    return [out], [*warnings, f"{labels.name} is not written, because {obstacle}"]


def _export_events(source: Path, run: Run | None, out: Path) -> list[str]:
    if run is None or not run.verdict_file.verdicts.has_labels:
        raise InputError(f"{source} has no verdicts to export. Give them to a run with entrowatch review")
    events = run.reviewed_events()
    try:
        open_private(out).close()
    except FileExistsError:
        raise InputError(f"{out} exists and is never overwritten; choose another --out") from None
    try:
        write_events(out, accepted_seizures(events), run.duration, run.started)
    except OSError:
        out.unlink()
        raise
    if unreviewed := unreviewed_seizures(events):
        return [f"{len(unreviewed)} seizure alert(s) have no verdict and are left out, so they read as background"]
    return []


def _export_samples(
    source: Path, run: Run | None, out: Path, channels: Sequence[str] | None, unit: str | None, rate: float | None
) -> list[str]:
    stored = run.settings.input if run else InputSettings()
    try:
        settings = replace(stored, channels=tuple(channels or ()), unit=unit or stored.unit, rate=rate or stored.rate)
    except SettingError as error:
        raise InputError(f"--{error}") from error
    if run and rate and rate != stored.rate:
        raise InputError("--rate would move a run's samples away from its alerts; analyze the recording with it first")
    recording = run.recording() if run else None
    if recording is None:
        # If a run could not give its samples, opening them here raises the error that says why.
        recording = open_source(run.file if run and run.file else source, settings.rate, run.seed if run else None)
    annotations = _annotations(run, recording.duration) if run else []
    messages = write_edf(out, with_input_settings(recording, settings, stored.channels), annotations)
    unknown = [channel.name for channel in recording.info.channels if channel.is_eeg and not channel.scale]
    if unknown and not settings.unit:
        names = list_names(unknown, 6)
        messages.append(f"The unit of {names} is not known; other programs may assume volts (see --unit)")
    return [*recording.warnings, *messages]


def with_input_settings(recording: Recording, settings: InputSettings, measured: Sequence[str] = ()) -> Recording:
    """The channels that ``settings`` name, in microvolts, or else every channel as it is.

    A unit in the settings then goes to the EEG, and to any other channel among those that a run has ``measured``.
    """
    require_named_channels(recording.sources(), settings)

    @lru_cache(maxsize=1)
    def selection(info: StreamInfo) -> Selection:
        return Selection(info, replace(settings, exclude=None))

    def named_channels(chunk: Chunk) -> list[Chunk]:
        return [selection(chunk.info).apply(chunk)] if selection(chunk.info).indices else []

    @lru_cache(maxsize=1)
    def with_unit(info: StreamInfo, unit: str) -> StreamInfo:
        others = Selection(info, replace(settings, channels=tuple(measured))).indices
        channels = (replace(c, unit=unit) if c.is_eeg or i in others else c for i, c in enumerate(info.channels))
        return replace(info, channels=tuple(channels))

    if settings.channels:
        return TransformedRecording(recording, named_channels)
    if unit := settings.unit:
        return TransformedRecording(recording, lambda chunk: [replace(chunk, info=with_unit(chunk.info, unit))])
    return recording


def _annotations(run: Run, end: float) -> list[Marker]:
    """The notes, acknowledgements, alerts and verdicts. An alert lasts until it was cleared, or else until ``end``."""
    markers = [replace(note, text=f"Note: {note.text}") for note, _ in run.notes()]
    acknowledgements = (alert for alert in run.alerts if alert.state == "acknowledged")
    markers += [Marker(alert.time, f"Acknowledged: {alert.rule}") for alert in acknowledgements]
    for episode in sorted(episodes_in(run.alerts, end), key=lambda episode: episode.active_until):
        alert = episode.raised
        channels = f" ({', '.join(alert.channels)})" if alert.channels else ""
        markers.append(
            Marker(alert.time, f"Alert: {alert.rule}{channels}", max(0.0, episode.active_until - alert.time))
        )
    return markers + [_verdict_marker(event) for event in run.reviewed_events() if event.verdict.status != "unreviewed"]


def _verdict_marker(event: Event) -> Marker:
    verdict = event.verdict
    reason = f" ({verdict.reason})" if verdict.reason else ""
    start = max(event.onset, 0.0)
    return Marker(start, f"{verdict.status.capitalize()}: {event.rule}{reason}", event.end - start)

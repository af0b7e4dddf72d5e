"""Exporting a run or a recording as EDF+ or BDF+, and a run's reviewed seizures in SzCORE's form."""

import math
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import lru_cache
from pathlib import Path

from entrowatch.monitor.alerts.episodes import episodes_in
from entrowatch.monitor.alerts.event import Event
from entrowatch.monitor.alerts.verdicts import accepted_seizures, unreviewed_seizures
from entrowatch.monitor.measures.setting_errors import SettingError
from entrowatch.monitor.runs.reader import Run, run_at
from entrowatch.monitor.runs.sources import open_source
from entrowatch.monitor.settings.input import InputSettings, Selection, require_named_channels
from entrowatch.streamer.disk import open_private
from entrowatch.streamer.errors import InputError
from entrowatch.streamer.files.edf.writer import write_edf
from entrowatch.streamer.files.recording import ClippedRecording, Recording, TransformedRecording
from entrowatch.streamer.files.szcore import write_events
from entrowatch.streamer.items import Chunk, Marker, StreamInfo
from entrowatch.streamer.text import list_names
from entrowatch.streamer.timing.time_of_day import TimeOfDay


def export(
    source: Path,
    out: Path,
    channels: Sequence[str] | None = None,
    unit: str | None = None,
    rate: float | None = None,
    start: float = 0.0,
    stop: float = math.inf,
    progress: Callable[[float], object] = lambda fraction: None,
) -> tuple[list[Path], list[str]]:
    """Write every channel of ``source``, or only ``channels``, to ``out``. Return the files, and any warnings.

    ``unit`` and ``rate``, in Hz, override what the source states. A run's alerts, verdicts and notes become
    annotations. If every seizure alert has a verdict, the reviewed seizures also go to ``NAME_events.tsv`` beside
    ``out``. An ``out`` that ends in ``.tsv`` gets those alone. Only the time from ``start`` to ``stop`` is written.

    ``progress`` is called with the fraction that is done. It may raise an error to cancel, which leaves no file.
    """
    if out.suffix.lower() not in (".edf", ".bdf", ".tsv"):
        raise InputError(f"--out {out}: the name must end in .edf or .bdf, or for reviewed seizures in .tsv")
    if not 0 <= start < stop:
        raise InputError(f"--start must be 0 or more, and less than --stop; it is {start:g}")
    run = run_at(source)
    warnings = [run.verdict_file.warning] if run and run.verdict_file.warning else []
    if out.suffix.lower() == ".tsv":
        if channels or unit or rate:
            raise InputError("--channels, --unit and --rate apply to samples, and a .tsv holds none")
        if run is None or not run.verdict_file.verdicts.has_labels:
            raise InputError(f"{source} has no verdicts to export. Give them to a run with entrowatch review")
        _require_start_within(source, start, run.duration)
        _export_seizures(run, out, start, stop)
        if count := _count_unreviewed(run, start, stop):
            warnings.append(f"{count} seizure alert(s) have no verdict and are left out, so they read as background")
        return [out], warnings
    further_part = out.with_stem(f"{out.stem}-2")
    was_there = further_part.exists()
    recording, messages = _open_samples(source, run, channels, unit, rate)
    annotations = _annotations(run, recording.duration) if run else []
    if start > 0 or stop < recording.duration:
        _require_start_within(source, start, recording.duration)
        recording = clip = ClippedRecording(recording, start, stop)
        annotations = clip.clipped(annotations)
        clip.started = (run and TimeOfDay.of_log(run.started, run.commands).at(clip.origin)) or clip.started
    warnings += [*recording.warnings, *write_edf(out, recording, annotations, progress), *messages]
    if run is None or not run.verdict_file.verdicts.has_labels:
        return [out], warnings
    labels = out.with_name(f"{out.stem.removesuffix('_eeg')}_events.tsv")
    if count := _count_unreviewed(run, start, stop):
        obstacle = f"{count} seizure alert(s) have no verdict"
    elif start >= run.duration:
        obstacle = "the clip begins after the time that was analysed"
    elif further_part.exists() and not was_there:
        obstacle = "the samples went into several files"
    elif labels.exists():
        obstacle = "a file of that name exists"
    else:
        _export_seizures(run, labels, start, stop)
        return [out, labels], warnings
    return [out], [*warnings, f"{labels.name} is not written, because {obstacle}"]


def _require_start_within(source: Path, start: float, duration: float) -> None:
    if start and start >= duration:
        raise InputError(f"--start {start:g} is not within {source}, which ends at {duration:g} s")


def _count_unreviewed(run: Run, start: float, stop: float) -> int:
    return sum(event.overlaps(start, stop) for event in unreviewed_seizures(run.reviewed_events()))


def _export_seizures(run: Run, out: Path, start: float, stop: float) -> None:
    """Write the reviewed seizures between two run times, cut to those and counted from the first."""
    seizures = [
        replace(each, onset=max(each.onset - start, 0.0), duration=min(each.end, stop) - max(each.onset, start))
        for each in accepted_seizures(run.reviewed_events())
        if each.onset < stop and each.end > start
    ]
    started = TimeOfDay.of_log(run.started, run.commands).at(start)
    try:
        open_private(out).close()
    except FileExistsError:
        raise InputError(f"{out} exists and is never overwritten; choose another --out") from None
    try:
        write_events(out, seizures, min(stop, run.duration) - start, started)
    except OSError:
        out.unlink()
        raise


def _open_samples(
    source: Path, run: Run | None, channels: Sequence[str] | None, unit: str | None, rate: float | None
) -> tuple[Recording, list[str]]:
    """The channels to be written, and a warning if their unit is not known."""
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
    unknown = [channel.name for channel in recording.info.channels if channel.is_eeg and not channel.scale]
    warning = f"The unit of {list_names(unknown, 6)} is not known; other programs may assume volts (see --unit)"
    return with_input_settings(recording, settings, stored.channels), [warning] if unknown and not settings.unit else []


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
    words = verdict.description if verdict.is_accepted else verdict.reason
    remark = f" ({words})" if words else ""
    start = max(event.onset, 0.0)
    return Marker(start, f"{verdict.status.capitalize()}: {event.rule}{remark}", event.end - start)

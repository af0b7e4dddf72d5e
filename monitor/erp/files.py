"""A study of recordings on disk."""

import math
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from itertools import islice
from pathlib import Path

from entrowatch.monitor.engine.playback import reuse_freed_memory
from entrowatch.monitor.erp import summary
from entrowatch.monitor.erp.epochs import Trial
from entrowatch.monitor.erp.folder import StudyFolder
from entrowatch.monitor.erp.results import Results
from entrowatch.monitor.erp.settings import Interval
from entrowatch.monitor.erp.study import Study
from entrowatch.monitor.runs.writer import create_run_folder
from entrowatch.monitor.settings.input import Selection, describe_not_measured, require_named_channels
from entrowatch.streamer.errors import InputError
from entrowatch.streamer.files.formats import open_recording
from entrowatch.streamer.files.recording import Recording
from entrowatch.streamer.items import Item, Marker

_TRIALS_AT_A_TIME = 8
_MAX_CHUNK_SECONDS = 8.0
_MAX_CHUNK_VALUES = 1 << 20


def add_recording(study: Study, name: str, recording: Recording, duration: float = math.inf) -> Iterator[Trial]:
    """Add the first ``duration`` seconds of a recording to the study, and yield each trial as it is added."""
    reuse_freed_memory()
    study.begin(name)
    for item in _markers_first(recording, duration):
        yield from study.push(item)
    yield from study.finish()


def study_files(
    study: Study,
    paths: Sequence[Path],
    out: Path,
    duration: float,
    progress: Callable[[float], None],
    fif: bool = False,
) -> tuple[Results, list[str]]:
    """Analyse the first ``duration`` seconds of each file, save the study in ``out``, and return results and warnings.

    ``progress`` is called with the number of files that are done, which has a fractional part. Bad input leaves
    nothing behind, so that the next try can use the same folder. ``fif`` is as for ``StudyFolder``.
    """
    paths_by_name = _name_recordings(paths)
    warnings: list[str] = []
    new_folders = [folder for folder in (out, *out.parents) if not folder.exists()]
    create_run_folder(out)
    folder = StudyFolder(out, study, fif)
    try:
        for files_done, (name, path) in enumerate(paths_by_name.items()):
            recording = open_recording(path, study.input_settings.rate)
            if study.settings.average is not None:
                recording.markers = [Marker(study.settings.average, path.stem)]
            warnings += [f"{name}: {warning}" for warning in _recording_warnings(study, name, recording)]
            trials = add_recording(study, name, recording, duration)
            while batch := list(islice(trials, _TRIALS_AT_A_TIME)):
                folder.add(*batch)
                fraction = batch[-1].epoch.time / min(duration, recording.duration)
                progress(files_done + min(1.0, max(0.0, fraction)))
            if not any(tally.accepted for tally in study.recordings[name].values()):
                warnings.append(f"{name}: no trial was accepted")
        results = Results.of(study)
        if results is None or not results.averaged:
            raise InputError(f"{', '.join(paths_by_name)}: {summary.why_no_trials(study)}")
    except BaseException:
        folder.discard()
        for path in new_folders:
            with suppress(OSError):
                path.rmdir()
        raise
    warnings += summary.warnings(study, results)
    folder.save(results, {name: {"file": str(path.resolve())} for name, path in paths_by_name.items()}, warnings)
    return results, warnings


def whole_epoch(path: Path, rate: float | None, onset: float) -> Interval:
    """The epoch that covers a file which is an average, and whose stimulus is ``onset`` seconds after its start."""
    recording = open_recording(path, rate)
    rate = recording.info.sampling_frequency
    if not 0 <= onset < recording.duration:
        raise InputError(f"setting erp.average: {onset:g} s is outside {path}, which lasts {recording.duration:g} s")
    row = round(onset * rate)
    return -row / rate, (round(recording.duration * rate) - 1 - row) / rate


def _markers_first(recording: Recording, duration: float) -> Iterator[Item]:
    """The items, with each marker ahead of its chunk, so that bad signal is known before an epoch ends in it."""
    markers = [marker for marker in recording.markers if marker.time < duration]
    markers.sort(key=lambda marker: marker.time, reverse=True)
    info = recording.info
    size = math.ceil(min(_MAX_CHUNK_SECONDS * info.sampling_frequency, _MAX_CHUNK_VALUES / len(info.channels)))
    for chunk in recording.chunks(size, stop=duration):
        while markers and markers[-1].time < chunk.end:
            yield markers.pop()
        yield chunk
    yield from reversed(markers)


def _name_recordings(paths: Sequence[Path]) -> dict[str, Path]:
    """The paths by the file's name, or by the whole path where names repeat."""
    seen: set[Path] = set()
    for path in paths:
        if path.resolve() in seen:
            raise InputError(f"{path} is given twice, which would count its trials twice")
        seen.add(path.resolve())
    names = [path.resolve().name for path in paths]
    return {name if names.count(name) == 1 else str(path): path for name, path in zip(names, paths, strict=True)}


def _recording_warnings(study: Study, name: str, recording: Recording) -> Iterator[str]:
    """What is assumed about a recording, and how it differs from the first. Raises if they share no channel."""
    yield from recording.warnings
    require_named_channels(recording.sources(), study.input_settings)
    selection = Selection(recording.info, study.input_settings)
    if selection.not_measured and not study.input_settings.channels:
        yield describe_not_measured(selection.not_measured)
    info = selection.info
    unit_warning = summary.unit_warning(info)
    if unit_warning:
        yield unit_warning
    grid = study.grid
    if grid is None:
        return
    known = {channel.lower() for channel in grid.channels}
    extra = [channel for channel in info.channel_names if channel.lower() not in known]
    if len(extra) == len(info.channels):
        raise InputError(f"{name} has none of the first recording's channels, {', '.join(grid.channels)}")
    if extra:
        yield f"Channels that the first recording lacks are left out: {', '.join(extra)}"
    if info.sampling_frequency != grid.rate:
        yield f"Its epochs are resampled from {info.sampling_frequency:g} Hz to the first recording's {grid.rate:g} Hz"

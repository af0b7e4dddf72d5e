"""A study of recordings on disk."""

import math
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from pathlib import Path

from entrowatch.monitor.erp import summary
from entrowatch.monitor.erp.folder import StudyFolder
from entrowatch.monitor.erp.results import Results
from entrowatch.monitor.erp.study import Study
from entrowatch.monitor.erp.trial import Trial
from entrowatch.monitor.runs.writer import create_run_folder
from entrowatch.monitor.settings.input import Selection
from entrowatch.streamer.errors import InputError
from entrowatch.streamer.files.formats import open_recording
from entrowatch.streamer.files.recording import Recording
from entrowatch.streamer.items import Item

_CHUNK_SECONDS = 0.5


def trials_of(study: Study, name: str, recording: Recording, duration: float = math.inf) -> Iterator[Trial]:
    """Add a recording to the study, trial by trial."""
    study.begin(name)
    for item in _markers_first(recording, duration):
        yield from study.push(item)
    yield from study.finish()


def study_files(
    study: Study, paths: Sequence[Path], out: Path, duration: float, progress: Callable[[float], None]
) -> tuple[Results, list[str]]:
    """Analyse and save; returns the results and warnings. ``progress`` is told how many files are done.

    Bad input leaves nothing behind, so that the next try can use the same folder.
    """
    named, warnings = _named(paths), list[str]()
    made = [folder for folder in (out, *out.parents) if not folder.exists()]
    create_run_folder(out)
    folder = StudyFolder(out, study)
    try:
        for done, (name, path) in enumerate(named.items()):
            recording = open_recording(path, study.source.rate)
            warnings += (f"{name}: {warning}" for warning in _inspect(study, name, recording))
            for trial in trials_of(study, name, recording, duration):
                folder.add(trial)
                progress(done + min(1.0, max(0.0, trial.epoch.time / min(duration, recording.duration))))
            if not any(tally.accepted for tally in study.recordings[name].values()):
                warnings.append(f"{name}: no trial was accepted")
        results = Results.of(study)
        if results is None or not results.names:
            raise InputError(f"{', '.join(named)}: {summary.why_nothing(study)}")
    except BaseException:
        folder.discard()
        for path in made:
            with suppress(OSError):
                path.rmdir()
        raise
    warnings += summary.surprises(study, results)
    folder.save(results, {name: {"file": str(path.resolve())} for name, path in named.items()}, warnings)
    return results, warnings


def _markers_first(recording: Recording, duration: float) -> Iterator[Item]:
    """Each marker ahead of the samples that it lies in, so that a bad stretch is known before an epoch ends in it."""
    markers = sorted((m for m in recording.markers if m.time < duration), key=lambda m: m.time, reverse=True)
    for chunk in recording.chunks(math.ceil(_CHUNK_SECONDS * recording.info.sampling_frequency), stop=duration):
        while markers and markers[-1].time < chunk.end:
            yield markers.pop()
        yield chunk
    yield from reversed(markers)


def _named(paths: Sequence[Path]) -> dict[str, Path]:
    """By the file's name, or by the whole path where names repeat."""
    seen: set[Path] = set()
    for path in paths:
        if path.resolve() in seen:
            raise InputError(f"{path} is given twice, which would count its trials twice")
        seen.add(path.resolve())
    names = [path.resolve().name for path in paths]
    return {name if names.count(name) == 1 else str(path): path for name, path in zip(names, paths, strict=True)}


def _inspect(study: Study, name: str, recording: Recording) -> Iterator[str]:
    """What is assumed about a recording, and how it differs from the first."""
    yield from recording.warnings
    info, grid = Selection(recording.info, study.source).info, study.grid
    yield from summary.assumed_units(info)
    if grid is None:
        return
    shared = {channel.lower() for channel in grid.channels}
    extra = [channel for channel in info.channel_names if channel.lower() not in shared]
    if len(extra) == len(info.channels):
        raise InputError(f"{name} has none of the first recording's channels, {', '.join(grid.channels)}")
    if extra:
        yield f"Channels that the first recording lacks are left out: {', '.join(extra)}"
    if info.sampling_frequency != grid.rate:
        yield f"Its epochs are resampled from {info.sampling_frequency:g} Hz to the first recording's {grid.rate:g} Hz"

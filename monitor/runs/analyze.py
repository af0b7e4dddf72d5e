"""From a recording to a run's folder, in the live or the offline form."""

import math
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import replace
from itertools import chain, groupby
from pathlib import Path
from typing import Literal

import numpy as np

from entrowatch.monitor.engine.engine import Update
from entrowatch.monitor.engine.feedback_pauses import PauseWatch
from entrowatch.monitor.engine.playback import play
from entrowatch.monitor.measures.compiled import Floats
from entrowatch.monitor.measures.custom import CustomSettings
from entrowatch.monitor.measures.measure import Context
from entrowatch.monitor.measures.offline.survey import Tables, survey
from entrowatch.monitor.measures.steps import Steps
from entrowatch.monitor.runs.writer import RunWriter
from entrowatch.monitor.settings.model import Settings
from entrowatch.streamer.errors import InputError
from entrowatch.streamer.files.fingerprint import RUN_RECORDING, input_fingerprint
from entrowatch.streamer.files.recording import Recording
from entrowatch.streamer.items import Chunk


def analyze(
    recording: Recording,
    file: Path,
    out: Path,
    settings: Settings,
    *,
    offline: bool = False,
    chunk: int | None = None,
    duration: float = math.inf,
    progress: Callable[[float], object] = lambda seconds: None,
) -> list[str]:
    """Write the run's folder ``out`` for ``recording``, which was opened from ``file``; return warnings.

    Alerts come from the live engine in either form. If the analysis fails, ``out`` is left as it was found.
    """
    length = min(recording.duration, duration)
    columns = None
    warnings: list[str] = []
    if offline:
        from entrowatch.monitor.measures.offline.survey import offline_columns

        columns = offline_columns(settings.analysis, settings.measures)
        warnings += [f"{name} has no offline form, and is not saved" for name in _own_measures(settings)]
    source = (file / RUN_RECORDING if file.is_dir() else file).resolve()
    mode: Literal["live", "offline"] = "offline" if offline else "live"
    with (
        _undone_on_failure(out),
        RunWriter(
            out, settings, {"file": str(source)}, recording.started, mode, columns, _fingerprint(source)
        ) as writer,
    ):
        updates = _advised(_reported(play(recording, settings, chunk, duration), progress), settings, warnings)
        written = _write_offline(updates, writer, settings) if offline else _write_live(updates, writer)
        evaluated = _evaluated_channels(written)
        if offline and not evaluated:
            window = settings.analysis.window
            raise InputError(f"{file}: {length:g} s of recording hold no whole window of {window:g} s")
    if not any(evaluated.values()):
        return [f"nothing was evaluated: the {length:g} s of {file} are too short, flat or missing"]
    silent = [channel for channel, any_value in evaluated.items() if not any_value]
    return [*warnings, f"not evaluated, being flat or missing: {', '.join(silent)}"] if silent else warnings


def _fingerprint(source: Path) -> str | None:
    """None if a file cannot be read. The analysis may not need that file, and reports it if it does."""
    try:
        return input_fingerprint(source)
    except (OSError, InputError):
        return None


def _advised(updates: Iterable[Update], settings: Settings, warnings: list[str]) -> Iterator[Update]:
    """At the end, add to ``warnings`` how the user's own measures and the feedback first failed."""
    watch, scored = PauseWatch(settings), not settings.feedback.enabled
    own = {f"measure_{name}" for name in _own_measures(settings)}
    first: dict[str, str] = {}
    for update in updates:
        for advice in watch.update(update):
            first.setdefault("feedback", advice)
        for alert in update.alerts:
            if alert.rule in own:
                first.setdefault(alert.rule, alert.message)
        scored = scored or any(step.state == "running" for step in update.feedback)
        yield update
    warnings += first.values()
    if not scored:
        warnings.append(f"no feedback score: calibration needs {settings.feedback.calibration:g} s of clean signal")


def _own_measures(settings: Settings) -> list[str]:
    return [name for name, own in settings.measures.items() if isinstance(own, CustomSettings) and own.enabled]


def _reported(updates: Iterable[Update], progress: Callable[[float], object]) -> Iterator[Update]:
    for update in updates:
        yield update
        if update.eeg is not None:
            progress(update.eeg.end)


def _write_live(updates: Iterable[Update], writer: RunWriter) -> Iterator[Steps]:
    for update in updates:
        writer.write(update)
        if update.steps is not None:
            yield update.steps


def _write_offline(updates: Iterable[Update], writer: RunWriter, settings: Settings) -> Iterator[Steps]:
    from entrowatch.monitor.measures.live.wideband import widened
    from entrowatch.monitor.runs import offline_tables

    def eeg() -> Iterator[Chunk]:
        for update in updates:
            writer.write(replace(update, steps=None))
            if update.eeg is not None:
                yield update.eeg

    band_counts = {len(settings.analysis.levels), len(widened(settings.analysis).levels)}
    offline_tables.start_tables(writer.path)
    for tables in measure_offline(eeg(), settings):
        offline_tables.append_tables(writer.path, tables)
        for steps in offline_tables.in_parts(tables.windows):
            writer.write_steps(steps)
            band_counts.update(int(count) for count in np.unique(steps["leader_levels"]) if count > 1)
            yield steps
    offline_tables.write_bounds(writer.path, band_counts)


def _evaluated_channels(written: Iterable[Steps]) -> dict[str, bool]:
    """For each channel that has rows: whether its first column, as a rule the entropy, ever has a value."""
    evaluated: dict[str, bool] = {}
    for steps in written:
        if steps.values and not all(map(evaluated.get, steps.channels)):
            for name, series in zip(steps.channels, next(iter(steps.values.values())).T, strict=True):
                evaluated[name] = evaluated.get(name) or bool(np.isfinite(series).any())
    return evaluated


@contextmanager
def _undone_on_failure(folder: Path) -> Iterator[None]:
    """Empty a folder that was empty, or remove one that was not there. An interrupted run keeps its part."""
    existed = folder.exists()
    ours = not existed or (folder.is_dir() and not any(folder.iterdir()))
    try:
        yield
    except Exception:
        if ours:
            with suppress(OSError):
                for path in folder.iterdir():
                    path.unlink()
                if not existed:
                    folder.rmdir()
        raise


_LONGEST_BRIDGED_GAP = 60.0
"""Seconds. A shorter gap becomes missing samples; after a longer one the analysis starts afresh."""


def measure_offline(eeg: Iterable[Chunk], settings: Settings) -> Iterator[Tables]:
    """The tables of chunks in microvolts, such as the engine's ``Update.eeg``, in bounded pieces."""
    for _, stretch in groupby(_numbered(eeg), key=lambda entry: entry[0]):
        entries = ((chunk, samples) for _, chunk, samples in stretch)
        first, samples = next(entries)
        info = first.info
        known = tuple(channel.scale is not None for channel in info.channels)
        context = Context(settings.analysis, info.channel_names, info.sampling_frequency, known)
        yield from survey(chain([samples], (rest for _, rest in entries)), context, settings.measures, first.time)


def _numbered(eeg: Iterable[Chunk]) -> Iterator[tuple[int, Chunk, Floats]]:
    """The number of its stretch for each chunk, and its samples behind NaN for a short gap before it."""
    stretch, last = 0, None
    for chunk in eeg:
        rate = chunk.info.sampling_frequency
        missing = round((chunk.time - last.end) * rate) if last else 0
        if last and (chunk.info != last.info or not 0 <= missing <= _LONGEST_BRIDGED_GAP * rate):
            stretch += 1
        elif missing:
            yield stretch, chunk, np.full((missing, chunk.samples.shape[1]), np.nan)
        yield stretch, chunk, chunk.samples
        last = chunk

"""Analysing a recording into a run's folder, in the live or the offline mode."""

import math
import threading
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import replace
from itertools import chain, groupby
from pathlib import Path
from typing import Literal

import numpy as np

from entrowatch.monitor.alerts.relative_entropy import RELATIVE_ENTROPY
from entrowatch.monitor.engine.engine import Update
from entrowatch.monitor.engine.feedback_pauses import PauseWatch, as_warning
from entrowatch.monitor.engine.playback import play
from entrowatch.monitor.measures.custom import CustomSettings
from entrowatch.monitor.measures.entropy import complexity_bounds
from entrowatch.monitor.measures.live.wideband import wideband_analysis
from entrowatch.monitor.measures.measure import Context
from entrowatch.monitor.measures.offline.leaders import default_level_count
from entrowatch.monitor.measures.offline.tables import LEADER_COLUMNS, OfflineTables, measure_in_pieces, offline_columns
from entrowatch.monitor.measures.steps import Steps
from entrowatch.monitor.runs import measures_writer
from entrowatch.monitor.runs.sources import is_scenario
from entrowatch.monitor.runs.writer import ErrorLog, RunWriter
from entrowatch.monitor.settings.diff import changed_from_default, describe_ignored
from entrowatch.monitor.settings.model import Settings
from entrowatch.monitor.settings.warnings import list_warnings
from entrowatch.streamer.disk import open_private
from entrowatch.streamer.errors import InputError
from entrowatch.streamer.files.fingerprint import RUN_RECORDING, input_fingerprint
from entrowatch.streamer.files.recording import Recording
from entrowatch.streamer.items import Chunk

_LONGEST_BRIDGED_GAP_SECONDS = 60.0
"""Offline, a shorter gap becomes missing samples. After a longer one the analysis starts afresh."""
_OFFLINE_KEYS = {"analysis.step": "offline.step", "measures.leaders.levels": "offline.leader_levels"}
"""The key that does for the offline measures what a key does for the live ones."""

_VALUES_AT_A_TIME = 1 << 18
_MICROVOLT_DECIMALS = 4


def analyze(
    recording: Recording,
    file: Path,
    out: Path,
    settings: Settings,
    *,
    offline: bool = False,
    chunk: int | None = None,
    duration: float = math.inf,
    seed: int | None = None,
    progress: Callable[[float], object] = lambda seconds: None,
) -> list[str]:
    """Write the run's folder ``out`` for ``recording``, which was opened from ``file``, and return warnings.

    The first ``duration`` seconds are analysed, ``chunk`` samples at a time, and ``progress`` is called with the
    seconds done. Alerts come from the live engine in either mode. If the analysis fails, ``out`` is left as it was.
    ``seed`` is the one with which a scenario was opened.
    """
    length = min(recording.duration, duration)
    columns = offline_columns(settings.analysis, settings.measures) if offline else None
    warnings = mode_warnings(settings, offline, length)
    if seed is not None and not is_scenario(file):
        warnings.append("--seed is ignored, because this is no scenario")
    source = (file / RUN_RECORDING if (file / RUN_RECORDING).is_file() else file).resolve()
    sha256 = _fingerprint(source)
    origin = {"file": str(source), **({"seed": seed or 0} if is_scenario(file) else {})}
    mode: Literal["live", "offline"] = "offline" if offline else "live"
    with (
        _undone_on_failure(out),
        RunWriter(out, settings, origin, recording.started, mode, columns, sha256) as writer,
        ErrorLog(out, threading.current_thread()),
    ):
        updates = _reporting_progress(play(recording, settings, chunk, duration), progress)
        updates = _collecting_warnings(updates, settings, warnings)
        written = _write_offline(updates, writer, settings) if offline else _write_live(updates, writer)
        evaluated = _evaluated_channels(written)
        if offline and not evaluated:
            window = settings.analysis.window
            raise InputError(f"{file}: {length:g} s of recording hold no whole window of {window:g} s")
    if writer.summary_problem:
        warnings.append(writer.summary_problem)
    left_out = list_warnings(settings, recording.info)
    if not any(evaluated.values()):
        return [*left_out, f"nothing was evaluated: the {length:g} s of {file} are too short, flat or missing"]
    unevaluated = [channel for channel, has_value in evaluated.items() if not has_value]
    if unevaluated:
        warnings.append(f"not evaluated, being flat or missing: {', '.join(unevaluated)}")
    return left_out + warnings


def mode_warnings(settings: Settings, offline: bool, seconds: float) -> list[str]:
    """Warnings about the settings that this mode cannot follow on a recording of so many ``seconds``."""
    changed = changed_from_default(settings)
    if not offline:
        return describe_ignored([key for key in changed if key.startswith("offline.")], "The live measures", {})
    # The seizure score has no offline mode either, but it is on by default, and was not asked for.
    live_only = {*_custom_measures(settings), RELATIVE_ENTROPY}
    unsaved = [column.name for column in settings.columns if column.name in live_only]
    warnings = [f"{name} has no offline mode, and is not saved" for name in unsaved]
    told_or_used = tuple(f"measures.{name}." for name in (*unsaved, "continuous", "gabor", "wideband"))
    keys = [
        key for key in changed if key.startswith(("analysis.step", "measures.")) and not key.startswith(told_or_used)
    ]
    warnings += describe_ignored(keys, "The offline measures", _OFFLINE_KEYS)
    analysis = settings.analysis
    fitting = default_level_count(round(seconds * analysis.rate), analysis.rate, analysis.band[1])
    if (asked := settings.offline.leader_levels) and asked > fitting:
        warnings.append(f"offline.leader_levels is {asked}, but only {max(fitting, 0)} levels fit into {seconds:g} s")
    return warnings


def _fingerprint(source: Path) -> str | None:
    """None if a file cannot be read. The analysis may not need that file, and reports it if it does."""
    try:
        return input_fingerprint(source)
    except (OSError, InputError):
        return None


def _collecting_warnings(updates: Iterable[Update], settings: Settings, warnings: list[str]) -> Iterator[Update]:
    """Pass the updates on. At the end, add to ``warnings`` how the channels, measures or feedback first failed."""
    pause_watch = PauseWatch(settings)
    told_rules = {"channels_absent", *(f"measure_{name}" for name in _custom_measures(settings))}
    first_failures: dict[str, str] = {}
    has_score = False
    for update in updates:
        for notice in pause_watch.update(update):
            first_failures.setdefault(notice.name, as_warning(notice))
        for alert in update.alerts:
            if alert.rule in told_rules:
                first_failures.setdefault(alert.rule, alert.message)
        has_score = has_score or any(step.state == "running" for step in update.feedback)
        yield update
    warnings += first_failures.values()
    if settings.feedback.enabled and not has_score:
        warnings.append(f"no feedback score: calibration needs {settings.feedback.calibration:g} s of clean signal")


def _custom_measures(settings: Settings) -> list[str]:
    measures = settings.measures.items()
    return [name for name, measure in measures if isinstance(measure, CustomSettings) and measure.enabled]


def _reporting_progress(updates: Iterable[Update], progress: Callable[[float], object]) -> Iterator[Update]:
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
    """Save the updates with the offline measures in place of the live ones, and yield the saved steps."""

    def eeg() -> Iterator[Chunk]:
        for update in updates:
            writer.write(replace(update, steps=None))
            if update.eeg is not None:
                yield update.eeg

    band_counts = {len(settings.analysis.levels), len(wideband_analysis(settings.analysis).levels)}
    _start_tables(writer.path)
    for tables in measure_offline(eeg(), settings):
        _append_tables(writer.path, tables)
        for steps in _in_parts(tables.windows):
            writer.write_steps(steps)
            band_counts.update(int(count) for count in np.unique(steps["leader_levels"]) if count > 1)
            yield steps
    _write_bounds(writer.path, band_counts)


def _start_tables(folder: Path) -> None:
    for name, columns in (("leaders.csv", LEADER_COLUMNS), ("rebuilt.csv", ("microvolts",))):
        with open_private(folder / name, "ab") as file:
            file.write(measures_writer.format_header(columns))


def _append_tables(folder: Path, tables: OfflineTables) -> None:
    """Append the next rows of ``leaders.csv`` and ``rebuilt.csv``."""
    rounded = {name: np.round(values, _MICROVOLT_DECIMALS) for name, values in tables.rebuilt.values.items()}
    rebuilt = Steps(tables.rebuilt.times, tables.rebuilt.channels, rounded)
    for name, steps in (("leaders.csv", tables.leaders), ("rebuilt.csv", rebuilt)):
        with open_private(folder / name, "ab") as file:
            file.writelines(map(measures_writer.format_rows, _in_parts(steps)))


def _write_bounds(folder: Path, band_counts: Iterable[int]) -> None:
    """Write ``bounds.csv``: the least and the greatest complexity at each entropy, for each number of bands."""
    with open_private(folder / "bounds.csv", "ab") as file:
        file.write(b"bands,entropy,minimum,maximum\n")
        for bands in sorted(band_counts):
            for row in zip(*complexity_bounds(bands), strict=True):
                file.write(b"%d,%.3f,%.6f,%.6f\n" % (bands, *row))


def _in_parts(steps: Steps) -> Iterator[Steps]:
    """Split ``steps`` into parts whose text is small enough to hold in memory."""
    size = max(1, _VALUES_AT_A_TIME // (len(steps.channels) * len(steps.values)))
    for first in range(0, len(steps), size):
        rows = slice(first, first + size)
        yield Steps(steps.times[rows], steps.channels, {name: series[rows] for name, series in steps.values.items()})


def _evaluated_channels(written: Iterable[Steps]) -> dict[str, bool]:
    """For each channel that has rows, whether its first measure, usually the entropy, ever has a value."""
    evaluated: dict[str, bool] = {}
    for steps in written:
        if not steps.values or all(evaluated.get(name) for name in steps.channels):
            continue
        first_measure = next(iter(steps.values.values()))
        for name, series in zip(steps.channels, first_measure.T, strict=True):
            evaluated[name] = evaluated.get(name) or bool(np.isfinite(series).any())
    return evaluated


@contextmanager
def _undone_on_failure(folder: Path) -> Iterator[None]:
    """After an error, empty a folder that was empty, or remove one that was not there. Ctrl+C undoes nothing."""
    existed = folder.exists()
    was_empty = not existed or (folder.is_dir() and not any(folder.iterdir()))
    try:
        yield
    except Exception:
        if was_empty:
            with suppress(OSError):
                for path in folder.iterdir():
                    path.unlink()
                if not existed:
                    folder.rmdir()
        raise


def measure_offline(eeg: Iterable[Chunk], settings: Settings) -> Iterator[OfflineTables]:
    """The offline tables, in bounded pieces, for chunks in microvolts such as the engine's ``Update.eeg``."""
    for _, stretch in groupby(_in_numbered_stretches(eeg), key=lambda entry: entry[0]):
        chunks = (chunk for _, chunk in stretch)
        first = next(chunks)
        info = first.info
        has_unit = tuple(channel.scale is not None for channel in info.channels)
        context = Context(settings.analysis, info.channel_names, info.sampling_frequency, has_unit)
        samples = (chunk.samples for chunk in chain([first], chunks))
        yield from measure_in_pieces(samples, context, settings.measures, settings.offline, first.time)


def _in_numbered_stretches(eeg: Iterable[Chunk]) -> Iterator[tuple[int, Chunk]]:
    """Each chunk with the number of the stretch that is analysed as one. A short gap becomes a chunk of NaN."""
    stretch = 0
    previous = None
    for chunk in eeg:
        if previous is not None:
            rate = chunk.info.sampling_frequency
            missing = round((chunk.time - previous.end) * rate)
            if chunk.info != previous.info or not 0 <= missing <= _LONGEST_BRIDGED_GAP_SECONDS * rate:
                stretch += 1
            elif missing:
                yield stretch, Chunk(chunk.info, previous.end, np.full((missing, chunk.samples.shape[1]), np.nan))
        yield stretch, chunk
        previous = chunk

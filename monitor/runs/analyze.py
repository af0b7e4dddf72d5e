"""Analysing a recording into a run's folder, in the live or the offline mode."""

import math
import threading
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Literal

import numpy as np

from entrowatch.monitor.engine.engine import Update
from entrowatch.monitor.engine.feedback_pauses import PauseWatch, as_warning
from entrowatch.monitor.engine.playback import play
from entrowatch.monitor.measures.custom import own_measures
from entrowatch.monitor.measures.offline.settings import OfflineSettings
from entrowatch.monitor.measures.steps import Steps
from entrowatch.monitor.runs.reader import subject_of
from entrowatch.monitor.runs.sources import is_scenario
from entrowatch.monitor.runs.writer import ErrorLog, RunWriter
from entrowatch.monitor.settings.diff import changed_from_default, describe_ignored
from entrowatch.monitor.settings.model import Settings
from entrowatch.monitor.settings.warnings import list_warnings
from entrowatch.streamer.errors import InputError
from entrowatch.streamer.files.fingerprint import RUN_RECORDING, input_fingerprint
from entrowatch.streamer.files.recording import Recording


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
    subject: str = "",
    progress: Callable[[float], object] = lambda seconds: None,
    on_steps: Callable[[Steps], object] = lambda steps: None,
) -> list[str]:
    """Write the run's folder ``out`` for ``recording``, which was opened from ``file``, and return warnings.

    The first ``duration`` seconds are analysed, ``chunk`` samples at a time, and ``progress`` is called with the
    seconds done. Alerts come from the live engine in either mode. If the analysis fails, ``out`` is left as it was.
    ``seed`` is the one with which a scenario was opened. Without a ``subject``, a recorded run keeps its own.
    ``on_steps`` is called with the measures as they are saved.
    """
    length = min(recording.duration, duration)
    columns = None
    if offline:  # Its modules are imported only now, because SciPy takes as long as a short analysis.
        from entrowatch.monitor.measures.offline.tables import offline_columns
        from entrowatch.monitor.runs.offline import write_offline

        columns = offline_columns(settings.analysis, settings.measures)
    warnings = mode_warnings(settings, offline, length)
    if seed is not None and not is_scenario(file):
        warnings.append("--seed is ignored, because this is no scenario")
    source = (file / RUN_RECORDING if (file / RUN_RECORDING).is_file() else file).resolve()
    sha256 = _fingerprint(source)
    origin = {"file": str(source), **({"seed": seed or 0} if is_scenario(file) else {})}
    mode: Literal["live", "offline"] = "offline" if offline else "live"
    with (
        _undone_on_failure(out),
        RunWriter(
            out, settings, origin, recording.started, mode, columns, sha256, subject or subject_of(file)
        ) as writer,
        ErrorLog(out, threading.current_thread()),
    ):
        updates = _reporting_progress(play(recording, settings, chunk, duration), progress)
        updates = _collecting_warnings(updates, settings, warnings)
        written = write_offline(updates, writer, settings) if offline else _write_live(updates, writer)
        evaluated = _evaluated_channels(written, on_steps)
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
    if offline:
        from entrowatch.monitor.runs.offline import offline_warnings

        return offline_warnings(settings, seconds)
    if settings.offline == OfflineSettings():  # This saves reading the presets.
        return []
    changed = changed_from_default(settings)
    return describe_ignored([key for key in changed if key.startswith("offline.")], "The live measures", {})


def _fingerprint(source: Path) -> str | None:
    """None if a file cannot be read. The analysis may not need that file, and reports it if it does."""
    try:
        return input_fingerprint(source)
    except (OSError, InputError):
        return None


def _collecting_warnings(updates: Iterable[Update], settings: Settings, warnings: list[str]) -> Iterator[Update]:
    """Pass the updates on. At the end, add to ``warnings`` how the channels, measures or feedback first failed."""
    pause_watch = PauseWatch(settings)
    told_rules = {"channels_absent", *(f"measure_{each.name}" for each in own_measures(settings.measures))}
    first_failures: dict[str, str] = {}
    has_score = False
    why_idle = ""
    for update in updates:
        for notice in pause_watch.update(update):
            first_failures.setdefault(notice.name, as_warning(notice))
        for alert in update.alerts:
            if alert.rule in told_rules:
                first_failures.setdefault(alert.rule, alert.message)
        has_score = has_score or any(step.state == "running" for step in update.feedback)
        if update.feedback:
            why_idle = update.feedback[-1].reason if update.feedback[-1].state == "rest" else ""
        yield update
    warnings += first_failures.values()
    if settings.feedback.enabled and not has_score:
        cause = why_idle or f"calibration needs {settings.feedback.calibration:g} s of clean signal"
        warnings.append(f"no feedback score: {cause}")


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


def _evaluated_channels(written: Iterable[Steps], on_steps: Callable[[Steps], object]) -> dict[str, bool]:
    """For each channel that has rows, whether its first measure, usually the entropy, ever has a value."""
    evaluated: dict[str, bool] = {}
    for steps in written:
        on_steps(steps)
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

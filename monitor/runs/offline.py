"""The offline mode of an analysis: its warnings, its measures and the tables that it adds to a run."""

from collections.abc import Iterable, Iterator
from dataclasses import replace
from itertools import chain, groupby
from pathlib import Path

import numpy as np

from entrowatch.monitor.alerts.relative_entropy import RELATIVE_ENTROPY
from entrowatch.monitor.engine.engine import Update
from entrowatch.monitor.measures.custom import own_measures
from entrowatch.monitor.measures.entropy import complexity_bounds
from entrowatch.monitor.measures.live.wideband import wideband_analysis
from entrowatch.monitor.measures.measure import Context
from entrowatch.monitor.measures.offline.leaders import default_level_count
from entrowatch.monitor.measures.offline.tables import LEADER_COLUMNS, OfflineTables, measure_in_pieces
from entrowatch.monitor.measures.steps import Steps
from entrowatch.monitor.runs import measures_writer
from entrowatch.monitor.runs.writer import RunWriter
from entrowatch.monitor.settings.diff import changed_from_default, describe_ignored
from entrowatch.monitor.settings.model import Settings
from entrowatch.streamer.disk import open_private
from entrowatch.streamer.items import Chunk

_LONGEST_BRIDGED_GAP_SECONDS = 60.0
"""Offline, a shorter gap becomes missing samples. After a longer one the analysis starts afresh."""
_OFFLINE_KEYS = {"analysis.step": "offline.step", "measures.leaders.levels": "offline.leader_levels"}
"""The key that does for the offline measures what a key does for the live ones."""

_VALUES_AT_A_TIME = 1 << 18
_MICROVOLT_DECIMALS = 4


def offline_warnings(settings: Settings, seconds: float) -> list[str]:
    """Warnings about the settings that the offline mode cannot follow on a recording of so many ``seconds``."""
    changed = changed_from_default(settings)
    # The seizure score has no offline mode either, but it is on by default, and was not asked for.
    live_only = {*(measure.name for measure in own_measures(settings.measures)), RELATIVE_ENTROPY}
    unsaved = [name for name, measure in settings.measures.items() if measure.enabled and name in live_only]
    warnings = [f"{name} has no offline mode, and is not saved" for name in unsaved]
    told_or_used = tuple(f"measures.{name}." for name in (*unsaved, "continuous", "gabor", "wideband"))
    live_keys = "analysis.step", "analysis.reference", "analysis.notch", "measures."
    keys = [key for key in changed if key.startswith(live_keys) and not key.startswith(told_or_used)]
    warnings += describe_ignored(keys, "The offline measures", _OFFLINE_KEYS)
    analysis = settings.analysis
    fitting = default_level_count(round(seconds * analysis.rate), analysis.rate, analysis.band[1])
    if (asked := settings.offline.leader_levels) and asked > fitting:
        warnings.append(f"offline.leader_levels is {asked}, but only {max(fitting, 0)} levels fit into {seconds:g} s")
    return warnings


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


def write_offline(updates: Iterable[Update], writer: RunWriter, settings: Settings) -> Iterator[Steps]:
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

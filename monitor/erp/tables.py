"""The rows of the CSV files, each with its header first."""

from collections.abc import Iterator, Mapping, Sequence
from typing import TypeAlias

import numpy as np

from entrowatch.monitor.erp.grid import Grid
from entrowatch.monitor.erp.results import Results
from entrowatch.monitor.erp.settings import ErpSettings
from entrowatch.monitor.erp.trial import SWEEP_MEASURES, Trial
from entrowatch.monitor.measures.offline.erp import ERP_BANDS
from entrowatch.streamer.items import Floats
from entrowatch.streamer.text import as_text_cell

Derivation: TypeAlias = Sequence[str]
Rows: TypeAlias = Iterator[Derivation]
_KEYS = ("condition", "channel", "time")


def number(value: float, digits: int = 6) -> str:
    """Empty means not evaluated."""
    return f"{value + 0.0:.{digits}g}" if np.isfinite(value) else ""


def averages(results: Results) -> Rows:
    yield (*_KEYS, "microvolts")
    for name, average in results.averages.items():
        yield from _series([name], results.grid, results.grid.times, [average.microvolts], digits=10)


def averages_by_recording(results: Results) -> Rows:
    yield ("recording", *_KEYS, "microvolts")
    for recording, tallies in results.recordings.items():
        for name in results.names:
            if name in tallies and tallies[name].accepted:
                yield from _series([recording, name], results.grid, results.grid.times, [tallies[name].wave.mean], 10)


def bands(results: Results) -> Rows:
    yield (*_KEYS, *ERP_BANDS)
    for name, average in results.averages.items():
        yield from _series([name], results.grid, results.grid.times, [average.bands[band] for band in ERP_BANDS])


def windowed_entropy(results: Results) -> Rows:
    yield (*_KEYS, "entropy", *(f"energy_{band}" for band in ERP_BANDS))
    for name, average in results.averages.items():
        windows = average.windows
        yield from _series([name], results.grid, windows.times, [windows.entropy, *map(windows.energy, ERP_BANDS)])


def continuous_entropy(results: Results) -> Rows:
    yield (*_KEYS, *SWEEP_MEASURES[1:])
    for name, average in results.averages.items():
        yield from _series([name], results.grid, results.grid.times, [average.curves[..., 1], average.curves[..., 2]])


def peaks(results: Results) -> Rows:
    yield ("condition", "minus", "channel", "time", "microvolts", "sweeps")
    for minus, waves in (("", results.averages), (results.reference or "", results.differences)):
        for name, wave in waves.items():
            columns = zip(results.grid.channels, *wave.peaks(), results.pooled[name].wave.count[0], strict=True)
            for channel, *values in columns:
                yield (*map(as_text_cell, (name, minus, channel)), *map(number, values))


def tests(results: Results) -> Rows:
    side = ("condition", "start", "end", "n", "mean")
    yield (
        *("scope", "recording", "measure", "of", "channel", *side, *(f"versus_{column}" for column in side)),
        *("test", "t", "df", "p", "p_corrected", "correction", "family_size"),
    )
    for test in results.tests:
        scope = ("across", "") if test.recording is None else ("within", as_text_cell(test.recording))
        statistics = np.column_stack((test.t, test.df, test.p, test.corrected))
        for index, channel in enumerate(results.grid.channels):
            row = [*scope, test.measure, test.of, as_text_cell(channel)]
            for name, interval, count, mean in (test.side, test.versus):
                row += [as_text_cell(name), *map(number, (*interval, count[index], mean[index]))]
            yield (*row, test.test, *map(number, statistics[index]), results.settings.correction, str(test.family))


def mean_columns(settings: ErpSettings) -> list[str]:
    """The names of a trial's means, such as ``shannon_0.35_0.5``."""
    return [f"{measure}_{start:g}_{end:g}" for measure in SWEEP_MEASURES for start, end in settings.intervals]


def trial_values(trial: Trial, settings: ErpSettings) -> Mapping[str, Floats]:
    """Per channel, whatever was measured of it."""
    values = {} if trial.epoch.samples is None else {"peak_to_peak": np.ptp(trial.epoch.samples, axis=0)}
    if trial.means is not None:
        columns = trial.means.transpose(2, 0, 1).reshape(-1, trial.means.shape[1])
        values.update(zip(mean_columns(settings), columns, strict=True))
    return values


def trials_header(settings: ErpSettings) -> Derivation:
    keys = ("recording", "trial", "time", "marker", "condition", "rejected", "channel")
    return (*keys, "peak_to_peak", *mean_columns(settings))


def trial_rows(trial: Trial, grid: Grid, settings: ErpSettings) -> Rows:
    epoch, values = trial.epoch, trial_values(trial, settings)
    keys = [as_text_cell(trial.recording), str(trial.number), number(round(epoch.time, 6), 14)]
    keys += [as_text_cell(epoch.marker), as_text_cell(epoch.condition), epoch.rejected or ""]
    blanks = [""] * (1 + len(mean_columns(settings)) - len(values))
    for index, channel in enumerate(grid.channels):
        yield (*keys, as_text_cell(channel), *(number(column[index], 8) for column in values.values()), *blanks)


def _series(keys: Sequence[str], grid: Grid, times: Floats, columns: Sequence[Floats], digits: int = 6) -> Rows:
    """A row for each channel and time of arrays that are (times, channels)."""
    cells, form = [number(round(time, 9), 11) for time in times.tolist()], f".{digits}g"
    for index, channel in enumerate(grid.channels):
        texts = [as_text_cell(text) for text in (*keys, channel)]
        for time, values in zip(cells, np.column_stack([c[:, index] for c in columns]).tolist(), strict=True):
            yield (*texts, time, *(format(value, form) if value == value else "" for value in values))

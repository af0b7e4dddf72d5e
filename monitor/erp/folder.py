"""Saving a study in a folder. Each function that makes the rows of a table yields its header first."""

import csv
import json
import math
from collections.abc import Iterator, Mapping, Sequence
from functools import lru_cache
from pathlib import Path
from typing import IO, Any, TypeAlias

import numpy as np

from entrowatch._failures import log_failure
from entrowatch.monitor.erp.analysis import SWEEP_MEASURES
from entrowatch.monitor.erp.comparisons import CORRECTIONS, FAMILY
from entrowatch.monitor.erp.epochs import Grid, Trial
from entrowatch.monitor.erp.fif import FifWriter
from entrowatch.monitor.erp.results import Results
from entrowatch.monitor.erp.settings import ErpSettings
from entrowatch.monitor.erp.study import Study, Tally
from entrowatch.monitor.erp.summary import processing
from entrowatch.monitor.measures.offline.erp import ERP_BANDS
from entrowatch.monitor.version import __version__
from entrowatch.streamer.disk import GrowingFile, open_private, put_back
from entrowatch.streamer.items import Floats
from entrowatch.streamer.text import as_text_cell, csv_line
from entrowatch.streamer.validation import to_table

FORMAT_VERSION = 1

Rows: TypeAlias = Iterator[Sequence[str]]
_KEY_COLUMNS = ("condition", "channel", "time")
_AVERAGE_DIGITS = 10


class StudyFolder:
    """Writes into an existing folder, never over a file. ``erp.json`` comes last, so it marks a complete result.

    With ``fif``, it also writes the averages and the epochs for MNE. End with ``save``, ``discard`` or ``close``.
    """

    def __init__(self, path: Path, study: Study, fif: bool = False) -> None:
        self._fif = FifWriter(path) if fif else None
        self.path = path
        self._study = study
        self._trials: GrowingFile | None = None

    def add(self, *trials: Trial) -> None:
        """Append trials to ``trials.csv`` at once. It stays open, so that Excel cannot lock it."""
        assert self._study.grid is not None
        lines = [_trial_lines(trial, self._study.grid, self._study.settings) for trial in trials]
        if self._trials is None:
            self._trials = GrowingFile(self.path / "trials.csv")
            lines.insert(0, csv_line(_trials_header(self._study.settings)) + "\n")
        self._trials.add("".join(lines).encode(errors="replace"))
        if self._fif:
            for trial in trials:
                self._fif.add(trial)
        put_back(self._trials.file, self._trials.path)
        self._trials.save()

    def close(self) -> None:
        """Close ``trials.csv``, and release the sweeps that were kept for FIF."""
        if self._trials:
            self._trials.file.close()
        if self._fif:
            self._fif.close()

    def discard(self) -> None:
        self.close()
        if self._trials:
            self._trials.path.unlink(missing_ok=True)

    def save(self, results: Results, sources: Mapping[str, Mapping[str, Any]], warnings: list[str]) -> None:
        """Write all other files. ``sources`` gives the file or the stream of each recording, for ``erp.json``.

        If the FIF files cannot be written, that is appended to ``warnings``, and the rest is saved all the same.
        """
        from entrowatch.monitor.erp.figures import draw_figures

        self._write_table("erp.csv", _averages_rows(results))
        self._write_table("bands.csv", _bands_rows(results))
        self._write_table("entropy.csv", _windowed_entropy_rows(results))
        self._write_table("continuous.csv", _continuous_entropy_rows(results))
        self._write_table("peaks.csv", _peaks_rows(results))
        self._write_table("tests.csv", _tests_rows(results))
        if len(results.recordings) > 1:
            self._write_table("recordings.csv", _averages_by_recording_rows(results))
        with open_private(self.path / "sweeps.npz") as file:
            np.savez(file, **_sweep_arrays(results))
        for name, png in draw_figures(results).items():
            with open_private(self.path / name) as file:
                file.write(png)
        warnings += self._save_fif(results)
        with self._open_text("erp.json") as file:
            file.write(json.dumps(self._description(results, sources, warnings), indent=2) + "\n")

    def _save_fif(self, results: Results) -> list[str]:
        try:
            if self._fif:
                self._fif.save(results)
        except Exception as error:
            log_failure("Writing FIF failed", error)
            return [f"The FIF files are missing or incomplete: {error}"]
        finally:
            self.close()
        return []

    def _open_text(self, name: str) -> IO[Any]:
        return open_private(self.path / name, "x", encoding="utf-8", errors="replace", newline="")

    def _write_table(self, name: str, rows: Rows) -> None:
        with self._open_text(name) as file:
            csv.writer(file, lineterminator="\n").writerows(rows)

    def _description(
        self, results: Results, sources: Mapping[str, Mapping[str, Any]], warnings: Sequence[str]
    ) -> dict[str, Any]:
        return {
            "format_version": FORMAT_VERSION,
            "product_version": __version__,
            "form": "offline",
            "settings": {"input": to_table(self._study.input_settings), "erp": to_table(results.settings)},
            "processing": processing(results.settings),
            "correction": f"{CORRECTIONS[results.settings.correction]}, over {FAMILY}",
            "sampling_frequency": results.grid.rate,
            "channels": results.grid.channels,
            "reference": results.reference,
            "conditions": _trial_counts(results.pooled),
            "rejected_by_channel": results.rejected_by,
            "unused_markers": self._study.conditions.unused,
            "recordings": [
                {"name": name, **sources[name], "conditions": _trial_counts(tallies)}
                for name, tallies in results.recordings.items()
            ],
            "warnings": [*warnings, *results.advice],
        }


def _averages_rows(results: Results) -> Rows:
    """The table ``erp.csv``: the average of each condition."""
    yield (*_KEY_COLUMNS, "microvolts")
    for name, average in results.averages.items():
        yield from _series_rows([name], results.grid, results.grid.times, [average.microvolts], _AVERAGE_DIGITS)


def _averages_by_recording_rows(results: Results) -> Rows:
    """The table ``recordings.csv``: the average of each condition in each recording."""
    yield ("recording", *_KEY_COLUMNS, "microvolts")
    for recording, tallies in results.recordings.items():
        for name in results.averaged:
            if name in tallies and tallies[name].accepted:
                average = tallies[name].microvolts.mean
                yield from _series_rows([recording, name], results.grid, results.grid.times, [average], _AVERAGE_DIGITS)


def _bands_rows(results: Results) -> Rows:
    """The table ``bands.csv``: each average rebuilt from each band."""
    yield (*_KEY_COLUMNS, *ERP_BANDS)
    for name, average in results.averages.items():
        yield from _series_rows([name], results.grid, results.grid.times, [average.bands[band] for band in ERP_BANDS])


def _windowed_entropy_rows(results: Results) -> Rows:
    """The table ``entropy.csv``: the entropy and the band energies of each average in 128 ms windows."""
    yield (*_KEY_COLUMNS, "entropy", *(f"energy_{band}" for band in ERP_BANDS))
    for name, average in results.averages.items():
        windows = average.windows
        yield from _series_rows([name], results.grid, windows.times, [windows.entropy, *map(windows.energy, ERP_BANDS)])


def _continuous_entropy_rows(results: Results) -> Rows:
    """The table ``continuous.csv``: the Shannon and Tsallis entropy of each average at every sample."""
    yield (*_KEY_COLUMNS, *SWEEP_MEASURES[1:])
    for name, average in results.averages.items():
        entropies = [average.measures[..., 1], average.measures[..., 2]]
        yield from _series_rows([name], results.grid, results.grid.times, entropies)


def _peaks_rows(results: Results) -> Rows:
    """The table ``peaks.csv``: the peak of each average, and of its difference from the reference."""
    yield ("condition", "minus", "channel", "time", "microvolts", "sweeps")
    for minus, waves in (("", results.averages), (results.reference or "", results.differences)):
        for name, wave in waves.items():
            sweep_counts = results.pooled[name].microvolts.count[0]
            for channel, *numbers in zip(results.grid.channels, *wave.peaks(), sweep_counts, strict=True):
                yield (*map(as_text_cell, (name, minus, channel)), *map(_number_cell, numbers))


def _tests_rows(results: Results) -> Rows:
    """The table ``tests.csv``: a row for each test and channel."""
    group_columns = ("condition", "start", "end", "n", "mean")
    header = ["scope", "recording", "measure", "of", "channel", *group_columns]
    header += [f"versus_{column}" for column in group_columns]
    yield [*header, "test", "t", "df", "p", "p_corrected", "correction", "family_size"]
    for test in results.tests:
        scope = ("across", "") if test.recording is None else ("within", as_text_cell(test.recording))
        statistics = np.column_stack((test.t, test.df, test.p, test.corrected))
        for index, channel in enumerate(results.grid.channels):
            row = [*scope, test.measure, test.of, as_text_cell(channel)]
            for group in (test.group, test.versus):
                row.append(as_text_cell(group.condition))
                row += map(_number_cell, (*group.interval, group.n[index], group.mean[index]))
            row += [test.kind, *map(_number_cell, statistics[index])]
            yield [*row, results.settings.correction, str(test.family_size)]


def trial_values(trial: Trial, settings: ErpSettings) -> Mapping[str, Floats]:
    """What was measured of a trial, by the name of its column. Each array has a value for each channel."""
    values = {}
    if trial.epoch.peak_to_peak is not None:
        values["peak_to_peak"] = trial.epoch.peak_to_peak
    if trial.means is not None:
        # This goes from (intervals, channels, measures) to (measures × intervals, channels).
        means = trial.means.transpose(2, 0, 1).reshape(-1, trial.means.shape[1])
        values.update(zip(_mean_columns(settings), means, strict=True))
    return values


def _trials_header(settings: ErpSettings) -> list[str]:
    keys = ["recording", "trial", "time", "marker", "condition", "rejected", "channel"]
    return [*keys, "peak_to_peak", *_mean_columns(settings)]


def _trial_lines(trial: Trial, grid: Grid, settings: ErpSettings) -> str:
    """The lines of one trial in ``trials.csv``, one for each channel."""
    epoch = trial.epoch
    keys = [as_text_cell(trial.recording), str(trial.number), _number_cell(round(epoch.time, 6), 14)]
    keys += [as_text_cell(epoch.marker), as_text_cell(epoch.condition), epoch.rejected or ""]
    numbers = np.full((len(grid.channels), 1 + len(SWEEP_MEASURES) * len(settings.intervals)), np.nan)
    for index, column in enumerate(trial_values(trial, settings).values()):
        numbers[:, index] = column
    start = csv_line(keys)
    rows = zip(_channel_cells(grid.channels), _number_rows(numbers, 8), strict=True)
    return "".join([f"{start},{channel},{cells}\n" for channel, cells in rows])


@lru_cache(maxsize=1)
def _channel_cells(channels: tuple[str, ...]) -> list[str]:
    return [csv_line([as_text_cell(channel)]) for channel in channels]


def _mean_columns(settings: ErpSettings) -> list[str]:
    """The names of a trial's means, such as ``shannon_0.35_0.5``."""
    return [f"{measure}_{start:g}_{end:g}" for measure in SWEEP_MEASURES for start, end in settings.intervals]


def _number_cell(value: float, digits: int = 6) -> str:
    """An empty cell means that the value was not evaluated. Adding zero turns -0 into 0."""
    return f"{value + 0.0:.{digits}g}" if math.isfinite(value) else ""


def _number_rows(numbers: Floats, digits: int) -> list[str]:
    """For each of (rows, columns), its ``_number_cell``s between commas. A row at a time is several times quicker."""
    row_format = ",".join([f"%.{digits}g"] * numbers.shape[1])
    rows = np.where(np.isfinite(numbers), numbers + 0.0, np.nan).tolist()
    return [(row_format % tuple(row)).replace("nan", "") for row in rows]


def _series_rows(keys: Sequence[str], grid: Grid, times: Floats, columns: Sequence[Floats], digits: int = 6) -> Rows:
    """A row for each channel and time. Each of ``columns`` is (times, channels)."""
    time_cells = [_number_cell(round(time, 9), 11) for time in times.tolist()]
    for index, channel in enumerate(grid.channels):
        key_cells = [as_text_cell(text) for text in (*keys, channel)]
        rows = _number_rows(np.column_stack([column[:, index] for column in columns]), digits)
        for time, cells in zip(time_cells, rows, strict=True):
            yield (*key_cells, time, *cells.split(","))


def _trial_counts(tallies: Mapping[str, Tally]) -> dict[str, Any]:
    return {name: {"accepted": tally.accepted, "rejected": tally.rejected} for name, tally in tallies.items()}


def _sweep_arrays(results: Results) -> dict[str, Any]:
    sweeps = results.sweeps
    return {
        "format_version": FORMAT_VERSION,
        "time": results.sweep_times,
        "channel": results.grid.channels,
        "recording": [sweep.recording for sweep in sweeps],
        "trial": [sweep.number for sweep in sweeps],
        "condition": [sweep.condition for sweep in sweeps],
        "shannon": np.array([sweep.entropies[..., 0] for sweep in sweeps]),
        "tsallis": np.array([sweep.entropies[..., 1] for sweep in sweeps]),
    }

"""Saving a study in a folder."""

import csv
import json
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import IO, Any

import numpy as np

from entrowatch._failures import log_failure
from entrowatch.monitor.erp import tables
from entrowatch.monitor.erp.comparisons import CORRECTIONS, FAMILY
from entrowatch.monitor.erp.epochs import Trial
from entrowatch.monitor.erp.fif import FifWriter
from entrowatch.monitor.erp.results import Results
from entrowatch.monitor.erp.study import Study
from entrowatch.monitor.erp.summary import processing
from entrowatch.monitor.erp.tally import Tally
from entrowatch.monitor.version import __version__
from entrowatch.streamer.disk import open_private
from entrowatch.streamer.validation import to_table

FORMAT_VERSION = 1
_TABLES = {
    "erp.csv": tables.averages,
    "bands.csv": tables.bands,
    "entropy.csv": tables.windowed_entropy,
    "continuous.csv": tables.continuous_entropy,
    "peaks.csv": tables.peaks,
    "tests.csv": tables.tests,
}


class StudyFolder:
    """Writes into an existing folder, never over a file. ``erp.json`` comes last, so it marks a complete result.

    With ``fif``, it also writes the averages and the epochs for MNE. End with ``save``, ``discard`` or ``close``.
    """

    def __init__(self, path: Path, study: Study, fif: bool = False) -> None:
        self._fif = FifWriter(path) if fif else None
        self.path = path
        self._study = study
        self._has_trials = False

    def add(self, *trials: Trial) -> None:
        """Append trials to ``trials.csv`` at once."""
        assert self._study.grid is not None
        with self._open_text("trials.csv", "a" if self._has_trials else "x") as file:
            if not self._has_trials:
                self._has_trials = True
                file.write(tables.csv_line(tables.trials_header(self._study.settings)))
            file.writelines(tables.trial_lines(trial, self._study.grid, self._study.settings) for trial in trials)
        if self._fif:
            for trial in trials:
                self._fif.add(trial)

    def close(self) -> None:
        """Release the sweeps that were kept for FIF."""
        if self._fif:
            self._fif.close()

    def discard(self) -> None:
        """Delete what ``add`` wrote."""
        self.close()
        if self._has_trials:
            (self.path / "trials.csv").unlink(missing_ok=True)

    def save(self, results: Results, sources: Mapping[str, Mapping[str, Any]], warnings: list[str]) -> None:
        """Write all other files. ``sources`` gives the file or the stream of each recording, for ``erp.json``.

        If the FIF files cannot be written, that is appended to ``warnings``, and the rest is saved all the same.
        """
        from entrowatch.monitor.erp.figures import draw_figures

        for name, rows_of in _TABLES.items():
            self._write_table(name, rows_of(results))
        if len(results.recordings) > 1:
            self._write_table("recordings.csv", tables.averages_by_recording(results))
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

    def _open_text(self, name: str, mode: str = "x") -> IO[Any]:
        return open_private(self.path / name, mode, encoding="utf-8", errors="replace", newline="")

    def _write_table(self, name: str, rows: tables.Rows) -> None:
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

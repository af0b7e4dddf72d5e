"""Saving a study."""

import csv
import json
import os
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import IO, Any

import numpy as np

from entrowatch.monitor.erp import tables
from entrowatch.monitor.erp.comparisons import CORRECTIONS, FAMILY
from entrowatch.monitor.erp.results import Results
from entrowatch.monitor.erp.study import Study
from entrowatch.monitor.erp.summary import processing
from entrowatch.monitor.erp.tally import Tally
from entrowatch.monitor.erp.trial import Trial
from entrowatch.monitor.version import __version__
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
    """Writes into an existing folder, never over a file. ``erp.json`` comes last, so it marks a complete result."""

    def __init__(self, path: Path, study: Study) -> None:
        self.path, self._study = path, study
        self._has_trials = False

    def add(self, trial: Trial) -> None:
        """Append to ``trials.csv`` at once."""
        grid, settings = self._study.grid, self._study.settings
        assert grid is not None
        with self._open("trials.csv", "a" if self._has_trials else "x") as file:
            writer = csv.writer(file, lineterminator="\n")
            if not self._has_trials:
                self._has_trials = True
                writer.writerow(tables.trials_header(settings))
            writer.writerows(tables.trial_rows(trial, grid, settings))

    def discard(self) -> None:
        """Take back what ``add`` wrote."""
        if self._has_trials:
            (self.path / "trials.csv").unlink(missing_ok=True)

    def save(self, results: Results, sources: Mapping[str, Mapping[str, Any]], warnings: Sequence[str]) -> None:
        """``sources`` says, by recording, where it came from."""
        from entrowatch.monitor.erp.figures import figures

        several = {"recordings.csv": tables.averages_by_recording} if len(results.recordings) > 1 else {}
        for name, rows in (_TABLES | several).items():
            with self._open(name, "x") as file:
                csv.writer(file, lineterminator="\n").writerows(rows(results))
        with self._open("sweeps.npz", "xb") as file:
            np.savez(file, **_sweep_arrays(results))
        for name, picture in figures(results):
            with self._open(name, "xb") as file:
                file.write(picture)
        with self._open("erp.json", "x") as file:
            file.write(json.dumps(self._description(results, sources, warnings), indent=2) + "\n")

    def _open(self, name: str, mode: str) -> IO[Any]:
        text: dict[str, Any] = {} if "b" in mode else {"encoding": "utf-8", "errors": "replace", "newline": ""}
        return open(self.path / name, mode, opener=lambda path, flags: os.open(path, flags, 0o600), **text)

    def _description(
        self, results: Results, sources: Mapping[str, Mapping[str, Any]], warnings: Sequence[str]
    ) -> dict[str, Any]:
        recordings = results.recordings.items()
        return {
            "format_version": FORMAT_VERSION,
            "product_version": __version__,
            "form": "offline",
            "settings": {"input": to_table(self._study.source), "erp": to_table(results.settings)},
            "processing": processing(results.settings),
            "correction": f"{CORRECTIONS[results.settings.correction]}, over {FAMILY}",
            "sampling_frequency": results.grid.rate,
            "channels": results.grid.channels,
            "reference": results.reference,
            "conditions": _counts(results.pooled),
            "rejected_by_channel": results.culprits,
            "unused_markers": self._study.conditions.unused,
            "recordings": [{"name": name, **sources[name], "conditions": _counts(own)} for name, own in recordings],
            "warnings": [*warnings, *results.advice],
        }


def _counts(tallies: Mapping[str, Tally]) -> dict[str, Any]:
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

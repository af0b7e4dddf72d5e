"""``analyze`` over many recordings: a folder of run folders, each of which is either complete or absent.

A run is made under ``.batch`` and moved to its place in one step, with a receipt that says what it was made from.
"""

import json
import math
import os
import shutil
import uuid
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from entrowatch.monitor.batch.finding import (
    DRAFTS_FOLDER,
    absolute_paths,
    is_collection,
    recordings_below,
    relative_names,
    without_suffixes,
)
from entrowatch.monitor.batch.table import ChannelMeans, summarise
from entrowatch.monitor.engine.playback import own_measure_failure
from entrowatch.monitor.runs.analyze import analyze
from entrowatch.monitor.runs.reader import Run
from entrowatch.monitor.runs.sources import open_source
from entrowatch.monitor.runs.writer import create_run_folder
from entrowatch.monitor.settings.diff import changes_between
from entrowatch.monitor.settings.model import Settings
from entrowatch.monitor.settings.tables import portable_table
from entrowatch.monitor.version import __version__
from entrowatch.streamer.disk import DATA_FOLDER_MODE, move, replacing
from entrowatch.streamer.errors import InputError
from entrowatch.streamer.files.fingerprint import RUN_RECORDING, input_fingerprint

_RECEIPT = "receipt.json"
_RECEIPT_VERSION = 1
_MOST_CONFLICTS_NAMED = 3


def name_recordings(given: Sequence[Path], out: Path) -> dict[str, Path]:
    """The recordings among and below ``given``, each by the relative path that its run gets below ``out``."""
    paths = absolute_paths(given)
    folders = [path for path in paths if is_collection(path)]
    found = []
    for path in paths:
        below = recordings_below(path, skip=out) if path in folders else [path]
        if not below:
            raise InputError(f"{path} holds no recording")
        found += [file.parent if file.name == RUN_RECORDING and file.is_file() else file for file in below]
    recordings = list(dict.fromkeys(found))
    names = without_suffixes(relative_names(recordings, folders))
    return dict(zip(names, recordings, strict=True))


class Archive:
    """The batch's folder, as a context manager. Entering and leaving it both delete the drafts of unfinished runs."""

    def __init__(self, path: Path) -> None:
        self.path = path.absolute()
        self.drafts = self.path / DRAFTS_FOLDER / uuid.uuid4().hex
        """The folder in which this batch makes its runs."""

    def __enter__(self) -> None:
        if not self.drafts.parent.is_dir():
            create_run_folder(self.path)
        self.drafts.mkdir(parents=True)
        for stale in set(self.drafts.parent.iterdir()) - {self.drafts}:
            # It is moved first, so that a worker left over on a cluster cannot deliver a run that is being deleted.
            with suppress(OSError):
                shutil.rmtree(stale.rename(self.drafts / stale.name))

    def __exit__(self, *exception: object) -> None:
        shutil.rmtree(self.drafts, ignore_errors=True)


@dataclass(frozen=True)
class AnalysisTask:
    """The work of one job, which analyses ``file`` in a folder below ``drafts`` and then moves that to ``out``.

    The other fields are the settings and the flags of ``analyze``.
    """

    file: Path
    out: Path
    drafts: Path
    settings: Settings
    offline: bool = False
    chunk: int | None = None
    duration: float = math.inf
    report: bool = False
    seed: int | None = None
    subject: str = ""

    def __call__(self) -> dict[str, Any]:
        """Make the run unless it exists. Returns its receipt, and under ``kept`` whether it existed."""
        kept = self.out.exists()
        receipt = self._verified_receipt() if kept else self._analyse()
        if "summary" not in receipt:  # An earlier release made the run.
            run = Run(self.out)
            receipt["summary"] = summarise(run, len(receipt["warnings"]), ChannelMeans(run.steps()))
        if self.report and not self._has_report(receipt):
            from entrowatch.monitor.report import write_report

            receipt["report"] = write_report(self.out).name
            _write_receipt(self.out, receipt)
        return {**receipt, "kept": kept}

    def conflict(self) -> str | None:
        """If ``out`` holds a run with other settings, flags or version, a text that says how they differ."""
        receipt = _read_receipt(self.out)
        changes = changes_between(receipt["recipe"], self._recipe()) if receipt else []
        return "; ".join(changes[:_MOST_CONFLICTS_NAMED]) or None

    def _has_report(self, receipt: dict[str, Any]) -> bool:
        return bool(receipt["report"]) and (self.out / receipt["report"]).is_file()

    def _recipe(self) -> dict[str, Any]:
        """Everything besides the recording that decides the results."""
        flags = {"--offline": self.offline, "--duration": self.duration if self.duration < math.inf else "unset"}
        flags |= {"--subject": self.subject} if self.subject else {}
        return {"entrowatch": __version__, **flags, "--seed": self.seed, **portable_table(self.settings)}

    def _analyse(self) -> dict[str, Any]:
        recording = open_source(self.file, self.settings.input.rate, self.seed)
        fingerprint = input_fingerprint(self.file)
        receipt: dict[str, Any] = {"format_version": _RECEIPT_VERSION, "input": fingerprint, "report": None}
        draft = self.drafts / uuid.uuid4().hex[:8]
        draft.mkdir(mode=DATA_FOLDER_MODE)
        means = ChannelMeans()
        warnings = analyze(
            recording,
            self.file,
            draft,
            self.settings,
            offline=self.offline,
            chunk=self.chunk,
            duration=self.duration,
            seed=self.seed,
            subject=self.subject,
            on_steps=means.add,
        )
        run = Run(draft)
        if failure := own_measure_failure(run.alerts, run.settings):
            raise InputError(failure)
        for path in draft.iterdir():
            with path.open("r+b") as file:
                os.fsync(file.fileno())
        sizes = {path.name: path.stat().st_size for path in sorted(draft.iterdir())}
        receipt |= {"sizes": sizes, "warnings": [*recording.warnings, *warnings], "recipe": self._recipe()}
        receipt["summary"] = summarise(run, len(receipt["warnings"]), means)
        _write_receipt(draft, receipt)
        self.out.parent.mkdir(parents=True, exist_ok=True)
        move(draft, self.out)
        return receipt

    def _verified_receipt(self) -> dict[str, Any]:
        """The receipt of the existing run, if that was made from this recording and its files are intact."""
        receipt = _read_receipt(self.out)
        if receipt is None:
            problem = "is not a finished run of a batch"
        elif receipt["input"] != input_fingerprint(self.file):
            problem = "was made from other input"
        elif changed := [name for name, size in receipt["sizes"].items() if _file_size(self.out / name) != size]:
            problem = f"has lost or changed its {changed[0]}"
        elif failure := own_measure_failure(Run(self.out).alerts, self.settings):
            problem = f"is incomplete ({failure})"  # Earlier releases kept such a run.
        else:
            return receipt
        raise InputError(f"{self.out} {problem}, and a run is never overwritten; remove it to have it made again")


def _file_size(path: Path) -> int | None:
    return path.stat().st_size if path.is_file() else None


def _read_receipt(folder: Path) -> dict[str, Any] | None:
    with suppress(OSError, ValueError, KeyError, TypeError):
        receipt: dict[str, Any] = json.loads((folder / _RECEIPT).read_bytes())
        if receipt["format_version"] == _RECEIPT_VERSION and isinstance(receipt["recipe"], dict):
            return receipt
    return None


def _write_receipt(folder: Path, receipt: dict[str, Any]) -> None:
    with replacing(folder / _RECEIPT) as draft, draft.open("w", encoding="utf-8") as file:
        json.dump(receipt, file, indent=2)
        file.flush()
        os.fsync(file.fileno())

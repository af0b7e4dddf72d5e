"""``analyze`` over many recordings: a folder of run folders, in which each is whole or absent.

A run is made under ``.batch`` and moved to its place in one step, with a receipt that says what it was made from.
"""

import json
import math
import os
import shutil
import tempfile
import threading
import uuid
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from entrowatch.monitor.batch.finding import is_collection, may_be_recording, relative_names, walk, without_suffixes
from entrowatch.monitor.batch.fingerprints import input_fingerprint
from entrowatch.monitor.runs.analyze import analyze
from entrowatch.monitor.runs.writer import create_run_folder
from entrowatch.monitor.settings.diff import changes_between
from entrowatch.monitor.settings.model import Settings
from entrowatch.monitor.settings.tables import settings_to_table
from entrowatch.monitor.version import __version__
from entrowatch.streamer.errors import InputError
from entrowatch.streamer.files.formats import open_recording

_RECEIPT, _RECEIPT_VERSION = "receipt.json", 1
_DRAWING = threading.Lock()
"""matplotlib's style is global, and a cluster's worker may run several jobs in threads."""


def name_recordings(given: Sequence[Path], out: Path) -> dict[str, Path]:
    """The recordings among and below ``given``, by the path that their run gets below ``out``."""
    paths = [Path(os.path.abspath(path)) for path in given]  # noqa: PTH100 (a link keeps its own name)
    folders, found = list(filter(is_collection, paths)), dict[Path, None]()
    for path in paths:
        below = list(filter(may_be_recording, walk(path, out))) if path in folders else [path]
        if not below:
            raise InputError(f"{path} holds no recording")
        found |= dict.fromkeys(file.parent if file.name == "raw.xdf" and file.is_file() else file for file in below)
    return dict(zip(without_suffixes(relative_names(list(found), folders)), found, strict=True))


class Archive:
    """The batch's folder. Entering and leaving it drops what was half done."""

    def __init__(self, path: Path) -> None:
        self.path = path.absolute()
        self.drafts = self.path / ".batch" / uuid.uuid4().hex

    def __enter__(self) -> None:
        if not self.drafts.parent.is_dir():
            create_run_folder(self.path)
        self.drafts.mkdir(parents=True)
        for stale in set(self.drafts.parent.iterdir()) - {self.drafts}:
            # Moved first, so that a worker left over on a cluster cannot deliver a run that is being deleted.
            with suppress(OSError):
                shutil.rmtree(stale.rename(self.drafts / stale.name))

    def __exit__(self, *exception: object) -> None:
        shutil.rmtree(self.drafts, ignore_errors=True)


@dataclass(frozen=True)
class Analysis:
    """The job for one recording."""

    file: Path
    out: Path
    drafts: Path
    settings: Settings
    offline: bool = False
    chunk: int | None = None
    duration: float = math.inf
    report: bool = False

    def __call__(self) -> dict[str, Any]:
        """The receipt, and under ``kept`` whether the run was there already."""
        kept = self.out.exists()
        receipt = self._verified() if kept else self._analyse()
        if self.report and not (receipt["report"] and (self.out / receipt["report"]).is_file()):
            from entrowatch.monitor.report import write_report

            with _DRAWING:
                receipt["report"] = write_report(self.out).name
            _write_receipt(self.out, receipt)
        return {**receipt, "kept": kept}

    def conflict(self) -> str | None:
        """How a finished run in this place was made otherwise than this one would be."""
        receipt = _read_receipt(self.out)
        changes = changes_between(receipt["recipe"], self._recipe()) if receipt else []
        return "; ".join(changes[:3]) or None

    def _recipe(self) -> dict[str, Any]:
        flags = {"--offline": self.offline, "--duration": self.duration if self.duration < math.inf else "unset"}
        return {"entrowatch": __version__, **flags, **settings_to_table(self.settings)}

    def _analyse(self) -> dict[str, Any]:
        recording = open_recording(self.file, self.settings.input.rate)
        receipt = {"format_version": _RECEIPT_VERSION, "input": input_fingerprint(self.file), "report": None}
        draft = Path(tempfile.mkdtemp(dir=self.drafts))
        warnings = analyze(
            recording, self.file, draft, self.settings, offline=self.offline, chunk=self.chunk, duration=self.duration
        )
        for path in draft.iterdir():
            with path.open("r+b") as file:
                os.fsync(file.fileno())
        sizes = {path.name: path.stat().st_size for path in sorted(draft.iterdir())}
        receipt |= {"sizes": sizes, "warnings": [*recording.warnings, *warnings], "recipe": self._recipe()}
        _write_receipt(draft, receipt)
        self.out.parent.mkdir(parents=True, exist_ok=True)
        draft.rename(self.out)
        return receipt

    def _verified(self) -> dict[str, Any]:
        receipt = _read_receipt(self.out)
        if receipt is None:
            problem = "is not a finished run of a batch"
        elif receipt["input"] != input_fingerprint(self.file):
            problem = "was made from other input"
        elif changed := [name for name, size in receipt["sizes"].items() if _size(self.out / name) != size]:
            problem = f"has lost or changed its {changed[0]}"
        else:
            return receipt
        raise InputError(f"{self.out} {problem}, and a run is never overwritten; remove it to have it made again")


def _size(path: Path) -> int | None:
    return path.stat().st_size if path.is_file() else None


def _read_receipt(folder: Path) -> dict[str, Any] | None:
    with suppress(OSError, ValueError, KeyError, TypeError):
        receipt: dict[str, Any] = json.loads((folder / _RECEIPT).read_bytes())
        if receipt["format_version"] == _RECEIPT_VERSION and isinstance(receipt["recipe"], dict):
            return receipt
    return None


def _write_receipt(folder: Path, receipt: dict[str, Any]) -> None:
    draft = folder / f".{_RECEIPT}"
    draft.touch(0o600)
    with draft.open("w", encoding="utf-8") as file:
        json.dump(receipt, file, indent=2)
        file.flush()
        os.fsync(file.fileno())
    draft.replace(folder / _RECEIPT)

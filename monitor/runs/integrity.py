"""Whether the files of a run are still as it left them. An emptied alert log must not pass for a quiet night."""

import zlib
from codecs import BOM_UTF8
from contextlib import suppress
from functools import lru_cache
from pathlib import Path

from entrowatch.monitor.alerts.alert import SEIZURE_RULE
from entrowatch.monitor.alerts.burden import seizures_in
from entrowatch.monitor.runs.reader import Run

_BLOCK_BYTES = 1 << 20
_SUMMARY_LAG_SECONDS = 10.0
"""While a run goes on, ``run.json`` is at most this much older than its other files."""


def warnings_about(run: Run) -> list[str]:
    """A sentence without its full stop for each file of a finished run that has been changed."""
    if not run.is_finished:
        return []
    warnings = []
    listed = 0
    with suppress(OSError):
        listed = (run.path / "events.tsv").read_bytes().count(b"\tsz\t")
    # An older run has no checksum of its alerts, but it lists its seizures a second time.
    found = len(seizures_in([alert for alert in run.alerts if alert.rule == SEIZURE_RULE], run.duration))
    if _has_changed(run, "alerts.jsonl", "alerts_size") if "alerts_size" in run.header else found < listed:
        evidence = f" It has fewer seizures than events.tsv ({found} against {listed})." if found < listed else ""
        warnings.append(
            f"alerts.jsonl has been changed since the run ended, so alerts may be missing.{evidence}"
            " Restore the original, or make the run again with `entrowatch analyze`"
        )
    if _has_changed(run, "measures.csv", "measures_size"):
        warnings.append(
            "measures.csv has been changed since the run ended, perhaps by a spreadsheet, so the trends and"
            " candidates may be wrong. Restore the original, or make the run again with `entrowatch analyze`"
        )
    return warnings


def measures_version(run: Run) -> str:
    """A text that changes whenever ``measures.csv`` does. It is empty while only the run itself has written to it."""
    path = run.path / "measures.csv"
    if "crc32" in _recorded(run, "measures_size"):
        is_own = not _has_changed(run, path.name, "measures_size")
    else:
        is_own = not run.is_finished and _seconds_after_summary(path) < _SUMMARY_LAG_SECONDS
    return "" if is_own else file_version(path)


def file_version(path: Path) -> str:
    """A text that changes whenever a file is written to."""
    try:
        status = path.stat()
    except OSError:
        return "gone"
    return f"{status.st_size} {status.st_mtime_ns}"


def _has_changed(run: Run, name: str, key: str) -> bool:
    """Compare a file with what ``run.json`` says of it under ``key``. Other line ends and a BOM are no change."""
    path = run.path / name
    recorded = _recorded(run, key)
    try:
        size = path.stat().st_size
        if size == recorded.get("bytes") and _seconds_after_summary(path) < 0:
            return False
        if "bytes" in recorded:
            now = _size_and_checksum(path, file_version(path))
            return now != (recorded["bytes"], recorded.get("crc32", now[1]))
        # Of the oldest runs nothing was recorded, but only another program saves the table with these characters.
        with path.open("rb") as file:
            first_line = file.readline(_BLOCK_BYTES)
        return first_line.startswith((BOM_UTF8, b'"')) or first_line.endswith(b"\r\n")
    except OSError:
        return False  # Whoever reads the file reports that.


def _recorded(run: Run, key: str) -> dict[str, int]:
    recorded = run.header.get(key)
    return recorded if isinstance(recorded, dict) else {}


def _seconds_after_summary(path: Path) -> float:
    """By how much a file is newer than ``run.json``, which a run writes last."""
    try:
        return path.stat().st_mtime - path.with_name("run.json").stat().st_mtime
    except OSError:
        return 0.0


@lru_cache(maxsize=4)
def _size_and_checksum(path: Path, version: str) -> tuple[int, int]:
    """Those of a file without its BOM and its carriage returns. ``version`` only keys the cache."""
    size = 0
    checksum = 0
    with path.open("rb") as file:
        file.seek(len(BOM_UTF8) if file.read(len(BOM_UTF8)) == BOM_UTF8 else 0)
        while block := file.read(_BLOCK_BYTES):
            text = block.replace(b"\r", b"")
            size += len(text)
            checksum = zlib.crc32(text, checksum)
    return size, checksum

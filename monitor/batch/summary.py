"""The table with which ``analyze`` ends a batch."""

from collections import Counter
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from entrowatch.monitor.alerts.alert import SEIZURE_RULE
from entrowatch.monitor.runs.reader import Run
from entrowatch.monitor.viewmodel.text import duration_text
from entrowatch.streamer.errors import InputError

_COUNTS = ("seizure alerts", "other patient alerts", "technical alerts", "warnings")


def summary_rows(folder: Path, receipts: Mapping[str, Mapping[str, Any] | None]) -> list[list[str]]:
    """A heading, a row for each run below ``folder``, and the totals. The receipt of a run that failed is None."""
    rows = [["result", "run", "length", *_COUNTS]]
    total_seconds = 0.0
    totals = Counter[str]()
    for name, receipt in receipts.items():
        try:
            run = Run(folder / name) if receipt else None
        except InputError:
            run = None
        if receipt is None or run is None:
            rows.append(["FAILED" if receipt is None else "DAMAGED", name, "-", *("-" for _ in _COUNTS)])
            continue
        counts = _count_alerts(run)
        counts["warnings"] = len(receipt["warnings"])
        rows.append(["kept" if receipt["kept"] else "done", name, *_cells(run.duration, counts)])
        total_seconds += run.duration
        totals += counts
    return [*rows, ["", "total", *_cells(total_seconds, totals)]]


def _count_alerts(run: Run) -> Counter[str]:
    counts = Counter[str]()
    for alert in run.alerts:
        if alert.state != "raised":
            continue
        if alert.rule == SEIZURE_RULE:
            counts["seizure alerts"] += 1
        elif alert.kind == "technical":
            counts["technical alerts"] += 1
        else:
            counts["other patient alerts"] += 1
    return counts


def _cells(seconds: float, counts: Counter[str]) -> list[str]:
    return [duration_text(seconds), *(str(counts[name]) for name in _COUNTS)]

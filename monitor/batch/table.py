"""What a batch found, across its recordings: the table that is printed, and ``summary.csv``."""

from collections import Counter, defaultdict
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

import numpy as np

from entrowatch.monitor.alerts.alert import SEIZURE_RULE
from entrowatch.monitor.batch.finding import SUMMARY_FILE
from entrowatch.monitor.measures.quality.artefacts import UNUSABLE
from entrowatch.monitor.measures.steps import Steps
from entrowatch.monitor.runs.reader import Run
from entrowatch.monitor.viewmodel.text import duration_text
from entrowatch.streamer.disk import replacing
from entrowatch.streamer.text import as_text_cell, csv_line

_COUNTS = ("seizure_alerts", "other_patient_alerts", "technical_alerts", "warnings")


class ChannelMeans:
    """For each channel, the fraction of its steps that were usable, and each measure's mean over those."""

    def __init__(self, parts: Iterable[Steps] = ()) -> None:
        self._names: list[str] = []
        self._totals: dict[str, Any] = defaultdict(float)
        """By channel, the (columns, 2) sums and counts."""
        for steps in parts:
            self.add(steps)

    def add(self, steps: Steps) -> None:
        measures = dict(steps.values)
        flags = measures.pop("artefacts", np.zeros((len(steps), len(steps.channels))))
        usable = np.nan_to_num(flags).astype(np.int64) & UNUSABLE.value == 0
        self._names = ["usable", *(f"mean_{name}" for name in measures)]
        table = np.stack([usable, *measures.values()])
        is_counted = np.isfinite(table)
        is_counted[1:] &= usable
        totals = np.stack((table.sum(axis=1, where=is_counted), is_counted.sum(axis=1))).T
        for channel, of_channel in zip(steps.channels, totals, strict=True):
            self._totals[str(channel)] += of_channel

    def by_channel(self) -> dict[str, dict[str, float | None]]:
        return {
            channel: {
                name: total / count if count else None
                for name, (total, count) in zip(self._names, totals.tolist(), strict=True)
            }
            for channel, totals in self._totals.items()
        }


def summarise(run: Run, warnings: int, means: ChannelMeans) -> dict[str, Any]:
    """A run's part of the tables, in JSON types."""
    counts = Counter(warnings=warnings)
    for alert in run.alerts:
        if alert.state == "raised":
            kind = "technical" if alert.kind == "technical" else "other_patient"
            counts[f"{'seizure' if alert.rule == SEIZURE_RULE else kind}_alerts"] += 1
    whole = {"seconds": run.duration, **{name: counts[name] for name in _COUNTS}}
    return {"whole": whole, "channels": means.by_channel()}


def printed_rows(receipts: Mapping[str, Mapping[str, Any] | None]) -> list[list[str]]:
    """A heading, a row for each run, and the totals. The receipt of a run that failed is None."""
    rows = [["result", "run", "length", *(name.replace("_", " ") for name in _COUNTS)]]
    totals: Counter[str] = Counter()
    for name, receipt in receipts.items():
        if receipt is None:
            rows.append(["FAILED", name, "-", *("-" for _ in _COUNTS)])
        else:
            rows.append(["kept" if receipt["kept"] else "done", name, *_printed_cells(receipt["summary"]["whole"])])
            totals.update(receipt["summary"]["whole"])
    return [*rows, ["", "total", *_printed_cells(totals)]]


def _printed_cells(whole: Mapping[str, float]) -> list[str]:
    return [duration_text(whole["seconds"]), *(str(whole[name]) for name in _COUNTS)]


def write_summary(folder: Path, receipts: Mapping[str, Mapping[str, Any] | None]) -> None:
    """Write a row for each recording and channel. A recording that failed, or has no step, gets one row."""
    rows: list[dict[str, Any]] = []
    for name, receipt in receipts.items():
        summary = receipt["summary"] if receipt else {"whole": {}, "channels": {}}
        for channel, means in (summary["channels"] or {"": {}}).items():
            keys = {"recording": name, "result": "done" if receipt else "failed", "channel": channel}
            rows.append(keys | summary["whole"] | means)
    columns = list(dict.fromkeys(column for row in rows for column in row))
    lines = [csv_line(columns), *(csv_line(_cell(row.get(column)) for column in columns) for row in rows)]
    with replacing(folder / SUMMARY_FILE) as draft:
        draft.write_bytes("".join(f"{line}\n" for line in lines).encode(errors="replace"))


def _cell(value: str | float | None) -> str:
    if value is None:
        return ""
    return as_text_cell(value) if isinstance(value, str) else f"{value:.7g}"

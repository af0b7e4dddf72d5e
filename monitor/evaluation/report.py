"""Scores as a table, as JSON and as a plot."""

import json
from collections.abc import Mapping
from dataclasses import asdict
from pathlib import Path, PurePosixPath
from typing import Any

from entrowatch.monitor.evaluation.scoring import Score, total
from entrowatch.monitor.settings.model import Settings
from entrowatch.monitor.settings.tables import settings_to_table
from entrowatch.monitor.version import __version__
from entrowatch.streamer.text import printable

FORMAT_VERSION = 1
_HEADER = ("found", "sensitivity", "precision", "F1", "delay s", "false", "hours", "false a day (95 %)")
_DERIVED = ("sensitivity", "precision", "f1", "median_delay", "false_per_day", "false_per_day_interval")


def with_totals(scores: Mapping[str, Score]) -> dict[str, Score]:
    """The recordings, then each folder that holds some of them (in BIDS, each subject), then all."""
    folders: dict[str, list[Score]] = {}
    for name, score in scores.items():
        path = PurePosixPath(name)
        subject = next((folder for folder in path.parents if folder.name.startswith("sub-")), path.parent)
        folders.setdefault(f"{subject}/", []).append(score)
    groups = {name: total(parts) for name, parts in folders.items()} if len(folders) > 1 else {}
    return {**scores, **groups, "overall": total(scores.values())}


def table(title: str, scores: Mapping[str, Score]) -> str:
    """Plain text, one line a score however narrow the terminal."""
    rows = [(title, *_HEADER), *((printable(name), *_cells(score)) for name, score in scores.items())]
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    return "\n".join("  ".join([row[0].ljust(widths[0]), *map(str.rjust, row[1:], widths[1:])]) for row in rows)


def write_json(path: Path, settings: Settings, key: str | None, results: Mapping[str, Mapping[str, Score]]) -> None:
    """``results`` are by the value of the swept ``key``, and then by recording."""
    runs = [
        {"overall": _record(total(scores.values())), "files": {name: _record(one) for name, one in scores.items()}}
        for scores in results.values()
    ]
    swept = {"sweep": {"key": key, "runs": [{"value": value, **run} for value, run in zip(results, runs, strict=True)]}}
    header = {"format_version": FORMAT_VERSION, "product_version": __version__}
    content = {**header, **(swept if key else runs[0]), "settings": settings_to_table(settings)}
    path.write_text(json.dumps(content, indent=2) + "\n", encoding="utf-8")


def plot_sweep(path: Path, key: str, scores: Mapping[str, Score]) -> None:
    """Sensitivity against false alerts, with the interval that so many hours allow."""
    from matplotlib.figure import Figure

    figure = Figure(figsize=(7.5, 5), layout="constrained")
    axes, first = figure.subplots(), next(iter(scores.values()))
    points: dict[tuple[float, float], list[str]] = {}
    for value, score in scores.items():
        point = score.false_per_day, 100 * (score.sensitivity or 0)
        points.setdefault(point, []).append(printable(value))
        axes.hlines(point[1], *score.false_per_day_interval, color="tab:blue", alpha=0.3)
    axes.plot(*zip(*points, strict=True), "o-", color="tab:blue", clip_on=False)
    for point, values in points.items():
        axes.annotate(", ".join(values), point, xytext=(7, -11), textcoords="offset points", parse_math=False)
    axes.set_title(printable(key), parse_math=False)
    axes.set_xlabel(f"False alerts a day, with 95 % interval ({first.hours:.1f} h)")
    axes.set_ylabel(f"Sensitivity, % of {first.seizures} seizures")
    axes.set(xlim=(0, None), ylim=(0, 100))
    axes.grid(alpha=0.2)
    figure.savefig(path, dpi=120)


def _cells(score: Score) -> tuple[str, ...]:
    low, high = score.false_per_day_interval
    return (
        f"{score.found}/{score.seizures}",
        *("-" if share is None else f"{share:.2f}" for share in (score.sensitivity, score.precision, score.f1)),
        "-" if score.median_delay is None else f"{score.median_delay:.1f}",
        str(score.false_alerts),
        f"{score.hours:.2f}",
        f"{score.false_per_day:.1f} ({low:.1f} to {high:.1f})",
    )


def _record(score: Score) -> dict[str, Any]:
    return {**asdict(score), **{name: getattr(score, name) for name in _DERIVED}}

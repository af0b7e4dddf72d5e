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
_MOST_RECORDINGS_LISTED = 15
_HEADER = (
    "found",
    "sensitivity",
    "precision",
    "F1",
    "delay s",
    "false",
    "hours",
    "false a day (95 %)",
    "false alarms",
    "onset error s",
    "with candidates",
    "false candidates",
)
_DERIVED_SCORES = (
    "sensitivity",
    "precision",
    "f1",
    "median_delay",
    "false_per_day",
    "false_per_day_interval",
    "median_onset_error",
)


def set_totals(scores: Mapping[str, Score]) -> dict[str, Score]:
    """From the recordings' scores, that of each folder (in BIDS, each subject) if there are several, then of all."""
    by_folder: dict[str, list[Score]] = {}
    for name, score in scores.items():
        path = PurePosixPath(name)
        folder = next((parent for parent in path.parents if parent.name.startswith("sub-")), path.parent)
        by_folder.setdefault(f"{folder}/", []).append(score)
    folder_totals = {name: total(parts) for name, parts in by_folder.items()} if len(by_folder) > 1 else {}
    return {**folder_totals, "overall": total(scores.values())}


def format_results(scores: Mapping[str, Score], every_recording: bool) -> str:
    """A table of the sets, and below it one of the recordings. Of many recordings, it lists only the worst."""
    sets = format_table("set", set_totals(scores))
    if every_recording or len(scores) <= _MOST_RECORDINGS_LISTED:
        return f"{sets}\n\n{format_table('recording', scores)}"
    mistakes = {name: score.seizures - score.found + score.false_alarms for name, score in scores.items()}
    wrong = sorted((name for name in scores if mistakes[name]), key=lambda name: -mistakes[name])
    note = f"{len(wrong)} of {len(scores)} recordings have a missed seizure or a false alarm."
    if len(wrong) > _MOST_RECORDINGS_LISTED:
        note += f" These are the worst {_MOST_RECORDINGS_LISTED}."
    note += " Add --all to list every recording."
    if not wrong:
        return f"{sets}\n\n{note}"
    worst = {name: scores[name] for name in wrong[:_MOST_RECORDINGS_LISTED]}
    return f"{sets}\n\n{note}\n{format_table('recording', worst)}"


def format_table(title: str, scores: Mapping[str, Score]) -> str:
    """Plain text with one line for each score, however narrow the terminal is. ``title`` heads the column of names."""
    rows: list[tuple[str, ...]] = [(title, *_HEADER)]
    rows += [(printable(name), *_cells(score)) for name, score in scores.items()]
    name_width, *widths = (max(map(len, column)) for column in zip(*rows, strict=True))
    return "\n".join("  ".join([name.ljust(name_width), *map(str.rjust, cells, widths)]) for name, *cells in rows)


def write_json(path: Path, settings: Settings, key: str | None, results: Mapping[str, Mapping[str, Score]]) -> None:
    """Write ``evaluation.json``. ``results`` holds the scores by the value of the swept ``key``, and then by recording.

    Without a sweep, ``key`` is None and ``results`` has one entry.
    """
    runs = {}
    for value, scores in results.items():
        files = {name: _as_record(score) for name, score in scores.items()}
        runs[value] = {"overall": _as_record(total(scores.values())), "files": files}
    content: dict[str, Any] = {"format_version": FORMAT_VERSION, "product_version": __version__}
    if key:
        content["sweep"] = {"key": key, "runs": [{"value": value, **run} for value, run in runs.items()]}
    else:
        content |= next(iter(runs.values()))
    content["settings"] = settings_to_table(settings)
    path.write_text(json.dumps(content, indent=2) + "\n", encoding="utf-8")


def plot_sweep(path: Path, key: str, scores: Mapping[str, Score]) -> None:
    """Plot sensitivity against false alerts a day, with their 95 % interval, for each value of the setting ``key``."""
    from matplotlib.figure import Figure

    from entrowatch.monitor.figures import figure_style

    with figure_style():
        figure = Figure(figsize=(7.5, 5), layout="constrained")
        axes = figure.subplots()
        points: dict[tuple[float, float], list[str]] = {}
        for value, score in scores.items():
            percent_found = 100 * (score.sensitivity or 0)
            points.setdefault((score.false_per_day, percent_found), []).append(printable(value))
            axes.hlines(percent_found, *score.false_per_day_interval, color="tab:blue", alpha=0.3)
        axes.plot(*zip(*points, strict=True), "o-", color="tab:blue", clip_on=False)
        for point, values in points.items():
            axes.annotate(", ".join(values), point, xytext=(7, -11), textcoords="offset points")
        axes.set_title(printable(key))
        any_score = next(iter(scores.values()))  # All have the same hours and seizures.
        axes.set_xlabel(f"False alerts a day, with 95 % interval ({any_score.hours:.1f} h)")
        axes.set_ylabel(f"Sensitivity, % of {any_score.seizures} seizures")
        axes.set(xlim=(0, None), ylim=(0, 100))
        axes.grid(alpha=0.2)
        figure.savefig(path, dpi=120)


def _cells(score: Score) -> tuple[str, ...]:
    low, high = score.false_per_day_interval
    return (
        f"{score.found}/{score.seizures}",
        *("-" if ratio is None else f"{ratio:.2f}" for ratio in (score.sensitivity, score.precision, score.f1)),
        "-" if score.median_delay is None else f"{score.median_delay:.1f}",
        str(score.false_alerts),
        f"{score.hours:.2f}",
        f"{score.false_per_day:.1f} ({low:.1f} to {high:.1f})",
        str(score.false_alarms),
        "-" if score.median_onset_error is None else f"{score.median_onset_error:.1f}",
        f"{score.held}/{score.seizures}",
        str(score.false_candidates),
    )


def _as_record(score: Score) -> dict[str, Any]:
    return {**asdict(score), **{name: getattr(score, name) for name in _DERIVED_SCORES}}

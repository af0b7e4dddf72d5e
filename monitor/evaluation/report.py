"""Scores as a table, as JSON and as a plot."""

import json
from collections.abc import Mapping, Sequence
from dataclasses import asdict
from pathlib import Path, PurePosixPath
from typing import Any, TypeAlias

from entrowatch.monitor.evaluation.people import AVERAGED, mean_over_people, totals_by
from entrowatch.monitor.evaluation.scoring import Score, total
from entrowatch.monitor.settings.model import Settings
from entrowatch.monitor.settings.tables import settings_to_table
from entrowatch.monitor.version import __version__
from entrowatch.streamer.text import printable

Results: TypeAlias = Mapping[str, Mapping[str, Score]]
"""The scores by the value of the swept key, and then by recording. Without a sweep there is one value."""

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
    folders = {}
    for name in scores:
        path = PurePosixPath(name)
        folders[name] = f"{next((parent for parent in path.parents if parent.name.startswith('sub-')), path.parent)}/"
    by_folder = totals_by(scores, folders)
    return {**(by_folder if len(by_folder) > 1 else {}), "overall": total(scores.values())}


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
    return _aligned([(title, *_HEADER), *((printable(name), *_cells(score)) for name, score in scores.items())])


def format_means(title: str, results: Results, people: Mapping[str, str]) -> str:
    """A table with one line for each of the ``results``: the mean over the people, and its standard deviation."""
    rows = [[title, "people", "sensitivity", "precision", "F1", "false a day"]]
    for value, scores in results.items():
        by_person = totals_by(scores, people)
        means = mean_over_people(by_person.values())
        cells = ("{:.2f} ({:.2f})".format(*means[name]) if name in means else "-" for name in AVERAGED)
        rows.append([printable(value) or "overall", str(len(by_person)), *cells])
    return _aligned(rows)


def _aligned(rows: Sequence[Sequence[str]]) -> str:
    name_width, *widths = (max(map(len, column)) for column in zip(*rows, strict=True))
    return "\n".join("  ".join([name.ljust(name_width), *map(str.rjust, cells, widths)]) for name, *cells in rows)


def write_json(path: Path, settings: Settings, key: str | None, results: Results, people: Mapping[str, str]) -> None:
    """Write ``evaluation.json``. Without a sweep ``key`` is None. Without means by person ``people`` is empty."""
    runs = {}
    for value, scores in results.items():
        files = {name: _as_record(score) for name, score in scores.items()}
        runs[value] = {"overall": _as_record(total(scores.values())), "files": files}
        if people:
            by_person = totals_by(scores, people)
            means = mean_over_people(by_person.values())
            runs[value]["people"] = {person: _as_record(score) for person, score in by_person.items()}
            runs[value]["mean_over_people"] = {name: {"mean": mean, "sd": sd} for name, (mean, sd) in means.items()}
    content: dict[str, Any] = {"format_version": FORMAT_VERSION, "product_version": __version__}
    if key:
        content["sweep"] = {"key": key, "runs": [{"value": value, **run} for value, run in runs.items()]}
    else:
        content |= next(iter(runs.values()))
    content["settings"] = settings_to_table(settings)
    path.write_text(json.dumps(content, indent=2) + "\n", encoding="utf-8")


def plot_sweep(path: Path, key: str, results: Results, people: Mapping[str, str], own: str | None = None) -> None:
    """Plot sensitivity against false alerts a day, for each value of ``key``. With ``people``, both are their means.

    The value ``own``, which the rule has as it stands, gets a ring.
    """
    from matplotlib.figure import Figure

    from entrowatch.monitor.figures import figure_style

    with figure_style():
        figure = Figure(figsize=(7.5, 5), layout="constrained")
        axes = figure.subplots()
        points: dict[tuple[float, float], list[str]] = {}
        for value, scores in results.items():
            score = total(scores.values())
            if people:
                means = mean_over_people(totals_by(scores, people).values())
                point = means["false_per_day"][0], 100 * means.get("sensitivity", (0,))[0]
            else:
                point = score.false_per_day, 100 * (score.sensitivity or 0)
                axes.hlines(point[1], *score.false_per_day_interval, color="tab:blue", alpha=0.3)
            points.setdefault(point, []).append(printable(value))
            if value == own:
                axes.plot(*point, "o", color="tab:red", fillstyle="none", markersize=14, clip_on=False, label=own)
                axes.legend(title=f"The rule's own {key}", loc="lower right")
        axes.plot(*zip(*points, strict=True), "o-", color="tab:blue", clip_on=False)
        for point, values in points.items():
            label = ", ".join(values) if len(values) < 4 else f"{values[0]} … {values[-1]}"
            axes.annotate(label, point, xytext=(7, -11), textcoords="offset points")
        axes.set_title(
            "By the level of the score at which the alarm sounds" if key == "level" else f"By {printable(key)}"
        )
        # Every value has the same hours and seizures.
        how = f"mean over {len(set(people.values()))} people" if people else "with 95 % interval"
        axes.set_xlabel(f"False alerts a day, {how} ({score.hours:.1f} h)")
        axes.set_ylabel(f"Sensitivity, % of {score.seizures} seizures{', mean over people' if people else ''}")
        highest = max(1.0, axes.get_xlim()[1])
        # The rates of useful settings lie far below those of the loosest.
        linear = max(1, 24 / score.hours)
        axes.set_xscale("symlog", linthresh=linear)
        steps = [step * 10**power for power in range(7) for step in (1, 2, 5)]
        axes.set_xticks([0, *(rate for rate in steps if rate > linear / 10)])
        axes.xaxis.set_major_formatter("{x:g}")
        axes.set(xlim=(0, 1.3 * highest), ylim=(0, 100))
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

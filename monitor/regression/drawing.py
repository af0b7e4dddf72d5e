"""Old against new: the alerts, and the measures that moved most."""

import warnings
from collections.abc import Iterator, Sequence
from pathlib import Path

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import Patch

from entrowatch.monitor.regression.comparison import Drift
from entrowatch.monitor.regression.snapshot import Snapshot
from entrowatch.streamer.text import printable

_OLD, _NEW = "#8c9bab", "#d55e00"
_MOST_MEASURES = 3


def draw(path: Path, title: str, old: Snapshot, new: Snapshot, drifts: Sequence[Drift]) -> None:
    rules = sorted({alert.rule for alert in (*old.alerts, *new.alerts)})
    drifts = drifts[:_MOST_MEASURES]
    heights = [0.5 + 0.45 * min(len(rules), 20), *[1.5, 0.8] * len(drifts)]
    figure = Figure(figsize=(11, 1.2 + 1.15 * sum(heights)), layout="constrained")
    axes = figure.subplots(len(heights), sharex=True, height_ratios=heights, squeeze=False)[:, 0]
    _draw_alerts(axes[0], rules, old, new)
    for drift, values, difference in zip(drifts, axes[1::2], axes[2::2], strict=True):
        _draw_measure(values, difference, drift, old, new)
    for panel in axes:
        panel.spines[["top", "right"]].set_visible(False)
    axes[-1].set(xlabel="Time (s)", xlim=(0, max(old.input.duration, new.input.duration)))
    figure.suptitle(_plain(title), x=0.01, ha="left", fontweight="bold")
    keys = [Patch(color=_OLD, label="old (snapshot)"), Patch(color=_NEW, label="new")]
    figure.legend(handles=keys, loc="outside lower right", ncols=2, frameon=False)
    path.parent.mkdir(parents=True, exist_ok=True)
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph|Matplotlib currently does not support")  # names in any script
        figure.savefig(path, dpi=110)


def _draw_alerts(panel: Axes, rules: Sequence[str], old: Snapshot, new: Snapshot) -> None:
    for row, rule in enumerate(rules):
        for snapshot, other, colour, top in ((old, new, _OLD, row - 0.38), (new, old, _NEW, row + 0.02)):
            spells, theirs = list(_spells(snapshot, rule)), {time for s in _spells(other, rule) for time in s}
            bars = [(start, stop - start) for start, stop in spells]
            panel.broken_barh(bars, (top, 0.36), color=colour, linewidth=1.5)
            # A move of one step is thinner than a line, so the times that differ are written out.
            moved = [(time, end) for spell in spells for end, time in enumerate(spell) if time not in theirs]
            for time, end in moved if len(moved) <= 6 else ():
                side = "left" if end else "right"
                panel.text(time, top + 0.18, f" {time:.2f} s ", ha=side, va="center", fontsize=8)
    panel.set_yticks(range(len(rules)), [_plain(rule) for rule in rules])
    panel.set_ylim(max(len(rules), 1) - 0.5, -0.5)
    panel.set_title("Alerts, from raised to cleared" if rules else "No alerts, old or new", loc="left", fontsize=10)


def _spells(snapshot: Snapshot, rule: str) -> Iterator[tuple[float, float]]:
    start = None
    for alert in (alert for alert in snapshot.alerts if alert.rule == rule):
        if alert.state == "raised" and start is None:
            start = alert.time
        elif alert.state == "cleared" and start is not None:
            yield start, alert.time
            start = None
    if start is not None:
        yield start, snapshot.input.duration


def _draw_measure(values: Axes, difference: Axes, drift: Drift, old: Snapshot, new: Snapshot) -> None:
    both = [snapshot.measures[drift.measure][drift.channel].means for snapshot in (old, new)]
    count = max(map(len, both))
    was, now = (np.array([*means, *[None] * (count - len(means))], dtype=float) for means in both)
    edges = np.arange(count + 1) * old.span
    values.stairs(was, edges, baseline=None, color=_OLD, linewidth=4)
    values.stairs(now, edges, baseline=None, color=_NEW, linewidth=1.3)
    values.set_title(_plain(f"{drift.measure} on {drift.channel}: {drift.text}"), loc="left", fontsize=10)
    values.set_ylabel(f"mean of {old.span:g} s")
    difference.axhline(0, color="black", linewidth=0.5)
    difference.stairs(np.nan_to_num(now - was), edges, fill=True, color=_NEW, alpha=0.6)
    difference.set_ylabel("new − old")
    difference.yaxis.set_major_formatter("{x:.2g}")


def _plain(text: str) -> str:
    return printable(text).replace("$", r"\$")

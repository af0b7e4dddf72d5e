"""A picture of an old snapshot against a new one: the alerts, and the measures that moved most."""

from collections.abc import Sequence
from itertools import zip_longest
from pathlib import Path

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import Patch

from entrowatch.monitor.alerts.episodes import episodes_in
from entrowatch.monitor.figures import OPEN_AXES, figure_style
from entrowatch.monitor.regression.comparison import Drift
from entrowatch.monitor.regression.snapshot import Snapshot
from entrowatch.streamer.text import printable

_OLD_COLOUR = "#8c9bab"
_NEW_COLOUR = "#d55e00"
_MOST_MEASURES = 3
_MOST_ALERT_ROWS = 20
"""The panel of alerts grows with the number of rules up to this."""
_MOST_TIME_LABELS = 6
_BAR_HEIGHT = 0.36
"""As a fraction of a rule's row, which holds the old bars above the new."""


def draw(path: Path, title: str, old: Snapshot, new: Snapshot, drifts: Sequence[Drift]) -> None:
    """Save a PNG with a panel for the alerts, and for each of the first ``drifts`` its means and their difference."""
    rules = sorted({alert.rule for alert in (*old.alerts, *new.alerts)})
    drifts = drifts[:_MOST_MEASURES]
    heights = [0.5 + 0.45 * min(len(rules), _MOST_ALERT_ROWS)]
    for _ in drifts:
        heights += [1.5, 0.8]
    with figure_style(OPEN_AXES):
        figure = Figure(figsize=(11, 1.2 + 1.15 * sum(heights)), layout="constrained")
        panels = figure.subplots(len(heights), sharex=True, height_ratios=heights, squeeze=False)[:, 0]
        _draw_alerts(panels[0], rules, old, new)
        for drift, means_panel, difference_panel in zip(drifts, panels[1::2], panels[2::2], strict=True):
            _draw_measure(means_panel, difference_panel, drift, old.span)
        panels[-1].set(xlabel="Time (s)", xlim=(0, max(old.input.duration, new.input.duration)))
        figure.suptitle(printable(title), x=0.01, ha="left", fontweight="bold")
        keys = [Patch(color=_OLD_COLOUR, label="old (snapshot)"), Patch(color=_NEW_COLOUR, label="new")]
        figure.legend(handles=keys, loc="outside lower right", ncols=2, frameon=False)
        path.parent.mkdir(parents=True, exist_ok=True)
        figure.savefig(path, dpi=110)


def _draw_alerts(panel: Axes, rules: Sequence[str], old: Snapshot, new: Snapshot) -> None:
    for row, rule in enumerate(rules):
        old_intervals = _active_intervals(old, rule)
        new_intervals = _active_intervals(new, rule)
        _draw_bars(panel, old_intervals, new_intervals, row - 0.38, _OLD_COLOUR)
        _draw_bars(panel, new_intervals, old_intervals, row + 0.02, _NEW_COLOUR)
    panel.set_yticks(range(len(rules)), [printable(rule) for rule in rules])
    panel.set_ylim(max(len(rules), 1) - 0.5, -0.5)
    panel.set_title("Alerts, from raised to cleared" if rules else "No alerts, old or new", loc="left", fontsize=10)


def _active_intervals(snapshot: Snapshot, rule: str) -> list[tuple[float, float]]:
    """The times at which the rule's alert was raised and cleared, in seconds."""
    alerts = [alert.to_alert() for alert in snapshot.alerts if alert.rule == rule]
    return [(episode.raised.time, episode.active_until) for episode in episodes_in(alerts, snapshot.input.duration)]


def _draw_bars(
    panel: Axes, intervals: list[tuple[float, float]], others: list[tuple[float, float]], top: float, colour: str
) -> None:
    """Draw a bar for each interval. A move by one step is too small to see, so times not in ``others`` get labels."""
    bars = [(start, stop - start) for start, stop in intervals]
    panel.broken_barh(bars, (top, _BAR_HEIGHT), color=colour, linewidth=1.5)
    other_times = {time for interval in others for time in interval}
    labels = [(start, "right") for start, _ in intervals if start not in other_times]
    labels += [(stop, "left") for _, stop in intervals if stop not in other_times]
    if len(labels) <= _MOST_TIME_LABELS:
        for time, alignment in labels:
            panel.text(time, top + _BAR_HEIGHT / 2, f" {time:.2f} s ", ha=alignment, va="center", fontsize=8)


def _draw_measure(means_panel: Axes, difference_panel: Axes, drift: Drift, span: float) -> None:
    pairs = list(zip_longest(drift.old.means, drift.new.means))
    was, now = np.array(pairs, dtype=float).reshape(-1, 2).T  # None becomes NaN.
    edges = np.arange(len(was) + 1) * span
    means_panel.stairs(was, edges, baseline=None, color=_OLD_COLOUR, linewidth=4)
    means_panel.stairs(now, edges, baseline=None, color=_NEW_COLOUR, linewidth=1.3)
    means_panel.set_title(printable(drift.text), loc="left", fontsize=10)
    means_panel.set_ylabel(f"mean of {span:g} s")
    difference_panel.axhline(0, color="black", linewidth=0.5)
    difference_panel.stairs(np.nan_to_num(now - was), edges, fill=True, color=_NEW_COLOUR, alpha=0.6)
    difference_panel.set_ylabel("new − old")
    difference_panel.yaxis.set_major_formatter("{x:.2g}")

"""The one timeline of a run: seizures, alerts, the monitored time, and markers such as drugs."""

import re
from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from string import ascii_uppercase

import numpy as np
from matplotlib.axes import Axes
from matplotlib.patches import Patch

from entrowatch.monitor.alerts.alert import PRIORITIES, SEIZURE_RULE
from entrowatch.monitor.alerts.burden import five_minute_burdens
from entrowatch.monitor.alerts.event import Event
from entrowatch.monitor.alerts.readiness import ReadinessLog
from entrowatch.monitor.alerts.verdicts import remaining_seizures
from entrowatch.monitor.report import drawing, numbers
from entrowatch.monitor.report.drawing import Picture
from entrowatch.monitor.viewmodel.clock import Clock
from entrowatch.monitor.viewmodel.events import by_importance
from entrowatch.monitor.viewmodel.text import one_line
from entrowatch.monitor.viewmodel.theme import LIGHT, PRIORITY_COLOURS
from entrowatch.streamer.files.szcore import Seizure
from entrowatch.streamer.items import Marker
from entrowatch.streamer.text import list_names

_STATUS_STYLES = {
    "confirmed": ("Confirmed", LIGHT.accent),
    "added": ("Added", "#0b3c49"),
    "unreviewed": ("No verdict", "#f08c96"),
    "rejected": ("Rejected", "#b4bbc6"),
}
_UNMONITORED_COLOUR = "#6b7482"
_MAX_RULE_ROWS = 3
_MAX_LETTERS = 10
_MAX_REPEATS = 12
"""A text that comes more often, as a stimulus does, gets no letter."""
_DOSE = re.compile(r"\d ?(?:[mµμu]?g|mcg|ml|mmol)\b", re.IGNORECASE)
_LETTER_LANES = 3
_POINTS = 1500
_THINNEST_BAR = 1 / 400
_LETTER_WIDTH = 1 / 60
"""These two are fractions of the run."""


@dataclass(frozen=True)
class Timeline:
    picture: Picture
    key: dict[str, str]
    """By its letter, each text with its times."""
    unlettered: int
    """How many other texts there are."""


def draw_timeline(
    events: Sequence[Event], markers: Sequence[Marker], readiness: ReadinessLog, end: float, clock: Clock
) -> Timeline:
    """Draw the patient's and the technical ``events``, and ``markers``, up to the run time ``end``."""
    seizures = [event for event in events if event.is_seizure]
    is_reviewed = any(event.verdict.status != "unreviewed" for event in seizures)
    rows = _alert_rows(events)
    lettered = dict(zip(ascii_uppercase, _texts_to_letter(markers), strict=False))
    heights = [0.45] * bool(markers) + [0.3] * is_reviewed + [0.16 * len(rows), 0.16] + [0.45] * bool(seizures)
    figure, panels = drawing.stacked_panels(heights, gap=0.04, left=1.9)
    remaining = iter(panels)
    if markers:
        _draw_markers(
            next(remaining), panels[1:], markers, {letter: times for letter, (_, times) in lettered.items()}, end
        )
    if is_reviewed:
        draw_seizures(next(remaining), seizures, end)
    alerts = next(remaining)
    for row, (label, episodes) in enumerate(rows.items()):
        for priority in PRIORITIES:
            spans = [(each.start, each.stop) for each in episodes if each.priority == priority]
            _draw_bars(alerts, spans, row, end, f"{label}, {priority} priority", PRIORITY_COLOURS[priority][0])
    _name_rows(alerts, list(rows))
    monitored = next(remaining)
    edges = np.linspace(0, end, _POINTS + 1)
    fractions = np.array(readiness.watched_fractions(edges.tolist()))
    monitored.stairs(100 * fractions, edges, fill=True, color="#8fd0b0", lw=0, label="Monitored")
    monitored.set(ylim=(0, 100), facecolor=_UNMONITORED_COLOUR)
    monitored.set_yticks([50], ["Monitored"])
    drawing.legend(monitored, [Patch(color=_UNMONITORED_COLOUR, label="Not monitored")])
    caption = "Alerts are red, amber or cyan by priority."
    if seizures:
        _draw_burden(next(remaining), seizures, is_reviewed, readiness, end)
        caption += " The burden is of 5 minutes, without rejected alerts."
    for panel in panels:
        panel.tick_params(length=0, labelcolor=LIGHT.text, labelsize=9)
        panel.spines[:].set_visible(False)
    panels[-1].spines["bottom"].set_visible(True)
    panels[-1].tick_params(axis="x", length=3)
    drawing.time_axis(panels, clock, 0.0, end)
    key = {
        letter: f"{one_line(text, 50)} ({list_names([clock.text(max(time, 0)) for time in times], 3)})"
        for letter, (text, times) in lettered.items()
    }
    return Timeline(drawing.render(figure, "Timeline", caption), key, len({each.text for each in markers}) - len(key))


def draw_seizures(panel: Axes, seizures: Sequence[Event], end: float) -> None:
    """Draw one row of seizures at the reader's times, in the colours of their verdicts."""
    legend: list[Patch] = []
    for status, (label, colour) in reversed(_STATUS_STYLES.items()):
        if spans := [(event.onset, event.end) for event in seizures if event.verdict.status == status]:
            _draw_bars(panel, spans, 0, end, label, colour, height=0.3 if status == "rejected" else 0.9)
            legend.insert(0, Patch(color=colour, label=label))
    _name_rows(panel, ["Seizures"])
    drawing.legend(panel, legend)


def _texts_to_letter(markers: Iterable[Marker]) -> list[tuple[str, list[float]]]:
    """As many texts as have room, with their times. Those that name a dose are preferred, and then the first given."""
    times = defaultdict(list)
    for marker in markers:
        times[marker.text].append(marker.time)
    rare = [text for text in times if len(times[text]) <= _MAX_REPEATS]
    chosen = sorted(rare, key=lambda text: not _DOSE.search(text))[:_MAX_LETTERS]
    return sorted(((text, sorted(times[text])) for text in chosen), key=lambda each: each[1])


def _alert_rows(events: Sequence[Event]) -> dict[str, list[Event]]:
    """The alerts by the label of their row. The less important rules share a row, as do the technical alerts."""
    rows: dict[str, list[Event]] = {}
    for event in by_importance(event for event in events if event.kind == "physiological"):
        label = "Seizure alerts" if event.is_seizure else event.title
        rows.setdefault(label if label in rows or len(rows) < _MAX_RULE_ROWS else "Other rules", []).append(event)
    technical = [event for event in events if event.kind == "technical"]
    return {**(rows or {"Alerts": []}), "Technical": technical}


def _draw_bars(
    panel: Axes,
    spans: Sequence[tuple[float, float]],
    row: int,
    end: float,
    label: str,
    colour: str,
    height: float = 0.7,
) -> None:
    widths = [(start, max(stop - start, _THINNEST_BAR * end)) for start, stop in spans]
    panel.broken_barh(widths, (row - height / 2, height), color=colour, lw=0)
    numbers.record(panel, f"{label}, from x to y", [start for start, _ in spans], [stop for _, stop in spans])


def _name_rows(panel: Axes, labels: Sequence[str]) -> None:
    panel.set_yticks(range(len(labels)), [one_line(label, 27) for label in labels])
    panel.set(ylim=(len(labels) - 0.5, -0.5), axisbelow=True)
    panel.grid(axis="y", color=LIGHT.grid)


def _draw_markers(
    panel: Axes, below: Sequence[Axes], markers: Sequence[Marker], letters: Mapping[str, list[float]], end: float
) -> None:
    """Every marker is a bar. One that has a letter also has a line through the panels ``below``."""
    _name_rows(panel, ["Markers, notes"])
    spans = [(each.time, each.time + each.duration) for each in markers]
    _draw_bars(panel, spans, 0, end, "Markers and notes", LIGHT.muted)
    panel.set_ylim(0.5, -1.5 * _LETTER_LANES - 0.5)
    free_from = [-np.inf] * _LETTER_LANES
    for time, letter in sorted((time, letter) for letter, times in letters.items() for time in times):
        lane = min(range(_LETTER_LANES), key=lambda lane: max(free_from[lane], time))
        free_from[lane] = time + _LETTER_WIDTH * end
        panel.text(min(max(time, 0), end), -0.4 - 1.5 * lane, letter, ha="center", va="bottom", weight="bold")
        for other in below:
            other.axvline(time, color=LIGHT.text, lw=0.6, ls=":")


def _draw_burden(
    panel: Axes, seizures: Sequence[Event], is_reviewed: bool, readiness: ReadinessLog, end: float
) -> None:
    """A burden of zero is drawn only where the seizure rule could have raised its alert."""
    times = np.linspace(0, end, _POINTS)
    curves = {"Monitor": [Seizure(event.start, event.length) for event in seizures if event.alert]}
    if is_reviewed:
        curves["After review"] = remaining_seizures(seizures)
    unwatched = np.zeros(_POINTS, bool)
    for start, stop in readiness.unwatched(0, end, SEIZURE_RULE):
        unwatched |= (times >= start) & (times <= stop)
    for (label, spans), colour in zip(curves.items(), (PRIORITY_COLOURS["high"][0], LIGHT.accent), strict=False):
        burden = 100 * five_minute_burdens(spans, times)
        style = "--" if label == "Monitor" and is_reviewed else "-"
        panel.plot(times, np.where(unwatched & (burden == 0), np.nan, burden), color=colour, ls=style, label=label)
    panel.set_yticks((0, 50, 100), ("", "Burden, 0–100 %", ""))
    panel.set_ylim(-3, 110)
    panel.grid(axis="y", color=LIGHT.grid)
    drawing.legend(panel)

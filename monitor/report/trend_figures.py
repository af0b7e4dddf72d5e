"""The figures that are drawn from the measures alone: trends and signal quality."""

from collections.abc import Mapping, Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import to_rgb
from matplotlib.patches import Patch

from entrowatch.monitor.alerts.alert import PRIORITIES
from entrowatch.monitor.measures.compiled import Floats
from entrowatch.monitor.measures.measure import Column
from entrowatch.monitor.report import drawing
from entrowatch.monitor.report.drawing import NO_DATA, Picture
from entrowatch.monitor.report.episodes import Episode
from entrowatch.monitor.report.overview import FAULTY, PRESENT, USABLE, Overview
from entrowatch.monitor.report.text import length_text, visible
from entrowatch.monitor.viewmodel.clock import Clock
from entrowatch.monitor.viewmodel.history import HEADLINES
from entrowatch.monitor.viewmodel.rows import by_side
from entrowatch.monitor.viewmodel.theme import ALARM, LIGHT

_TRENDS = (*HEADLINES, "amplitude", "cwt_entropy")
_MOST_RULES = 5
_STATES = {"Usable": "#cfeadd", "Blink": "#5aa7e0", "Muscle": "#f0b429", "Mains": "#9b6fd6", "Not usable": "#a3121d"}
_STATES |= {"Not evaluated": "#7d8694", "No samples": NO_DATA}


def trends(
    overview: Overview, columns: Mapping[str, Column], episodes: Sequence[Episode], notes: Sequence[float], clock: Clock
) -> list[Picture]:
    names = [name for name in _TRENDS if name in overview.measures] or overview.measures[:3]
    rows = _event_rows(episodes)
    figure, panels = drawing.stack([0.2 * (len(rows) + bool(notes)), 0.35, *[1.05] * len(names)])
    _draw_events(panels[0], rows, notes, overview)
    panels[1].stairs(100 * overview.monitored_share, overview.edges, fill=True, color=LIGHT.good, alpha=0.75, lw=0)
    panels[1].set(title="Monitored", ylim=(0, 100), yticks=(0, 100), ylabel="%", facecolor=NO_DATA)
    for panel, name in zip(panels[2:], names, strict=True):
        draw_measure(panel, overview, columns.get(name) or Column(name))
        shade(panel, [episode for episode in episodes if episode.is_seizure])
    drawing.time_axis(panels, clock, overview.start, overview.stop)
    caption = (
        f"Means of the usable channels over {length_text(overview.width)}. Pink: seizure alerts. "
        "Grey: no value. Alerts are red, amber or cyan for high, medium or low priority."
    )
    pictures = [drawing.picture(figure, "Alerts and trends", caption)]
    return pictures + ([_maps(overview, columns, clock)] if overview.measures else [])


def quality(overview: Overview, clock: Clock) -> Picture:
    channels = _in_order(overview)
    height = max(1.2, _map_height(channels))
    figure, (panel,) = drawing.stack([height], gap=0.15)
    present, usable, faulty = (overview.seconds(state, channels) for state in (PRESENT, USABLE, FAULTY))
    layers = {name: overview.seconds(name.lower(), channels) for name in ("Blink", "Muscle", "Mains")}
    layers |= {"Not evaluated": present - usable - faulty, "Not usable": faulty, "No samples": overview.spans - present}
    image = np.full((*present.shape, 3), to_rgb(_STATES["Usable"]))
    for state, seconds in layers.items():
        image += (seconds / overview.spans).clip(0, 1)[..., None] * (np.array(to_rgb(_STATES[state])) - image)
    _show(panel, image.clip(0, 1), overview, channels, height)
    states = _STATES if overview.has_flags else ("Usable", "Not evaluated", "No samples")
    keys = [Patch(color=_STATES[state], label=state) for state in states]
    panel.legend(handles=keys, loc="center left", bbox_to_anchor=(1.0, 0.5))
    drawing.time_axis([panel], clock, overview.start, overview.stop)
    caption = f"In bins of {length_text(overview.width)}; a colour is as strong as its share of the bin."
    return drawing.picture(figure, "Each channel over time", caption)


def shade(panel: Axes, episodes: Sequence[Episode]) -> None:
    spans = [(episode.start, episode.length) for episode in episodes]
    panel.broken_barh(spans, (0, 1), transform=panel.get_xaxis_transform(), color="#fbdfe3", lw=0.5, zorder=0.5)


def _event_rows(episodes: Sequence[Episode]) -> dict[str, list[Episode]]:
    rows: dict[str, list[Episode]] = {"Seizure": []}
    for episode in sorted((e for e in episodes if e.raised.kind != "technical"), key=lambda episode: episode.rank):
        name = episode.raised.rule.replace("_", " ").capitalize()
        rows.setdefault(name if name in rows or len(rows) < _MOST_RULES else "Other rules", []).append(episode)
    return {**rows, "Technical": [episode for episode in episodes if episode.raised.kind == "technical"]}


def _draw_events(panel: Axes, rows: Mapping[str, list[Episode]], notes: Sequence[float], overview: Overview) -> None:
    thinnest = (overview.stop - overview.start) / 500
    for number, episodes in enumerate(rows.values()):
        for priority in PRIORITIES:
            spans = [(e.start, max(e.length, thinnest)) for e in episodes if e.raised.priority == priority]
            panel.broken_barh(spans, (number - 0.35, 0.7), color=ALARM[priority][0], lw=0)
    names = [*rows, *["Notes, changes"] * bool(notes)]
    panel.plot(notes, [len(rows)] * len(notes), "d", color=LIGHT.accent, markersize=4)
    panel.set_yticks(range(len(names)), [visible(name, 18) for name in names])
    panel.set(title="Alerts", ylim=(len(names) - 0.5, -0.5))
    panel.tick_params(axis="y", length=0, labelleft=False, labelright=True, labelcolor=LIGHT.text, pad=8)
    panel.grid(axis="y", color=LIGHT.raised)
    panel.set_axisbelow(True)


def draw_measure(panel: Axes, overview: Overview, column: Column, limits: Sequence[float] = ()) -> None:
    lines = overview.by_side(column.name)
    lateral = {side: line for side, line in lines.items() if side in ("left", "right")}
    if len(lines) > 1 and len(lateral) < 2:
        lateral = {}
    for side, line in (lateral or lines).items():
        label = side.capitalize() if side else "Other" if len(lines) > 1 else "All channels"
        alone = np.isnan(np.append(line[1:], np.nan)) & np.isnan(np.append(np.nan, line[:-1]))
        colour = LIGHT.of_side(side)
        panel.plot(overview.times, line, color=colour, label=label, marker=".", markersize=2, markevery=list(alone))
    for limit in limits:
        panel.axhline(limit, color=LIGHT.text, lw=0.8, ls="--")
    empty = np.isnan(overview.mean(column.name)).astype(np.float64)
    panel.stairs(empty, overview.edges, fill=True, color=NO_DATA, lw=0, transform=panel.get_xaxis_transform(), zorder=0)
    panel.set(title=visible(column.label or column.name, 80), ylabel=column.unit)
    known = np.concatenate([np.array(limits), *(line[np.isfinite(line)] for line in (lateral or lines).values())])
    if column.unit.startswith("µV") and len(known) and known.min() > 0:
        low, high = np.floor(np.log10(known.min())), np.ceil(np.log10(known.max()) + 1e-9)
        ticks = 10 ** np.arange(low, high + 1, np.ceil((high - low) / 3))
        panel.set(yscale="log", ylim=(10**low, 10**high))
        panel.set_yticks(ticks, [f"{tick:g}" for tick in ticks])
        panel.minorticks_off()
    else:
        low, high = column.limits or (0, 1e-9)
        panel.set_ylim(known.min(initial=low), max(high, 1.02 * known.max(initial=low)))
    if lines:
        drawing.legend(panel)


def _maps(overview: Overview, columns: Mapping[str, Column], clock: Clock) -> Picture:
    channels, first = _in_order(overview), columns.get(overview.measures[0]) or Column(overview.measures[0])
    shares, height = [name for name in overview.measures if name.startswith("rwe_")], _map_height(channels)
    figure, panels = drawing.stack([height, *[1.05] * bool(shares)])
    low, high = first.limits or (None, None)
    _show(panels[0], overview.by_channel(channels), overview, channels, height, low, high)
    figure.colorbar(panels[0].images[0], panels[0].inset_axes((1.015, 0, 0.015, 1)))
    panels[0].set_title(f"{visible(first.label or first.name, 80)} by channel")
    if shares:
        draw_shares(panels[1], overview.times, {name: overview.mean(name) for name in shares})
        panels[1].set(title="Relative energy, mean of all channels", facecolor=NO_DATA)
    drawing.time_axis(panels, clock, overview.start, overview.stop)
    caption = "Low entropy means that one octave dominates, as in a seizure, but also in resting alpha or deep sleep."
    return drawing.picture(figure, "Channels and octaves", caption)


def draw_shares(panel: Axes, times: Floats, shares: Mapping[str, Floats]) -> None:
    """Columns named ``PREFIX_LOW_HIGH``, stacked with the slowest at the bottom."""
    labels = [visible("–".join(name.split("_")[1:]), 12) + " Hz" for name in shares]
    half = np.diff(times).min(initial=np.ptp(times)) / 2
    ends = np.concatenate(([times[0] - half], times, [times[-1] + half]))
    heights = [np.pad(share, 1, "edge") for share in shares.values()]
    areas = panel.stackplot(ends, heights, labels=labels, colors=drawing.BAND_COLOURS, lw=0, step="mid", alpha=0.85)
    panel.legend(handles=areas[::-1], loc="center left", bbox_to_anchor=(1.0, 0.5))
    panel.set_ylim(0, 1)


def _in_order(overview: Overview) -> list[str]:
    return [row.label for row in by_side(overview.channels)]


def _map_height(channels: Sequence[str]) -> float:
    return min(max(0.12 * len(channels), 0.9), 4.0)


def _show(
    panel: Axes,
    image: Floats,
    overview: Overview,
    channels: Sequence[str],
    height: float,
    low: float | None = None,
    high: float | None = None,
) -> None:
    extent = overview.edges[0], overview.edges[-1], len(channels) - 0.5, -0.5
    panel.imshow(image, "viridis_r", aspect="auto", interpolation="nearest", extent=extent, vmin=low, vmax=high)
    panel.set_facecolor(NO_DATA)
    drawing.channel_axis(panel, channels, height)

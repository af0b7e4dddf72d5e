"""The figures of the whole run: trends, signal quality, and the review beside the monitor."""

from collections.abc import Mapping, Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import Colormap, LinearSegmentedColormap, to_rgb
from matplotlib.patches import Patch

from entrowatch.monitor.alerts.alert import PRIORITIES, SEIZURE_RULE
from entrowatch.monitor.alerts.burden import five_minute_burdens
from entrowatch.monitor.alerts.event import Event
from entrowatch.monitor.alerts.readiness import ReadinessLog
from entrowatch.monitor.alerts.settings import SCORE
from entrowatch.monitor.alerts.verdicts import remaining_seizures
from entrowatch.monitor.measures.compiled import Floats
from entrowatch.monitor.measures.measure import Column
from entrowatch.monitor.report import drawing, numbers
from entrowatch.monitor.report.drawing import NO_DATA_COLOUR, Picture
from entrowatch.monitor.report.overview import FAULTY, PRESENT, USABLE, Overview
from entrowatch.monitor.report.trend_panels import TrendPanels, draw_clinical_set
from entrowatch.monitor.viewmodel.clock import Clock
from entrowatch.monitor.viewmodel.events import by_importance
from entrowatch.monitor.viewmodel.history import DEFAULT_MEASURES
from entrowatch.monitor.viewmodel.text import length_text, one_line
from entrowatch.monitor.viewmodel.theme import LIGHT, PRIORITY_COLOURS
from entrowatch.monitor.viewmodel.trend_choice import default_baseline
from entrowatch.monitor.viewmodel.trend_kind import Trend, change_from
from entrowatch.streamer.files.szcore import Seizure

_TREND_MEASURES = (*DEFAULT_MEASURES, "amplitude", "cwt_entropy")
_TREND_HEIGHT = 0.85
_MAX_RULE_ROWS = 5
_FALL_TO_RISE = LinearSegmentedColormap.from_list("change", (LIGHT.good, LIGHT.panel, LIGHT.accent))
_STATE_COLOURS = {
    "Usable": "#cfeadd",
    "Blink": "#5aa7e0",
    "Muscle": "#f0b429",
    "Mains": "#9b6fd6",
    "Not usable": "#a3121d",
    "Not evaluated": "#7d8694",
    "No samples": NO_DATA_COLOUR,
}

_MONITOR_COLOUR = PRIORITY_COLOURS["high"][0]
_STATUS_STYLES = {
    "confirmed": ("Confirmed", LIGHT.accent),
    "added": ("Added", "#1f9e89"),
    "rejected": ("Rejected", "#b4bbc6"),
    "unreviewed": ("No verdict", PRIORITY_COLOURS["medium"][0]),
}
_BURDEN_POINTS = 1500
_THINNEST_BAR = 1 / 500
"""As a fraction of the run."""


def draw_trends(
    overview: Overview,
    columns: Mapping[str, Column],
    episodes: Sequence[Event],
    note_times: Sequence[float],
    clock: Clock,
    trends: Sequence[Trend],
) -> list[Picture]:
    """The alerts and the main trends over the whole run, the clinical trends, and then the channels and octaves."""
    names = [name for name in _TREND_MEASURES if name in overview.measures]
    names = names or [name for name in overview.measures if name != SCORE][:3]
    rows = _alert_rows(episodes)
    row_count = len(rows) + 1 if note_times else len(rows)
    plots = TrendPanels([trend for trend in trends if trend.figure == "main"], overview)
    figure, panels = drawing.stacked_panels([0.2 * row_count, 0.35, *plots.heights, *[_TREND_HEIGHT] * len(names)])
    alerts, monitored, *others = panels
    plots.draw(others[: len(plots.heights)])
    _draw_alerts(alerts, rows, note_times, overview)
    percentages = 100 * overview.monitored_fractions
    monitored.stairs(percentages, overview.edges, fill=True, color=LIGHT.good, alpha=0.75, lw=0, label="Monitored")
    monitored.set(title="Monitored", ylim=(0, 100), yticks=(0, 100), ylabel="%", facecolor=NO_DATA_COLOUR)
    for panel, name in zip(others[len(plots.heights) :], names, strict=True):
        draw_measure(panel, overview, columns.get(name) or Column(name))
        drawing.shade(panel, [episode for episode in episodes if episode.is_seizure])
    drawing.time_axis(panels, clock, overview.start, overview.stop)
    caption = (
        f"The lines of measures are means of the usable channels over {length_text(overview.bin_seconds)}. "
        "Pink: seizure alerts. Grey: no value. Alerts are red, amber or cyan for high, medium or low priority."
    )
    if SCORE not in overview.measures:
        caption += " The run saved no seizure score; the review window computes it from the recording."
    pictures = [drawing.render(figure, "Alerts and trends", caption)]
    if clinical := [trend for trend in trends if trend.figure == "clinical"]:
        pictures.append(draw_clinical_set(clinical, overview, clock))
    if overview.measures:
        pictures.append(_draw_channels_and_octaves(overview, columns, episodes, clock))
    return pictures


def draw_quality(overview: Overview, clock: Clock) -> Picture:
    channels = overview.channels_by_side
    height = max(1.2, _map_height(channels))
    figure, (panel,) = drawing.stacked_panels([height], gap=0.15)
    present = overview.seconds(PRESENT, channels)
    faulty = overview.seconds(FAULTY, channels)
    # Each state is painted over those before it.
    layers = {name: overview.seconds(name.lower(), channels) for name in ("Blink", "Muscle", "Mains")}
    layers["Not evaluated"] = present - overview.seconds(USABLE, channels) - faulty
    layers["Not usable"] = faulty
    layers["No samples"] = overview.bin_lengths - present
    image = np.full((*present.shape, 3), to_rgb(_STATE_COLOURS["Usable"]))
    for state, seconds in layers.items():
        opacity = (seconds / overview.bin_lengths).clip(0, 1)[..., None]
        for channel, fractions in zip(channels, opacity[..., 0], strict=True):
            numbers.record(panel, f"{channel}, {state.lower()}", overview.times, fractions)
        image += opacity * (np.array(to_rgb(_STATE_COLOURS[state])) - image)
    _draw_map(panel, image.clip(0, 1), overview, height)
    states = _STATE_COLOURS if overview.has_flags else ("Usable", "Not evaluated", "No samples")
    drawing.legend(panel, [Patch(color=_STATE_COLOURS[state], label=state) for state in states])
    drawing.time_axis([panel], clock, overview.start, overview.stop)
    caption = f"In bins of {length_text(overview.bin_seconds)}; a colour is as strong as its share of the bin."
    return drawing.render(figure, "Each channel over time", caption)


def draw_review(events: Sequence[Event], end: float, clock: Clock, readiness: ReadinessLog) -> Picture:
    """The monitor's seizure alerts and burden beside those of the review, up to the run time ``end``."""
    seizures = [event for event in events if event.is_seizure]
    by_monitor = [(event.start, event.stop) for event in seizures if event.alert]
    figure, (bars, burden) = drawing.stacked_panels([0.65, 0.9])

    def draw_bars(spans: Sequence[tuple[float, float]], row: int, label: str, colour: str) -> None:
        widths = [(start, max(stop - start, _THINNEST_BAR * end)) for start, stop in spans]
        bars.broken_barh(widths, (row - 0.35, 0.7), color=colour, lw=0)
        numbers.record(bars, f"{label}, from x to y", [start for start, _ in spans], [stop for _, stop in spans])

    draw_bars(by_monitor, 0, "Monitor", _MONITOR_COLOUR)
    for status, (label, colour) in reversed(_STATUS_STYLES.items()):
        spans = [(event.onset, event.end) for event in seizures if event.verdict.status == status]
        draw_bars(spans, 1, label, colour)
    bars.set(title="Seizures", ylim=(1.5, -0.5), yticks=(0, 1), yticklabels=("Monitor", "Review"))
    drawing.legend(bars, [Patch(color=colour, label=label) for label, colour in _STATUS_STYLES.values()])

    times = np.linspace(0, end, _BURDEN_POINTS)
    monitor_burden = five_minute_burdens((Seizure(start, stop - start) for start, stop in by_monitor), times)
    review_burden = five_minute_burdens(remaining_seizures(seizures), times)
    for start, stop in readiness.unwatched(0, end, SEIZURE_RULE):
        for curve in monitor_burden, review_burden:
            curve[(times >= start) & (times <= stop) & (curve == 0)] = np.nan
    burden.plot(times, 100 * monitor_burden, color=_MONITOR_COLOUR, ls="--", label="Monitor")
    burden.plot(times, 100 * review_burden, color=LIGHT.accent, label="Review")
    burden.set(title="Seizure burden of the last 5 minutes", ylabel="%", ylim=(0, 102), yticks=(0, 50, 100))
    drawing.legend(burden)
    drawing.time_axis([bars, burden], clock, 0.0, end)
    caption = "The review's burden counts confirmed and added seizures, and any alert that has no verdict."
    caption += " A burden of zero is drawn only where the seizure rule could have raised its alert."
    return drawing.render(figure, "Monitor and review", caption)


def draw_measure(panel: Axes, overview: Overview, column: Column, limits: Sequence[float] = ()) -> None:
    """Draw a line for each side of the head, and a dashed line at each limit.

    If there are channels on both the left and the right, only those two lines are drawn.
    """
    lines = overview.by_side(column.name)
    if "left" in lines and "right" in lines:
        lines = {"left": lines["left"], "right": lines["right"]}
    sideless_label = "Other" if len(lines) > 1 else "All channels"
    for side, line in lines.items():
        label = side.capitalize() if side else sideless_label
        # A value between two missing ones makes no line, so it gets a dot.
        isolated = np.isnan(np.append(line[1:], np.nan)) & np.isnan(np.append(np.nan, line[:-1]))
        colour = LIGHT.of_side(side)
        panel.plot(overview.times, line, color=colour, label=label, marker=".", markersize=2, markevery=list(isolated))
    for limit in limits:
        panel.axhline(limit, color=LIGHT.text, lw=0.8, ls="--")
    is_empty = np.isnan(overview.mean(column.name)).astype(np.float64)
    full_height = panel.get_xaxis_transform()
    panel.stairs(is_empty, overview.edges, fill=True, color=NO_DATA_COLOUR, lw=0, transform=full_height, zorder=0)
    panel.set(title=one_line(column.label or column.name, 80), ylabel=column.unit)
    values = np.concatenate([np.array(limits), *(line[np.isfinite(line)] for line in lines.values())])
    _fit_value_axis(panel, column, values)
    if lines:
        drawing.legend(panel)


def draw_relative_energies(panel: Axes, times: Floats, energies: Mapping[str, Floats]) -> None:
    """Stack the relative energies, with the first at the bottom. Their names have the form ``PREFIX_LOW_HIGH``."""
    labels = [one_line("–".join(name.split("_")[1:]), 12) + " Hz" for name in energies]
    half_step = np.diff(times).min(initial=np.ptp(times)) / 2
    padded_times = np.concatenate(([times[0] - half_step], times, [times[-1] + half_step]))
    padded = [np.pad(energy, 1, "edge") for energy in energies.values()]
    colours = drawing.BAND_COLOURS
    areas = panel.stackplot(padded_times, padded, labels=labels, colors=colours, lw=0, step="mid", alpha=0.85)
    for label, energy in zip(labels, energies.values(), strict=True):
        numbers.record(panel, label, times, energy)
    drawing.legend(panel, areas[::-1])
    panel.set(ylim=(0, 1), facecolor=NO_DATA_COLOUR)


def _fit_value_axis(panel: Axes, column: Column, values: Floats) -> None:
    """Amplitudes and powers get a logarithmic axis of whole decades, and other measures a linear one."""
    if column.unit.startswith("µV") and len(values) and values.min() > 0:
        low = np.floor(np.log10(values.min()))
        high = np.ceil(np.log10(values.max()) + 1e-9)
        ticks = 10 ** np.arange(low, high + 1, np.ceil((high - low) / 3))
        panel.set(yscale="log", ylim=(10**low, 10**high))
        panel.set_yticks(ticks, [f"{tick:g}" for tick in ticks])
        panel.minorticks_off()
    else:
        low, high = column.limits or (0, 1e-9)
        panel.set_ylim(values.min(initial=low), max(high, 1.02 * values.max(initial=low)))


def _alert_rows(episodes: Sequence[Event]) -> dict[str, list[Event]]:
    """The episodes by the label of their row. The less important rules share a row, as do the technical alerts."""
    rows: dict[str, list[Event]] = {"Seizure": []}
    for episode in by_importance(episode for episode in episodes if episode.raised.kind != "technical"):
        label = episode.raised.rule.replace("_", " ").capitalize()
        if label not in rows and len(rows) >= _MAX_RULE_ROWS:
            label = "Other rules"
        rows.setdefault(label, []).append(episode)
    rows["Technical"] = [episode for episode in episodes if episode.raised.kind == "technical"]
    return rows


def _draw_alerts(panel: Axes, rows: Mapping[str, list[Event]], note_times: Sequence[float], overview: Overview) -> None:
    min_visible_seconds = (overview.stop - overview.start) * _THINNEST_BAR
    for row, (label, episodes) in enumerate(rows.items()):
        numbers.record(
            panel, f"{label}, from x to y", [each.start for each in episodes], [each.stop for each in episodes]
        )
        for priority in PRIORITIES:
            matching = [episode for episode in episodes if episode.raised.priority == priority]
            spans = [(episode.start, max(episode.length, min_visible_seconds)) for episode in matching]
            panel.broken_barh(spans, (row - 0.35, 0.7), color=PRIORITY_COLOURS[priority][0], lw=0)
    labels = [*rows, "Notes, changes"] if note_times else list(rows)
    panel.plot(note_times, [len(rows)] * len(note_times), "d", color=LIGHT.accent, markersize=4)
    panel.set_yticks(range(len(labels)), [one_line(label, 18) for label in labels])
    panel.set(title="Alerts", ylim=(len(labels) - 0.5, -0.5))
    panel.tick_params(axis="y", length=0, labelleft=False, labelright=True, labelcolor=LIGHT.text, pad=8)
    panel.grid(axis="y", color=LIGHT.raised)
    panel.set_axisbelow(True)


def _draw_channels_and_octaves(
    overview: Overview, columns: Mapping[str, Column], episodes: Sequence[Event], clock: Clock
) -> Picture:
    channels = overview.channels_by_side
    column = columns.get(overview.measures[0]) or Column(overview.measures[0])
    energies = {name: overview.mean(name) for name in overview.measures if name.startswith("rwe_")}
    height = _map_height(channels)
    figure, panels = drawing.stacked_panels([height, height, _TREND_HEIGHT] if energies else [height, height])
    values = overview.by_channel(channels)
    title = one_line(column.label or column.name, 80)
    _draw_map(panels[0], values, overview, height, column.limits)
    panels[0].set_title(f"{title} by channel")

    onsets = [episode.start for episode in episodes if episode.raised.kind != "technical"]
    start, stop = default_baseline(overview.start, overview.stop, onsets)
    # A bin of the whole run can be longer than the baseline, so that is read again in bins of its own.
    baseline = Overview(overview.run, start, stop).by_channel(channels)
    changes = change_from(baseline.T, values.T).T
    reach = float(np.ptp(column.limits) / 2 if column.limits else np.fmax.reduce(np.abs(changes), None, initial=1e-9))
    _draw_map(panels[1], changes, overview, height, (-reach, reach), _FALL_TO_RISE)
    panels[1].set_title(f"Change from each channel's baseline, {clock.text(start)} to {clock.text(stop)}")
    for panel in panels[:2]:
        drawing.colour_bar(panel)
    if energies:
        draw_relative_energies(panels[2], overview.times, energies)
        panels[2].set_title("Relative energy, mean of all channels")
    drawing.time_axis(panels, clock, overview.start, overview.stop)
    caption = (
        "Entropy is low when one octave dominates, as in resting alpha or deep sleep. "
        "In a seizure it can fall, rise or stay as it was."
    )
    return drawing.render(figure, "Channels and octaves", caption)


def _map_height(channels: Sequence[str]) -> float:
    return min(max(0.12 * len(channels), 0.9), 4.0)


def _draw_map(
    panel: Axes,
    image: Floats,
    overview: Overview,
    height: float,
    limits: tuple[float, float] | None = None,
    colours: Colormap | str = "viridis_r",
) -> None:
    """Draw (channels, bins) of values between ``limits``, or (channels, bins, 3) of colours."""
    low, high = limits or (None, None)
    extent = overview.edges[0], overview.edges[-1], len(image) - 0.5, -0.5
    panel.imshow(image, colours, aspect="auto", interpolation="nearest", extent=extent, vmin=low, vmax=high)
    panel.set_facecolor(NO_DATA_COLOUR)
    drawing.channel_axis(panel, overview.channels_by_side, height)

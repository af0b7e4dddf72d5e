"""The figures of the whole run: its trends and its signal quality."""

from collections.abc import Mapping, Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import Colormap, LinearSegmentedColormap, to_rgb
from matplotlib.patches import Patch

from entrowatch.monitor.alerts.event import Event
from entrowatch.monitor.alerts.settings import SCORE
from entrowatch.monitor.measures.compiled import Floats
from entrowatch.monitor.measures.measure import Column
from entrowatch.monitor.report import drawing, numbers
from entrowatch.monitor.report.drawing import NO_DATA_COLOUR, Picture
from entrowatch.monitor.report.overview import FAULTY, PRESENT, USABLE, Overview
from entrowatch.monitor.report.timeline import draw_seizures
from entrowatch.monitor.report.trend_panels import TrendPanels, draw_clinical_set
from entrowatch.monitor.viewmodel.clock import Clock
from entrowatch.monitor.viewmodel.history import DEFAULT_MEASURES
from entrowatch.monitor.viewmodel.text import length_text, one_line
from entrowatch.monitor.viewmodel.theme import LIGHT
from entrowatch.monitor.viewmodel.trend_choice import default_baseline
from entrowatch.monitor.viewmodel.trend_kind import Trend, change_from

_TREND_MEASURES = (*DEFAULT_MEASURES, "amplitude", "cwt_entropy")
_TREND_HEIGHT = 0.85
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


def draw_trends(
    overview: Overview, columns: Mapping[str, Column], events: Sequence[Event], clock: Clock, trends: Sequence[Trend]
) -> list[Picture]:
    """The seizures and the main trends over the whole run, the clinical trends, and then the channels and octaves."""
    names = [name for name in _TREND_MEASURES if name in overview.measures]
    names = names or [name for name in overview.measures if name != SCORE][:3]
    seizures = [event for event in events if event.is_seizure]
    plots = TrendPanels([trend for trend in trends if trend.figure == "main"], overview)
    heights = [0.3] * bool(seizures) + [*plots.heights] + [_TREND_HEIGHT] * len(names)
    figure, panels = drawing.stacked_panels(heights or [_TREND_HEIGHT])
    if seizures:
        draw_seizures(panels[0], seizures, overview.stop)
    others = panels[bool(seizures) : len(heights)]
    plots.draw(others[: len(plots.heights)])
    for panel, name in zip(others[len(plots.heights) :], names, strict=True):
        draw_measure(panel, overview, columns.get(name) or Column(name))
        drawing.shade(panel, [event for event in seizures if event.verdict.status != "rejected"])
    drawing.time_axis(panels, clock, overview.start, overview.stop)
    caption = f"The lines of measures are means of the usable channels over {length_text(overview.bin_seconds)}. "
    caption += "Pink: seizures, and seizure alerts without a verdict. " * bool(seizures) + "Grey: no value."
    if SCORE not in overview.measures and overview.run.settings.has_seizure_rule:
        caption += " The run saved no seizure score; the review window computes it from the recording."
    pictures = [drawing.render(figure, "Alerts and trends", caption)]
    if clinical := [trend for trend in trends if trend.figure == "clinical"]:
        pictures.append(draw_clinical_set(clinical, overview, clock))
    if overview.measures:
        pictures.append(_draw_channels_and_octaves(overview, columns, events, clock))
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
    drawing.stairs(
        panel, is_empty, overview.edges, fill=True, color=NO_DATA_COLOUR, lw=0, transform=full_height, zorder=0
    )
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


def _draw_channels_and_octaves(
    overview: Overview, columns: Mapping[str, Column], events: Sequence[Event], clock: Clock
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

    onsets = [event.start for event in events]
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
    caption = "Entropy is low when one octave dominates, as in resting alpha or deep sleep."
    if not overview.run.is_experiment:
        caption += " In a seizure it can fall, rise or stay as it was."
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

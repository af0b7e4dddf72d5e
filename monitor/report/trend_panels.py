"""The report's renderer of trends. It draws a trend's plot into panels."""

from collections import defaultdict
from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.colors import LinearSegmentedColormap
from matplotlib.patches import Patch

from entrowatch.monitor.alerts.alert import SEIZURE_RULE
from entrowatch.monitor.alerts.settings import SCORE
from entrowatch.monitor.report import drawing, numbers
from entrowatch.monitor.report.drawing import NO_DATA_COLOUR, Picture
from entrowatch.monitor.report.overview import Overview
from entrowatch.monitor.report.samples import RunSamples
from entrowatch.monitor.runs.reader import Run
from entrowatch.monitor.settings.model import Settings
from entrowatch.monitor.viewmodel.cache import clinical_trends_of
from entrowatch.monitor.viewmodel.clock import Clock
from entrowatch.monitor.viewmodel.epochs import ALL, BAND_HZ, FREQUENCIES
from entrowatch.monitor.viewmodel.plots import Bands, Bars, Curves, Plot, Spectra, Stairs
from entrowatch.monitor.viewmodel.review import fixed_limits, settings_over_time
from entrowatch.monitor.viewmodel.theme import LIGHT
from entrowatch.monitor.viewmodel.trend_kind import EpochCutter, EpochTrend, Query, Trend
from entrowatch.streamer.errors import InputError

_BINS = 1300
"""A panel is a little wider than this in pixels, so that no bin is lost."""


class TrendPanels:
    """The panels of some trends, over the time of an overview. Spectra have a panel for each side."""

    def __init__(self, trends: Sequence[Trend], overview: Overview) -> None:
        query = Query(overview.start, overview.stop, _BINS, threshold=_thresholds(overview.run, overview.stop))
        self._panels: list[tuple[str, Plot]] = []
        self.heights: list[float] = []
        for trend in trends:
            plot = trend.plot(query)
            parts = {ALL: plot}
            if isinstance(plot, Spectra):
                parts = {group: replace(plot, series={group: series}) for group, series in plot.series.items()}
            for group, part in parts.items():
                self._panels.append((trend.title + ("" if group == ALL else f", {group}") + trend.explanation, part))
                self.heights.append(trend.inches)

    def draw(self, panels: Sequence[Axes]) -> None:
        """Draw into one panel for each of ``heights``."""
        for panel, (title, plot) in zip(panels, self._panels, strict=True):
            panel.set(title=title, ylabel=plot.unit)
            match plot:
                case Bars():
                    _draw_bars(panel, plot)
                case Spectra():
                    _draw_spectra(panel, plot)
                case Bands():
                    _draw_bands(panel, plot)
                case Curves():
                    _draw_curves(panel, plot)


def read_trends(overview: Overview, samples: RunSamples, progress: Callable[[float], object]) -> list[Trend]:
    """The trends that a run has, after computing the clinical ones from its samples if there are enough."""
    run = overview.run
    cutter = EpochCutter(overview.trends, run.settings)
    if samples.recording is not None:
        try:
            for part in clinical_trends_of(run, samples.recording, run.settings, run.duration):
                cutter.store(part.rows, part.state)
                progress(min(part.reached / overview.stop, 1.0))
        except (InputError, OSError) as error:
            samples.give_up(f"the recording cannot be read: {error}")
    has_epochs = samples.recording is not None and cutter.newest > 0
    return [
        trend
        for trend in overview.trends.values()
        if (has_epochs or not isinstance(trend, EpochTrend)) and (not trend.column or trend.column in overview.measures)
    ]


def draw_clinical_set(trends: Sequence[Trend], overview: Overview, clock: Clock) -> Picture:
    """The figure of these trends, as far as the channels allow them."""
    caption = "From the bipolar montage where the labels allow one. No rule reads these, and artefacts show in them."
    lacking = defaultdict(list)
    for trend in trends:
        if trend.obstacle:
            lacking[trend.obstacle.fact].append(trend.title[:1].lower() + trend.title[1:])
    for fact, titles in lacking.items():
        caption += f" {fact}, so there is no {' and no '.join(titles)}."
    plots = TrendPanels([trend for trend in trends if not trend.obstacle], overview)
    figure, panels = drawing.stacked_panels(plots.heights)
    plots.draw(panels)
    drawing.time_axis(panels, clock, overview.start, overview.stop)
    return drawing.render(figure, "Clinical trends", caption)


def _draw_bars(panel: Axes, plot: Bars) -> None:
    edges = plot.series["left"].edges
    groups = {group: series.values[:, 0] for group, series in plot.series.items()}
    is_empty = np.isnan(list(groups.values())).all(axis=0)
    drawing.stairs(panel, np.where(is_empty, 1.0, 0.0), edges, fill=True, color=NO_DATA_COLOUR, lw=0, zorder=0)
    groups = {group: values for group, values in groups.items() if np.isfinite(values).any()}
    for group, values in reversed(groups.items()):
        label = group.capitalize() if group != "other" or len(groups) > 1 else "All channels"
        drawing.stairs(panel, values, edges, fill=True, color=LIGHT.of_side(group), alpha=0.2, lw=0)
        drawing.stairs(panel, values, edges, baseline=None, color=LIGHT.of_side(group), lw=0.7, label=label)
    times, levels = plot.threshold
    if np.isfinite(levels).any():
        drawing.stairs(panel, levels, times, baseline=None, color=LIGHT.text, lw=0.8, ls="--", label="Threshold")
    panel.set_ylim(0, 1)
    if handles := panel.get_legend_handles_labels()[0]:
        drawing.legend(panel, handles[::-1])


def _draw_bands(panel: Axes, plot: Bands) -> None:
    for group, series in plot.series.items():
        lower, upper = plot.height(series.values).T
        panel.fill_between(series.times, lower, upper, step="mid", color=LIGHT.of_side(group), alpha=0.5, lw=0.4)
        for margin, values in zip(("lower", "upper"), series.values.T, strict=True):
            numbers.record(panel, f"{group}, {margin} margin", series.times, values)
    panel.set_yticks(plot.height(np.array(plot.ticks)), map(str, plot.ticks))
    panel.set(ylim=(0, 1.01), axisbelow=True)
    panel.grid(axis="y", color=LIGHT.raised)
    _name_sides(panel, plot)


def _draw_curves(panel: Axes, plot: Curves) -> None:
    for group, series in plot.series.items():
        panel.plot(series.times, series.values[:, 0], color=LIGHT.of_side(group), label=group)
    margin = 0.04 * (plot.high - plot.low)
    panel.set(ylim=(plot.low - margin, plot.high + margin), yticks=(plot.low, plot.high))
    _name_sides(panel, plot)


def _draw_spectra(panel: Axes, plot: Spectra) -> None:
    (series,) = plot.series.values()
    scale = plot.colours
    colours = LinearSegmentedColormap.from_list("", scale.stops) if scale.stops else colormaps["viridis"]
    band = plot.stretch * BAND_HZ
    extent = series.start, series.stop, band / 2, band * (len(FREQUENCIES) + 0.5)
    image = panel.imshow(series.values.T, aspect="auto", interpolation="nearest", origin="lower", extent=extent)
    image.set(cmap=colours.reversed() if scale.reverse else colours, clim=(scale.low, scale.high))
    panel.set(ylabel="Hz", yticks=plot.stretch * np.array([0, 10, 20]), facecolor=NO_DATA_COLOUR)
    drawing.colour_bar(panel, plot.full_unit or plot.unit)


def _name_sides(panel: Axes, plot: Plot) -> None:
    if ALL not in plot.series:
        drawing.legend(panel, [Patch(color=LIGHT.of_side(group), label=group.capitalize()) for group in plot.series])


def _thresholds(run: Run, stop: float) -> Stairs:
    """The score's threshold up to the run time ``stop``. It is NaN where there was none."""
    times, settings = zip(*settings_over_time(run), strict=True)
    return Stairs(np.array([*times, max(stop, times[-1])]), np.array([_threshold_of(each) for each in settings]))


def _threshold_of(settings: Settings) -> float:
    wanted = SEIZURE_RULE, SCORE, True
    limits = [limit for limit in fixed_limits(settings, ("",)) if (limit.rule, limit.measure, limit.above) == wanted]
    return float(limits[0].levels[0]) if limits else np.nan

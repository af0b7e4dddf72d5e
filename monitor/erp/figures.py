"""The figures that are saved with a study. Sizes are in inches."""

import io
import math
import re
from collections.abc import Sequence

import matplotlib
import numpy as np
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.colors import Normalize
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import MaxNLocator
from matplotlib.transforms import ScaledTranslation

from entrowatch.monitor.erp import summary
from entrowatch.monitor.erp.comparisons import ALPHA, CORRECTIONS, TTest
from entrowatch.monitor.erp.panels import ErpPanel, average_panel, channel_panels, colours
from entrowatch.monitor.erp.results import Results
from entrowatch.monitor.figures import OPEN_AXES, figure_style
from entrowatch.monitor.viewmodel.text import one_line
from entrowatch.monitor.viewmodel.theme import LIGHT
from entrowatch.monitor.viewmodel.trends import with_fewer_rows

_INTERVAL_COLOUR = "#eef1f5"
_ENTROPY_COLOUR_MAP = "viridis_r"
_STYLE = {
    **OPEN_AXES,
    "font.size": 9,
    "axes.titlesize": 9.5,
    "axes.titlelocation": "left",
    "axes.titlepad": 4,
    "axes.titley": 1.0,
    "axes.edgecolor": LIGHT.muted,
    "xtick.color": LIGHT.muted,
    "ytick.color": LIGHT.muted,
    "legend.frameon": False,
}
_MAX_CHANNELS = 64
_MAX_IMAGE_ROWS = 400
_MAX_T = 8
"""The colour scale of the tests ends at this t statistic."""
_TEST_ROW_HEIGHT = 0.19
_TEST_MAP_GAP = 0.75
_TEST_LABEL_WIDTH = 4.4
_TICK_STEPS = (1, 2, 5, 10)
_TIME_LABEL = "Seconds from the marker"


def draw_figures(results: Results) -> dict[str, bytes]:
    with figure_style(_STYLE):
        files = {"averages.png": _to_png(_averages_figure(results))}
        if results.main_tests:
            files["tests.png"] = _to_png(_tests_figure(results))
        for channel in results.chosen:
            name = re.sub(r"[^A-Za-z0-9-]+", "_", results.grid.channels[channel])[:40]
            files[f"channel-{channel + 1}-{name}.png"] = _to_png(_channel_figure(results, channel))
    return files


def _averages_figure(results: Results) -> Figure:
    channels = sorted(results.clearest(_MAX_CHANNELS))
    panels = [average_panel(results, channel) for channel in channels]
    column_count = math.ceil(math.sqrt(len(channels)))
    row_count = math.ceil(len(channels) / column_count)
    note = f"{panels[0].title}. Shaded: the tested intervals."
    if len(channels) < len(results.grid.channels):
        note += f" The {len(channels)} clearest of {len(results.grid.channels)} channels."
    figure = _titled_figure(max(12, 2.5 * column_count), 2 + max(5.5, 1.6 * row_count), "Averages", results, note)
    _add_legend(figure, results)
    margins = _margins(figure, left=0.6, right=0.3, top=1.5, bottom=0.6)
    cells = figure.add_gridspec(row_count, column_count, hspace=0.25, wspace=0.07, **margins)
    limit = _common_limit(panels)
    for index, (channel, panel) in enumerate(zip(channels, panels, strict=True)):
        axes = figure.add_subplot(cells[index])
        _draw_panel(axes, panel, results)
        axes.set(ylim=(-limit, limit), title=one_line(results.grid.channels[channel], 28))
        is_lowest = index + column_count >= len(channels)
        axes.tick_params(labelbottom=is_lowest, labelleft=index % column_count == 0)
        axes.xaxis.set_major_locator(MaxNLocator(5, steps=_TICK_STEPS, prune="both"))
        axes.yaxis.set_major_locator(MaxNLocator(4, steps=_TICK_STEPS, symmetric=True))
        axes.set_xlabel(_TIME_LABEL if is_lowest else "")
    return figure


def _common_limit(panels: Sequence[ErpPanel]) -> float:
    """One vertical limit for all panels. Neither flat channels nor a few that are full of artefacts decide it."""
    not_flat = [panel for panel in panels if any((np.abs(line.values) > 1e-9).any() for line in panel.lines)]
    limits = [panel.limits[1] for panel in not_flat] or [1.0]
    return min(max(limits), 4 * float(np.median(limits)))


def _channel_figure(results: Results, channel: int) -> Figure:
    note = "Shaded: the tested intervals. Entropies run from 0 (order) to 1, in the papers' offline mode."
    if results.contrast:
        note = f"Peak of {one_line(results.contrast[0], 60)}: {summary.peak(results, channel)}. {note}"
    figure = _titled_figure(15, 9.5, one_line(results.grid.channels[channel], 60), results, note)
    _add_legend(figure, results, channel)
    margins = _margins(figure, left=0.6, right=1, top=1.5, bottom=0.6)
    has_sweeps = results.settings.average is None
    columns = channel_panels(results, channel)[: 3 if has_sweeps else 2]
    widths = (1.25, 1, 1)[: len(columns)]
    column_cells = figure.add_gridspec(1, len(columns), width_ratios=widths, wspace=0.14, **margins)
    for column, panels in enumerate(columns):
        heights = [panel.height for panel in panels]
        cells = column_cells[column].subgridspec(len(panels), 1, height_ratios=heights, hspace=0.24)
        for row, panel in enumerate(panels):
            axes = figure.add_subplot(cells[row])
            _draw_panel(axes, panel, results)
            axes.set_title(one_line(panel.title, 60))
            axes.tick_params(labelbottom=panel is panels[-1])
            axes.xaxis.set_major_locator(MaxNLocator(6, steps=_TICK_STEPS))
        axes.set_xlabel(_TIME_LABEL)
    if has_sweeps:
        scale = ScalarMappable(Normalize(*columns[-1][-1].limits), _ENTROPY_COLOUR_MAP)
        figure.colorbar(scale, figure.add_axes((0.945, 0.3, 0.009, 0.3)), label="Entropy")
    return figure


def _tests_figure(results: Results) -> Figure:
    families: dict[str, list[TTest]] = {}
    for test in results.main_tests:
        families.setdefault(summary.measure_title(test, results.settings), []).append(test)
    channels = sorted(results.clearest(_MAX_CHANNELS))
    note = (
        f"Dot: p < {ALPHA} after correction by {CORRECTIONS[results.settings.correction]}, over all tests of a measure."
        " Grey: not evaluated. Tsallis entropy is in tests.csv."
    )
    rows_height = _TEST_ROW_HEIGHT * len(results.main_tests)
    width = max(12, 6 + 0.22 * len(channels))
    height = 1.7 + rows_height + _TEST_MAP_GAP * len(families)
    figure = _titled_figure(width, min(height, 100), f"t-tests {summary.scope_of_tests(results)}", results, note)
    right = max(1.3, width - _TEST_LABEL_WIDTH - 0.9 * len(channels))
    margins = _margins(figure, left=_TEST_LABEL_WIDTH, right=right, top=1.25, bottom=0.7)
    cells = figure.add_gridspec(len(families), 1, hspace=_TEST_MAP_GAP / (rows_height / len(families)), **margins)
    scale = ScalarMappable(Normalize(-_MAX_T, _MAX_T), matplotlib.colormaps["RdBu_r"].with_extremes(bad="#ccc"))
    names = [one_line(results.grid.channels[channel], 7) for channel in channels]
    for index, (title, tests) in enumerate(families.items()):
        axes = figure.add_subplot(cells[index])
        _draw_test_map(axes, tests, channels, scale)
        axes.set_xticks(range(len(names)), names, rotation=90 if len(names) > 12 else 0)
        axes.set_title(title, weight="bold")
    bar = (margins["right"] + 0.25 / width, margins["top"] - 1.5 / height, 0.14 / width, 1.5 / height)
    figure.colorbar(scale, figure.add_axes(bar), label="t (blue: lower)", extend="both")
    return figure


def _draw_test_map(axes: Axes, tests: Sequence[TTest], channels: list[int], scale: ScalarMappable) -> None:
    """Draw a row for each test and a column for each channel, with a dot where the test is significant."""
    axes.imshow(scale.to_rgba(np.array([test.t[channels] for test in tests])), aspect="auto", interpolation="none")
    rows, columns = np.nonzero([test.corrected[channels] < ALPHA for test in tests])
    axes.scatter(columns, rows, 16, LIGHT.text, edgecolors="white", linewidths=0.6)
    axes.set_yticks(range(len(tests)), [one_line(summary.question(test), 66) for test in tests], color=LIGHT.text)
    axes.spines[:].set_visible(True)


def _draw_panel(axes: Axes, panel: ErpPanel, results: Results) -> None:
    start, end = results.grid.times[[0, -1]]
    if panel.image is None:
        for interval in results.settings.intervals:
            axes.axvspan(*interval, color=_INTERVAL_COLOUR, lw=0)
        axes.axhline(0, color=LIGHT.muted, lw=0.5)
        axes.set_ylim(*panel.limits)
    elif len(panel.image):
        extent = (start, results.sweep_times[-1], 0.5, len(panel.image) + 0.5)
        scale = Normalize(*panel.limits)
        image = with_fewer_rows(panel.image, _MAX_IMAGE_ROWS)  # matplotlib would do that slowly.
        axes.imshow(image, _ENTROPY_COLOUR_MAP, scale, aspect="auto", origin="lower", extent=extent)
        axes.yaxis.set_major_locator(MaxNLocator(4, integer=True, min_n_ticks=1))
    for line in panel.lines:
        colour = LIGHT.text if line.condition is None else colours(results)[line.condition]
        if line.error is not None:
            band = line.values - line.error, line.values + line.error
            axes.fill_between(line.times, *band, color=colour, alpha=0.18, lw=0)
        axes.plot(line.times, line.values, color=colour, lw=0.8 if line.condition is None else 1.3)
    axes.axvline(0, color=LIGHT.muted if panel.image is None else "white", lw=0.8)
    axes.set_xlim(start, end)
    # The labels get fixed positions, because matplotlib would measure every tick to place them, which is slow.
    axes.xaxis.set_label_coords(0.5, 0, axes.transAxes + ScaledTranslation(0, -0.28, axes.figure.dpi_scale_trans))
    axes.yaxis.set_label_coords(0, 0)


def _titled_figure(width: float, height: float, title: str, results: Results, note: str) -> Figure:
    """An empty figure with a title, and below it the processing of the samples and ``note``."""
    figure = Figure((width, height))
    notes = f"{summary.processing(results.settings)}\n{note}"
    figure.text(0.25 / width, 1 - 0.2 / height, title, size=14, weight="bold", va="top", color=LIGHT.text)
    figure.text(0.25 / width, 1 - 0.5 / height, notes, va="top", color=LIGHT.muted, linespacing=1.4)
    return figure


def _add_legend(figure: Figure, results: Results, channel: int | None = None) -> None:
    max_length = 100 // (len(results.shown_conditions) + 2)
    labels = []
    handles = []
    for name, colour in colours(results).items():
        labels.append(f"{one_line(name, max_length)} ({results.pooled[name].averaged_in(channel)})")
        handles.append(Line2D([], [], color=colour, lw=2.5))
    if results.differences and results.contrast:
        labels.append(one_line(results.contrast[0], 2 * max_length))
        handles.append(Line2D([], [], color=LIGHT.text, lw=2.5))
    width, height = figure.get_size_inches()
    corner = (0.17 / width, 1 - 0.82 / height)
    figure.legend(handles, labels, loc="upper left", bbox_to_anchor=corner, ncols=len(labels), fontsize=10)


def _margins(figure: Figure, left: float, right: float, top: float, bottom: float) -> dict[str, float]:
    """Margins in inches, as the fractions of the figure that ``add_gridspec`` takes."""
    width, height = figure.get_size_inches()
    return {"left": left / width, "right": 1 - right / width, "top": 1 - top / height, "bottom": bottom / height}


def _to_png(figure: Figure) -> bytes:
    file = io.BytesIO()
    figure.savefig(file, format="png", dpi=110, pil_kwargs={"compress_level": 3})
    return file.getvalue()

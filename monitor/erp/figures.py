"""The saved figures."""

import io
import math
import re
import warnings
from collections.abc import Iterator
from typing import Any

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
from entrowatch.monitor.erp.comparisons import ALPHA, CORRECTIONS, Comparison
from entrowatch.monitor.erp.panels import Panel, average_panel, channel_panels, colours
from entrowatch.monitor.erp.results import Results

_INK, _MUTED, _SHADE = "#141922", "#566173", "#eef1f5"
_STYLE: dict[Any, Any] = {
    "text.parse_math": False,  # a marker may hold a dollar sign
    "font.size": 9,
    "axes.titlesize": 9.5,
    "axes.titlelocation": "left",
    "axes.titlepad": 4,
    "axes.titley": 1.0,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.edgecolor": _MUTED,
    "xtick.color": _MUTED,
    "ytick.color": _MUTED,
    "legend.frameon": False,
}
_ENTROPY = "viridis_r"
_MOST_CHANNELS, _LONGEST_NAME, _LARGEST_T = 64, 28, 8
_TIME = "Seconds from the marker"


def figures(results: Results) -> Iterator[tuple[str, bytes]]:
    """File names and PNG images."""
    with matplotlib.rc_context(_STYLE), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")
        pictures = {"averages.png": _png(_averages(results))}
        if results.main_tests:
            pictures["tests.png"] = _png(_tests(results))
        for channel in results.chosen:
            name = re.sub(r"[^A-Za-z0-9-]+", "_", results.grid.channels[channel])[:40]
            pictures[f"channel-{channel + 1}-{name}.png"] = _png(_channel(results, channel))
    yield from pictures.items()


def _png(figure: Figure) -> bytes:
    buffer = io.BytesIO()
    figure.savefig(buffer, format="png", dpi=110, pil_kwargs={"compress_level": 3})
    return buffer.getvalue()


def _short(text: str, length: int = _LONGEST_NAME) -> str:
    return text if len(text) <= length else text[: length - 1] + "…"


def _sheet(width: float, height: float, title: str, *notes: str) -> Figure:
    figure = Figure((width, height))
    figure.text(0.25 / width, 1 - 0.2 / height, title, size=14, weight="bold", va="top", color=_INK)
    figure.text(0.25 / width, 1 - 0.5 / height, "\n".join(notes), va="top", color=_MUTED, linespacing=1.4)
    return figure


def _margins(figure: Figure, left: float, right: float, top: float, bottom: float) -> dict[str, float]:
    """From inches."""
    width, height = figure.get_size_inches()
    return {"left": left / width, "right": 1 - right / width, "top": 1 - top / height, "bottom": bottom / height}


def _legend(figure: Figure, results: Results) -> None:
    room = 100 // (len(results.shown) + 2)
    keys = [(f"{_short(name, room)} ({results.pooled[name].accepted})", c) for name, c in colours(results).items()]
    if results.differences and results.contrast:
        keys.append((_short(results.contrast[0], 2 * room), _INK))
    width, height = figure.get_size_inches()
    handles = [Line2D([], [], color=colour, lw=2.5) for _, colour in keys]
    corner = (0.17 / width, 1 - 0.82 / height)
    names = [name for name, _ in keys]
    figure.legend(handles, names, loc="upper left", bbox_to_anchor=corner, ncols=len(keys), fontsize=10)


def _draw(axes: Axes, panel: Panel, results: Results) -> None:
    start, end = results.grid.times[[0, -1]]
    if panel.image is None:
        for interval in results.settings.intervals:
            axes.axvspan(*interval, color=_SHADE, lw=0)
        axes.axhline(0, color=_MUTED, lw=0.5)
        axes.set_ylim(*panel.limits)
    elif count := len(panel.image):
        extent = (start, results.sweep_times[-1], 0.5, count + 0.5)
        axes.imshow(panel.image, _ENTROPY, Normalize(*panel.limits), aspect="auto", origin="lower", extent=extent)
        axes.yaxis.set_major_locator(MaxNLocator(4, integer=True, min_n_ticks=1))
    for line in panel.lines:
        colour = _INK if line.condition is None else colours(results)[line.condition]
        if line.error is not None:
            band = line.values - line.error, line.values + line.error
            axes.fill_between(line.times, *band, color=colour, alpha=0.18, lw=0)
        axes.plot(line.times, line.values, color=colour, lw=0.8 if line.condition is None else 1.3)
    axes.axvline(0, color=_MUTED if panel.image is None else "white", lw=0.8)
    axes.set_xlim(start, end)
    # Labels that place themselves measure every tick to do so.
    axes.xaxis.set_label_coords(0.5, 0, axes.transAxes + ScaledTranslation(0, -0.28, axes.figure.dpi_scale_trans))
    axes.yaxis.set_label_coords(0, 0)


def _channel(results: Results, channel: int) -> Figure:
    peak = f"Peak of {_short(results.contrast[0], 60)}: {summary.peak(results, channel)}. " if results.contrast else ""
    note = f"{peak}Shaded: the tested intervals. Entropies run from 0 (order) to 1, in the papers' offline form."
    figure = _sheet(15, 9.5, _short(results.grid.channels[channel], 60), summary.processing(results.settings), note)
    _legend(figure, results)
    columns = figure.add_gridspec(1, 3, width_ratios=(1.25, 1, 1), wspace=0.14, **_margins(figure, 0.6, 1, 1.5, 0.6))
    for index, panels in enumerate(channel_panels(results, channel)):
        rows = columns[index].subgridspec(len(panels), 1, height_ratios=[p.height for p in panels], hspace=0.24)
        for row, panel in enumerate(panels):
            axes = figure.add_subplot(rows[row])
            _draw(axes, panel, results)
            axes.set_title(_short(panel.title, 60))
            axes.tick_params(labelbottom=panel is panels[-1])
            axes.xaxis.set_major_locator(MaxNLocator(6, steps=(1, 2, 5, 10)))
        axes.set_xlabel(_TIME)
    figure.colorbar(
        ScalarMappable(Normalize(*panel.limits), _ENTROPY), figure.add_axes((0.945, 0.3, 0.009, 0.3)), label="Entropy"
    )
    return figure


def _averages(results: Results) -> Figure:
    channels, total = sorted(results.clearest(_MOST_CHANNELS)), len(results.grid.channels)
    across = math.ceil(math.sqrt(len(channels)))
    down = math.ceil(len(channels) / across)
    panels = [average_panel(results, channel) for channel in channels]
    some = f" The {len(channels)} clearest of {total} channels." if len(channels) < total else ""
    notes = summary.processing(results.settings), f"{panels[0].title}. Shaded: the tested intervals.{some}"
    figure = _sheet(max(12, 2.5 * across), 2 + max(5.5, 1.6 * down), "Averages", *notes)
    _legend(figure, results)
    cells = figure.add_gridspec(down, across, hspace=0.25, wspace=0.07, **_margins(figure, 0.6, 0.3, 1.5, 0.6))
    # One scale for all, which neither dead channels nor a few full of artefacts get to set.
    alive = (panel for panel in panels if any((np.abs(line.values) > 1e-9).any() for line in panel.lines))
    heights = [panel.limits[1] for panel in alive] or [1.0]
    limit = min(max(heights), 4 * float(np.median(heights)))
    for index, (channel, panel) in enumerate(zip(channels, panels, strict=True)):
        axes = figure.add_subplot(cells[index])
        _draw(axes, panel, results)
        axes.set(ylim=(-limit, limit), title=_short(results.grid.channels[channel]))
        is_lowest = index + across >= len(channels)
        axes.tick_params(labelbottom=is_lowest, labelleft=index % across == 0)
        axes.xaxis.set_major_locator(MaxNLocator(5, steps=(1, 2, 5, 10), prune="both"))
        axes.yaxis.set_major_locator(MaxNLocator(4, steps=(1, 2, 5, 10), symmetric=True))
        axes.set_xlabel(_TIME if is_lowest else "")
    return figure


def _tests(results: Results) -> Figure:
    families: dict[str, list[Comparison]] = {}
    for test in results.main_tests:
        families.setdefault(summary.measure_title(test, results.settings), []).append(test)
    channels, count = sorted(results.clearest(_MOST_CHANNELS)), len(results.main_tests)
    scope = f"across {len(results.recordings)} recordings" if len(results.recordings) > 1 else "within the recording"
    method = CORRECTIONS[results.settings.correction]
    note = f"Dot: p < {ALPHA} after correction by {method}, over all tests of a measure."
    note += " Grey: not evaluated. Tsallis entropy is in tests.csv."
    width, height = max(12, 6 + 0.22 * len(channels)), 1.7 + 0.19 * count + 0.75 * len(families)
    figure = _sheet(width, min(height, 100), f"t-tests {scope}", summary.processing(results.settings), note)
    margins = _margins(figure, 4.4, max(1.3, width - 4.4 - 0.9 * len(channels)), 1.25, 0.7)
    cells = figure.add_gridspec(len(families), 1, hspace=0.75 / (0.19 * count / len(families)), **margins)
    scale = ScalarMappable(Normalize(-_LARGEST_T, _LARGEST_T), matplotlib.colormaps["RdBu_r"].with_extremes(bad="#ccc"))
    for index, (title, tests) in enumerate(families.items()):
        axes = figure.add_subplot(cells[index])
        axes.imshow(scale.to_rgba(np.array([test.t[channels] for test in tests])), aspect="auto", interpolation="none")
        rows, columns = np.nonzero([test.corrected[channels] < ALPHA for test in tests])
        axes.scatter(columns, rows, 16, _INK, edgecolors="white", linewidths=0.6)
        axes.set_yticks(range(len(tests)), [_short(summary.question(test), 66) for test in tests], color=_INK)
        names = [_short(results.grid.channels[channel], 7) for channel in channels]
        axes.set_xticks(range(len(names)), names, rotation=90 if len(names) > 12 else 0)
        axes.set_title(title, weight="bold")
        axes.spines[:].set_visible(True)
    bar = (margins["right"] + 0.25 / width, margins["top"] - 1.5 / height, 0.14 / width, 1.5 / height)
    figure.colorbar(scale, figure.add_axes(bar), label="t (blue: lower)", extend="both")
    return figure

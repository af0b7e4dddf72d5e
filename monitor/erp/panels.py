"""What is drawn of one channel, as plain data, so that the saved figure and the live window show the same."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from entrowatch.monitor.erp.analysis import SMOOTHING_CUTOFF_HZ, Average
from entrowatch.monitor.erp.results import Results
from entrowatch.monitor.measures.offline.erp import ERP_BANDS, ERP_WINDOW
from entrowatch.monitor.viewmodel.plots import round_up
from entrowatch.streamer.items import Floats

_COLOURS_ON_LIGHT = ("#1769aa", "#d9590b", "#0a8a5f", "#b0438f", "#8a7400", "#5b4bc4")
_COLOURS_ON_DARK = ("#5cb8ff", "#ffa04d", "#4fd69c", "#f08ad0", "#e6d45a", "#b9a5ff")
_MAX_CONDITIONS_WITH_IMAGES = 3


@dataclass(frozen=True, eq=False)
class Line:
    """One curve over seconds from the marker, with a band of ``error`` on either side if that is given."""

    condition: str | None
    """It is None for the difference between two conditions."""
    times: Floats
    values: Floats
    error: Floats | None = None


@dataclass(frozen=True, eq=False)
class ErpPanel:
    """One plot, which holds either lines or an image."""

    title: str
    lines: Sequence[Line] = ()
    limits: tuple[float, float] = (0.0, 1.0)
    """The range of the vertical axis, or of the image's colours."""
    image: NDArray[np.float32] | None = None
    """(sweeps, times), to be drawn with the first sweep at the bottom."""
    height: float = 1.0
    """The height relative to the other panels of its column."""


def colours(results: Results, dark: bool = False) -> dict[str, str]:
    """The colour of each shown condition on a light or ``dark`` background. Colour-blind users can tell them apart."""
    return dict(zip(results.shown_conditions, _COLOURS_ON_DARK if dark else _COLOURS_ON_LIGHT, strict=False))


def average_panel(results: Results, channel: int) -> ErpPanel:
    """The smoothed averages of the channel with this index, and their difference."""
    times = results.grid.times
    lines = []
    for name in results.shown_conditions:
        error = results.pooled[name].smoothed.standard_error
        lines.append(Line(name, times, results.averages[name].smoothed[:, channel], error[:, channel]))
    if results.differences and results.contrast:
        lines.append(Line(None, times, results.contrast[1].smoothed[:, channel]))
    has_error = any(results.pooled[name].accepted > 1 for name in results.shown_conditions)
    title = f"Average below {SMOOTHING_CUTOFF_HZ:g} Hz{' ± standard error' if has_error else ''}, µV"
    return ErpPanel(title, lines, _symmetric_limits(lines), height=2.2)


def channel_panels(results: Results, channel: int, newest: int | None = None) -> list[list[ErpPanel]]:
    """Three columns of panels: the average and its entropies, its bands, and all or the ``newest`` sweeps."""
    averages = {name: results.channel_average(name, channel) for name in results.shown_conditions}
    return [
        [average_panel(results, channel), *_entropy_panels(results, averages)],
        _band_panels(results, averages),
        _sweep_panels(results, channel, newest),
    ]


def _entropy_titles(results: Results) -> tuple[str, str]:
    return "Shannon entropy", f"Tsallis entropy (q = {results.settings.q:g})"


def _entropy_panels(results: Results, averages: Mapping[str, Average]) -> list[ErpPanel]:
    staircases = []
    for name, average in averages.items():
        edges = average.windows.times[:, None] + np.array([-0.5, 0.5]) * ERP_WINDOW
        staircases.append(Line(name, edges.ravel(), average.windows.entropy[:, 0].repeat(2)))
    panels = [ErpPanel("Wavelet entropy of the average, 128 ms windows", staircases)]
    for measure, title in enumerate(_entropy_titles(results), start=1):
        lines = [Line(name, results.grid.times, average.measures[:, 0, measure]) for name, average in averages.items()]
        panels.append(ErpPanel(f"Continuous {title} of the average", lines))
    return panels


def _band_panels(results: Results, averages: Mapping[str, Average]) -> list[ErpPanel]:
    """A panel for each band except the highest, which lies above gamma."""
    panels = []
    for band, (low, high) in list(ERP_BANDS.items())[:-1]:
        lines = [Line(name, results.grid.times, average.bands[band][:, 0]) for name, average in averages.items()]
        panels.append(ErpPanel(f"{band.capitalize()}, {low:.0f}–{high:.0f} Hz, µV", lines, _symmetric_limits(lines)))
    return panels


def _sweep_panels(results: Results, channel: int, newest: int | None) -> list[ErpPanel]:
    names = results.shown_conditions[:_MAX_CONDITIONS_WITH_IMAGES]
    images = {name: results.sweep_image(name, channel, newest) for name in names}
    limits = _colour_limits(np.concatenate([image.ravel() for image in images.values()]))
    return [
        ErpPanel(f"{title} of each sweep: {name}", limits=limits, image=image[..., index])
        for index, title in enumerate(_entropy_titles(results))
        for name, image in images.items()
    ]


def _colour_limits(entropies: NDArray[np.float32]) -> tuple[float, float]:
    """The multiples of 0.1 between which nearly all entropies lie."""
    known = entropies[np.isfinite(entropies)]
    low, high = np.percentile(known, (1, 99)) if len(known) else (0, 1)
    low_tenths = min(math.floor(10 * low), 9)
    high_tenths = max(math.ceil(10 * high), low_tenths + 1)
    return low_tenths / 10, high_tenths / 10


def _symmetric_limits(lines: Sequence[Line]) -> tuple[float, float]:
    needed = 1.05 * max((float(np.nan_to_num(np.abs(line.values)).max()) for line in lines), default=0.0)
    limit = round_up(needed, (1, 1.5, 2, 3, 4, 6, 8)) if needed > 1e-9 else 1.0
    return -limit, limit

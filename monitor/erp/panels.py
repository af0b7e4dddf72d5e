"""What is drawn of one channel, as plain data: the saved figure and the live window show the same."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from entrowatch.monitor.erp.average import SMOOTH_BELOW, Average
from entrowatch.monitor.erp.results import Results
from entrowatch.monitor.measures.offline.erp import ERP_BANDS, ERP_WINDOW
from entrowatch.streamer.items import Floats

_ON_LIGHT = ("#1769aa", "#d9590b", "#0a8a5f", "#b0438f", "#8a7400", "#5b4bc4")
_ON_DARK = ("#5cb8ff", "#ffa04d", "#4fd69c", "#f08ad0", "#e6d45a", "#b9a5ff")
_MOST_IMAGES = 3


def colours(results: Results, dark: bool = False) -> dict[str, str]:
    """By condition. They stay apart for colour-blind eyes."""
    return dict(zip(results.shown, _ON_DARK if dark else _ON_LIGHT, strict=False))


@dataclass(frozen=True, eq=False)
class Line:
    condition: str | None
    """None: the difference."""
    times: Floats
    values: Floats
    error: Floats | None = None


@dataclass(frozen=True, eq=False)
class Panel:
    """Lines, or an image whose rows are sweeps, the first at the bottom."""

    title: str
    lines: Sequence[Line] = ()
    limits: tuple[float, float] = (0.0, 1.0)
    """Of the vertical axis, or of the colours."""
    image: NDArray[np.float32] | None = None
    height: float = 1.0


def average_panel(results: Results, channel: int) -> Panel:
    times, lines = results.grid.times, []
    for name in results.shown:
        smooth, error = results.averages[name].smooth, results.pooled[name].smooth.error
        lines.append(Line(name, times, smooth[:, channel], error[:, channel]))
    if results.differences and results.contrast:
        lines.append(Line(None, times, results.contrast[1].smooth[:, channel]))
    return Panel(f"Average below {SMOOTH_BELOW:g} Hz ± standard error, µV", lines, _symmetric(lines), height=2.2)


def channel_panels(results: Results, channel: int, newest: int | None = None) -> list[list[Panel]]:
    """Three columns: the average and its entropies, its bands, and the ``newest`` sweeps."""
    averages, times = {name: results.average_at(name, channel) for name in results.shown}, results.grid.times
    tsallis = f"Tsallis entropy (q = {results.settings.q:g})"
    first = [average_panel(results, channel)]
    first.append(Panel("Wavelet entropy of the average, 128 ms windows", [_steps(*a) for a in averages.items()]))
    for index, title in enumerate(("Shannon entropy", tsallis), start=1):
        lines = [Line(name, times, average.curves[:, 0, index]) for name, average in averages.items()]
        first.append(Panel(f"Continuous {title} of the average", lines))
    bands = []
    for band, (low, high) in list(ERP_BANDS.items())[:-1]:
        lines = [Line(name, times, average.bands[band][:, 0]) for name, average in averages.items()]
        bands.append(Panel(f"{band.capitalize()}, {low:.0f}–{high:.0f} Hz, µV", lines, _symmetric(lines)))
    images = {name: results.image(name, channel, newest) for name in results.shown[:_MOST_IMAGES]}
    scale = _spread(np.concatenate([image.ravel() for image in images.values()]))
    sweeps = [
        Panel(f"{title} of each sweep: {name}", limits=scale, image=image[..., index])
        for index, title in enumerate(("Shannon entropy", tsallis))
        for name, image in images.items()
    ]
    return [first, bands, sweeps]


def _steps(name: str, average: Average) -> Line:
    edges = average.windows.times[:, None] + np.array([-0.5, 0.5]) * ERP_WINDOW
    return Line(name, edges.ravel(), average.windows.entropy[:, 0].repeat(2))


def _spread(entropies: NDArray[np.float32]) -> tuple[float, float]:
    """The tenths between which nearly all of them lie."""
    known = entropies[np.isfinite(entropies)]
    low, high = np.percentile(known, (1, 99)) if len(known) else (0, 1)
    bottom = min(math.floor(10 * low), 9)
    return bottom / 10, max(math.ceil(10 * high), bottom + 1) / 10


def _symmetric(lines: Sequence[Line]) -> tuple[float, float]:
    """Round limits that hold the lines."""
    largest = max((float(np.nan_to_num(np.abs(line.values)).max()) for line in lines), default=0.0) * 1.05
    largest = largest if largest > 1e-9 else 1.0
    power = 10.0 ** np.floor(np.log10(largest))
    limit = next(float(f * power) for f in (1, 1.5, 2, 3, 4, 6, 8, 10) if f * power >= largest)
    return -limit, limit

"""What all figures of the report share. They are drawn for the width of a printed page, and sizes are in inches."""

import base64
import io
import math
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass
from itertools import cycle
from typing import Any

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.colors import LinearSegmentedColormap
from matplotlib.figure import Figure, FigureBase
from matplotlib.patches import Patch
from numpy.typing import NDArray
from PIL import Image

from entrowatch.monitor.alerts.event import Event
from entrowatch.monitor.figures import OPEN_AXES
from entrowatch.monitor.measures.compiled import Floats
from entrowatch.monitor.measures.offline.gabor import HOP_SECONDS, gabor_spectrogram
from entrowatch.monitor.report import numbers
from entrowatch.monitor.report.phases import Phases
from entrowatch.monitor.viewmodel.clock import Clock
from entrowatch.monitor.viewmodel.text import one_line
from entrowatch.monitor.viewmodel.theme import HEAT_COLOURS, LIGHT

GABOR_RATE_HZ = 102.4
"""The rate to which EEG is resampled for spectrograms and the other Gabor figures."""
NO_DATA_COLOUR = "#d9dde3"
BAND_COLOURS = ("#2c3e8f", "#1f9e89", "#e0a800", "#d1541f", "#9b3fb5", "#6b7482", "#4aa8e0", "#8a5a2b", "#d96ba4")
HEAT_MAP = LinearSegmentedColormap.from_list("heat", HEAT_COLOURS)
_EPISODE_COLOUR = "#fbdfe3"
_SEIZURE_COLOUR = "#d31f2b"
_PHASE_COLOURS = ("#0072b2", "#e69f00", "#6b7482", "#009e73", "#cc79a7", "#56b4e9", "#8a5a2b", "#000000")
"""The first few differ from each other and from red for colour-blind readers too."""
_PHASE_OPACITY = 0.15
_DPI = 170
_WIDTH = 10.0
# The margins are the same in every figure, so that their time axes line up.
_LEFT_MARGIN = 0.95
_RIGHT_MARGIN = 1.25
_BOTTOM_MARGIN = 0.45
_CHANNEL_LABEL_HEIGHT = 0.115
_MAX_TIME_TICKS = 9
_SPECTROGRAM_RANGE_DB = 40
STYLE = {
    **OPEN_AXES,
    "font.size": 9,
    "text.color": LIGHT.text,
    "text.hinting": "no_hinting",  # Hinting takes a tenth of the time, and does little at this resolution.
    "axes.titlesize": 9,
    "axes.titleweight": "bold",
    "axes.titlelocation": "left",
    "axes.titlepad": 3,
    "axes.titley": 1.0,  # Otherwise each panel is laid out once more, to find room for its title.
    "axes.edgecolor": LIGHT.muted,
    "axes.labelcolor": LIGHT.muted,
    "axes.linewidth": 0.6,
    "xtick.color": LIGHT.muted,
    "ytick.color": LIGHT.muted,
    "xtick.labelsize": 8,
    "ytick.labelsize": 8,
    "lines.linewidth": 0.9,
    "legend.frameon": False,
    "legend.fontsize": 8,
    "legend.handlelength": 1.2,
    "legend.labelspacing": 0.25,
}
_ENCODER = ThreadPoolExecutor(1, "png")
"""It compresses one picture while the next is drawn."""
_SAVE: ContextVar[Callable[[Figure, str, str], None] | None] = ContextVar("save", default=None)


@dataclass(frozen=True)
class Picture:
    """A finished figure, with the text that stands below it."""

    title: str
    caption: str
    png: Callable[[], str]
    """It gives the PNG file in base 64, once that is ready."""
    aspect: float = 0.0
    """Its height as a fraction of its width."""


def stacked_panels(heights: Sequence[float], gap: float = 0.3, left: float = _LEFT_MARGIN) -> tuple[Figure, list[Axes]]:
    """A figure with panels of these heights, one above the other, each with a ``gap`` above it."""
    total = sum(heights) + gap * len(heights) + _BOTTOM_MARGIN
    figure = Figure((_WIDTH, total), _DPI)
    width = 1 - (left + _RIGHT_MARGIN) / _WIDTH
    panels = []
    bottom = total
    for height in heights:
        bottom -= gap + height
        panels.append(figure.add_axes((left / _WIDTH, bottom / total, width, height / total)))
    return figure, panels


def panels_in_a_row(count: int, height: float) -> tuple[Figure, list[Axes]]:
    figure = Figure((_WIDTH, height), _DPI, layout="constrained")
    return figure, list(figure.subplots(1, count, squeeze=False)[0])


def panel_grid(rows: int, columns: int, height: float, share_y: bool = True) -> tuple[Figure, NDArray[Any]]:
    """A figure with a (rows, columns) array of panels on one x axis. With ``share_y``, each column has one y axis."""
    figure = Figure((_WIDTH, height), _DPI, layout="constrained")
    return figure, figure.subplots(rows, columns, sharex=True, sharey="col" if share_y else False, squeeze=False)


def time_axis(panels: Sequence[Axes], clock: Clock, start: float, stop: float) -> None:
    """Give all panels the same range of run times. Only the last one gets labels."""
    ticks = clock.ticks(start, stop, _MAX_TIME_TICKS)
    for panel in panels:
        labels = [text if panel is panels[-1] else "" for _, text in ticks]
        panel.set_xticks([time for time, _ in ticks], labels)
        panel.set_xlim(start, stop)
    first_day = clock.date(max(start, 0))
    last_day = clock.date(stop)
    days = first_day if first_day == last_day else f"{first_day} to {last_day}"
    panels[-1].set_xlabel(f"{clock.name}, {days}" if days else clock.name)


def channel_axis(panel: Axes, channels: Sequence[str], height: float) -> None:
    """Put channel ``n`` at y = ``n``, with the first on top, and label as many as fit into ``height``."""
    rows = range(0, len(channels), math.ceil(len(channels) * _CHANNEL_LABEL_HEIGHT / height))
    panel.set_yticks(rows, [one_line(channels[row], 12) for row in rows], fontsize=7)
    panel.set_ylim(len(channels) - 0.5, -0.5)
    numbers.name_rows(panel, channels)
    panel.tick_params(axis="y", length=0)


def legend(panel: Axes, handles: Sequence[Artist] | None = None) -> None:
    """Put a legend of ``handles``, or else of the labelled lines, into the right margin."""
    panel.legend(handles=handles, loc="center left", bbox_to_anchor=(1.0, 0.5))


def colour_bar(panel: Axes, label: str = "") -> None:
    """Put the colour bar of the panel's image into the right margin."""
    panel.figure.colorbar(panel.images[0], panel.inset_axes((1.015, 0, 0.015, 1)), label=label)


def stairs(panel: Axes, values: NDArray[np.floating], edges: Floats, **style: Any) -> None:
    """Like ``panel.stairs``, for a panel whose limits are set. Finding them would take far longer than drawing."""
    panel.stairs(values[:1], edges[:2], **style).set_data(values, edges)


def shade(panel: Axes, episodes: Iterable[Event]) -> None:
    """Colour the background pink during these episodes, at the reader's times if there are any."""
    spans = [(episode.onset, episode.end - episode.onset) for episode in episodes]
    panel.broken_barh(spans, (0, 1), transform=panel.get_xaxis_transform(), color=_EPISODE_COLOUR, lw=0.5, zorder=0.5)


def phase_colours(phases: Phases) -> dict[str, str]:
    """A colour for each phase. Red is kept for a seizure."""
    others = cycle(_PHASE_COLOURS)
    return {name: _SEIZURE_COLOUR if name == phases.seizure else next(others) for name in phases.spans}


def shade_phases(panel: Axes, phases: Phases) -> None:
    """Tint the background of each phase. The time around a seizure stays white."""
    for name, colour in _tints(phases).items():
        spans = [(start, stop - start) for start, stop in phases.spans[name]]
        full_height = panel.get_xaxis_transform()
        panel.broken_barh(spans, (0, 1), transform=full_height, color=colour, alpha=_PHASE_OPACITY, lw=0, zorder=0.5)


def phase_legend(figure: FigureBase, phases: Phases) -> None:
    """Name the tints of ``shade_phases`` above the panels."""
    tints = _tints(phases).items()
    if patches := [Patch(color=colour, alpha=_PHASE_OPACITY, label=one_line(name, 30)) for name, colour in tints]:
        place: Any = "outside upper right" if figure.figure.get_layout_engine() else "upper right"
        figure.legend(handles=patches, loc=place, ncols=min(len(patches), 6))


def _tints(phases: Phases) -> dict[str, str]:
    colours = phase_colours(phases) if phases.origin else {}
    return {name: colour for name, colour in colours.items() if phases.seizure in (None, name)}


def spectrogram(panel: Axes, signal: Floats, start: float, unit: str) -> None:
    """Draw the spectrogram up to 30 Hz of one channel at ``GABOR_RATE_HZ``, which begins at run time ``start``."""
    spectra = gabor_spectrogram(signal, GABOR_RATE_HZ)
    panel.set(ylabel="Hz", facecolor=NO_DATA_COLOUR)
    decibels = 10 * np.log10(spectra.power.T + 1e-30)
    if not np.isfinite(decibels).any():
        return
    high = float(np.nanquantile(decibels, 0.998))
    low = high - _SPECTROGRAM_RANGE_DB
    times = start + spectra.times
    extent = times[0] - HOP_SECONDS / 2, times[-1] + HOP_SECONDS / 2, spectra.frequencies[0], spectra.frequencies[-1]
    panel.imshow(decibels, HEAT_MAP, aspect="auto", origin="lower", extent=extent, vmin=low, vmax=high)
    colour_bar(panel, f"dB of {unit}²/Hz")


@contextmanager
def also_saving(save: Callable[[Figure, str, str], None]) -> Iterator[None]:
    """Within this block, ``save`` is given every finished figure with its title and its caption."""
    token = _SAVE.set(save)
    try:
        yield
    finally:
        _SAVE.reset(token)


def render(figure: Figure, title: str, caption: str, use_palette: bool = False) -> Picture:
    """Turn the figure into a picture.

    With a palette the picture takes a third of the bytes, but a rare colour may come out as another.
    """
    if save := _SAVE.get():
        save(figure, title, caption)
    pixels, size = FigureCanvasAgg(figure).print_to_buffer()  # type: ignore[no-untyped-call]
    png = _ENCODER.submit(_as_png, Image.frombytes("RGBA", size, pixels), use_palette)
    return Picture(title, caption, png.result, size[1] / size[0])


def _as_png(image: Image.Image, use_palette: bool) -> str:
    image = image.convert("RGB")
    if use_palette:
        image = image.quantize(256, Image.Quantize.FASTOCTREE)
        palette = np.reshape(image.getpalette() or (), (-1, 3))
        palette[palette.min(axis=1) >= 252] = 255  # Quantising turns the white background faintly grey.
        image.putpalette(palette.ravel().tolist())
    file = io.BytesIO()
    image.save(file, "png")
    return base64.b64encode(file.getvalue()).decode()

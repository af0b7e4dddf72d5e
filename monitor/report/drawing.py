"""What all figures share. They are drawn for the width of a printed page."""

import base64
import io
import math
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass

import matplotlib.style
import numpy as np
from matplotlib.axes import Axes
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from PIL import Image

from entrowatch.monitor.measures.compiled import Floats
from entrowatch.monitor.measures.offline.gabor import HOP, gabor_spectrogram
from entrowatch.monitor.report.text import visible
from entrowatch.monitor.viewmodel.clock import Clock
from entrowatch.monitor.viewmodel.theme import LIGHT

WIDTH = 10.0
"""Inches."""
LEFT, RIGHT = 0.95, 1.25
"""Inches of margin, the same in every figure, so that their time axes line up."""
NO_DATA = "#d9dde3"
BAND_COLOURS = ("#2c3e8f", "#1f9e89", "#e0a800", "#d1541f", "#9b3fb5", "#6b7482", "#4aa8e0", "#8a5a2b", "#d96ba4")
_DPI = 170
_STYLE = {
    "text.parse_math": False,
    "font.size": 9,
    "text.color": LIGHT.text,
    "axes.titlesize": 9,
    "axes.titleweight": "bold",
    "axes.titlelocation": "left",
    "axes.titlepad": 3,
    "axes.spines.top": False,
    "axes.spines.right": False,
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


@dataclass(frozen=True)
class Picture:
    title: str
    caption: str
    png: str
    """In base 64."""


@contextmanager
def style() -> Iterator[None]:
    """Whatever the user's matplotlibrc says. A dollar sign in a label stays a dollar sign."""
    with matplotlib.style.context(["default", _STYLE]), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing|Matplotlib currently does not support")
        yield


def stack(heights: Sequence[float], gap: float = 0.3) -> tuple[Figure, list[Axes]]:
    """Panels of these heights in inches, one above the other."""
    total = sum(heights) + gap * len(heights) + 0.45
    figure, panels, top = Figure((WIDTH, total), _DPI), [], total
    for height in heights:
        top -= gap + height
        panels.append(figure.add_axes((LEFT / WIDTH, top / total, 1 - (LEFT + RIGHT) / WIDTH, height / total)))
    return figure, panels


def row(count: int, height: float) -> tuple[Figure, list[Axes]]:
    """Panels side by side."""
    figure = Figure((WIDTH, height), _DPI, layout="constrained")
    return figure, list(figure.subplots(1, count, squeeze=False)[0])


def time_axis(panels: Sequence[Axes], clock: Clock, start: float, stop: float) -> None:
    ticks = clock.ticks(start, stop, 9)
    for panel in panels:
        panel.set_xticks([time for time, _ in ticks], [text * (panel is panels[-1]) for _, text in ticks])
        panel.set_xlim(start, stop)
    days = dict.fromkeys(filter(None, (clock.date(max(start, 0)), clock.date(stop))))
    panels[-1].set_xlabel(", ".join(filter(None, (clock.name, " to ".join(days)))))


def channel_axis(panel: Axes, channels: Sequence[str], height: float) -> None:
    """Row ``n`` is centred on ``n``, the first on top. As many are named as fit into ``height`` inches."""
    rows = range(0, len(channels), math.ceil(len(channels) * 0.115 / height))
    panel.set_yticks(rows, [visible(channels[row], 12) for row in rows], fontsize=7)
    panel.set_ylim(len(channels) - 0.5, -0.5)
    panel.tick_params(axis="y", length=0)


def legend(panel: Axes) -> None:
    panel.legend(loc="center left", bbox_to_anchor=(1.0, 0.5))


def spectrogram(panel: Axes, signal: Floats, rate: float, start: float, unit: str) -> None:
    """Up to 30 Hz. ``signal`` begins at run time ``start``."""
    spectra = gabor_spectrogram(signal, rate)
    panel.set(ylabel="Hz", facecolor=NO_DATA)
    if np.isfinite(decibels := 10 * np.log10(spectra.power.T + 1e-30)).any():
        top, times = float(np.nanquantile(decibels, 0.998)), start + spectra.times
        extent = times[0] - HOP / 2, times[-1] + HOP / 2, spectra.frequencies[0], spectra.frequencies[-1]
        image = panel.imshow(decibels, "magma", aspect="auto", origin="lower", extent=extent, vmin=top - 40, vmax=top)
        panel.figure.colorbar(image, panel.inset_axes((1.015, 0, 0.015, 1)), label=f"dB of {unit}²/Hz")


def picture(figure: Figure, title: str, caption: str, small: bool = False) -> Picture:
    """A ``small`` one has a palette and a third of the bytes, but a rare colour may come out as another."""
    canvas, file = FigureCanvasAgg(figure), io.BytesIO()
    pixels, size = canvas.print_to_buffer()  # type: ignore[no-untyped-call]
    figure.clear()
    image = Image.frombytes("RGBA", size, pixels).convert("RGB")
    if small:
        image = image.quantize(256, Image.Quantize.FASTOCTREE)
        palette = np.reshape(image.getpalette() or (), (-1, 3))
        palette[palette.min(axis=1) >= 252] = 255  # or the paper comes out faintly grey
        image.putpalette(palette.ravel().tolist())
    image.save(file, "png")
    return Picture(title, caption, base64.b64encode(file.getvalue()).decode())

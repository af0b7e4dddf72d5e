"""What the plots share: axes, colour scales and the colours of events."""

from dataclasses import dataclass
from functools import cache
from typing import Any

import numpy as np
from numpy.typing import NDArray
from PySide6.QtCore import QRectF
from vispy.color import get_colormap

from entrowatch.monitor.alerts.event import Event
from entrowatch.monitor.display.panels.pen import FloatArray, Pen, text_width
from entrowatch.monitor.viewmodel.clock import Clock
from entrowatch.monitor.viewmodel.plots import ColourScale
from entrowatch.monitor.viewmodel.theme import PRIORITY_COLOURS, Theme, rgb

_TRANSPARENT = 255
"""The index of the colour for NaN, which follows those of the scale."""


def event_colour(event: Event, theme: Theme) -> str:
    """The colour of an alert's priority, or that of notes or markers. A rejected alert is grey."""
    if event.verdict.status == "rejected":
        return theme.muted
    if event.kind in ("physiological", "technical"):
        return PRIORITY_COLOURS[event.priority][0]
    return theme.accent if event.kind == "note" else theme.good


@cache
def _palette(stops: tuple[str, ...]) -> NDArray[np.uint32]:
    """255 colours as ARGB that run through ``stops``, or else through viridis, and then a transparent one."""
    colours = np.array([rgb(stop) for stop in stops]) if stops else get_colormap("viridis").colors.rgb
    places = np.linspace(0, len(colours) - 1, _TRANSPARENT)
    parts = [np.interp(places, np.arange(len(colours)), part) for part in colours.T]
    red, green, blue = (255 * np.array(parts)).round().astype(np.uint32)
    return np.append(0xFF000000 | red << 16 | green << 8 | blue, 0).astype(np.uint32)


def colours_of(scale: ColourScale, values: FloatArray) -> NDArray[np.uint32]:
    """The ARGB colour of each value, in the same shape. NaN is transparent."""
    fractions = np.clip((values - scale.low) / (scale.high - scale.low), 0, 1)
    if scale.reverse:
        fractions = 1 - fractions
    indices = np.nan_to_num((_TRANSPARENT - 1) * fractions, nan=_TRANSPARENT).astype(np.uint8)
    return np.asarray(_palette(scale.stops)[indices])


def draw_colour_bar(
    pen: Pen, box: QRectF, scale: ColourScale, theme: Theme, ends: tuple[str, str] | None = None
) -> None:
    """Draw a scale as a vertical bar. If there is room, the values or ``ends`` label its bottom and its top."""
    pen.image(box, colours_of(scale, np.linspace(scale.high, scale.low, 64)[:, None]))
    low_text, high_text = ends or (f"{scale.low:g}".replace("-", "−"), f"{scale.high:g}".replace("-", "−"))
    if box.height() >= 17:
        pen.label(box.right() + 4, box.top() + 4, high_text, theme.muted, size=10)
        pen.label(box.right() + 4, box.bottom() - 4, low_text, theme.muted, size=10)


@dataclass(frozen=True)
class Axes:
    """A box in pixels, with the values at its left and right (``start``, ``stop``), bottom and top."""

    box: QRectF
    start: float
    stop: float
    low: float = 0.0
    high: float = 1.0

    def x(self, values: Any) -> Any:
        """The horizontal position in pixels of a value or an array of values."""
        return self.box.left() + (values - self.start) / (self.stop - self.start) * self.box.width()

    def y(self, values: Any) -> Any:
        """The vertical position in pixels. Values beyond the range stay at its edge."""
        return self.box.bottom() - np.clip((values - self.low) / (self.high - self.low), 0, 1) * self.box.height()

    def time_at(self, x: float) -> float:
        """The inverse of ``x``."""
        return self.start + (x - self.box.left()) / self.box.width() * (self.stop - self.start)

    def box_between(self, start: float, stop: float, min_width: float = 0.0) -> QRectF:
        """The part of the box between two times, at least ``min_width`` pixels wide."""
        left = self.x(max(start, self.start))
        width = max(self.x(min(stop, self.stop)) - left, min_width)
        return QRectF(min(left, self.box.right() - min_width), self.box.top(), width, self.box.height())

    def draw_image(
        self, pen: Pen, start: float, stop: float, colours: NDArray[np.uint32], smooth: bool = False
    ) -> None:
        """Stretch (rows, columns) of ARGB between two times, over the whole height of the box."""
        pen.clip(self.box)
        left = self.x(start)
        pen.image(QRectF(left, self.box.top(), self.x(stop) - left, self.box.height()), colours, smooth)
        pen.clip(None)

    def draw_range(self, pen: Pen, theme: Theme, right: bool = False) -> None:
        """Label the bottom and the top of the box, on its left or its right."""
        x = self.box.right() + 6 if right else self.box.left() - 4
        for y, value in ((self.box.top() + 5, self.high), (self.box.bottom() - 5, self.low)):
            pen.label(x, y, f"{value:g}", theme.muted, "left" if right else "right")

    def draw_times(self, pen: Pen, clock: Clock, theme: Theme, spacing: float = 80) -> None:
        """Draw ticks at least ``spacing`` apart from the top of the box, with the labels that fit beneath them."""
        top = self.box.top()
        for time, text in clock.ticks(self.start, self.stop, self.box.width() / spacing):
            x = self.x(time)
            half_width = text_width(text) / 2
            pen.line(x, top, x, top + 3, theme.muted)
            if self.box.left() - 26 <= x - half_width and x + half_width <= self.box.right() + 26:
                pen.label(x, top + 11, text, theme.muted, "centre")

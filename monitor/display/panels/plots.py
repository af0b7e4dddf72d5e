"""What the plots share: axes, colour scales and how events are marked."""

import math
from dataclasses import dataclass
from functools import cache
from typing import Any

import numpy as np
from numpy.typing import NDArray
from PySide6.QtCore import QRectF
from vispy.color import get_colormap

from entrowatch.monitor.display.panels.pen import Numbers, Pen, text_width
from entrowatch.monitor.measures.measure import Column
from entrowatch.monitor.viewmodel.clock import Clock
from entrowatch.monitor.viewmodel.events import Event
from entrowatch.monitor.viewmodel.theme import ALARM, Theme


def round_up(value: float) -> float:
    """The next of 1, 2, 5, 10, … that is no smaller."""
    power = 10.0 ** math.floor(math.log10(value))
    return next(factor * power for factor in (1, 2, 5, 10) if factor * power >= value * (1 - 1e-9))


def range_of(column: Column, *values: Numbers) -> tuple[float, float]:
    """The measure's own range, or else a round one that holds nearly all of ``values``."""
    if column.limits is not None:
        return column.limits
    known = np.concatenate([array[np.isfinite(array)] for array in values])
    low, high = np.percentile(known[:: 1 + len(known) // 5000], (0.5, 99.5)) if len(known) else (0, 0)
    return (-round_up(-low) if low < 0 else 0.0), (round_up(high) if high > 0 else 0.0 if low < 0 else 1.0)


def colour_of(event: Event, theme: Theme) -> str:
    if event.kind in ("physiological", "technical"):
        return ALARM[event.priority][0]
    return theme.accent if event.kind == "note" else theme.good


@cache
def _viridis() -> NDArray[np.uint32]:
    """255 colours as ARGB, then a transparent one."""
    red, green, blue = (get_colormap("viridis").colors.rgb[:255] * 255).round().astype(np.uint32).T
    return np.append(0xFF000000 | red << 16 | green << 8 | blue, 0).astype(np.uint32)


@dataclass(frozen=True)
class Palette:
    """Viridis, which is perceptually even. It is turned round for entropies, so that order is always bright."""

    low: float
    high: float
    turned: bool = False

    @staticmethod
    def of(column: Column, values: Numbers) -> "Palette":
        return Palette(*range_of(column, values), column.name.endswith("entropy"))

    def colours(self, values: Numbers) -> NDArray[np.uint32]:
        shares = np.clip((values - self.low) / (self.high - self.low), 0, 1)
        return np.asarray(
            _viridis()[np.nan_to_num(254 * (1 - shares if self.turned else shares), nan=255).astype(np.uint8)]
        )

    def draw_bar(self, pen: Pen, box: QRectF, theme: Theme) -> None:
        """Upright, with its ends labelled to the right."""
        pen.image(box, self.colours(np.linspace(self.high, self.low, 64)[:, None]))
        pen.label(box.right() + 4, box.top() + 5, f"{self.high:g}", theme.muted)
        pen.label(
            box.right() + 4,
            box.bottom() - 5,
            f"{self.low:g}".replace("-", "−", 1) if self.low < 0 else f"{self.low:g}",
            theme.muted,
        )


@dataclass(frozen=True)
class Axes:
    """A box, and the values at its left and right, bottom and top."""

    box: QRectF
    start: float
    stop: float
    low: float = 0.0
    high: float = 1.0

    def x(self, values: Any) -> Any:
        return self.box.left() + (values - self.start) / (self.stop - self.start) * self.box.width()

    def y(self, values: Any) -> Any:
        """Values beyond the range stay at its edge."""
        return self.box.bottom() - np.clip((values - self.low) / (self.high - self.low), 0, 1) * self.box.height()

    def time_at(self, x: float) -> float:
        return self.start + (x - self.box.left()) / self.box.width() * (self.stop - self.start)

    def stretch(self, start: float, stop: float, least: float = 0.0) -> QRectF:
        """The part of the box between two times, at least ``least`` wide."""
        left, right = self.x(max(start, self.start)), self.x(min(stop, self.stop))
        return QRectF(min(left, self.box.right() - least), self.box.top(), max(right - left, least), self.box.height())

    def draw_image(
        self, pen: Pen, start: float, stop: float, colours: NDArray[np.uint32], smooth: bool = False
    ) -> None:
        pen.clip(self.box)
        left = self.x(start)
        pen.image(QRectF(left, self.box.top(), self.x(stop) - left, self.box.height()), colours, smooth)
        pen.clip(None)

    def draw_range(self, pen: Pen, theme: Theme, right: bool = False) -> None:
        x = self.box.right() + 6 if right else self.box.left() - 4
        for y, value in ((self.box.top() + 5, self.high), (self.box.bottom() - 5, self.low)):
            pen.label(x, y, f"{value:g}", theme.muted, "left" if right else "right")

    def draw_times(self, pen: Pen, clock: Clock, theme: Theme) -> None:
        """Ticks from the top of the box, with the labels that fit beneath them."""
        top = self.box.top()
        for time, text in clock.ticks(self.start, self.stop, self.box.width() / 80):
            x, half = self.x(time), text_width(text) / 2
            pen.line(x, top, x, top + 3, theme.muted)
            if self.box.left() - 26 <= x - half and x + half <= self.box.right() + 26:
                pen.label(x, top + 11, text, theme.muted, "centre")

"""Drawing with Qt's painter, in logical pixels and from numpy arrays: shapes, text, axes and colour scales."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from functools import cache, lru_cache
from typing import Any, Literal, TypeAlias

import numpy as np
import shiboken6
from numpy.typing import NDArray
from PySide6.QtCore import QLineF, QPointF, QRectF, Qt
from PySide6.QtGui import QColor, QFont, QFontMetricsF, QImage, QPainter, QPainterPath, QPen, QPolygonF
from vispy.color import get_colormap

from entrowatch.monitor.alerts.event import Event
from entrowatch.monitor.viewmodel.clock import Clock
from entrowatch.monitor.viewmodel.plots import ColourScale
from entrowatch.monitor.viewmodel.theme import PRIORITY_COLOURS, Theme, rgb

FloatArray: TypeAlias = NDArray[np.floating]
Align: TypeAlias = Literal["left", "centre", "right"]
_DEFAULT_SIZE = 11
_LEFT_FRACTION = {"left": 0.0, "centre": 0.5, "right": 1.0}
_TRANSPARENT = 255
"""The index of the colour for NaN, which follows those of the scale."""


@cache
def _font(size: int, bold: bool) -> tuple[QFont, QFontMetricsF]:
    font = QFont()
    font.setPixelSize(size)
    font.setBold(bold)
    return font, QFontMetricsF(font)


@lru_cache(maxsize=1024)
def text_width(text: str, size: int = _DEFAULT_SIZE, bold: bool = False) -> float:
    """The width in pixels of one line in a font of ``size`` pixels."""
    return _font(size, bold)[1].horizontalAdvance(text)


def wrap_lines(text: str, width: float, size: int) -> list[str]:
    """Break the start of a text at spaces into lines that fit ``width`` pixels."""
    lines: list[str] = []
    if not text:
        return lines
    for word in text[:600].split(" "):
        if lines and text_width(f"{lines[-1]} {word}", size) <= width:
            lines[-1] += f" {word}"
        else:
            lines.append(word)
    return lines


def with_opacity(colour: str, opacity: float) -> QColor:
    """A ``#rrggbb`` colour with an opacity from 0 to 1."""
    translucent = QColor(colour)
    translucent.setAlphaF(opacity)
    return translucent


def _polygon(x: FloatArray, y: FloatArray) -> QPolygonF:
    """The polygon's memory is filled directly, as a Python object for each point would cost more than drawing it."""
    polygon = QPolygonF()
    polygon.resize(len(x))
    memory = shiboken6.VoidPtr(polygon.data(), 16 * len(x), True)  # type: ignore[call-arg, arg-type, unused-ignore]
    points = np.frombuffer(memory, np.float64).reshape(-1, 2)  # type: ignore[call-overload]
    points[:, 0] = x
    points[:, 1] = y
    return polygon


def _finite_runs(values: FloatArray) -> list[slice]:
    edges = np.flatnonzero(np.diff(np.isfinite(values), prepend=False, append=False))
    return [slice(start, stop) for start, stop in edges.reshape(-1, 2).tolist()]


class Pen:
    """Simple shapes and text on a ``QPainter``. Colours are ``#rrggbb``, and text is never taken for markup."""

    def __init__(self, painter: QPainter) -> None:
        self.painter = painter
        self._device_pixel = 1 / painter.device().devicePixelRatioF()

    def text(
        self, box: QRectF, text: str, colour: str, size: int = _DEFAULT_SIZE, align: Align = "left", bold: bool = False
    ) -> float:
        """Write one line in a box, shortened with an ellipsis if it does not fit. Returns the width that it took."""
        font, metrics = _font(size, bold)
        shown = " ".join(text[:400].split())
        width = text_width(shown, size, bold)
        if width > box.width() + 1:
            shown = metrics.elidedText(shown, Qt.TextElideMode.ElideRight, box.width())
            width = text_width(shown, size, bold)
        self.painter.setFont(font)
        self.painter.setPen(QColor(colour))
        left = box.left() + _LEFT_FRACTION[align] * (box.width() - width)
        self.painter.drawText(QPointF(left, round(box.center().y() + 0.35 * size)), shown)
        return width

    def paragraph(self, box: QRectF, text: str, colour: str, size: int, most: int) -> None:
        """Write from the top of a box that holds ``most`` lines."""
        lines = wrap_lines(text, box.width(), size)
        line_height = box.height() / most
        if len(lines) > most:  # The last line takes all the rest, and ends in an ellipsis.
            lines[most - 1 :] = [" ".join(lines[most - 1 :])]
        for number, line in enumerate(lines):
            self.text(
                QRectF(box.left(), box.top() + number * line_height, box.width(), line_height), line, colour, size
            )

    def label(
        self,
        x: float,
        y: float,
        text: str,
        colour: str,
        align: Align = "left",
        size: int = _DEFAULT_SIZE,
        bold: bool = False,
    ) -> float:
        """Write one line beside a point, or centred on it. Returns its width."""
        width = text_width(text, size, bold)
        left = x - _LEFT_FRACTION[align] * width
        return self.text(QRectF(left, y - size / 2, width, size), text, colour, size, align, bold)

    def fill(self, box: QRectF, colour: str | QColor, radius: float = 0) -> None:
        """Fill a box, whose corners are rounded by ``radius``."""
        self.painter.setRenderHint(QPainter.RenderHint.Antialiasing, radius > 0)
        if radius:
            self.painter.setPen(Qt.PenStyle.NoPen)
            self.painter.setBrush(QColor(colour))
            self.painter.drawRoundedRect(box, radius, radius)
        else:
            self.painter.fillRect(box, QColor(colour))

    def line(self, x1: float, y1: float, x2: float, y2: float, colour: str | QColor, width: float = 1) -> None:
        """Draw a horizontal or vertical line, without antialiasing."""
        self.painter.setRenderHint(QPainter.RenderHint.Antialiasing, False)
        self.painter.setPen(QPen(QColor(colour), width))
        self.painter.drawLine(QLineF(x1, y1, x2, y2))

    def disc(self, x: float, y: float, radius: float, fill: str | QColor | None, rim: str | None = None) -> None:
        self.painter.setRenderHint(QPainter.RenderHint.Antialiasing)
        self.painter.setPen(QPen(QColor(rim), 1.3) if rim else QPen(Qt.PenStyle.NoPen))
        self.painter.setBrush(Qt.BrushStyle.NoBrush if fill is None else QColor(fill))
        self.painter.drawEllipse(QPointF(x, y), radius, radius)

    def curve(
        self, x: FloatArray, y: FloatArray, colour: str | QColor, bold: bool = True, dashed: bool = False
    ) -> None:
        """Draw a line through points, broken at any NaN. It is made of hairlines, which Qt draws much faster."""
        pen = QPen(QColor(colour), 0)
        if dashed:
            pen.setDashPattern([4 / self._device_pixel, 3 / self._device_pixel])
        self.painter.setRenderHint(QPainter.RenderHint.Antialiasing)
        self.painter.setPen(pen)
        # A line is made wider by drawing it several times, a fraction of a pixel apart.
        passes = round((2 if bold else 1) / self._device_pixel**0.7)
        for part in _finite_runs(x + y):
            if part.stop - part.start == 1:
                self.painter.drawPoint(QPointF(x[part.start], y[part.start]))
            polygon = _polygon(x[part], y[part])
            for _ in range(passes):
                self.painter.drawPolyline(polygon)
                polygon.translate(0.4 * self._device_pixel, 0.6 * self._device_pixel)

    def dots(self, x: FloatArray, y: FloatArray, colour: str) -> None:
        """Draw a dot at each point that is not NaN."""
        known = np.isfinite(x + y)
        if known.any():
            self.painter.setPen(QPen(QColor(colour), 2))
            self.painter.drawPoints(_polygon(x[known], y[known]))

    def area(self, x: FloatArray, low: FloatArray, high: FloatArray, colour: str | QColor) -> None:
        """Fill between two curves, except where either is NaN."""
        self.painter.setRenderHint(QPainter.RenderHint.Antialiasing)
        self.painter.setPen(Qt.PenStyle.NoPen)
        self.painter.setBrush(QColor(colour))
        for part in _finite_runs(low + high):
            self.painter.drawPolygon(_polygon(np.r_[x[part], x[part][::-1]], np.r_[low[part], high[part][::-1]]))

    def columns(self, left: FloatArray, right: FloatArray, low: FloatArray, high: FloatArray, colour: QColor) -> None:
        """Fill a row of upright bars, each at least two pixels high. A bar with any NaN is left out."""
        bars = np.column_stack((left, high, right - left, np.maximum(low - high, 2)))
        self.painter.setRenderHint(QPainter.RenderHint.Antialiasing, False)
        for bar in bars[np.isfinite(bars).all(axis=1)].tolist():
            self.painter.fillRect(QRectF(*bar), colour)

    def image(self, box: QRectF, colours: NDArray[np.uint32], smooth: bool = False) -> None:
        """Stretch (rows, columns) of ARGB over a box."""
        colours = np.ascontiguousarray(colours)
        height, width = colours.shape
        self.painter.setRenderHint(QPainter.RenderHint.Antialiasing, False)
        self.painter.setRenderHint(QPainter.RenderHint.SmoothPixmapTransform, smooth)
        self.painter.drawImage(box, QImage(colours.data, width, height, QImage.Format.Format_ARGB32_Premultiplied))

    @contextmanager
    def clipped(self, box: QRectF, to_disc: bool = False) -> Iterator[None]:
        """Within the block, confine drawing to a box, or to the ellipse in it."""
        if to_disc:
            path = QPainterPath()
            path.addEllipse(box)
            self.painter.setClipPath(path)
        else:
            self.painter.setClipRect(box)
        try:
            yield
        finally:
            self.painter.setClipping(False)


def event_colour(event: Event, theme: Theme) -> str:
    """The colour of an alert's priority, or that of its kind. A rejected alert is grey."""
    if event.verdict.status == "rejected":
        return theme.muted
    if event.kind in ("physiological", "technical"):
        return PRIORITY_COLOURS[event.priority][0]
    return {"note": theme.accent, "candidate": theme.text}.get(event.kind, theme.good)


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
        with pen.clipped(self.box):
            left = self.x(start)
            pen.image(QRectF(left, self.box.top(), self.x(stop) - left, self.box.height()), colours, smooth)

    def draw_range(self, pen: Pen, theme: Theme) -> None:
        """Label the bottom and the top of the box, on its left."""
        for y, value in ((self.box.top() + 5, self.high), (self.box.bottom() - 5, self.low)):
            pen.label(self.box.left() - 4, y, f"{value:g}", theme.muted, "right")

    def draw_times(self, pen: Pen, clock: Clock, theme: Theme, spacing: float = 80) -> None:
        """Draw ticks at least ``spacing`` apart from the top of the box, with the labels that fit beneath them."""
        top = self.box.top()
        for time, text in clock.ticks(self.start, self.stop, self.box.width() / spacing):
            x = self.x(time)
            half_width = text_width(text) / 2
            pen.line(x, top, x, top + 3, theme.muted)
            if self.box.left() - 26 <= x - half_width and x + half_width <= self.box.right() + 26:
                pen.label(x, top + 11, text, theme.muted, "centre")

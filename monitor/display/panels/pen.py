"""Drawing with Qt's painter, in logical pixels and from numpy arrays."""

from functools import cache, lru_cache
from typing import Literal, TypeAlias

import numpy as np
import shiboken6
from numpy.typing import NDArray
from PySide6.QtCore import QLineF, QPointF, QRectF, Qt
from PySide6.QtGui import QColor, QFont, QFontMetricsF, QImage, QPainter, QPainterPath, QPen, QPolygonF

Numbers: TypeAlias = NDArray[np.floating]
Align: TypeAlias = Literal["left", "centre", "right"]
SMALL = 11
_ALIGN = {"left": 0.0, "centre": 0.5, "right": 1.0}


@cache
def _font(size: int, bold: bool) -> tuple[QFont, QFontMetricsF]:
    font = QFont()
    font.setPixelSize(size)
    font.setBold(bold)
    return font, QFontMetricsF(font)


@lru_cache(maxsize=1024)
def text_width(text: str, size: int = SMALL, bold: bool = False) -> float:
    return _font(size, bold)[1].horizontalAdvance(text)


def wrapped(text: str, width: float, size: int) -> list[str]:
    lines: list[str] = []
    for word in text[:600].split(" ") if text else ():
        fits = lines and text_width(f"{lines[-1]} {word}", size) <= width
        lines.append(f"{lines.pop()} {word}" if fits else word)
    return lines


def tint(colour: str, opacity: float) -> QColor:
    tinted = QColor(colour)
    tinted.setAlphaF(opacity)
    return tinted


def _polygon(x: Numbers, y: Numbers) -> QPolygonF:
    """Filled in place: a Python object for each point would cost more than drawing it."""
    polygon = QPolygonF()
    polygon.resize(len(x))
    memory = shiboken6.VoidPtr(polygon.data(), 16 * len(x), True)  # type: ignore[call-arg, arg-type, unused-ignore]
    points = np.frombuffer(memory, np.float64).reshape(-1, 2)  # type: ignore[call-overload]
    points[:, 0], points[:, 1] = x, y
    return polygon


def _known_stretches(values: Numbers) -> list[slice]:
    edges = np.flatnonzero(np.diff(np.isfinite(values), prepend=False, append=False))
    return [slice(start, stop) for start, stop in edges.reshape(-1, 2).tolist()]


class Pen:
    """Text is always plain, one line, and shortened with an ellipsis where it does not fit."""

    def __init__(self, painter: QPainter) -> None:
        self.painter = painter
        self._pixel = 1 / painter.device().devicePixelRatioF()

    def text(
        self, box: QRectF, text: str, colour: str, size: int = SMALL, align: Align = "left", bold: bool = False
    ) -> float:
        """Returns the width that it took."""
        font, metrics = _font(size, bold)
        shown = " ".join(text[:400].split())
        if (width := text_width(shown, size, bold)) > box.width() + 1:
            shown = metrics.elidedText(shown, Qt.TextElideMode.ElideRight, box.width())
            width = text_width(shown, size, bold)
        self.painter.setFont(font)
        self.painter.setPen(QColor(colour))
        left = box.left() + _ALIGN[align] * (box.width() - width)
        self.painter.drawText(QPointF(left, round(box.center().y() + 0.35 * size)), shown)
        return width

    def paragraph(self, box: QRectF, text: str, colour: str, size: int, most: int) -> int:
        """From the top of a box that holds ``most`` lines. Returns how many it took."""
        lines, pitch = wrapped(text, box.width(), size), box.height() / most
        lines[most - 1 :] = [" ".join(lines[most - 1 :])] if lines[most - 1 :] else []
        for number, line in enumerate(lines):
            self.text(QRectF(box.left(), box.top() + number * pitch, box.width(), pitch), line, colour, size)
        return len(lines)

    def label(
        self, x: float, y: float, text: str, colour: str, align: Align = "left", size: int = SMALL, bold: bool = False
    ) -> float:
        """Text beside, or centred on, a point."""
        width = text_width(text, size, bold)
        left = x - _ALIGN[align] * width
        return self.text(QRectF(left, y - size / 2, width, size), text, colour, size, align, bold)

    def fill(self, box: QRectF, colour: str | QColor, radius: float = 0) -> None:
        self.painter.setRenderHint(QPainter.RenderHint.Antialiasing, radius > 0)
        if radius:
            self.painter.setPen(Qt.PenStyle.NoPen)
            self.painter.setBrush(QColor(colour))
            self.painter.drawRoundedRect(box, radius, radius)
        else:
            self.painter.fillRect(box, QColor(colour))

    def line(self, x1: float, y1: float, x2: float, y2: float, colour: str | QColor, width: float = 1) -> None:
        """Crisp, so level or upright."""
        self.painter.setRenderHint(QPainter.RenderHint.Antialiasing, False)
        self.painter.setPen(QPen(QColor(colour), width))
        self.painter.drawLine(QLineF(x1, y1, x2, y2))

    def disc(self, x: float, y: float, radius: float, fill: str | QColor | None, rim: str | None = None) -> None:
        self.painter.setRenderHint(QPainter.RenderHint.Antialiasing)
        self.painter.setPen(QPen(QColor(rim), 1.3) if rim else QPen(Qt.PenStyle.NoPen))
        self.painter.setBrush(Qt.BrushStyle.NoBrush if fill is None else QColor(fill))
        self.painter.drawEllipse(QPointF(x, y), radius, radius)

    def curve(self, x: Numbers, y: Numbers, colour: str | QColor, bold: bool = True, dashed: bool = False) -> None:
        """Broken wherever a point is NaN. Made of hairlines, which Qt draws many times faster than wide ones."""
        pen = QPen(QColor(colour), 0)
        if dashed:
            pen.setDashPattern([4 / self._pixel, 3 / self._pixel])
        self.painter.setRenderHint(QPainter.RenderHint.Antialiasing)
        self.painter.setPen(pen)
        passes = round((2 if bold else 1) / self._pixel**0.7)
        for part in _known_stretches(x + y):
            if part.stop - part.start == 1:
                self.painter.drawPoint(QPointF(x[part.start], y[part.start]))
            polygon = _polygon(x[part], y[part])
            for _ in range(passes):
                self.painter.drawPolyline(polygon)
                polygon.translate(0.4 * self._pixel, 0.6 * self._pixel)

    def dots(self, x: Numbers, y: Numbers, colour: str) -> None:
        known = np.isfinite(x + y)
        if known.any():
            self.painter.setPen(QPen(QColor(colour), 2))
            self.painter.drawPoints(_polygon(x[known], y[known]))

    def area(self, x: Numbers, low: Numbers, high: Numbers, colour: str | QColor) -> None:
        self.painter.setRenderHint(QPainter.RenderHint.Antialiasing)
        self.painter.setPen(Qt.PenStyle.NoPen)
        self.painter.setBrush(QColor(colour))
        for part in _known_stretches(low + high):
            self.painter.drawPolygon(_polygon(np.r_[x[part], x[part][::-1]], np.r_[low[part], high[part][::-1]]))

    def image(self, box: QRectF, colours: NDArray[np.uint32], smooth: bool = False) -> None:
        """Stretch (rows, columns) of ARGB over a box."""
        colours = np.ascontiguousarray(colours)
        height, width = colours.shape
        self.painter.setRenderHint(QPainter.RenderHint.Antialiasing, False)
        self.painter.setRenderHint(QPainter.RenderHint.SmoothPixmapTransform, smooth)
        self.painter.drawImage(box, QImage(colours.data, width, height, QImage.Format.Format_ARGB32_Premultiplied))

    def clip(self, box: QRectF | None) -> None:
        if box is None:
            self.painter.setClipping(False)
        else:
            self.painter.setClipRect(box)

    def clip_to_disc(self, box: QRectF) -> None:
        path = QPainterPath()
        path.addEllipse(box)
        self.painter.setClipPath(path)

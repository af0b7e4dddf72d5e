"""The window's renderer of trends. It paints a plot into a strip of the trend pane."""

import math
from itertools import groupby

import numpy as np
from numpy.typing import NDArray
from PySide6.QtCore import QRectF

from entrowatch.monitor.display.panels.pen import Axes, FloatArray, Pen, colours_of, draw_colour_bar, with_opacity
from entrowatch.monitor.viewmodel.epochs import BAND_HZ, TOP_HZ, hemispheres
from entrowatch.monitor.viewmodel.plots import Bands, Bars, ChannelMap, ColourScale, Curves, Plot, Spectra
from entrowatch.monitor.viewmodel.rows import by_side
from entrowatch.monitor.viewmodel.theme import HEAT_COLOURS
from entrowatch.monitor.viewmodel.trends import with_fewer_rows
from entrowatch.monitor.viewmodel.view import View

_USUAL_THRESHOLD = 0.5
"""Bars glow above this where they have no threshold."""
_WIDENED_SECONDS = 30.0
"""A seizure may fill only one bin that is longer than this, so a glowing bar is then drawn three bins wide."""
# These sizes are in pixels.
_SIDE_GAP = 2
_TEXT_HEIGHT = 12


def split_by_side(box: QRectF, count: int) -> list[QRectF]:
    """A strip's box in ``count`` parts, one above the other."""
    height = (box.height() + _SIDE_GAP) // count
    return [QRectF(box.left(), box.top() + index * height, box.width(), height - _SIDE_GAP) for index in range(count)]


def _widened(scores: FloatArray, is_high: NDArray[np.bool_]) -> tuple[FloatArray, NDArray[np.bool_]]:
    """The scores and where they are high, with each high one spread to the bins beside it."""
    padded = np.pad(np.where(is_high, scores, np.nan), 1, constant_values=np.nan)
    beside = np.fmax(padded[:-2], padded[2:])
    return np.where(is_high, scores, np.fmax(scores, beside)), is_high | np.isfinite(beside)


class StripPainter:
    """Paints plots with their scales, but without their titles. ``pixel_ratio`` is device pixels per pixel."""

    def __init__(self, pen: Pen, view: View, pixel_ratio: float) -> None:
        self._pen = pen
        self._view = view
        self._theme = view.theme
        self._pixel_ratio = pixel_ratio

    def draw(self, plot: Plot, axes: Axes) -> None:
        match plot:
            case Bars():
                self._draw_bars(plot, axes)
            case Spectra():
                self._draw_spectra(plot, axes)
            case Bands():
                self._draw_bands(plot, axes)
            case Curves():
                self._draw_curves(plot, axes)
            case ChannelMap():
                self._draw_map(plot, axes)

    def _draw_bars(self, plot: Bars, axes: Axes) -> None:
        """Each side has a lane of bars. Between them is a narrow one for the midline and for unplaced channels."""
        box = axes.box
        series = plot.series["left"]
        scores = {group: each.values[:, 0] for group, each in plot.series.items()}
        channels = self._view.channels
        sides = hemispheres(channels)
        if len(sides) == 1:
            lanes = [(box, "", np.fmax.reduce(list(scores.values())))]
        elif sum(map(len, sides.values())) == len(channels):
            lanes = [(lane, group, scores[group]) for lane, group in zip(split_by_side(box, 2), sides, strict=True)]
        else:
            height = round(0.45 * (box.height() - 2))
            lanes = [
                (QRectF(box.left(), box.top(), box.width(), height), "left", scores["left"]),
                (box.adjusted(0, height + 1, 0, -height - 1), "other", scores["other"]),
                (box.adjusted(0, box.height() - height, 0, 0), "right", scores["right"]),
            ]
        threshold = plot.threshold.at(series.times)
        self._pen.fill(box, self._theme.panel)
        for lane_box, group, values in lanes:
            lane = Axes(lane_box, axes.start, axes.stop)
            self._pen.fill(lane_box, self._theme.raised)
            is_high = values > np.nan_to_num(threshold, nan=_USUAL_THRESHOLD)
            if series.width > _WIDENED_SECONDS:
                values, is_high = _widened(values, is_high)
            heights = np.where(is_high, 1, np.nan) if group == "other" else values
            lane.draw_image(self._pen, series.start, series.stop, self._bars(heights, is_high, lane_box))
            if group != "other":
                with self._pen.clipped(lane_box):
                    self._pen.curve(lane.x(series.times), lane.y(threshold), self._theme.muted, bold=False, dashed=True)
            self._mark_side(lane_box, group)
        self._label_scale(box, "0–1")

    def _bars(self, heights: FloatArray, glows: NDArray[np.bool_], box: QRectF) -> NDArray[np.uint32]:
        """An image of bars with ``heights`` from 0 to 1. A height of 0 has one row, to tell it from a gap."""
        rows = max(1, round(box.height() * self._pixel_ratio))
        levels = np.linspace(1 - 1 / rows, 0, rows)[:, None]
        glow = colours_of(ColourScale(0, 1, stops=HEAT_COLOURS), 0.62 + 0.26 * levels)
        faint = np.uint32(with_opacity(self._theme.muted, 1).rgba())
        return np.where(heights >= levels, np.where(glows, glow, faint), np.uint32(0))

    def _draw_spectra(self, plot: Spectra, axes: Axes) -> None:
        """Draw (bins, frequencies) for each side, with the low frequencies at the bottom."""
        pen = self._pen
        pen.fill(axes.box, self._theme.panel)
        for box, (group, series) in zip(split_by_side(axes.box, len(plot.series)), plot.series.items(), strict=True):
            lane = Axes(box, axes.start, axes.stop, BAND_HZ / 2, TOP_HZ + BAND_HZ / 2)
            pen.fill(box, self._theme.raised)
            values = with_fewer_rows(series.values.T[::-1], self._pixel_rows(box))
            lane.draw_image(pen, series.start, series.stop, colours_of(plot.colours, values), smooth=True)
            self._mark_side(box, group)
            for hertz in (5, 10, 15):
                pen.line(box.right(), lane.y(hertz), box.right() + 2, lane.y(hertz), self._theme.muted)
        self._draw_bar(axes.box, plot.colours, plot.unit, plot.ends)

    def _draw_bands(self, plot: Bands, axes: Axes) -> None:
        pen = self._pen
        box = axes.box
        labelled_y = math.inf
        labelled = plot.ticks if box.height() > 70 else plot.main_ticks
        for tick in plot.ticks:
            y = float(axes.y(plot.height(tick)))
            pen.line(box.left(), min(y, box.bottom() - 1), box.right(), min(y, box.bottom() - 1), self._theme.grid)
            y = min(max(y, box.top() + 5), box.bottom() - 5)
            if tick in labelled and labelled_y - y >= 9:
                text = f"{tick} {plot.unit}" if tick == plot.ticks[-1] else str(tick)
                pen.label(box.right() + 6, y, text, self._theme.muted, size=10)
                labelled_y = y
        with pen.clipped(box):
            for group, series in plot.series.items():
                edges = axes.x(series.edges)
                lower, upper = axes.y(plot.height(series.values)).clip(box.top(), box.bottom() - 1).T
                pen.columns(edges[:-1], edges[1:], lower, upper, with_opacity(self._theme.of_side(group), 0.65))

    def _draw_curves(self, plot: Curves, times: Axes) -> None:
        pen = self._pen
        box = times.box
        # A curve without a grid often rests at an end of its scale, where it needs a margin to be seen.
        axes = Axes(box if plot.grid else box.adjusted(0, 1, 0, -2), times.start, times.stop, plot.low, plot.high)
        for value in plot.grid:
            pen.line(box.left(), axes.y(value), box.right(), axes.y(value), self._theme.grid)
        self._label_scale(box, f"{plot.low:g}–{plot.high:g} {plot.unit}".strip())
        with pen.clipped(axes.box.adjusted(0, -1, 0, 2)):
            for group, series in plot.series.items():
                pen.curve(axes.x(series.times), axes.y(series.values[:, 0]), self._theme.of_side(group))

    def _draw_map(self, plot: ChannelMap, axes: Axes) -> None:
        pen = self._pen
        box = axes.box
        (series,) = plot.series.values()
        self._draw_bar(box, plot.colours, plot.unit)
        rows = by_side(self._view.channels)
        if not rows:
            return
        values = with_fewer_rows(series.values.T, self._pixel_rows(box))
        axes.draw_image(pen, series.start, series.stop, colours_of(plot.colours, values))
        top = box.top()
        row_height = box.height() / len(rows)
        for side, group in groupby(rows, key=lambda row: row.side):
            height = row_height * len(list(group))
            self._mark_side(QRectF(box.left(), top, box.width(), height - 1), side or "")
            top += height
        for index, row in enumerate(rows):
            if row.label == self._view.channel:
                pen.disc(box.right() + 2.5, box.top() + (index + 0.5) * row_height, 2, self._theme.text)

    def _pixel_rows(self, box: QRectF) -> int:
        return max(1, int(box.height() * self._pixel_ratio))

    def _mark_side(self, box: QRectF, group: str) -> None:
        if group not in ("left", "right"):
            return
        colour = self._theme.of_side(group)
        self._pen.fill(QRectF(box.left() - 4, box.top(), 3, box.height()), colour)
        if box.height() >= 8:
            self._pen.label(box.left() - 7, box.center().y(), group[0].upper(), colour, "right", 10)

    def _label_scale(self, box: QRectF, text: str) -> None:
        self._pen.label(box.right() + 6, box.center().y(), text, self._theme.muted)

    def _draw_bar(self, box: QRectF, scale: ColourScale, unit: str, ends: tuple[str, str] | None = None) -> None:
        bar = QRectF(box.right() + 6, box.top(), 6, box.height())
        draw_colour_bar(self._pen, bar, scale, self._theme, ends)
        if unit and box.height() >= 3 * _TEXT_HEIGHT:
            self._pen.label(bar.right() + 4, box.center().y(), unit, self._theme.muted)

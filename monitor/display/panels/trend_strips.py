"""Painting each kind of trend into its strip of the trend pane."""

import math
from itertools import groupby

import numpy as np
from numpy.typing import NDArray
from PySide6.QtCore import QRectF

from entrowatch.monitor.alerts.settings import SCORE
from entrowatch.monitor.display.panels.pen import FloatArray, Pen, text_width, with_opacity
from entrowatch.monitor.display.panels.plots import Axes, ColourScale, plot_range
from entrowatch.monitor.measures.clinical import BAND_HZ, FREQUENCIES, aeeg_height
from entrowatch.monitor.viewmodel.rows import by_side
from entrowatch.monitor.viewmodel.side_trends import (
    AEEG_TICKS,
    ASYMMETRY_RANGE,
    RHYTHMICITY_RANGE,
    SCORE_GROUPS,
    hemispheres,
)
from entrowatch.monitor.viewmodel.theme import HEAT_COLOURS
from entrowatch.monitor.viewmodel.trend_choice import Strip, change_from
from entrowatch.monitor.viewmodel.trends import TrendSeries, mean_of_finite
from entrowatch.monitor.viewmodel.view import View

_TOP_HZ = float(FREQUENCIES[-1])
_CHANGE_DECIBELS = 20
_BASELINE_BINS = 300
_USUAL_THRESHOLD = 0.5
"""The score glows above this where the seizure rule had no threshold for it."""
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
    """Paints strips with their scales, but without their titles. ``pixel_ratio`` is device pixels per pixel."""

    def __init__(self, pen: Pen, view: View, pixel_ratio: float) -> None:
        self._pen = pen
        self._view = view
        self._theme = view.theme
        self._history = view.history
        self._pixel_ratio = pixel_ratio

    def draw(self, strip: Strip, axes: Axes) -> None:
        """Paint a strip into ``axes``, which span the times of the trends."""
        painters = {
            "score": self._draw_score,
            "spectrogram": self._draw_spectrogram,
            "aeeg": self._draw_aeeg,
            "rhythmicity": self._draw_rhythmicity,
            "asymmetry": self._draw_asymmetry,
            "suppression": self._draw_suppression,
            "map": self._draw_map,
            "means": self._draw_means,
        }
        self._pen.fill(axes.box, self._theme.raised)
        painters[strip.kind](strip, axes)
        if strip.as_change:
            self._mark_baseline(axes)
        self._draw_notice(strip, axes)

    def _span(self, axes: Axes) -> tuple[float, float, int]:
        """The times of a plot, and its width in device pixels."""
        return axes.start, axes.stop, max(1, int(axes.box.width() * self._pixel_ratio))

    def _baseline_span(self) -> tuple[float, float, int]:
        return *self._view.trend_choice.baseline_times, _BASELINE_BINS

    def _draw_score(self, _strip: Strip, axes: Axes) -> None:
        """Each side has a lane of bars. Between them is a narrow one for the midline and for unplaced channels."""
        box = axes.box
        series = self._history.score.peaks(*self._span(axes))
        scores = dict(zip(SCORE_GROUPS, series.values.T, strict=True))
        channels = self._view.channels
        sides = hemispheres(channels)
        if len(sides) == 1:
            lanes = [(box, "", np.fmax.reduce(series.values, axis=1))]
        elif sum(map(len, sides.values())) == len(channels):
            lanes = [(lane, group, scores[group]) for lane, group in zip(split_by_side(box, 2), sides, strict=True)]
        else:
            height = round(0.45 * (box.height() - 2))
            lanes = [
                (QRectF(box.left(), box.top(), box.width(), height), "left", scores["left"]),
                (box.adjusted(0, height + 1, 0, -height - 1), "other", scores["other"]),
                (box.adjusted(0, box.height() - height, 0, 0), "right", scores["right"]),
            ]
        threshold = self._history.score_threshold(series.times)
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
                self._pen.clip(lane_box)
                self._pen.curve(lane.x(series.times), lane.y(threshold), self._theme.muted, bold=False, dashed=True)
                self._pen.clip(None)
            self._mark_side(lane_box, group)
        self._label_scale(box, "0–1")

    def _bars(self, heights: FloatArray, glows: NDArray[np.bool_], box: QRectF) -> NDArray[np.uint32]:
        """An image of bars with ``heights`` from 0 to 1. A height of 0 has one row, to tell it from a gap."""
        rows = max(1, round(box.height() * self._pixel_ratio))
        levels = np.linspace(1 - 1 / rows, 0, rows)[:, None]
        glow = ColourScale(0, 1, stops=HEAT_COLOURS).colours(0.62 + 0.26 * levels)
        faint = np.uint32(with_opacity(self._theme.muted, 1).rgba())
        return np.where(heights >= levels, np.where(glows, glow, faint), np.uint32(0))

    def _draw_spectrogram(self, strip: Strip, axes: Axes) -> None:
        clinical = self._history.clinical
        low, high = (0, _CHANGE_DECIBELS) if strip.as_change else clinical.decibel_range
        images = {}
        for group in clinical.groups:
            series = clinical.spectrogram(group, *self._span(axes))
            if strip.as_change:
                change = change_from(clinical.spectrogram(group, *self._baseline_span()).values, series.values)
                series = TrendSeries(series.start, series.width, change.astype(np.float32))
            images[group] = series
        self._draw_by_frequency(axes, images, ColourScale(low, high, stops=HEAT_COLOURS), "dB")

    def _draw_rhythmicity(self, _strip: Strip, axes: Axes) -> None:
        clinical = self._history.clinical
        images = {group: clinical.rhythmicity(group, *self._span(axes)) for group in clinical.groups}
        self._draw_by_frequency(axes, images, ColourScale(*RHYTHMICITY_RANGE, stops=HEAT_COLOURS), "")

    def _draw_asymmetry(self, _strip: Strip, axes: Axes) -> None:
        if self._history.clinical.lacks_pairs:
            return
        theme = self._theme
        series = self._history.clinical.asymmetry(*self._span(axes))
        # A small difference is ordinary, so the middle of the scale stays plain.
        scale = ColourScale(*ASYMMETRY_RANGE, stops=(theme.left, theme.panel, theme.panel, theme.right))
        self._draw_by_frequency(axes, {"": series}, scale, "", ends=("L +80 %", "R +80 %"))

    def _draw_by_frequency(
        self,
        axes: Axes,
        images: dict[str, TrendSeries],
        scale: ColourScale,
        unit: str,
        ends: tuple[str, str] | None = None,
    ) -> None:
        """Draw (bins, frequencies) for each side, with the low frequencies at the bottom."""
        pen = self._pen
        pen.fill(axes.box, self._theme.panel)
        for box, (group, series) in zip(split_by_side(axes.box, len(images)), images.items(), strict=True):
            lane = Axes(box, axes.start, axes.stop, BAND_HZ / 2, _TOP_HZ + BAND_HZ / 2)
            pen.fill(box, self._theme.raised)
            values = self._fit_rows(series.values[:, ::-1], box)
            lane.draw_image(pen, series.start, series.stop, scale.colours(values.T), smooth=True)
            self._mark_side(box, group)
            for hertz in (5, 10, 15):
                pen.line(box.right(), lane.y(hertz), box.right() + 2, lane.y(hertz), self._theme.muted)
        self._draw_bar(axes.box, scale, unit, ends)

    def _draw_aeeg(self, _strip: Strip, axes: Axes) -> None:
        pen = self._pen
        box = axes.box
        labelled_y = math.inf
        ticks = AEEG_TICKS if box.height() > 70 else (0, 10, 100)
        for tick in AEEG_TICKS:
            y = float(axes.y(aeeg_height(tick)))
            pen.line(box.left(), min(y, box.bottom() - 1), box.right(), min(y, box.bottom() - 1), self._theme.grid)
            y = min(max(y, box.top() + 5), box.bottom() - 5)
            if tick in ticks and labelled_y - y >= 9:
                pen.label(box.right() + 6, y, f"{tick} µV" if tick == 100 else str(tick), self._theme.muted, size=10)
                labelled_y = y
        pen.clip(box)
        for group in self._history.clinical.groups:
            series = self._history.clinical.aeeg(group, *self._span(axes))
            edges = axes.x(series.edges)
            lower, upper = axes.y(aeeg_height(series.values)).clip(box.top(), box.bottom() - 1).T
            pen.columns(edges[:-1], edges[1:], lower, upper, with_opacity(self._theme.of_side(group), 0.65))
        pen.clip(None)

    def _draw_suppression(self, _strip: Strip, axes: Axes) -> None:
        clinical = self._history.clinical
        percent = Axes(axes.box.adjusted(0, 1, 0, -2), axes.start, axes.stop, 0, 100)
        for group in clinical.groups:
            series = clinical.suppression(group, *self._span(axes))
            self._draw_curve(percent, series.times, series.values[:, 0], group)
        self._label_scale(axes.box, "0–100 %")

    def _draw_means(self, strip: Strip, times: Axes) -> None:
        box = times.box
        series = self._measure(strip.measure, self._span(times))
        labels = tuple(row.label for row in by_side(self._view.channels))
        means = {group: mean_of_finite(series.values[:, members]) for group, members in hemispheres(labels).items()}
        axes = Axes(box, times.start, times.stop, *plot_range(self._history.columns[strip.measure], *means.values()))
        self._pen.line(box.left(), box.center().y(), box.right(), box.center().y(), self._theme.grid)
        self._label_scale(box, f"{axes.low:g}–{axes.high:g}")
        for group, mean in means.items():
            self._draw_curve(axes, series.times, mean, group)

    def _draw_curve(self, axes: Axes, times: FloatArray, values: FloatArray, group: str) -> None:
        self._pen.clip(axes.box.adjusted(0, -1, 0, 2))
        self._pen.curve(axes.x(times), axes.y(values), self._theme.of_side(group))
        self._pen.clip(None)

    def _measure(self, name: str, span: tuple[float, float, int]) -> TrendSeries:
        return self._history.trends.series(name, *span, [row.label for row in by_side(self._view.channels)])

    def _draw_map(self, strip: Strip, axes: Axes) -> None:
        pen = self._pen
        box = axes.box
        column = self._history.columns[strip.measure]
        series = self._measure(strip.measure, self._span(axes))
        values: FloatArray = series.values
        if strip.as_change:
            values = change_from(self._measure(strip.measure, self._baseline_span()).values, values)
            scale = ColourScale.of_change(column, values, self._theme)
        else:
            scale = ColourScale.of(column, values)
        self._draw_bar(box, scale, "")
        rows = by_side(self._view.channels)
        if not rows:
            return
        axes.draw_image(pen, series.start, series.stop, scale.colours(self._fit_rows(values, box).T))
        top = box.top()
        row_height = box.height() / len(rows)
        for side, group in groupby(rows, key=lambda row: row.side):
            height = row_height * len(list(group))
            self._mark_side(QRectF(box.left(), top, box.width(), height - 1), side or "")
            top += height
        for index, row in enumerate(rows):
            if row.label == self._view.channel:
                pen.disc(box.right() + 2.5, box.top() + (index + 0.5) * row_height, 2, self._theme.text)

    def _fit_rows(self, values: FloatArray, box: QRectF) -> FloatArray:
        """(bins, rows) with no more rows than the box has pixels. Rows that share a pixel are averaged."""
        pixels = max(1, int(box.height() * self._pixel_ratio))
        if values.shape[1] <= pixels:
            return values
        first_rows = np.arange(pixels) * values.shape[1] // pixels
        known = np.isfinite(values)
        sums = np.add.reduceat(np.where(known, values, 0), first_rows, axis=1)
        with np.errstate(invalid="ignore"):
            return np.asarray(sums / np.add.reduceat(known, first_rows, axis=1, dtype=np.float32))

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
        scale.draw_bar(self._pen, bar, self._theme, ends)
        if unit and box.height() >= 3 * _TEXT_HEIGHT:
            self._pen.label(bar.right() + 4, box.center().y(), unit, self._theme.muted)

    def _mark_baseline(self, axes: Axes) -> None:
        start, stop = self._view.trend_choice.baseline_times
        if start < axes.stop and stop > axes.start:
            span = axes.box_between(start, stop, 2)
            self._pen.fill(QRectF(span.left(), span.bottom(), span.width(), 2), self._theme.accent)

    def _draw_notice(self, strip: Strip, axes: Axes) -> None:
        """Say why a strip is empty, or how far it has been computed."""
        history = self._history
        is_clinical = strip.kind not in ("score", "map", "means")
        measure = SCORE if strip.kind == "score" else strip.measure
        if not is_clinical and measure not in history.computed_columns:
            return
        reached = history.computed_to.get("clinical" if is_clinical else "measures")
        if strip.kind == "asymmetry" and history.clinical.lacks_pairs:
            text = "This needs matching channels on the left and the right"
        elif strip.kind in ("aeeg", "suppression") and history.clinical.lacks_unit:
            text = "This needs a known unit"
        elif reached is not None:
            text = f"Computing from the recording, {100 * reached / max(history.end, 1):.0f} %"
        elif is_clinical and self._view.status is None and history.recorded is None:
            text = f"This needs the EEG: {history.why_no_samples}"
        else:
            text = history.why_not_computed
        if text and axes.box.height() >= _TEXT_HEIGHT:
            width = min(text_width(text) + 12, axes.box.width())
            box = QRectF(axes.box.right() - width, axes.box.center().y() - 6, width, _TEXT_HEIGHT)
            self._pen.fill(box, self._theme.raised)
            self._pen.text(box, text, self._theme.muted, align="centre")

"""One measure's curves, baselines and limits on every row of the page of measures, drawn with vispy."""

import math
from collections.abc import Iterator
from itertools import groupby

import numpy as np
from PySide6.QtCore import QRectF
from PySide6.QtWidgets import QWidget

from entrowatch.monitor.alerts.limit import Limit
from entrowatch.monitor.display.panels.pen import Axes, event_colour
from entrowatch.monitor.display.panels.scrolling_canvas import Mark, ScrollingCanvas
from entrowatch.monitor.viewmodel.history import limit_key
from entrowatch.monitor.viewmodel.measure_plots import Lines, MeasurePlot
from entrowatch.monitor.viewmodel.plots import round_ticks
from entrowatch.monitor.viewmodel.theme import LIGHT
from entrowatch.streamer.items import Floats

TALL_ROW_PIXELS = 64
"""A row of this height has a grid, a labelled axis, and the numbers of its baseline and its limits."""
_CURVE, _LIMIT, _BASELINE = range(3)
"""The three inks."""
_GAP_PIXELS = 3
_PADDING_PIXELS = 2
_BINS_PER_PIXEL = 2


class MeasureCanvas(ScrollingCanvas):
    """Shows ``plot`` between the view's ``trend_times``, in rows of equal height."""

    def __init__(self, plot: MeasurePlot, parent: QWidget) -> None:
        super().__init__(parent)
        self.plot = plot
        self.held: Limit | None = None
        """The limit under the pointer, or where the user has dragged it. It is drawn bold."""
        self._view = plot.view
        self._drawn_to = -math.inf
        """The run time of the last point in the texture."""

    def row_axes(self, row: int) -> Axes:
        """The axes of a row, in the logical pixels of the parent."""
        box = QRectF(self.widget.geometry())
        height = box.height() / len(self._view.rows)
        top = box.top() + row * height + _PADDING_PIXELS
        inner = QRectF(box.left(), top, box.width(), height - _GAP_PIXELS - 2 * _PADDING_PIXELS)
        return Axes(inner, *self._view.trend_times, *self.plot.axis)

    @property
    def ticks(self) -> list[float]:
        """The round values of the axis. A low row has none."""
        height = self.widget.height() / len(self._view.rows)
        return round_ticks(*self.plot.axis, min(height / 26, 8)) if height >= TALL_ROW_PIXELS else []

    def refresh(self) -> None:
        """Ask Qt to draw the canvas again if it has changed. The window calls this every frame."""
        view = self._view
        plot = self.plot
        start, stop = view.trend_times
        # While the curves scroll, new points come in with the next column of pixels.
        times = [start] if start > 0 and not view.paused else [start, min(plot.known_to, stop)]
        columns = [self._column_of(time) for time in times + [view.start, view.detail_time] * view.paused]
        levels = [each.tobytes() for each in (plot.baseline, *(limit.levels for limit in plot.limits))]
        self.update_if_changed((self._setup_now(), columns, levels, view.history.events.version, view.theme, self.held))

    def draw(self) -> None:
        """Add the new points to the texture, and show it in the colours of the sides over the shaded episodes."""
        view = self._view
        theme = view.theme
        self.plot.follow()  # Qt also draws a canvas at once when it is resized.
        start, stop = view.trend_times
        if self.scroll_to(self._column_of(start), self._setup_now()):
            self._drawn_to = -math.inf
        if self._drawn_to < min(self.plot.known_to, stop) - 1e-6:
            bin_seconds = (stop - start) / self.size[0] / _BINS_PER_PIXEL
            reach = max(4 * bin_seconds, view.history.step)
            lines = self.plot.lines(max(self._drawn_to, start) - reach, stop + reach, bin_seconds)
            self._add_lines(lines, max(0, int(np.searchsorted(lines.times, self._drawn_to + 1e-6)) - 1))
            self._drawn_to = float(lines.times.max(initial=self._drawn_to))
        self.fill(theme.plot)
        self.mark([*self._episode_marks(), *self._level_marks()])
        edges = self._row_edges()
        for side, group in groupby(range(len(view.rows)), key=lambda row: view.rows[row].side):
            rows = list(group)
            inks = theme.of_side(side), theme.limit, theme.muted
            self.show(None, inks, edges[rows[0]], edges[rows[-1] + 1])
        self.mark(list(self._frame_marks()))

    @property
    def _limit_opacity(self) -> float:
        """The limits of many low rows would outshine their curves on a dark ground."""
        return 0.95 if self.ticks or self._view.theme is LIGHT else 0.6

    def _setup_now(self) -> object:
        view = self._view
        # A review may still be computing the baselines, and draws them when it has them all.
        return view.rows, view.trend_seconds, self.plot.axis, tuple(view.history.computed_to)

    def _column_of(self, time: float) -> int:
        return round(time * self.size[0] / self._view.trend_seconds)

    def _x(self, times: Floats) -> Floats:
        return times * self.size[0] / self._view.trend_seconds - self._column_of(self._view.trend_times[0])

    def _y(self, values: Floats) -> Floats:
        """The heights of (..., rows) values, as ``row_axes`` has them."""
        low, high = self.plot.axis
        ratio = self.widget.devicePixelRatioF()
        row_height = self.size[1] / len(self._view.rows)
        inner = row_height - ratio * (_GAP_PIXELS + 2 * _PADDING_PIXELS)
        tops = row_height * np.arange(len(self._view.rows)) + ratio * _PADDING_PIXELS
        return np.asarray(tops + inner * ((high - values) / (high - low)).clip(0, 1))

    def _row_edges(self) -> list[int]:
        return [round(edge) for edge in np.linspace(0, self.size[1], len(self._view.rows) + 1)]

    def _add_lines(self, lines: Lines, first: int) -> None:
        """Draw the points from the index ``first`` on, which is the last that was drawn before."""
        x = self._x(lines.times[first:])
        if len(x) < 2:
            return
        curves = self._y(lines.values[first:])
        self._join(x, curves, _CURVE, 0.8 if self.ticks else 0.62)
        self._join(x, np.floor(self._y(lines.baseline[first:])) + 0.5, _BASELINE, 0.5, 0.6)
        columns = np.arange(math.ceil(x[0] - 0.5), x[-1] - 0.5) + 0.5
        for above, levels in lines.limits:
            heights = np.floor(self._y(levels[first:])) + 0.5
            self._join(x, heights, _LIMIT, 0.5, self._limit_opacity)
            is_past = lines.values[first:] > levels[first:] if above else lines.values[first:] < levels[first:]
            # The area past a limit is filled with an upright stroke in each column of pixels.
            for row in np.flatnonzero(is_past.any(axis=0)):
                y = np.column_stack([np.interp(columns, x, each[:, row]) for each in (heights, curves)])
                filled = y[:, 1] < y[:, 0] if above else y[:, 1] > y[:, 0]
                self.add_segments(
                    np.column_stack((columns, columns))[filled], y[filled], _LIMIT, 0.5, 0.45 if self.ticks else 0.6
                )

    def _join(self, x: Floats, y: Floats, ink: int, radius: float, strength: float = 1.0) -> None:
        """Draw a line through (points,) and (points, rows), broken at any NaN."""
        points, rows = np.nonzero(np.isfinite(y[:-1] + y[1:]))
        ends = np.column_stack((points, points + 1))
        self.add_segments(x[ends], y[ends, rows[:, None]], ink, radius, strength)

    def _episode_marks(self) -> Iterator[Mark]:
        view = self._view
        edges = self._row_edges()
        for event in self.plot.episodes(*view.trend_times):
            right = float(self._x(np.array(min(event.stop, self.plot.known_to))))
            colour = event_colour(event, view.theme)
            for row, left in enumerate(self._x(self.plot.joining_times(event)).tolist()):
                if math.isfinite(left):
                    # It hides any less urgent episode, because their mixed colour would mean nothing.
                    ground = Mark(left, max(right, left + 2), edges[row], edges[row + 1], view.theme.plot, 1.0)
                    yield from (ground, ground._replace(colour=colour, opacity=0.22))

    def _level_marks(self) -> Iterator[Mark]:
        """The grid, a baseline that no rule has learnt, and each limit as it is set now over the time before that."""
        plot = self.plot
        theme = self._view.theme
        channels = [row.channel for row in self._view.rows]
        width = self.size[0]
        ratio = self.widget.devicePixelRatioF()

        def lines(levels: Floats, line: Mark) -> Iterator[Mark]:
            heights = np.floor(self._y(levels))
            return (line._replace(top=y, bottom=y + line.bottom) for y in heights[np.isfinite(heights)].tolist())

        thin = Mark(0, width, 0, round(ratio), theme.muted, 0.6)
        for tick in self.ticks:
            yield from lines(np.full(len(channels), tick), thin._replace(opacity=0.14))
        if all(limit.baseline is None for limit in plot.recorded_limits):
            yield from lines(plot.baseline[channels], thin)
        for limit in plot.limits:
            if self.held is not None and limit_key(limit) == limit_key(self.held):
                yield from lines(self.held.levels[channels], Mark(0, width, 0, round(2 * ratio), theme.limit, 1.0))
            else:
                since = math.inf if limit.baseline is None else plot.in_force_since(limit)
                right = min(width, float(self._x(np.array(since))))
                yield from lines(
                    limit.levels[channels],
                    Mark(0, right, 0, thin.bottom, theme.limit, self._limit_opacity, 8 * ratio),
                )

    def _frame_marks(self) -> Iterator[Mark]:
        """The stretch of a paused EEG page with its cursor, and the gaps between the rows."""
        view = self._view
        width, height = self.size
        ratio = self.widget.devicePixelRatioF()
        if view.paused:
            left, right, cursor = np.floor(self._x(np.array([view.start, view.end, view.detail_time]))).tolist()
            cursor = min(cursor, width - 1)
            yield Mark(left, right, 0, height, view.theme.text, 0.06)
            yield Mark(cursor, cursor + round(ratio), 0, height, view.theme.text, 0.8)
        for edge in self._row_edges()[1:]:
            yield Mark(0, width, edge - round(_GAP_PIXELS * ratio), edge, view.theme.panel, 1.0)

"""The trends on one time axis: heat maps, the means of each side, alerts and seizure burden."""

import math
import operator
from collections.abc import Callable
from functools import partial
from itertools import groupby

import numpy as np
from PySide6.QtCore import QPointF, QRectF
from PySide6.QtGui import QMouseEvent, QWheelEvent

from entrowatch.monitor.display.panels.panel import LABEL_WIDTH, SCALE_WIDTH, WHEEL_NOTCH, Panel
from entrowatch.monitor.display.panels.pen import Pen, text_width, with_opacity
from entrowatch.monitor.display.panels.plots import Axes, ColourScale, event_colour, plot_range
from entrowatch.monitor.montage import Derivation
from entrowatch.monitor.viewmodel.clock import duration_text
from entrowatch.monitor.viewmodel.events import EventKind
from entrowatch.monitor.viewmodel.history import BURDEN_CHANNELS
from entrowatch.monitor.viewmodel.rows import by_side
from entrowatch.monitor.viewmodel.summary import name_and_unit, name_of, number_text
from entrowatch.monitor.viewmodel.theme import PRIORITY_COLOURS
from entrowatch.monitor.viewmodel.trends import TrendSeries, mean_of_finite
from entrowatch.monitor.viewmodel.view import TREND_SECONDS, View

# These heights are in pixels.
_GAP_HEIGHT = 5
_AXIS_HEIGHT = 20
_ALERTS_HEIGHT = 35
_EVENT_BARS: tuple[tuple[EventKind, int, int], ...] = (
    ("physiological", 0, 13),
    ("technical", 13, 4),
    ("marker", 0, 3),
    ("note", 0, 13),
)
"""Each kind of event with its top and its height in the strip of alerts."""


class TrendPane(Panel):
    """Shows the trends between ``view.trend_times``. A click goes to that time and channel."""

    def __init__(self, view: View) -> None:
        super().__init__(view)
        self.map_axes: list[Axes] = []
        self._wheel_angle = 0
        self.setMinimumHeight(215)

    def state(self) -> object:
        """What the user has chosen, and the times that matter, rounded to pixels."""
        view = self.view
        start, stop = view.trend_times
        seconds_per_pixel = (stop - start) / max(self.width(), 1)
        measured_to = min(view.history.trends.newest, view.throttled_end)
        columns = [
            round(time / seconds_per_pixel) for time in (start, view.throttled_end, view.detail_time, measured_to)
        ]
        choices = *view.map_measures, view.focus_measure, view.channel, view.trend_seconds, view.page_seconds
        return columns, choices, view.paused, view.history.events.version

    def draw(self, pen: Pen, box: QRectF) -> None:
        """Paint the plots one below the other, and mark where a paused EEG page is."""
        view = self.view
        theme = view.theme
        pen.fill(box, theme.panel)
        whole = Axes(box.adjusted(LABEL_WIDTH, 8, -SCALE_WIDTH, -_AXIS_HEIGHT), *view.trend_times)
        self.on_click(whole.box, self._go_to)
        height = (whole.box.height() - _ALERTS_HEIGHT) / (len(view.map_measures) + 1)

        def strip(index: int, size: float) -> Axes:
            top = whole.box.top() + round(index * height)
            return Axes(QRectF(whole.box.left(), top, whole.box.width(), round(size)), whole.start, whole.stop)

        self.map_axes = [strip(index, height - _GAP_HEIGHT) for index in range(len(view.map_measures))]
        for index, axes in enumerate(self.map_axes):
            self._draw_heat_map(pen, axes, index)
        if view.map_measures:
            self._draw_side_means(pen, strip(len(view.map_measures), height - _GAP_HEIGHT))
        alerts = strip(len(view.map_measures) + 1, _ALERTS_HEIGHT)
        self._draw_events(pen, alerts)
        self._draw_burden(pen, alerts)
        self._draw_axis(pen, Axes(QRectF(whole.box.bottomLeft(), whole.box.size()), whole.start, whole.stop))
        if view.paused and view.start < whole.stop and view.end > whole.start:
            page = whole.box_between(view.start, view.end, 3)
            for x in (page.left(), page.right()):
                pen.line(x, page.top() - 4, x, page.bottom(), theme.text)
            pen.fill(QRectF(page.left(), page.top() - 5, page.width() + 1, 4), theme.text)

    def tooltip_at(self, point: QPointF) -> str:
        """The channel, time and value of the heat map under the pointer."""
        history = self.view.history
        for name, axes in zip(self.view.map_measures, self.map_axes, strict=False):
            row = self._row_at(axes, point)
            time = axes.time_at(point.x())
            if row and time <= history.end:
                value = history.trends.at(time, [row.label]).get(name, [math.nan])[0]
                measure = name_and_unit(history.columns[name])
                return f"{row.label} at {history.clock.text(time)}: {measure} {number_text(float(value))}"
        return ""

    def mouseMoveEvent(self, event: QMouseEvent) -> None:
        """Move the EEG page along while the pointer is dragged."""
        if self.map_axes and self.map_axes[0].box.left() <= event.position().x() <= self.map_axes[0].box.right():
            self._go_to(QPointF(event.position().x(), -1))  # A point above the heat maps selects no channel.

    def wheelEvent(self, event: QWheelEvent) -> None:
        """Zoom the time axis by one step for each notch of the wheel."""
        self._wheel_angle += event.angleDelta().y()
        if abs(self._wheel_angle) >= WHEEL_NOTCH:
            self.view.zoom_trends(-1 if self._wheel_angle > 0 else 1)
            self._wheel_angle = 0

    def _go_to(self, point: QPointF) -> None:
        view = self.view
        time_axis = Axes(QRectF(LABEL_WIDTH, 0, self.width() - LABEL_WIDTH - SCALE_WIDTH, 1), *view.trend_times)
        view.pause_at(time_axis.time_at(point.x()) + view.page_seconds / 2)
        for axes in self.map_axes:
            if row := self._row_at(axes, point):
                view.select_channel(row.label)

    def _row_at(self, axes: Axes, point: QPointF) -> Derivation | None:
        rows = by_side(self.view.channels)
        if not rows or not axes.box.contains(point):
            return None
        fraction_down = (point.y() - axes.box.top()) / axes.box.height()
        return rows[min(int(fraction_down * len(rows)), len(rows) - 1)]

    def _series(self, name: str, axes: Axes) -> TrendSeries:
        labels = [row.label for row in by_side(self.view.channels)]
        most_bins = self._device_pixels(axes.box.width())
        return self.view.history.trends.series(name, axes.start, axes.stop, most_bins, labels)

    def _device_pixels(self, length: float) -> int:
        return int(length * self.devicePixelRatioF())

    def _draw_heat_map(self, pen: Pen, axes: Axes, index: int) -> None:
        view = self.view
        theme = view.theme
        box = axes.box
        column = view.history.columns[view.map_measures[index]]
        rows = by_side(view.channels)
        series = self._series(column.name, axes)
        colour_scale = ColourScale.of(column, series.values)
        pen.fill(box, theme.raised)
        if rows:
            values = series.values
            rows_per_pixel = math.ceil(len(rows) / self._device_pixels(box.height()))
            if rows_per_pixel > 1:  # Channels that share a pixel are averaged.
                padded = np.pad(values, ((0, 0), (0, -len(rows) % rows_per_pixel)), constant_values=np.nan)
                values = mean_of_finite(padded.reshape(len(values), -1, rows_per_pixel)).astype(np.float32)
            axes.draw_image(pen, series.start, series.stop, colour_scale.colours(values.T))
            self._draw_sides(pen, box, rows)
        colour_scale.draw_bar(pen, QRectF(box.right() + 6, box.top(), 8, box.height()), theme)
        choose = partial(operator.setitem, view.map_measures, index)
        self._draw_measure_menu(pen, box, name_and_unit(column), column.name, choose)

    def _draw_sides(self, pen: Pen, box: QRectF, rows: tuple[Derivation, ...]) -> None:
        """Mark a heat map's sides of the head at its left, and the selected channel at its right."""
        theme = self.view.theme
        top = box.top()
        row_height = box.height() / len(rows)
        for side, group in groupby(rows, key=lambda row: row.side):
            height = row_height * len(list(group))
            pen.fill(QRectF(box.left() - 4, top, 3, height - 1), theme.of_side(side))
            if height >= 10 and side in ("left", "right"):
                pen.label(box.left() - 7, top + height / 2, side[0].upper(), theme.of_side(side), "right", 10)
            if top > box.top():
                pen.line(box.left(), top, box.right(), top, with_opacity(theme.panel, 0.6))
            top += height
        for index, row in enumerate(rows):
            if row.label == self.view.channel:
                pen.disc(box.right() + 2.5, box.top() + (index + 0.5) * row_height, 2, theme.text)

    def _draw_measure_menu(self, pen: Pen, box: QRectF, text: str, name: str, choose: Callable[[str], object]) -> float:
        """Write a plot's title, which opens a menu of the measures. Returns the position of its bottom edge."""
        title_box = QRectF(10, box.top(), LABEL_WIDTH - 26, 28)
        lines = pen.paragraph(title_box, f"{text}\u00a0▾", self.view.theme.text, 12, 2)
        measures = self.view.history.measures
        choices = [(name_of(column), column.name == name, partial(choose, column.name)) for column in measures]
        self.menu_on_click(QRectF(0, box.top(), LABEL_WIDTH, box.height()), choices)
        return box.top() + 14 * lines

    def _draw_side_means(self, pen: Pen, times: Axes) -> None:
        view = self.view
        theme = view.theme
        box = times.box
        column = view.history.columns[view.focus_measure]
        rows = by_side(view.channels)
        series = self._series(column.name, times)
        sides = {side: [index for index, row in enumerate(rows) if row.side == side] for side in ("left", "right")}
        groups = sides if all(sides.values()) else {"all": list(range(len(rows)))}
        means = {side: mean_of_finite(series.values[:, members]) for side, members in groups.items()}
        axes = Axes(box, times.start, times.stop, *plot_range(column, *means.values()))
        pen.fill(box, theme.raised)
        pen.line(box.left(), box.center().y(), box.right(), box.center().y(), theme.grid)
        axes.draw_range(pen, theme, right=True)
        measure = name_and_unit(column)
        title = f"Mean {measure[:1].lower()}{measure[1:]}"
        title_bottom = self._draw_measure_menu(pen, box, title, column.name, partial(setattr, view, "focus_measure"))
        x = 10.0
        for side, mean in means.items():
            colour = {"left": theme.left, "right": theme.right}.get(side, theme.midline)
            pen.clip(box)
            pen.curve(axes.x(series.times), axes.y(mean), colour)
            pen.clip(None)
            x += pen.label(x, title_bottom + 7, f"— {side.capitalize()}", colour) + 8

    def _draw_events(self, pen: Pen, axes: Axes) -> None:
        view = self.view
        theme = view.theme
        box = axes.box
        lane = Axes(QRectF(box.left(), box.top(), box.width(), 17), axes.start, axes.stop)
        pen.fill(lane.box, theme.raised)
        pen.label(10, box.top() + 8, "Alerts, events", theme.text, size=12)
        seconds_per_pixel = (axes.stop - axes.start) / box.width()
        for kind, top, height in _EVENT_BARS:
            for event in view.history.events.between(kind, axes.start, axes.stop, 2 * seconds_per_pixel):
                bar = lane.box_between(event.start, min(event.stop, view.throttled_end), 2)
                pen.fill(QRectF(bar.left(), bar.top() + top, bar.width(), height), event_colour(event, theme))
                if kind == "physiological" and bar.width() > text_width(event.title, 10, True) + 8:
                    pen.text(bar.adjusted(4, 0, 0, -4), event.title, PRIORITY_COLOURS[event.priority][1], 10, bold=True)

    def _draw_burden(self, pen: Pen, axes: Axes) -> None:
        theme = self.view.theme
        box = axes.box
        most_bins = self._device_pixels(box.width())
        series = self.view.history.burden.series("five_minutes", axes.start, axes.stop, most_bins, BURDEN_CHANNELS)
        top = next((fraction for fraction in (0.2, 0.5) if not (series.values > fraction).any()), 1.0)
        burden = Axes(box.adjusted(0, 19, 0, 0), axes.start, axes.stop, 0, top)
        x = burden.x(series.times)
        y = burden.y(series.values[:, 0])
        pen.fill(burden.box, theme.raised)
        pen.clip(burden.box)
        pen.area(x, np.full(len(x), burden.box.bottom()), y, with_opacity(PRIORITY_COLOURS["high"][0], 0.8))
        pen.clip(None)
        pen.label(10, burden.box.center().y(), "Burden, 5 min", theme.text, size=12)
        pen.label(box.right() + 6, burden.box.center().y(), f"0–{100 * top:g} %", theme.muted)

    def _draw_axis(self, pen: Pen, axes: Axes) -> None:
        view = self.view
        if view.info is not None:
            axes.draw_times(pen, view.history.clock, view.theme)
        label_box = QRectF(10, axes.box.top() + 4, LABEL_WIDTH - 38, 14)
        pen.text(label_box, f"{duration_text(view.trend_seconds)} ▾", view.theme.text, 12)
        choices = []
        for seconds in (None, *TREND_SECONDS):
            text = duration_text(seconds) if seconds else "Whole run"
            choices.append((text, seconds == view.chosen_trend_seconds, partial(view.set_trend_seconds, seconds)))
        self.menu_on_click(QRectF(0, axes.box.top(), LABEL_WIDTH, _AXIS_HEIGHT), choices)

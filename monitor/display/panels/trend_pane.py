"""The trends on one time axis: heat maps, the means of each side, alerts and seizure burden."""

import math
from collections.abc import Callable
from functools import partial
from itertools import groupby

import numpy as np
from PySide6.QtCore import QPointF, QRectF
from PySide6.QtGui import QMouseEvent, QWheelEvent

from entrowatch.monitor.display.panels.panel import GUTTER, MARGIN, Panel, offer
from entrowatch.monitor.display.panels.pen import Pen, text_width, tint
from entrowatch.monitor.display.panels.plots import Axes, Palette, colour_of, range_of
from entrowatch.monitor.montage import Derivation
from entrowatch.monitor.viewmodel.clock import duration_text
from entrowatch.monitor.viewmodel.events import Kind
from entrowatch.monitor.viewmodel.history import BURDEN
from entrowatch.monitor.viewmodel.rows import by_side
from entrowatch.monitor.viewmodel.summary import name_and_unit, name_of, number_text
from entrowatch.monitor.viewmodel.theme import ALARM
from entrowatch.monitor.viewmodel.trends import Series, mean_of_known
from entrowatch.monitor.viewmodel.view import SPANS, View

_GAP, _AXIS, _LANE = 5, 20, 35
_BARS: tuple[tuple[Kind, int, int], ...] = (
    ("physiological", 0, 13),
    ("technical", 13, 4),
    ("marker", 0, 3),
    ("note", 0, 13),
)
"""Each kind of event with its top and its height in the lane."""


class TrendPane(Panel):
    def __init__(self, view: View) -> None:
        super().__init__(view)
        self.map_axes: list[Axes] = []
        self._turned = 0
        self.setMinimumHeight(215)

    def state(self) -> object:
        view, history = self.view, self.view.history
        start, stop = view.trend_times
        pixel = (stop - start) / max(self.width(), 1)
        times = [
            round(time / pixel) for time in (start, view.newest, view.moment, min(history.trends.newest, view.newest))
        ]
        return (
            times,
            view.span,
            view.page_seconds,
            view.paused,
            (*view.maps, view.focus, view.channel),
            history.events.version,
        )

    def draw(self, pen: Pen, box: QRectF) -> None:
        view, theme = self.view, self.view.theme
        pen.fill(box, theme.panel)
        whole = Axes(box.adjusted(GUTTER, 8, -MARGIN, -_AXIS), *view.trend_times)
        self.on_click(whole.box, self._go_to)
        height = (whole.box.height() - _LANE) / (len(view.maps) + 1)

        def row(index: int, size: float) -> Axes:
            top = whole.box.top() + round(index * height)
            return Axes(QRectF(whole.box.left(), top, whole.box.width(), round(size)), whole.start, whole.stop)

        self.map_axes = [row(index, height - _GAP) for index in range(len(view.maps))]
        for index, axes in enumerate(self.map_axes):
            self._draw_map(pen, axes, index)
        if view.maps:
            self._draw_means(pen, row(len(view.maps), height - _GAP))
        self._draw_alerts(pen, row(len(view.maps) + 1, _LANE))
        self._draw_axis(pen, Axes(QRectF(whole.box.bottomLeft(), whole.box.size()), whole.start, whole.stop))
        if view.paused and view.start < whole.stop and view.end > whole.start:
            page = whole.stretch(view.start, view.end, 3)
            for x in (page.left(), page.right()):
                pen.line(x, page.top() - 4, x, page.bottom(), theme.text)
            pen.fill(QRectF(page.left(), page.top() - 5, page.width() + 1, 4), theme.text)

    def hint(self, point: QPointF) -> str:
        history = self.view.history
        for name, axes in zip(self.view.maps, self.map_axes, strict=False):
            if (row := self._row_at(axes, point)) and (time := axes.time_at(point.x())) <= history.end:
                value = history.trends.at(time, [row.label]).get(name, [math.nan])[0]
                measure = name_and_unit(history.columns[name])
                return f"{row.label} at {history.clock.text(time)}: {measure} {number_text(float(value))}"
        return ""

    def mouseMoveEvent(self, event: QMouseEvent) -> None:
        if self.map_axes and self.map_axes[0].box.left() <= event.position().x() <= self.map_axes[0].box.right():
            self._go_to(QPointF(event.position().x(), -1))

    def wheelEvent(self, event: QWheelEvent) -> None:
        self._turned += event.angleDelta().y()
        if abs(self._turned) >= 120:
            self.view.zoom_trends(-1 if self._turned > 0 else 1)
            self._turned = 0

    def _go_to(self, point: QPointF) -> None:
        view = self.view
        time = Axes(QRectF(GUTTER, 0, self.width() - GUTTER - MARGIN, 1), *view.trend_times).time_at(point.x())
        view.hold_at(time + view.page_seconds / 2)
        for axes in self.map_axes:
            if row := self._row_at(axes, point):
                view.select(row.label)

    def _row_at(self, axes: Axes, point: QPointF) -> Derivation | None:
        rows = by_side(self.view.channels)
        if not rows or not axes.box.contains(point):
            return None
        return rows[min(int((point.y() - axes.box.top()) / axes.box.height() * len(rows)), len(rows) - 1)]

    def _series(self, name: str, axes: Axes) -> Series:
        labels = [row.label for row in by_side(self.view.channels)]
        return self.view.history.trends.series(name, axes.start, axes.stop, self._pixels(axes.box.width()), labels)

    def _pixels(self, length: float) -> int:
        return int(length * self.devicePixelRatioF())

    def _draw_map(self, pen: Pen, axes: Axes, index: int) -> None:
        view, theme, box = self.view, self.view.theme, axes.box
        column, rows = view.history.columns[view.maps[index]], by_side(view.channels)
        series = self._series(column.name, axes)
        palette = Palette.of(column, series.values)
        pen.fill(box, theme.raised)
        if rows:
            values = series.values
            if (together := math.ceil(len(rows) / self._pixels(box.height()))) > 1:
                padded = np.pad(values, ((0, 0), (0, -len(rows) % together)), constant_values=np.nan)
                values = mean_of_known(padded.reshape(len(values), -1, together)).astype(np.float32)
            axes.draw_image(pen, series.start, series.stop, palette.colours(values.T))
            self._draw_sides(pen, box, rows)
        palette.draw_bar(pen, QRectF(box.right() + 6, box.top(), 8, box.height()), theme)
        self._draw_choice(pen, box, name_and_unit(column), column.name, partial(view.maps.__setitem__, index))

    def _draw_sides(self, pen: Pen, box: QRectF, rows: tuple[Derivation, ...]) -> None:
        theme, top, pitch = self.view.theme, box.top(), box.height() / len(rows)
        for side, group in groupby(rows, key=lambda row: row.side):
            height = pitch * len(list(group))
            pen.fill(QRectF(box.left() - 4, top, 3, height - 1), theme.of_side(side))
            if height >= 10 and side in ("left", "right"):
                pen.label(box.left() - 7, top + height / 2, side[0].upper(), theme.of_side(side), "right", 10)
            if top > box.top():
                pen.line(box.left(), top, box.right(), top, tint(theme.panel, 0.6))
            top += height
        for index, row in enumerate(rows):
            if row.label == self.view.channel:
                pen.disc(box.right() + 2.5, box.top() + (index + 0.5) * pitch, 2, theme.text)

    def _draw_choice(self, pen: Pen, box: QRectF, text: str, name: str, choose: Callable[[str], object]) -> float:
        """A plot's title, on two lines if need be, which opens a menu of the measures. Returns where it ends."""
        place = QRectF(10, box.top(), GUTTER - 26, 28)
        lines = pen.paragraph(place, f"{text}\u00a0▾", self.view.theme.text, 12, 2)
        choices = [(name_of(c), c.name == name, partial(choose, c.name)) for c in self.view.history.measures]
        self.on_click(QRectF(0, box.top(), GUTTER, box.height()), lambda point: offer(self, point.toPoint(), choices))
        return box.top() + 14 * lines

    def _draw_means(self, pen: Pen, times: Axes) -> None:
        view, theme, box = self.view, self.view.theme, times.box
        column, rows = view.history.columns[view.focus], by_side(view.channels)
        series = self._series(column.name, times)
        sides = {side: [i for i, row in enumerate(rows) if row.side == side] for side in ("left", "right")}
        groups = sides if all(sides.values()) else {"all": list(range(len(rows)))}
        means = {side: mean_of_known(series.values[:, members]) for side, members in groups.items()}
        axes = Axes(box, times.start, times.stop, *range_of(column, *means.values()))
        pen.fill(box, theme.raised)
        pen.line(box.left(), box.center().y(), box.right(), box.center().y(), theme.grid)
        axes.draw_range(pen, theme, right=True)
        title = f"Mean {name_and_unit(column)[:1].lower()}{name_and_unit(column)[1:]}"
        x, y = 10.0, self._draw_choice(pen, box, title, column.name, partial(setattr, view, "focus")) + 7
        for side, mean in means.items():
            colour = {"left": theme.left, "right": theme.right}.get(side, theme.midline)
            pen.clip(box)
            pen.curve(axes.x(series.times), axes.y(mean), colour)
            pen.clip(None)
            x += pen.label(x, y, f"— {side.capitalize()}", colour) + 8

    def _draw_alerts(self, pen: Pen, axes: Axes) -> None:
        view, theme, box = self.view, self.view.theme, axes.box
        lane = Axes(QRectF(box.left(), box.top(), box.width(), 17), axes.start, axes.stop)
        pen.fill(lane.box, theme.raised)
        pen.label(10, box.top() + 8, "Alerts, events", theme.text, size=12)
        pixel = (axes.stop - axes.start) / box.width()
        for kind, drop, height in _BARS:
            for event in view.history.events.between(kind, axes.start, axes.stop, 2 * pixel):
                bar = lane.stretch(event.start, min(event.stop, view.newest), 2)
                pen.fill(QRectF(bar.left(), bar.top() + drop, bar.width(), height), colour_of(event, theme))
                if kind == "physiological" and bar.width() > text_width(event.title, 10, True) + 8:
                    pen.text(bar.adjusted(4, 0, 0, -4), event.title, ALARM[event.priority][1], 10, bold=True)
        series = view.history.burden.series("five_minutes", axes.start, axes.stop, self._pixels(box.width()), BURDEN)
        top = next((share for share in (0.2, 0.5) if not (series.values > share).any()), 1.0)
        burden = Axes(box.adjusted(0, 19, 0, 0), axes.start, axes.stop, 0, top)
        x, y = burden.x(series.times), burden.y(series.values[:, 0])
        pen.fill(burden.box, theme.raised)
        pen.clip(burden.box)
        pen.area(x, np.full(len(x), burden.box.bottom()), y, tint(ALARM["high"][0], 0.8))
        pen.clip(None)
        pen.label(10, burden.box.center().y(), "Burden, 5 min", theme.text, size=12)
        pen.label(box.right() + 6, burden.box.center().y(), f"0–{100 * top:g} %", theme.muted)

    def _draw_axis(self, pen: Pen, axes: Axes) -> None:
        view = self.view
        if view.info is not None:
            axes.draw_times(pen, view.history.clock, view.theme)
        pen.text(QRectF(10, axes.box.top() + 4, GUTTER - 38, 14), f"{duration_text(view.span)} ▾", view.theme.text, 12)
        choices = [
            (duration_text(span) if span else "Whole run", span == view.chosen_span, partial(view.set_span, span))
            for span in (None, *SPANS)
        ]
        self.on_click(QRectF(0, axes.box.top(), GUTTER, _AXIS), lambda point: offer(self, point.toPoint(), choices))

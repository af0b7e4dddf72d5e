"""The trends on one time axis, above the alerts and the seizure burden."""

import math
from dataclasses import replace
from functools import partial

import numpy as np
from PySide6.QtCore import QPointF, QRectF
from PySide6.QtGui import QMouseEvent, QWheelEvent

from entrowatch.monitor.alerts.alert import SEIZURE_RULE
from entrowatch.monitor.alerts.burden import five_minute_burdens
from entrowatch.monitor.alerts.event import EventKind, in_painting_order
from entrowatch.monitor.display.panels.panel import LABEL_WIDTH, SCALE_WIDTH, Choices, Panel
from entrowatch.monitor.display.panels.pen import Axes, Pen, event_colour, text_width, with_opacity, wrap_lines
from entrowatch.monitor.display.panels.toolbar import span_choices
from entrowatch.monitor.display.panels.trend_strips import StripPainter, split_by_side
from entrowatch.monitor.measures.measure import Column
from entrowatch.monitor.montage import Derivation
from entrowatch.monitor.viewmodel.detail import strongest_label
from entrowatch.monitor.viewmodel.epochs import FREQUENCIES, hemispheres
from entrowatch.monitor.viewmodel.plots import Bands, ChannelMap, Curves, Plot, Spectra
from entrowatch.monitor.viewmodel.rows import by_side
from entrowatch.monitor.viewmodel.text import duration_text, name_and_unit, name_of, number_text
from entrowatch.monitor.viewmodel.theme import PRIORITY_COLOURS
from entrowatch.monitor.viewmodel.trend_choice import Strip, trend_set
from entrowatch.monitor.viewmodel.trend_kind import EpochTrend, Query
from entrowatch.monitor.viewmodel.view import View

# These heights are in pixels.
_LEAST_HEIGHT = 9
_FIXED_HEIGHT = 90
_HEIGHT_PER_STRIP = 22
_GAP_HEIGHT = 4
_LINE_HEIGHT = 13
_AXIS_HEIGHT = 20
_ALERTS_HEIGHT = 31
_BURDEN_HEIGHT = 12
"""It is part of the height of the alerts."""
_EVENT_BARS: tuple[tuple[EventKind, int, int], ...] = (
    ("candidate", 7, 6),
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
        self.strip_axes: list[tuple[Strip, Axes]] = []
        """The strips as they were last painted, from the top."""
        self._plots: dict[Strip, Plot] = {}
        self.setMinimumWidth(420)

    def refresh(self) -> None:
        """Take room from the EEG if there are more strips than usual."""
        self.setMinimumHeight(_FIXED_HEIGHT + _HEIGHT_PER_STRIP * len(self.view.trend_choice.strips))
        super().refresh()

    def state(self) -> object:
        """What the user has chosen, and the times that matter, rounded to pixels."""
        view = self.view
        start, stop = view.trend_times
        seconds_per_pixel = (stop - start) / max(self.width(), 1)
        history = view.history
        measured_to = min(history.trends.newest, view.throttled_end)
        columns = [
            round(time / seconds_per_pixel) for time in (start, view.throttled_end, view.detail_time, measured_to)
        ]
        # While a review computes a trend, the pane is painted again for each percent.
        progress = [round(100 * time / max(history.end, 1)) for time in history.computed_to.values()]
        choice = view.trend_choice
        choices = choice.strips, choice.baseline_end, view.channel, view.trend_seconds, view.page_seconds
        return columns, progress, choices, view.paused, history.events.version

    def draw(self, pen: Pen, box: QRectF) -> None:
        view = self.view
        theme = view.theme
        whole = Axes(box.adjusted(LABEL_WIDTH, 7, -SCALE_WIDTH, -_AXIS_HEIGHT), *view.trend_times)
        self.on_click(whole.box, lambda: self._go_to(self.clicked_at))
        has_burden = view.history.has_seizure_rule
        above_alerts = whole.box.adjusted(0, 0, 0, -_ALERTS_HEIGHT + (0 if has_burden else _BURDEN_HEIGHT))
        self.strip_axes = _lay_out(view, Axes(above_alerts, whole.start, whole.stop))
        painter = StripPainter(pen, view, self.devicePixelRatioF())
        for index, (strip, axes) in enumerate(self.strip_axes):
            trend = view.history.kinds[strip.kind]
            query = self._query(strip, axes)
            self._plots[strip] = plot = trend.plot(query)
            pen.fill(axes.box, theme.raised)
            if trend.obstacle is None:
                painter.draw(plot, axes)
            if query.baseline and query.baseline[0] < axes.stop and query.baseline[1] > axes.start:
                span = axes.box_between(*query.baseline, 2)
                pen.fill(QRectF(span.left(), span.bottom(), span.width(), 2), theme.accent)
            self._draw_notice(pen, axes.box, self._notice(strip))
            self._draw_title(pen, axes.box, index, trend.heading(query.column))
        alerts = Axes(whole.box.adjusted(0, above_alerts.height(), 0, 0), whole.start, whole.stop)
        self._draw_events(pen, alerts)
        if has_burden:
            self._draw_burden(pen, alerts)
        self._draw_trends_button(pen, alerts.box)
        self._draw_axis(pen, Axes(QRectF(whole.box.bottomLeft(), whole.box.size()), whole.start, whole.stop))
        if view.paused and view.start < whole.stop and view.end > whole.start:
            page = whole.box_between(view.start, view.end, 3)
            for x in (page.left(), page.right()):
                pen.line(x, page.top() - 4, x, page.bottom(), theme.text)
            pen.fill(QRectF(page.left(), page.top() - 5, page.width() + 1, 4), theme.text)

    def tooltip_at(self, point: QPointF) -> str:
        history = self.view.history
        for strip, axes in self.strip_axes:
            time = axes.time_at(point.x())
            if not axes.box.contains(point) or time > history.end:
                continue
            if row := self._row_at(strip, axes, point):
                value = history.trends.at(time, [row.label]).get(strip.measure, [math.nan])[0]
                measure = name_and_unit(history.columns[strip.measure])
                return f"{row.label} at {history.clock.text(time)}: {measure} {number_text(float(value))}"
            query = replace(self._query(strip, axes), baseline=None)
            if text := history.kinds[strip.kind].readout(query, time, self._band_at(strip, axes, point)):
                return f"{history.clock.text(time)}: {text}"
        return ""

    def mouseMoveEvent(self, event: QMouseEvent) -> None:
        """Move the EEG page along while the pointer is dragged."""
        if LABEL_WIDTH <= event.position().x() <= self.width() - SCALE_WIDTH:
            self._go_to(QPointF(event.position().x(), -1))  # A point above the strips selects no channel.

    def wheelEvent(self, event: QWheelEvent) -> None:
        self.view.zoom_trends(-self.notches(event))

    def _go_to(self, point: QPointF) -> None:
        view = self.view
        time_axis = Axes(QRectF(LABEL_WIDTH, 0, self.width() - LABEL_WIDTH - SCALE_WIDTH, 1), *view.trend_times)
        time = time_axis.time_at(point.x())
        view.pause_at(time + view.page_seconds / 2)
        for strip, axes in self.strip_axes:
            if row := self._row_at(strip, axes, point):
                view.select_channel(row.label)
                return
        if point.y() >= 0:
            reach = 2 * view.trend_seconds / time_axis.box.width()
            for event in view.history.events.between("physiological", time - reach, time + reach)[-1:]:
                if event.alert:
                    view.select_channel(strongest_label(event.alert, view.history), is_own_choice=False)

    def _row_at(self, strip: Strip, axes: Axes, point: QPointF) -> Derivation | None:
        """The channel at a point, if that is on a map."""
        rows = by_side(self.view.channels)
        if not isinstance(self._plots[strip], ChannelMap) or not rows or not axes.box.contains(point):
            return None
        fraction_down = (point.y() - axes.box.top()) / axes.box.height()
        return rows[min(int(fraction_down * len(rows)), len(rows) - 1)]

    def _band_at(self, strip: Strip, axes: Axes, point: QPointF) -> int:
        """The index into ``FREQUENCIES`` at a point of a strip."""
        lanes = split_by_side(axes.box, len(self._plots[strip].series))
        lane = next((lane for lane in lanes if point.y() <= lane.bottom()), lanes[-1])
        fraction_up = (lane.bottom() - point.y()) / max(lane.height(), 1)
        return min(max(int(fraction_up * len(FREQUENCIES)), 0), len(FREQUENCIES) - 1)

    def _query(self, strip: Strip, axes: Axes) -> Query:
        view = self.view
        history = view.history
        most = max(1, int(axes.box.width() * self.devicePixelRatioF()))
        return Query(
            axes.start,
            axes.stop,
            most,
            view.theme,
            history.score_threshold(axes.start, axes.stop, 4 * most),
            view.trend_choice.baseline_times if strip.as_change else None,
            history.columns.get(strip.measure) or Column(""),
            view.channels,
            history.trends,
        )

    def _notice(self, strip: Strip) -> str:
        """Why a strip is empty, or how far it has been computed."""
        history = self.view.history
        trend = history.kinds[strip.kind]
        is_clinical = isinstance(trend, EpochTrend)
        if not is_clinical and (trend.column or strip.measure) not in history.computed_columns:
            return ""
        reached = history.computed_to.get("clinical" if is_clinical else "measures")
        if trend.obstacle:
            return f"This needs {trend.obstacle.need}"
        if reached is not None:
            return f"Computing from the recording, {100 * reached / max(history.end, 1):.0f} %"
        if is_clinical and self.view.status is None and history.recorded is None:
            return f"This needs the EEG: {history.why_no_samples}"
        return history.why_not_computed

    def _draw_notice(self, pen: Pen, strip: QRectF, text: str) -> None:
        if text and strip.height() >= 12:
            width = min(text_width(text) + 12, strip.width())
            box = QRectF(strip.right() - width, strip.center().y() - 6, width, 12)
            pen.fill(box, self.view.theme.raised)
            pen.text(box, text, self.view.theme.muted, align="centre")

    def _draw_title(self, pen: Pen, box: QRectF, index: int, heading: str) -> None:
        """Write a strip's title, which opens its menu, and below it a key if there is room."""
        view = self.view
        theme = view.theme
        strip = view.trend_choice.strips[index]
        title = f"{'Δ ' if strip.as_change else ''}{heading}\u00a0▾"
        width = LABEL_WIDTH - 24
        room = max(1, int((box.height() + _GAP_HEIGHT) // _LINE_HEIGHT))
        size = 12 if room > 1 or text_width(title, 12) <= width else 11
        lines = min(room, 2, len(wrap_lines(title, width, size)))
        pen.paragraph(QRectF(8, box.top() - 1, width, lines * _LINE_HEIGHT), title, theme.text, size, lines)
        self.menu_on_click(QRectF(0, box.top(), LABEL_WIDTH, box.height()), _strip_menu(view, index))
        if room == lines:
            return
        y = box.top() + (lines + 0.5) * _LINE_HEIGHT
        plot = self._plots[strip]
        if isinstance(plot, Spectra):
            pen.label(8, y, f"0–{plot.stretch * FREQUENCIES[-1]:g} Hz", theme.muted, size=10)
        elif view.history.kinds[strip.kind].column in view.history.computed_columns:
            pen.label(8, y, "computed afterwards", theme.muted, size=10)
        elif isinstance(plot, Bands | Curves) and len(hemispheres(view.channels)) == 2:
            left_width = pen.label(8, y, "Left", theme.left, size=10)
            pen.label(16 + left_width, y, "Right", theme.right, size=10)

    def _draw_trends_button(self, pen: Pen, alerts: QRectF) -> None:
        button = QRectF(alerts.right() + 3, alerts.top(), SCALE_WIDTH - 5, 17)
        pen.fill(button, self.view.theme.grid, 4)
        pen.text(button, "Trends ▾", self.view.theme.text, align="centre")
        self.menu_on_click(button, _trends_menu(self.view))

    def _draw_events(self, pen: Pen, axes: Axes) -> None:
        view = self.view
        theme = view.theme
        box = axes.box
        lane = Axes(QRectF(box.left(), box.top(), box.width(), 17), axes.start, axes.stop)
        pen.fill(lane.box, theme.raised)
        pen.label(8, box.top() + 8, "Alerts, events", theme.text, size=12)
        seconds_per_pixel = (axes.stop - axes.start) / box.width()
        for kind, top, height in _EVENT_BARS:
            events = view.history.events.between(kind, axes.start, axes.stop, 2 * seconds_per_pixel)
            for event in in_painting_order(events):
                bar = lane.box_between(event.onset, min(event.end, view.throttled_end), 2)
                pen.fill(QRectF(bar.left(), bar.top() + top, bar.width(), height), event_colour(event, theme))
                if kind == "physiological" and bar.width() > text_width(event.title, 10, True) + 8:
                    pen.text(bar.adjusted(4, 0, 0, -4), event.title, PRIORITY_COLOURS[event.priority][1], 10, bold=True)

    def _draw_burden(self, pen: Pen, axes: Axes) -> None:
        theme = self.view.theme
        box = axes.box
        history = self.view.history
        has_review = history.events.verdicts.has_labels
        times = np.linspace(max(axes.start, 0), min(axes.stop, history.end), max(2, round(box.width() / 2)))
        found = five_minute_burdens(history.seizures, times)
        reviewed = five_minute_burdens(history.events.reviewed_seizures() if has_review else (), times)
        top = next((fraction for fraction in (0.2, 0.5) if max(found.max(), reviewed.max()) <= fraction), 1.0)
        burden = Axes(box.adjusted(0, 19, 0, 0), axes.start, axes.stop, 0, top)
        x = burden.x(times)
        bottom = np.full(len(x), burden.box.bottom())
        # Only watched time gets a ground, so that an empty lane is not taken for a burden of zero.
        fractions = np.array(history.readiness.watched_fractions(times.tolist(), SEIZURE_RULE))
        is_watched = np.r_[fractions, fractions[-1]] > 0.5
        with pen.clipped(burden.box):
            pen.area(x, bottom, np.where(is_watched, burden.box.top(), np.nan), theme.raised)
            pen.curve(x, np.where(is_watched, bottom - 1, np.nan), theme.muted)
            pen.area(x, bottom, burden.y(found), with_opacity(PRIORITY_COLOURS["high"][0], 0.8))
            if has_review:
                pen.curve(x, np.where(is_watched | (reviewed > 0), burden.y(reviewed), np.nan), theme.accent)
        pen.label(8, burden.box.center().y(), "Burden, 5 min", theme.text, size=12)
        pen.label(box.right() + 6, burden.box.center().y(), f"0–{100 * top:g} %", theme.muted)

    def _draw_axis(self, pen: Pen, axes: Axes) -> None:
        view = self.view
        if view.info is not None:
            axes.draw_times(pen, view.history.clock, view.theme)
        label_box = QRectF(8, axes.box.top() + 4, LABEL_WIDTH - 38, 14)
        pen.text(label_box, f"{duration_text(view.trend_seconds)} ▾", view.theme.text, 12)
        self.menu_on_click(QRectF(0, axes.box.top(), LABEL_WIDTH, _AXIS_HEIGHT), span_choices(view))


def _trends_menu(view: View) -> Choices:
    """The two sets of trends, and then each kind of trend to switch on or off."""
    choice = view.trend_choice
    for name in ("standard", "clinical"):
        yield f"{name.capitalize()} set", choice.kinds == trend_set(name), partial(choice.show, trend_set(name))
    for kind in choice.available:
        yield view.history.kinds[kind].title, kind in choice.kinds, partial(choice.toggle, kind)


def _strip_menu(view: View, index: int) -> Choices:
    choice = view.trend_choice
    strip = choice.strips[index]
    if view.history.kinds[strip.kind].can_show_change:
        yield "Change from baseline", strip.as_change, partial(choice.toggle_change, index)
    if strip.as_change:
        is_own = choice.baseline_end is not None
        yield "Baseline: the start of the run", not is_own, partial(setattr, choice, "baseline_end", None)
        yield "Baseline: the 5 min up to this page", is_own, lambda: setattr(choice, "baseline_end", view.end)
    if not strip.measure:
        yield from _trends_menu(view)
        return
    for column in view.history.measures:
        yield name_of(column), column.name == strip.measure, partial(choice.set_measure, index, column.name)


def _lay_out(view: View, whole: Axes) -> list[tuple[Strip, Axes]]:
    """Share the height of ``whole`` among the strips, and leave a gap below each."""
    box = whole.box
    strips = view.trend_choice.strips
    spare = max(0.0, box.height() - len(strips) * (_LEAST_HEIGHT + _GAP_HEIGHT))
    total = sum(view.history.kinds[strip.kind].weight for strip in strips)
    laid_out = []
    top = box.top()
    for strip in strips:
        height = _LEAST_HEIGHT + spare * view.history.kinds[strip.kind].weight / total
        strip_box = QRectF(box.left(), round(top), box.width(), round(top + height) - round(top))
        laid_out.append((strip, Axes(strip_box, whole.start, whole.stop)))
        top += height + _GAP_HEIGHT
    return laid_out

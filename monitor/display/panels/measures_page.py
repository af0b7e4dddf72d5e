"""The page of measures: its controls, and what the mouse does on its rows of channels and columns of measures."""

import math
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
from PySide6.QtCore import QEvent, QPointF, QRectF, Qt
from PySide6.QtGui import QContextMenuEvent, QMouseEvent, QWheelEvent
from PySide6.QtWidgets import QHBoxLayout

from entrowatch.monitor.alerts.limit import Limit
from entrowatch.monitor.display.panels.cards import host_of
from entrowatch.monitor.display.panels.limit_card import saving_card
from entrowatch.monitor.display.panels.measure_canvas import MeasureCanvas
from entrowatch.monitor.display.panels.measure_margins import MeasureMargins
from entrowatch.monitor.display.panels.panel import Choices, Panel, open_menu
from entrowatch.monitor.display.panels.pen import Pen
from entrowatch.monitor.display.panels.toolbar import Button, menu_button, span_choices
from entrowatch.monitor.settings.shorthand import describe_rule
from entrowatch.monitor.viewmodel.history import limit_key
from entrowatch.monitor.viewmodel.limit_editor import LimitEditor
from entrowatch.monitor.viewmodel.measure_plots import method_text
from entrowatch.monitor.viewmodel.plots import round_up
from entrowatch.monitor.viewmodel.text import duration_text, join_nonempty, name_of, number_text
from entrowatch.monitor.viewmodel.view import View
from entrowatch.streamer.errors import InputError

_GRIP_PIXELS = 5
"""A limit can be taken hold of from this far away."""
_DRAG_PIXELS = 2
_KEY_WIDTH = 150


@dataclass(frozen=True)
class _Spot:
    """A point on a row of a canvas."""

    canvas: MeasureCanvas
    row: int
    point: QPointF

    @property
    def channel(self) -> int:
        return self.canvas.plot.view.rows[self.row].channel

    @property
    def time(self) -> float:
        return self.canvas.row_axes(self.row).time_at(self.point.x())

    @property
    def value(self) -> float:
        """The value at the point's height, in steps of about a hundredth of the measure's range."""
        axes = self.canvas.row_axes(self.row)
        step = round_up(np.ptp(self.canvas.plot.column.limits or (axes.low, axes.high)) / 100)
        value = axes.low + (axes.box.bottom() - self.point.y()) / axes.box.height() * (axes.high - axes.low)
        return round(step * round(value / step), 9)

    @property
    def limit(self) -> Limit | None:
        """The nearest limit within reach, as it is drawn at this time."""
        plot = self.canvas.plot
        axes = self.canvas.row_axes(self.row)
        then = plot.view.history.limit_trends.at(self.time, plot.view.channels)

        def distance(limit: Limit) -> float:
            level = limit.levels[self.channel]
            if limit.baseline is not None and self.time > plot.in_force_since(limit) and math.isfinite(level):
                level = np.nan_to_num(then.get(limit_key(limit), limit.levels)[self.channel], nan=level)
            return abs(float(axes.y(level)) - self.point.y()) if math.isfinite(level) else math.inf

        nearest = min(plot.limits, key=distance, default=None)
        return nearest if nearest is not None and distance(nearest) <= _GRIP_PIXELS else None


class MeasuresPage(MeasureMargins):
    """A click shows that moment's EEG, a double click adds or opens a limit, and a limit can be dragged."""

    def __init__(self, view: View, editor: LimitEditor) -> None:
        super().__init__(view, editor)
        self._grip: tuple[_Spot, Limit] | None = None
        """Where the left button went down on a limit, while it is held."""
        self._change: tuple[str, object] | None = None
        """The key and the value that letting go would set."""
        self._first_click: tuple[bool, Limit | None] = False, None
        """Whether the page was live at the last press, and the limit there. A press may change both."""
        self.setMouseTracking(True)

    def tooltip_at(self, point: QPointF) -> str:
        """The limit under the pointer, or else the value, the baseline and the alerts at that time."""
        spot = self._spot_at(point)
        if spot is None or self._grip:
            return super().tooltip_at(point)
        if limit := spot.limit:
            return f"{self._describe(limit.rule)}. Drag to move it, or double-click to change it."
        plot = spot.canvas.plot
        label = self.view.rows[spot.row].label
        value = number_text(plot.values_at(spot.time)[spot.row])
        alerts = [event.title for event in plot.episodes(spot.time, spot.time) if label in event.channels]
        reading = f"{label} at {self.view.history.clock.text(max(spot.time, 0))}: {name_of(plot.column)} {value}"
        return join_nonempty(". ", reading, *alerts, "Double-click to add a limit here.")

    def mousePressEvent(self, event: QMouseEvent) -> None:
        """Take hold of a limit, or else put the cursor at that time and channel."""
        spot = self._spot_at(event.position())
        self._first_click = not self.view.paused, spot.limit if spot else None
        if spot is None or event.button() != Qt.MouseButton.LeftButton:
            super().mousePressEvent(event)
        elif limit := spot.limit:
            self._grip = spot, limit
        else:
            self.view.select_channel(self.view.rows[spot.row].label)
            self.view.put_cursor(spot.time)

    def mouseMoveEvent(self, event: QMouseEvent) -> None:
        """Drag the limit that is held, or else the cursor. Without a button, point out the limit within reach."""
        self.view.seconds_untouched = 0.0
        spot = self._spot_at(event.position())
        if self._grip is not None:
            self._drag(*self._grip, event.position())
        elif spot and event.buttons() & Qt.MouseButton.LeftButton and self.view.paused:
            self.view.put_cursor(spot.time)
        else:
            self._hold(spot.canvas if spot else None, spot.limit if spot else None)

    def mouseReleaseEvent(self, event: QMouseEvent) -> None:
        """Set a dragged limit where it was let go."""
        grip, change = self._grip, self._change
        self.let_go()
        if grip and change:
            self._set(grip[1].rule, *change)

    def mouseDoubleClickEvent(self, event: QMouseEvent) -> None:
        """Open the limit there, or add one for the channels on show. With Shift it is for that channel alone."""
        spot = self._spot_at(event.position())
        if spot is None or event.button() != Qt.MouseButton.LeftButton:
            return
        was_live, limit = self._first_click
        if limit is not None:
            self.open_limit(spot.canvas.plot, limit.rule)
            return
        if was_live:
            self.view.resume()
        self._add(spot, bool(event.modifiers() & Qt.KeyboardModifier.ShiftModifier) or self.view.shows_channel_alone)

    def contextMenuEvent(self, event: QContextMenuEvent) -> None:
        """Offer what can be done with the limit there, or the kinds of limit that can be added there."""
        if spot := self._spot_at(QPointF(event.pos())):
            open_menu(self, event.pos(), self._menu_at(spot))

    def wheelEvent(self, event: QWheelEvent) -> None:
        self.view.zoom_trends(-self.notches(event))

    def leaveEvent(self, event: QEvent) -> None:
        """Stop pointing out a limit."""
        if self._grip is None:
            self._hold(None, None)

    def let_go(self) -> None:
        """Give up a drag, and leave its limit as it was."""
        self._grip = None
        self._change = None
        self.dragged = None
        self._hold(None, None)

    def _spot_at(self, point: QPointF) -> _Spot | None:
        for canvas in self.canvases.values():
            box = QRectF(canvas.widget.geometry())
            if box.contains(point):
                count = len(self.view.rows)
                return _Spot(canvas, min(int((point.y() - box.top()) / box.height() * count), count - 1), point)
        return None

    def _hold(self, canvas: MeasureCanvas | None, limit: Limit | None) -> None:
        for each in self.canvases.values():
            each.held = limit if each is canvas else None
        self.setCursor(Qt.CursorShape.SizeVerCursor if limit else Qt.CursorShape.ArrowCursor)

    def _drag(self, start: _Spot, limit: Limit, point: QPointF) -> None:
        plot = start.canvas.plot
        is_still_there = start.row < len(self.view.rows) and len(limit.levels) == len(self.view.channels)
        if not is_still_there or (self._change is None and abs(point.y() - start.point.y()) < _DRAG_PIXELS):
            return
        level = replace(start, point=point).value
        if limit.baseline is not None:  # It may have been taken where its baseline was another.
            level += limit.levels[start.channel] - start.value
        lowest, highest = plot.column.possible
        key, value = limit.moved_to(min(max(level, lowest), highest), start.channel)
        try:
            trial = self.editor.with_change(key, value)
        except InputError:
            return
        self._change = key, value
        self.dragged = limit.rule, trial.settings.rules[limit.rule]
        moved = trial.limits_on(limit.measure, self.view.channels, plot.baseline)
        self._hold(start.canvas, next(each for each in moved if limit_key(each) == limit_key(limit)))

    def _menu_at(self, spot: _Spot) -> Choices:
        if limit := spot.limit:
            key = f"rules.{limit.rule}"
            yield "Change this limit…", False, partial(self.open_limit, spot.canvas.plot, limit.rule)
            yield "Switch it off", False, partial(self._set, limit.rule, f"{key}.enabled", False)
            yield "Remove it", False, partial(self._set, limit.rule, key, None)
            return
        for is_own, whose in ((False, "all channels"), (True, self.view.rows[spot.row].label)):
            yield f"Add a limit at {spot.value:g} for {whose}", False, partial(self._add, spot, is_own)
            if math.isfinite(spot.canvas.plot.baseline[spot.channel]):
                text = f"Add a limit this far from the baseline for {whose}"
                yield text, False, partial(self._add, spot, is_own, is_relative=True)

    def _add(self, spot: _Spot, is_own: bool, is_relative: bool = False) -> None:
        """The new limit is met on the side that is away from the channel's baseline."""
        plot = spot.canvas.plot
        baseline = float(np.nan_to_num(plot.baseline[spot.channel], nan=sum(plot.axis) / 2))
        keys: dict[str, object] = {"channels": [self.view.channels[spot.channel]]} if is_own else {}
        if is_relative:
            keys["baseline"] = "difference"
        value = float(f"{spot.value - baseline:.2g}") if is_relative else spot.value
        keys["above" if spot.value > baseline else "below"] = value
        try:
            self._tell(self.editor.add(plot.column.name, **keys))
        except InputError:  # Only a review has such columns, from an offline run.
            host_of(self).show_toast(f"No rule can read {name_of(plot.column)}")

    def _set(self, name: str, key: str, value: object) -> None:
        self.editor.set(key, value)
        self._tell(name)

    def _describe(self, name: str) -> str:
        return describe_rule(self.editor.settings.rules[name], self.editor.settings)

    def _tell(self, name: str) -> None:
        rule = self.editor.settings.rules.get(name)
        text = "The limit is removed" if rule is None else self._describe(name)
        if rule is not None and not rule.enabled:
            text += " is switched off"
        elif self.editor.is_trial:
            text += ". In a review, this changes no alert"
        host_of(self).show_toast(text)


class MeasuresBar(Panel):
    """The time span, the columns and saving at the left. At the right, a key to the lines, and the method."""

    def __init__(self, view: View, editor: LimitEditor) -> None:
        super().__init__(view)
        self._editor = editor
        self.buttons = [
            menu_button(self._span_text, partial(span_choices, view), "The time span of the measures (Z, X)"),
            menu_button(lambda: "Columns", self._column_choices, "Add or remove a measure"),
            Button(self._alone_text, self.toggle_alone, "One channel alone, or all of them (C)"),
            Button("Save as settings", self._save, "Write the limits to a file, for --config"),
        ]
        row = QHBoxLayout(self)
        row.setContentsMargins(4, 2, 4, 2)
        row.setSpacing(4)
        for button in self.buttons:
            row.addWidget(button)
        row.addStretch()

    def toggle_alone(self) -> None:
        """Let the selected channel fill the page of measures, or show all of them again."""
        view = self.view
        if view.shows_measures:
            view.select_channel(view.channel)
            view.shows_channel_alone = not view.shows_channel_alone

    def refresh(self) -> None:
        """Show the bar on the page of measures only."""
        self.setVisible(self.view.shows_measures)
        for button in self.buttons if self.view.shows_measures else ():
            button.refresh()
        super().refresh()

    def state(self) -> object:
        return self.buttons[-1].geometry().right(), "baselines" in self.view.history.computed_to

    def tooltip_at(self, point: QPointF) -> str:
        return method_text(self.view.history)

    def draw(self, pen: Pen, box: QRectF) -> None:
        theme = self.view.theme
        free = box.adjusted(self.buttons[-1].geometry().right() + 16, 0, -10, 0)
        method = pen.text(free, method_text(self.view.history), theme.muted, 12, "right")
        if "baselines" in self.view.history.computed_to:
            pen.text(free.adjusted(0, 0, -method - 16, 0), "The baselines are still being computed", theme.warning, 12)
        elif free.width() - method > _KEY_WIDTH:
            x, y = free.left(), round(box.center().y())
            for text, colour in (("baseline", theme.muted), ("limit", theme.limit)):
                pen.line(x, y, x + 18, y, colour)
                x += 36 + pen.label(x + 23, y, text, theme.muted, size=12)

    def _span_text(self) -> str:
        seconds = self.view.chosen_trend_seconds
        return f"Span {duration_text(seconds)}" if seconds else "Whole run"

    def _alone_text(self) -> str:
        view = self.view
        if len(view.channels) < 2:
            return ""
        return "All channels" if view.shows_channel_alone else f"{view.channel.replace('&', '&&')} alone"

    def _column_choices(self) -> Choices:
        view = self.view
        for column in view.history.measures:
            yield name_of(column), column.name in view.measures, partial(view.toggle_measure, column.name)

    def _save(self) -> None:
        host_of(self).show_card(saving_card(self._editor, host_of(self).show_toast))

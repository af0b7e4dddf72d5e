"""The layout of the page of measures, and all that is written around its curves."""

import math
from collections.abc import Iterator
from functools import partial

import numpy as np
from PySide6.QtCore import QRectF, Qt

from entrowatch.monitor.alerts.event import in_painting_order
from entrowatch.monitor.alerts.settings import RuleSettings
from entrowatch.monitor.display.panels.cards import host_of
from entrowatch.monitor.display.panels.limit_card import LimitCard
from entrowatch.monitor.display.panels.measure_canvas import MeasureCanvas
from entrowatch.monitor.display.panels.page_margins import HEADER_HEIGHT, STRIP_HEIGHT
from entrowatch.monitor.display.panels.panel import Choices, Panel
from entrowatch.monitor.display.panels.pen import Axes, Pen, event_colour, text_width, with_opacity
from entrowatch.monitor.settings.shorthand import describe_rule
from entrowatch.monitor.viewmodel.events import MARKED_KINDS
from entrowatch.monitor.viewmodel.limit_editor import USUAL_DURATION_SECONDS, LimitEditor, short_text
from entrowatch.monitor.viewmodel.measure_plots import MeasurePlot
from entrowatch.monitor.viewmodel.text import name_and_unit, number_text
from entrowatch.monitor.viewmodel.theme import DARK
from entrowatch.monitor.viewmodel.view import View

# These sizes are in pixels.
_LINE_HEIGHT = 23
_NAME_WIDTH = 52
_BUTTON_GAP = 4
_TICKS_WIDTH = 36
_VALUE_WIDTH = 46
_WIDE_VALUE_WIDTH = 104


class _TimeAxes(Panel):
    """The times below each column, under a lane with every patient alert, note and marker."""

    def __init__(self, page: "MeasureMargins") -> None:
        super().__init__(page.view, page)
        self._page = page
        self.setAttribute(Qt.WidgetAttribute.WA_OpaquePaintEvent)  # Qt would otherwise paint the whole page with it.

    def _axes(self) -> list[Axes]:
        spans = {(canvas.widget.x(), canvas.widget.width()) for canvas in self._page.canvases.values()}
        return [Axes(QRectF(left, 0, width, 4), *self.view.trend_times) for left, width in sorted(spans)]

    def state(self) -> object:
        view = self.view
        places = [(axes.box, round(axes.x(0.0)), round(axes.x(view.throttled_end))) for axes in self._axes()]
        return places, view.trend_seconds, view.history.events.version, view.history.clock

    def draw(self, pen: Pen, box: QRectF) -> None:
        view = self.view
        for axes in self._axes():
            axes.draw_times(pen, view.history.clock, view.theme, spacing=62)
            for kind in MARKED_KINDS:
                events = view.history.events.between(kind, axes.start, axes.stop, view.trend_seconds / 200)
                for event in in_painting_order(events):
                    bar = axes.box_between(event.onset, min(event.end, view.throttled_end), 2)
                    pen.fill(bar, event_colour(event, view.theme))


class MeasureMargins(Panel):
    """Holds a canvas for each of ``view.measures``, and writes the titles, limits, names and values around them.

    The measures stand side by side, level with the rows of the EEG page. Those of one channel lie one above the other.
    """

    def __init__(self, view: View, editor: LimitEditor) -> None:
        super().__init__(view)
        self.editor = editor
        self.canvases: dict[str, MeasureCanvas] = {}
        """Those on show, by the name of the measure."""
        self._all_canvases: dict[str, MeasureCanvas] = {}
        """A canvas is only ever hidden. Python would destroy its OpenGL context on whichever thread came by."""
        self.dragged: tuple[str, RuleSettings] | None = None
        """The name of the limit that is being dragged, and what it would be if it were let go."""
        self._times = _TimeAxes(self)
        self._laid_out: object = None
        self.setMinimumSize(480, 300)

    def refresh(self) -> None:
        """Lay the page out for the rows and the measures on show, and have what has changed drawn again."""
        if not self.isVisible():
            return
        view = self.view
        arrangement = self.size(), len(view.rows), view.channels, view.is_one_channel, view.measures
        if arrangement != self._laid_out:
            self._laid_out = arrangement
            self._lay_out()
        for canvas in self.canvases.values():
            if canvas.error is not None:
                raise canvas.error
            canvas.plot.is_dragged = self.dragged is not None
            canvas.plot.follow()
            canvas.refresh()
        self._times.refresh()
        super().refresh()

    def state(self) -> object:
        versions = [canvas.plot.version for canvas in self.canvases.values()]
        return self._laid_out, versions, self.view.channel, self.dragged, self.view.is_stale

    def draw(self, pen: Pen, box: QRectF) -> None:
        for number, canvas in enumerate(self.canvases.values()):
            if not number and not self.view.is_one_channel:
                self._draw_names(pen, canvas)
            self._draw_header(pen, canvas)
            self._draw_numbers(pen, canvas)

    def open_limit(self, plot: MeasurePlot, name: str = "") -> None:
        """Open the card of a limit. Without a name it is a new one, a quarter of the way up the axis."""
        if name:
            rule = self.editor.settings.rules[name]
        else:
            level = float(f"{0.75 * plot.axis[0] + 0.25 * plot.axis[1]:.2g}")
            channels = (self.view.channel,) if self.view.shows_channel_alone else None
            rule = RuleSettings(plot.column.name, below=level, duration=USUAL_DURATION_SECONDS, channels=channels)
        host_of(self).show_card(LimitCard(plot, rule, name))

    @property
    def _value_width(self) -> int:
        return _WIDE_VALUE_WIDTH if self.view.is_one_channel else _VALUE_WIDTH

    def _lay_out(self) -> None:
        view = self.view
        names = view.measures if view.rows else ()
        for name in names:
            if name not in self._all_canvases:
                self._all_canvases[name] = MeasureCanvas(
                    MeasurePlot(view, self.editor, view.history.columns[name]), self
                )
        self.canvases = {name: self._all_canvases[name] for name in names}
        for name, canvas in self._all_canvases.items():
            canvas.held = None
            if name not in names:
                canvas.widget.hide()
        bottom = self.height() - STRIP_HEIGHT
        for number, canvas in enumerate(self.canvases.values()):
            if view.is_one_channel:
                height = bottom / len(names)
                box = QRectF(_NAME_WIDTH, number * height, self.width() - _NAME_WIDTH, height)
                box.setTop(box.top() + _LINE_HEIGHT + 4)
            else:
                layout = view.page_layout
                height = bottom - HEADER_HEIGHT
                top = HEADER_HEIGHT + (layout.zero_lines[0] - layout.spacing / 2) * height
                width = (self.width() - _NAME_WIDTH) / len(names)
                box = QRectF(_NAME_WIDTH + number * width, top, width, layout.spacing * len(view.rows) * height)
            canvas.widget.setGeometry(box.adjusted(0, 0, -self._value_width, 0).toRect())
            if canvas.ticks and not view.is_one_channel:
                canvas.widget.setGeometry(canvas.widget.geometry().adjusted(_TICKS_WIDTH, 0, 0, 0))
            canvas.widget.show()
            bottom_of_rows = canvas.widget.geometry().bottom()
            self._times.setGeometry(0, bottom_of_rows + 1, self.width(), STRIP_HEIGHT)

    def _draw_names(self, pen: Pen, canvas: MeasureCanvas) -> None:
        view = self.view
        for number, row in enumerate(view.rows):
            box = QRectF(2, canvas.row_axes(number).box.center().y() - 10, _NAME_WIDTH - 6, 20)
            if row.label == view.channel:
                pen.fill(box, view.theme.grid, 3)
            size = 13 if text_width(row.label, 13, bold=True) < box.width() - 4 else 10
            pen.text(box.adjusted(0, 0, -4, 0), row.label, view.theme.of_side(row.side), size, "right", bold=True)
            self.on_click(box, partial(self._show_alone, row.label), f"Click to fill the page with {row.label}.")

    def _show_alone(self, label: str) -> None:
        self.view.select_channel(label)
        self.view.shows_channel_alone = True

    def _draw_header(self, pen: Pen, canvas: MeasureCanvas) -> None:
        """The title, which opens the menu of the axis, and a button for each limit and for a new one."""
        view = self.view
        theme = view.theme
        plot = canvas.plot
        box = QRectF(canvas.widget.geometry())
        top = box.top() - _LINE_HEIGHT - 2 if view.is_one_channel else 2
        line = QRectF(box.left(), top, box.width() + (0 if view.is_one_channel else _VALUE_WIDTH - 8), _LINE_HEIGHT)
        title = name_and_unit(plot.column) + (f" of {view.channel}" if view.is_one_channel else "")
        used = pen.text(line, title, theme.text, 14, bold=True) + 10
        axis = f"{plot.axis[0]:g} to {plot.axis[1]:g}, {'fixed' if plot.is_fixed else 'fitted'} ▾".replace("-", "−")
        if line.width() - used > 20:
            used += pen.text(line.adjusted(used, 0, 0, 0), axis, theme.muted)
        self.menu_on_click(QRectF(line.left(), line.top(), used, line.height()), self._menu_of(plot))
        free = line.adjusted(used + 16, 0, 0, 0) if view.is_one_channel else line.translated(0, _LINE_HEIGHT)
        rules = self.editor.rules_on(plot.column.name)
        add_text = "+" if rules else "+ Add a limit"
        shown = [self.dragged[1] if self.dragged and self.dragged[0] == name else rule for name, rule in rules.items()]
        room = free.width() - _button_width(add_text)
        texts = _fit_buttons([short_text(rule, len(view.channels)) for rule in shown], room)
        for (name, rule), text in zip(rules.items(), texts, strict=False):  # The menu has those without room.
            button = self._draw_button(pen, free, text, theme.warning if rule.enabled else theme.muted)
            tooltip = f"{describe_rule(rule, self.editor.settings)}. Click to change it."
            self.on_click(button, partial(self.open_limit, plot, name), tooltip)
        button = self._draw_button(pen, free, add_text, theme.accent)
        self.on_click(button, partial(self.open_limit, plot), "Add a limit. A double click on a curve does so too.")

    def _draw_button(self, pen: Pen, free: QRectF, text: str, colour: str) -> QRectF:
        """Draw a button at the left of ``free``, and take its room from that."""
        box = QRectF(free.left(), free.top() + 2, min(_button_width(text), free.width()), 19)
        pen.fill(box, with_opacity(colour, 0.16), 9)
        pen.text(box.adjusted(7, 0, -7, 0), text, colour, align="centre", bold=True)
        free.setLeft(box.right() + _BUTTON_GAP)
        return box

    def _menu_of(self, plot: MeasurePlot) -> Choices:
        yield "Fit the axis to the curves", not plot.is_fixed, partial(plot.fix_axis, None)
        for axis in dict.fromkeys(filter(None, (plot.column.limits, plot.axis))):
            is_chosen = plot.is_fixed and axis == plot.axis
            yield f"Fix the axis at {axis[0]:g} to {axis[1]:g}", is_chosen, partial(plot.fix_axis, axis)
        for name, rule in self.editor.rules_on(plot.column.name).items():
            yield f"Limit {short_text(rule, len(self.view.channels))}…", False, partial(self.open_limit, plot, name)
        yield "Add a limit…", False, partial(self.open_limit, plot)

    def _draw_numbers(self, pen: Pen, canvas: MeasureCanvas) -> None:
        """The value of each row at the cursor, which stands out while it is past a limit, and the axes of tall rows."""
        view = self.view
        theme = view.theme
        plot = canvas.plot
        values = plot.values_at(view.detail_time) * (np.nan if self.view.is_stale else 1)
        limits = plot.limits_at(view.detail_time)
        ticks = canvas.ticks
        for number, row in enumerate(view.rows):
            axes = canvas.row_axes(number)
            for tick in ticks:
                y = min(max(axes.y(tick), axes.box.top() + 3), axes.box.bottom() - 3)
                pen.label(axes.box.left() - 5, y, f"{tick:g}".replace("-", "−"), theme.muted, "right")
            value = values[number]
            is_past = any(value > levels[number] if above else value < levels[number] for above, levels in limits)
            size = 28 if view.is_one_channel else 13
            lines = list(self._levels_of(plot, row.channel)) if ticks else []
            lines = lines[: max(0, int((axes.box.height() - size - 8) // 15))]
            top = axes.box.center().y() - (size + 6 + 15 * len(lines)) / 2
            box = QRectF(axes.box.right() + 4, top, self._value_width - 10, size + 6)
            colour = theme.text if math.isfinite(value) else theme.muted
            if is_past:
                pen.fill(box, DARK.limit, 4)
                colour = DARK.panel
            pen.text(
                box,
                number_text(round(value, 2) if plot.column.limits else value),
                colour,
                size,
                "centre",
                bold=is_past or view.is_one_channel,
            )
            for index, (text, colour) in enumerate(lines):
                pen.text(
                    QRectF(box.left(), box.bottom() + 2 + 15 * index, box.width(), 15), text, colour, align="centre"
                )

    def _levels_of(self, plot: MeasurePlot, channel: int) -> Iterator[tuple[str, str]]:
        """The texts and the colours of a channel's baseline and limits."""
        theme = self.view.theme
        is_wide = self.view.is_one_channel
        if math.isfinite(baseline := plot.baseline[channel]):
            yield f"{'baseline ' if is_wide else ''}{number_text(baseline)}", theme.muted
        for limit in plot.limits:
            if math.isfinite(level := limit.levels[channel]):
                yield f"{'limit ' if is_wide else ''}{'>' if limit.above else '<'} {number_text(level)}", theme.warning


def _button_width(text: str) -> float:
    return text_width(text, bold=True) + 16


def _fit_buttons(texts: list[str], room: float) -> list[str]:
    """Drop the last details of the longest texts until all fit, and then the last texts. A number is never cut."""
    texts = list(texts)
    while texts and sum(_button_width(text) + _BUTTON_GAP for text in texts) > room:
        if longest := max((text for text in texts if ", " in text), key=len, default=""):
            texts[texts.index(longest)] = longest.rpartition(", ")[0]
        else:
            texts.pop()
    return texts

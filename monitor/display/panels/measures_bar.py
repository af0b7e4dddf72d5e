"""The strips above the pages: the controls of the page of measures, and the warnings about the settings."""

from functools import partial

from PySide6.QtCore import QPointF, QRectF
from PySide6.QtWidgets import QHBoxLayout

from entrowatch.monitor.display.panels.cards import host_of
from entrowatch.monitor.display.panels.limit_card import saving_card
from entrowatch.monitor.display.panels.panel import Choices, Panel
from entrowatch.monitor.display.panels.pen import Pen, text_width, with_opacity
from entrowatch.monitor.display.panels.toolbar import Button, menu_button, span_choices
from entrowatch.monitor.viewmodel.limit_editor import LimitEditor
from entrowatch.monitor.viewmodel.measure_plots import method_text
from entrowatch.monitor.viewmodel.text import duration_text, name_of
from entrowatch.monitor.viewmodel.view import View

_KEY_WIDTH = 150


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
        """Write the method from the right, and the key if there is room for it."""
        theme = self.view.theme
        pen.fill(box, theme.panel)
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


class WarningLine(Panel):
    """Says on either page what is ignored or harmful in the settings. It takes no room while there is nothing."""

    def __init__(self, view: View, editor: LimitEditor) -> None:
        super().__init__(view)
        self._editor = editor

    def refresh(self) -> None:
        """Take as many lines as the warnings need, up to two."""
        text = self.tooltip_at(QPointF())
        self.setVisible(bool(text))
        if text:
            self.setFixedHeight(22 if text_width(text, 12) < self.width() - 24 else 38)
        super().refresh()

    def state(self) -> object:
        return self._editor.warnings

    def tooltip_at(self, point: QPointF) -> str:
        return " ".join(f"{warning}." for warning in self._editor.warnings)

    def draw(self, pen: Pen, box: QRectF) -> None:
        """Write the warnings on amber."""
        theme = self.view.theme
        pen.fill(box, theme.panel)
        pen.fill(box, with_opacity(theme.warning, 0.12))
        pen.paragraph(
            box.adjusted(10, 2, -10, -2), self.tooltip_at(QPointF()), theme.warning, 12, int(box.height() // 17)
        )

"""The row of controls above the EEG page, each of which shows the setting in force, and the card for own montages."""

import re
from collections.abc import Callable, Iterable
from functools import partial
from typing import TypeVar

from PySide6.QtCore import Qt
from PySide6.QtWidgets import QHBoxLayout, QLineEdit, QPlainTextEdit, QPushButton, QWidget

from entrowatch.monitor.display.panels.cards import Card, host_of, plain_label
from entrowatch.monitor.display.panels.panel import Choices, open_menu
from entrowatch.monitor.montage import find_derivation
from entrowatch.monitor.viewmodel.preferences import save_montage
from entrowatch.monitor.viewmodel.rows import BUILT_IN_MONTAGES, montage_name, own_rows
from entrowatch.monitor.viewmodel.text import duration_text
from entrowatch.monitor.viewmodel.view import FILTER_CHOICES_HZ, PAGE_SECONDS, SENSITIVITIES, TREND_SECONDS, View
from entrowatch.streamer.text import list_names

_Value = TypeVar("_Value")
_MOST_CHANNELS_LISTED = 40


class Button(QPushButton):
    """A button that never takes the keyboard. Its text may be a function, and it is hidden while that is empty."""

    def __init__(self, text: str | Callable[[], str], action: Callable[[], object], tooltip: str = "") -> None:
        super().__init__()
        self._text = text
        self.setFocusPolicy(Qt.FocusPolicy.NoFocus)
        self.setToolTip(tooltip)
        self.clicked.connect(lambda: action())

    def refresh(self) -> None:
        """Bring the text up to date. The window calls this every frame."""
        text = self._text if isinstance(self._text, str) else self._text()
        if text != self.text() or self.isHidden() == bool(text):
            self.setText(text)
            self.setVisible(bool(text))


def menu_button(text: Callable[[], str], choices: Callable[[], Choices], tooltip: str) -> Button:
    """A button that opens a menu. It is hidden while its text is empty."""

    def button_text() -> str:
        shown = text()
        return f"{shown.replace('&', '&&')} ▾" if shown else ""

    button: Button = Button(button_text, lambda: open_menu(button, button.rect().bottomLeft(), choices()), tooltip)
    return button


def span_choices(view: View) -> Choices:
    """The time spans of the trends, or of the page of measures."""
    for seconds in (None, *TREND_SECONDS):
        text = duration_text(seconds) if seconds else "Whole run"
        yield text, seconds == view.chosen_trend_seconds, partial(view.set_trend_seconds, seconds)


class Toolbar(QWidget):
    """The menus for the EEG page's settings at the left, and the window's buttons at the right."""

    def __init__(self, view: View) -> None:
        super().__init__()
        self._view = view
        self._row = QHBoxLayout(self)
        self._row.setContentsMargins(4, 0, 4, 0)
        self._row.setSpacing(4)
        self.buttons: list[Button] = []
        self._add_menu(
            "Montage (M)",
            lambda: view.montages,
            lambda montage: "" if view.shows_measures else montage_name(view.channels, montage),
            lambda: view.montage,
            view.choose_montage,
            self._beside_the_montages,
        )
        self._add_menu(
            "Sensitivity (↑ ↓)",
            lambda: (None, *SENSITIVITIES),
            lambda value: f"{value:g} µV/mm" if value else f"Auto {view.sensitivity:g} µV/mm",
            lambda: view.chosen_sensitivity,
            partial(setattr, view, "chosen_sensitivity"),
        )
        self._add_menu(
            "Page length (+ −)",
            lambda: PAGE_SECONDS,
            lambda seconds: f"{seconds:g} s page",
            lambda: view.page_seconds,
            partial(setattr, view, "page_seconds"),
        )
        self._add_filter("high_pass", "HP", "High-pass filter of the page (H)")
        self._add_filter("low_pass", "LP", "Low-pass filter of the page (L)")
        self._add_filter("notch", "Notch", "Mains filter of the page (F)")
        self._add_menu(
            "Page of channels (Page Up, Page Down)",
            lambda: range(len(view.channel_pages)),
            self._channel_page_text,
            lambda: view.channel_page % len(view.channel_pages),
            partial(setattr, view, "channel_page"),
        )
        self._row.addStretch()

    def add(self, button: Button) -> None:
        self.buttons.append(button)
        self._row.addWidget(button)

    def _beside_the_montages(self) -> Choices:
        view = self._view
        yield "Own montage…", False, lambda: host_of(self).show_card(MontageCard(view))
        if view.ecg.info is not None:
            yield "ECG under the traces", view.shows_ecg, partial(setattr, view, "shows_ecg", not view.shows_ecg)

    def _channel_page_text(self, page: int) -> str:
        count = len(self._view.channel_pages)
        return f"Channels {page + 1}/{count}" if count > 1 and not self._view.is_one_channel else ""

    def _add_filter(self, name: str, label: str, tooltip: str) -> None:
        view = self._view
        self._add_menu(
            tooltip,
            lambda: FILTER_CHOICES_HZ[name],
            lambda hertz: f"{label} {hertz:g} Hz" if hertz else f"{label} off",
            lambda: getattr(view.filters, name),
            lambda hertz: view.set_filter(name, hertz),
        )

    def _add_menu(
        self,
        tooltip: str,
        values: Callable[[], Iterable[_Value]],
        text: Callable[[_Value], str],
        current: Callable[[], _Value],
        choose: Callable[[_Value], object],
        further_choices: Callable[[], Choices] = list,
    ) -> None:
        """Add a button that shows the ``current`` value as ``text``, and opens a menu of ``values`` to ``choose``."""

        def choices() -> Choices:
            yield from ((text(value), value == current(), partial(choose, value)) for value in values())
            yield from further_choices()

        self.add(menu_button(lambda: text(current()), choices, tooltip))


class MontageCard(Card):
    """Makes, changes or deletes an own montage, starting from the one on show. Another name makes a new one."""

    def __init__(self, view: View) -> None:
        super().__init__("Own montage", 620)
        self._view = view
        self._saved_name = view.montage if view.montage in view.saved_montages else ""
        self.name = QLineEdit(self._saved_name)
        self.name.setPlaceholderText("Its name")
        self.name.setMaxLength(24)
        self.name.returnPressed.connect(self._save)
        self._first_rows = view.own_montages.get(view.montage) or tuple(row.label for row in view.rows)
        self.rows = QPlainTextEdit(", ".join(self._first_rows))
        self.rows.setTabChangesFocus(True)
        self.rows.setFixedHeight(110)
        self.rows.setStyleSheet(f"QPlainTextEdit {{ background: {view.theme.raised}; border-radius: 4px; }}")
        advice = (
            "List the rows from top to bottom, with commas between them. A row is a channel, such as Cz, or a "
            f"difference, such as F7-T3. The channels are {list_names(view.channels, _MOST_CHANNELS_LISTED)}."
        )
        for widget in (self.name, self.rows, plain_label(advice, "hint", wrap=True)):
            self.column.addWidget(widget)
        self.add_problem_line()
        self.save_button = self.add_buttons("Save and show", self._save)
        if self._saved_name:
            self.add_side_button("Delete", lambda: self._finish(self._saved_name, ()))
        self.setFocusProxy(self.name)

    def _save(self) -> None:
        name = self.name.text().strip()
        rows = tuple(filter(None, map(str.strip, re.split(r"[,;\n]", self.rows.toPlainText()))))
        if problem := self._problem_with(name, rows):
            self.show_problem(problem)
        else:
            self._finish(name, rows)

    def _problem_with(self, name: str, rows: tuple[str, ...]) -> str:
        """A row that was there before may be meant for another cap, so only new rows have to exist here."""
        view = self._view
        unknown = [row for row in rows if row not in self._first_rows and not find_derivation(view.channels, row)]
        if not name:
            return "Give the montage a name."
        if name != self._saved_name and name in (*BUILT_IN_MONTAGES, *view.own_montages):
            return f"There is a montage called {name} already. Choose another name."
        if unknown:
            return f"These channels do not give {list_names(unknown, 6)}."
        return "" if own_rows(view.channels, rows) else "List at least one row that these channels give."

    def _finish(self, name: str, rows: tuple[str, ...]) -> None:
        if not save_montage(self._view, name, rows):
            host_of(self).show_toast("The change could not be saved, and lasts only until this window closes")
        self._view.choose_montage(name if rows else "")
        self.hide()

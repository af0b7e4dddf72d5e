"""The row of controls above the EEG page. Each shows the setting in force."""

from collections.abc import Callable, Iterable
from functools import partial
from typing import TypeVar

from PySide6.QtCore import Qt
from PySide6.QtWidgets import QHBoxLayout, QPushButton, QWidget

from entrowatch.monitor.display.panels.cards import TextCard, host_of
from entrowatch.monitor.display.panels.montage_card import MontageCard
from entrowatch.monitor.display.panels.panel import Choices, open_menu
from entrowatch.monitor.viewmodel.rows import montage_name
from entrowatch.monitor.viewmodel.text import duration_text
from entrowatch.monitor.viewmodel.view import PAGE_SECONDS, PAGES_PER_SECOND, SENSITIVITIES, TREND_SECONDS, View

_Value = TypeVar("_Value")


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
            self._further_montage_choices,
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
        self.add(
            menu_button(self._others_text, self._others_choices, "ECG, EMG, SpO₂ and whatever else is not measured")
        )
        self.add(menu_button(self._move_text, self._move_choices, "Go to a time (G), or page automatically"))
        self._row.addStretch()

    def add(self, button: Button) -> None:
        self.buttons.append(button)
        self._row.addWidget(button)

    def ask_for_time(self) -> None:
        view = self._view
        shown = view.history.clock.text(max(view.start, 0))
        host_of(self).show_card(TextCard("Go to a time", view.go_to_time, shown, "Go (Enter)"))

    def _move_text(self) -> str:
        return f"Paging {self._view.pages_per_second:g}/s" if self._view.is_paging else "Go"

    def _move_choices(self) -> Choices:
        view = self._view

        def page_at(speed: float) -> None:
            view.pages_per_second = speed
            view.is_paging = view.paused

        yield "Go to a time…", False, self.ask_for_time
        for speed in PAGES_PER_SECOND if view.paused else ():
            text = f"Page automatically, every {1 / speed:g} s"
            yield text, view.is_paging and speed == view.pages_per_second, partial(page_at, speed)
        if view.is_paging:
            yield "Stop paging", False, view.toggle_paging

    def _further_montage_choices(self) -> Choices:
        view = self._view
        yield "Own montage…", False, lambda: host_of(self).show_card(MontageCard(view))

    def _others_text(self) -> str:
        return "More rows" if self._view.history.others.info and not self._view.shows_measures else ""

    def _others_choices(self) -> Choices:
        view = self._view
        info = view.history.others.info
        shown = [row.channel.name for row in view.others]

        def toggle(name: str) -> None:
            view.chosen_others = {**view.chosen_others, name: name not in shown}
            view.shows_others = True

        yield "Hide all", not view.shows_others, partial(setattr, view, "shows_others", not view.shows_others)
        for name in info.channel_names if info else ():
            yield name, name in shown, partial(toggle, name)

    def _channel_page_text(self, page: int) -> str:
        count = len(self._view.channel_pages)
        return f"Channels {page + 1}/{count}" if count > 1 and not self._view.is_one_channel else ""

    def _add_filter(self, name: str, label: str, tooltip: str) -> None:
        view = self._view
        self._add_menu(
            tooltip,
            partial(view.filter_choices, name),
            lambda hertz: f"{label} {hertz:g} Hz" if hertz else f"{label} off",
            partial(view.filter_in_force, name),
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

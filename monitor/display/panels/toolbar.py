"""The row of controls above the EEG page. Each shows the setting in force."""

from collections.abc import Callable, Iterable
from functools import partial
from typing import TypeVar

from PySide6.QtCore import Qt
from PySide6.QtWidgets import QHBoxLayout, QPushButton, QWidget

from entrowatch.monitor.display.panels.panel import offer
from entrowatch.monitor.viewmodel.rows import montage_name, montages_for
from entrowatch.monitor.viewmodel.view import HIGH_PASSES, LOW_PASSES, NOTCHES, PAGE_SECONDS, SENSITIVITIES, View

_Value = TypeVar("_Value")


class Button(QPushButton):
    """Leaves the keyboard to the window. Its text may follow the view; without any, it is hidden."""

    def __init__(self, text: str | Callable[[], str], act: Callable[[], object], tip: str = "") -> None:
        super().__init__()
        self._text = text
        self.setFocusPolicy(Qt.FocusPolicy.NoFocus)
        self.setToolTip(tip)
        self.clicked.connect(lambda: act())

    def refresh(self) -> None:
        text = self._text if isinstance(self._text, str) else self._text()
        if text != self.text() or self.isHidden() == bool(text):
            self.setText(text)
            self.setVisible(bool(text))


def _hertz(corner: float | None) -> str:
    return f"{corner:g} Hz" if corner else "off"


class Toolbar(QWidget):
    def __init__(self, view: View) -> None:
        super().__init__()
        self._view = view
        self._row = QHBoxLayout(self)
        self._row.setContentsMargins(4, 0, 4, 0)
        self._row.setSpacing(4)
        self.buttons: list[Button] = []
        self._add_menu(
            "Montage (M)",
            lambda: montages_for(view.channels),
            lambda montage: montage_name(view.channels, montage),
            lambda: view.montage,
            partial(setattr, view, "chosen_montage"),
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
        self._add_filter("high_pass", "HP", "High-pass filter of the page (H)", HIGH_PASSES)
        self._add_filter("low_pass", "LP", "Low-pass filter of the page (L)", LOW_PASSES)
        self._add_filter("notch", "Notch", "Mains filter of the page (F)", NOTCHES)
        self._add_menu(
            "Page of channels (Page Up, Page Down)",
            lambda: range(len(view.sheets)),
            self._sheet_text,
            lambda: view.sheet % len(view.sheets),
            partial(setattr, view, "sheet"),
        )
        self._row.addStretch()

    def add(self, button: Button) -> None:
        self.buttons.append(button)
        self._row.addWidget(button)

    def _sheet_text(self, sheet: int) -> str:
        count = len(self._view.sheets)
        return f"Channels {sheet + 1}/{count}" if count > 1 else ""

    def _add_filter(self, key: str, name: str, tip: str, corners: Iterable[float | None]) -> None:
        view = self._view
        self._add_menu(
            tip,
            lambda: corners,
            lambda corner: f"{name} {_hertz(corner)}",
            lambda: getattr(view.filters, key),
            lambda corner: view.set_filter(key, corner),
        )

    def _add_menu(
        self,
        tip: str,
        values: Callable[[], Iterable[_Value]],
        text: Callable[[_Value], str],
        current: Callable[[], _Value],
        choose: Callable[[_Value], object],
    ) -> None:
        def drop_down() -> None:
            choices = [(text(value), value == current(), partial(choose, value)) for value in values()]
            offer(button, button.rect().bottomLeft(), choices)

        button = Button(lambda: (shown := text(current())) and f"{shown} ▾", drop_down, tip)
        self.add(button)

"""Changing the rules' numbers while the monitor runs."""

import math
from typing import Any

from PySide6.QtCore import Qt
from PySide6.QtGui import QKeyEvent
from PySide6.QtWidgets import QComboBox, QGridLayout, QLineEdit, QScrollArea, QWidget

from entrowatch.monitor.alerts.alert import SEIZURE_RULE
from entrowatch.monitor.alerts.settings import LIMITS, SEIZURE_MEASURES, RuleSettings
from entrowatch.monitor.display.panels.cards import Card, plain_label
from entrowatch.monitor.live.session import Session
from entrowatch.monitor.measures.measure import Column
from entrowatch.monitor.settings.loading import with_overrides
from entrowatch.monitor.viewmodel.summary import name_of
from entrowatch.streamer.errors import InputError

_LABEL_AND_UNIT = {"duration": ("For", "s"), "min_channels": ("In at least", "channels")}


class ThresholdCard(Card):
    """A form with the adjustable numbers of every rule that is switched on."""

    def __init__(self, session: Session) -> None:
        super().__init__("Thresholds", 720)
        self._session = session
        self.lines: dict[str, QLineEdit] = {}
        """The text boxes, by the key of their setting."""
        self.sensitivity = QComboBox()
        self.sensitivity.addItems(["low", "normal", "high"])
        form = QWidget()
        form.setObjectName("form")
        self._grid = QGridLayout(form)
        self._grid.setContentsMargins(0, 0, 8, 0)
        self._grid.setVerticalSpacing(4)
        self._grid.setColumnStretch(1, 1)
        for name, rule in session.settings.rules.items():
            if rule.enabled:
                self._add_rule(name, rule)
        self._initial_entries = self._entries()
        scroller = QScrollArea()
        scroller.setWidget(form)
        scroller.setWidgetResizable(True)
        self._problem = plain_label("", "problem", wrap=True)
        self._problem.hide()
        for widget in (scroller, plain_label("A change takes effect at once, and is logged.", "hint"), self._problem):
            self.column.addWidget(widget)
        self.add_buttons("Apply (Enter)", self._apply)

    def keyPressEvent(self, event: QKeyEvent) -> None:
        """Apply the changes on Enter."""
        if event.key() in (Qt.Key.Key_Return, Qt.Key.Key_Enter):
            self._apply()

    def _add_rule(self, name: str, rule: RuleSettings) -> None:
        heading = plain_label(f"{rule.message or name} ({rule.priority} priority)", bold=True)
        heading.setContentsMargins(0, 8, 0, 0)
        self._grid.addWidget(heading, self._grid.rowCount(), 0, 1, 4)
        if name == SEIZURE_RULE:
            self.sensitivity.setCurrentText(rule.sensitivity)
            self._add_row("", "Sensitivity", self.sensitivity, "")
        conditions = dict(rule.walk())
        columns = {column.name: column for column in self._session.settings.readable_columns}
        for key, value in rule.adjustable().items():
            *path, setting = key.split(".")
            condition = conditions[key.removesuffix(setting)]
            measure = condition.measure
            if setting in LIMITS and measure:
                column = columns.get(measure) or Column(measure, unit="s" if measure in SEIZURE_MEASURES else "")
                units = {"none": column.unit, "ratio": "× baseline", "difference": f"{column.unit} from baseline"}
                label = f"{name_of(column)} {setting}"
                unit = units[condition.baseline].strip()
            else:
                label, unit = _LABEL_AND_UNIT.get(setting, (setting, ""))
            text = f"{value[0]:g} and {value[1]:g}" if isinstance(value, tuple) else f"{value:g}"
            line = QLineEdit(text)
            self.lines[f"rules.{name}.{key}"] = line
            self._add_row(" / ".join(part for part in path if part not in ("all", "any")), label, line, unit)

    def _add_row(self, part: str, label: str, field: QWidget, unit: str) -> None:
        row = self._grid.rowCount()
        field.setFixedWidth(120)
        for column, widget in enumerate((plain_label(part, "hint"), plain_label(label), field, plain_label(unit))):
            self._grid.addWidget(widget, row, column)

    def _entries(self) -> dict[str, str]:
        texts = {key: line.text() for key, line in self.lines.items()}
        return {f"rules.{SEIZURE_RULE}.sensitivity": self.sensitivity.currentText(), **texts}

    def _apply(self) -> None:
        """Apply all of the changes, or none if one of them is not valid."""
        try:
            changes: dict[str, Any] = {}
            for key, text in self._entries().items():
                if text != self._initial_entries[key]:
                    changes[key] = _parse_value(key, text) if key in self.lines else text
            with_overrides(self._session.settings, changes)  # This raises if any change is not valid.
            for key, value in changes.items():
                self._session.command("set", key=key, value=value)
        except InputError as error:
            self._problem.setText(str(error))
            self._problem.show()
        else:
            self.hide()


def _parse_value(key: str, text: str) -> float | list[float]:
    if not key.endswith(".between"):
        return _parse_number(key, text)
    ends = text.replace("and", " ").split()
    if len(ends) != 2:
        raise InputError(f"setting {key}: give two numbers, as in '2 and 7.5', not {text!r}")
    return [_parse_number(key, end) for end in ends]


def _parse_number(key: str, text: str) -> float:
    try:
        value = float(text.replace(",", "."))
    except ValueError:
        value = math.nan
    if not math.isfinite(value):
        raise InputError(f"setting {key}: {text!r} is not a number")
    return int(value) if value.is_integer() else value

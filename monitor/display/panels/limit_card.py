"""Everything about one threshold, and saving the thresholds for next time."""

import math
import re
from collections.abc import Callable
from pathlib import Path
from typing import Any

from PySide6.QtCore import QMargins, QSize, Qt
from PySide6.QtGui import QKeyEvent
from PySide6.QtWidgets import QCheckBox, QComboBox, QHBoxLayout, QLineEdit, QListWidget, QListWidgetItem, QWidget

from entrowatch.monitor.alerts.alert import PRIORITIES
from entrowatch.monitor.alerts.rule_channels import judged_channels
from entrowatch.monitor.alerts.settings import LIMITS, RuleSettings
from entrowatch.monitor.display.panels.cards import Card, TextCard, plain_label
from entrowatch.monitor.display.panels.pen import text_width
from entrowatch.monitor.montage import Montage
from entrowatch.monitor.settings.shorthand import new_rule
from entrowatch.monitor.settings.thresholds import parse_number, value_text
from entrowatch.monitor.viewmodel.limit_editor import LimitEditor
from entrowatch.monitor.viewmodel.measure_plots import MeasurePlot
from entrowatch.monitor.viewmodel.rows import by_side
from entrowatch.monitor.viewmodel.text import name_of
from entrowatch.streamer.errors import InputError

_COMPARISONS = {"none": "as a fixed value", "difference": "added to the baseline", "ratio": "times the baseline"}
_HYSTERESIS_ADVICE = "With a hysteresis, a channel that is past the limit has to come back that much further."
_TRIAL_ADVICE = "In a review, a change raises no alert. Save it as settings to use it."


class LimitCard(Card):
    """Changes the threshold ``name`` on a plot's measure. Without a name it adds one, which starts as ``rule``."""

    def __init__(self, plot: MeasurePlot, rule: RuleSettings, name: str = "") -> None:
        super().__init__(f"{'Limit' if name else 'New limit'} on {name_of(plot.column).lower()}", 620)
        self._editor = plot.editor
        self._rule = rule
        self._name = name
        self._doubted: object = None
        """The table that the user was last warned of. Applying it once more insists on it."""
        direction = next(key for key in LIMITS if getattr(rule, key) is not None)
        self.direction = _combo({key: key for key in LIMITS}, direction)
        self.level = _number_box(value_text(getattr(rule, direction)), 110)
        self.comparison = _combo(_COMPARISONS, rule.baseline)
        self.duration = _number_box(f"{rule.duration:g}")
        self.count = _number_box(str(rule.min_channels or 1), 50)
        self.hysteresis = _number_box(f"{rule.hysteresis:g}")
        self.priority = _combo({key: f"{key} priority" for key in PRIORITIES}, rule.priority)
        self.is_on = QCheckBox("Switched on")
        self.is_on.setChecked(rule.enabled)
        self.all_channels = QCheckBox("all of them")
        self.channels = QListWidget()
        self._list_channels(plot.view.channels)
        self._add_row("Alert when it is", self.direction, self.level, self.comparison)
        self._add_row("for", self.duration, "s, in at least", self.count, "of these channels:", self.all_channels)
        self.column.addWidget(self.channels)
        self._add_row("Hysteresis", self.hysteresis, self.priority, self.is_on)
        advice = _TRIAL_ADVICE if self._editor.is_trial else "A change takes effect at once, and is logged."
        self.column.addWidget(plain_label(f"{_HYSTERESIS_ADVICE} {advice}", "hint", wrap=True))
        self.add_problem_line()
        self.add_buttons("Apply (Enter)", self._apply)
        if name:
            self.remove_button = self.add_side_button("Remove", self._remove)
        self.level.selectAll()
        self.setFocusProxy(self.level)

    def keyPressEvent(self, event: QKeyEvent) -> None:
        if event.key() in (Qt.Key.Key_Return, Qt.Key.Key_Enter):
            self._apply()

    def _add_row(self, *parts: QWidget | str) -> None:
        row = QHBoxLayout()
        for part in parts:
            row.addWidget(plain_label(part) if isinstance(part, str) else part)
        row.addStretch()
        self.column.addLayout(row)

    def _list_channels(self, channels: tuple[str, ...]) -> None:
        """Offer the measured channels, and those of the rule's names that are none of them."""
        montage = Montage(channels, bipolar=False)
        named = self._rule.channels or ()
        judged = judged_channels(named, montage) & bool(named)
        choices = {row.label: judged[row.channel] for row in by_side(channels)}
        choices |= {name: True for name in named if not judged_channels([name], montage).any()}
        self.channels.setFlow(QListWidget.Flow.LeftToRight)
        self.channels.setWrapping(True)
        self.channels.setSelectionMode(QListWidget.SelectionMode.MultiSelection)
        self.channels.setObjectName("choices")
        cell = QSize(round(max(map(text_width, choices), default=0) * 1.2) + 30, 28)
        self.channels.setGridSize(cell)
        self.channels.setResizeMode(QListWidget.ResizeMode.Adjust)
        self.channels.setHorizontalScrollBarPolicy(Qt.ScrollBarPolicy.ScrollBarAlwaysOff)
        self.channels.setFixedHeight(6 + cell.height() * min(math.ceil(len(choices) / max(1, 560 // cell.width())), 7))
        for label, is_chosen in choices.items():
            item = QListWidgetItem(label, self.channels)
            item.setSizeHint(cell.shrunkBy(QMargins(1, 1, 1, 1)))
            item.setSelected(bool(is_chosen))
        self.all_channels.setChecked(not named)
        self.all_channels.clicked.connect(self.channels.clearSelection)
        self.channels.itemSelectionChanged.connect(
            lambda: self.all_channels.setChecked(not self.channels.selectedItems())
        )

    def _keys(self) -> dict[str, Any]:
        direction = self.direction.currentData()
        numbers = [parse_number(text) for text in self.level.text().replace("and", " ").split()]
        if len(numbers) != (2 if direction == "between" else 1):
            raise InputError("give two numbers, as in 0.4 and 0.6" if direction == "between" else "give one limit")
        items = map(self.channels.item, range(self.channels.count()))
        channels = [item.text() for item in items if item.isSelected()]
        if not channels and not self.all_channels.isChecked():
            raise InputError("click the channels that the limit is for, or choose all")
        count = parse_number(self.count.text())
        if count != (self._rule.min_channels or 1) and count > (len(channels) or self.channels.count()):
            raise InputError(f"there are fewer than {count:g} channels")
        return {
            **({"min_channels": count} if count != 1 or self._rule.min_channels else {}),
            direction: numbers if direction == "between" else numbers[0],
            "baseline": self.comparison.currentData(),
            "duration": parse_number(self.duration.text()),
            "hysteresis": parse_number(self.hysteresis.text() or "0"),
            "priority": self.priority.currentData(),
            "channels": channels,
            "enabled": self.is_on.isChecked(),
        }

    def _apply(self) -> None:
        editor = self._editor
        rule = self._rule
        try:
            keys = self._keys()
            name, table = new_rule(editor.settings, str(rule.measure), **keys)
            if self._name:
                was = {key: getattr(rule, key) for key in keys} | {"channels": rule.channels or ()}
                changed = {key: value for key, value in keys.items() if _plain(value) != was[key]}
                # A title such as "Low entropy" must not outlive the kind of limit that it tells of.
                if "baseline" in changed or was[self.direction.currentData()] is None:
                    changed["message"] = table["message"]
                name, table = self._name, changed
            warnings = editor.with_change(f"rules.{name}", table).warnings
        except InputError as error:
            reason = re.sub(r"^setting rules\.[^.]*\.", "", str(error))
            self.show_problem(f"Not applied: {reason}.")
            return
        doubts = [warning for warning in warnings if warning not in editor.warnings]
        if doubts and table != self._doubted:
            self._doubted = table
            self.show_problem(f"{'. '.join(doubts)}. Apply it again to keep it anyway.")
            return
        if table:
            editor.set(f"rules.{name}", table)
        self.hide()

    def _remove(self) -> None:
        self._editor.set(f"rules.{self._name}", None)
        self.hide()


def saving_card(editor: LimitEditor, tell: Callable[[str], None]) -> Card:
    """Asks for the file to save the settings in. One that exists is replaced only if it is named twice."""
    warned_of: set[Path] = set()

    def save(text: str) -> None:
        try:
            path = Path(text.strip("\"'")).expanduser().absolute()
            path = path if path.suffix == ".toml" else path.with_name(f"{path.name}.toml")
            if path.exists() and path not in warned_of:
                warned_of.add(path)
                raise InputError(f"{path} exists. Save again to replace it, or give another name.")
            editor.save(path)
        except (OSError, RuntimeError, ValueError) as error:
            raise InputError(f"Not saved as {text}: {getattr(error, 'strerror', None) or error}.") from None
        tell(f"Saved. Next time, start with --config {path}")

    return TextCard("Save the limits and the other settings as", save, str(Path("limits.toml").absolute()))


def _combo(texts: dict[str, str], current: str) -> QComboBox:
    box = QComboBox()
    for key, text in texts.items():
        box.addItem(text, key)
    box.setCurrentIndex(box.findData(current))
    return box


def _number_box(text: str, width: int = 70) -> QLineEdit:
    box = QLineEdit(text)
    box.setFixedWidth(width)
    return box


def _plain(value: object) -> object:
    return tuple(value) if isinstance(value, list) else value

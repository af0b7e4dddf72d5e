"""Changing the rules' numbers while the monitor runs."""

from functools import partial

from PySide6.QtCore import Qt
from PySide6.QtGui import QKeyEvent
from PySide6.QtWidgets import (
    QComboBox,
    QGridLayout,
    QHBoxLayout,
    QLineEdit,
    QListWidget,
    QListWidgetItem,
    QPushButton,
    QScrollArea,
    QStackedWidget,
    QWidget,
)

from entrowatch.monitor.display.panels.cards import Card, plain_label
from entrowatch.monitor.live.session import ViewedSession
from entrowatch.monitor.settings.thresholds import Heading, Page, Threshold, Thresholds, Value, as_setting, value_text
from entrowatch.streamer.errors import InputError

_SENSITIVITIES = ("low", "normal", "high")
_INDENT_PIXELS = 18
_ADVICE = "A change takes effect on Apply, and is logged. A dot marks a page that differs from the defaults."
_SENSITIVITY_ADVICE = (
    "The sensitivity moves all of this rule's limits together, and is the first thing to try. "
    "High finds more seizures, and raises more false alerts."
)


class _Field:
    """The widgets of one threshold: its box, and a button that shows its default and resets it."""

    def __init__(self, threshold: Threshold, page_number: int) -> None:
        self.threshold = threshold
        self.page_number = page_number
        self.box: QLineEdit | QComboBox
        if isinstance(threshold.value, str):
            self.box = QComboBox()
            self.box.addItems(_SENSITIVITIES)
            self.edited = self.box.currentTextChanged
        else:
            self.box = QLineEdit()
            self.edited = self.box.textChanged
        self.box.setFixedWidth(110)
        self.show(threshold.value)
        self.default_label = plain_label(f"default {value_text(threshold.default)}", "hint")
        self.reset_button = QPushButton("Reset")
        self.reset_button.clicked.connect(lambda: self.show(threshold.default))
        policy = self.reset_button.sizePolicy()
        policy.setRetainSizeWhenHidden(True)
        self.reset_button.setSizePolicy(policy)

    @property
    def text(self) -> str:
        return self.box.currentText() if isinstance(self.box, QComboBox) else self.box.text().strip()

    @property
    def is_default(self) -> bool:
        return self.text == value_text(self.threshold.default)

    def show(self, value: Value) -> None:
        if isinstance(self.box, QComboBox):
            self.box.setCurrentText(value_text(value))
        else:
            self.box.setText(value_text(value))

    def value(self) -> Value:
        """What the box stands for. A known value keeps the digits that its text leaves out."""
        threshold = self.threshold
        known = {value_text(value): value for value in (threshold.at_start, threshold.default, threshold.value)}
        return known[self.text] if self.text in known else threshold.parse(self.text)


class ThresholdCard(Card):
    """A list of the rules and their parts, and beside it a form with the numbers of the chosen one."""

    def __init__(self, session: ViewedSession, thresholds: Thresholds) -> None:
        super().__init__("Thresholds", 1060)
        self._session = session
        self._thresholds = thresholds
        self.fields: dict[str, _Field] = {}
        """By the key of their setting."""
        self.page_list = QListWidget()
        self.page_list.setFixedWidth(280)
        self.page_list.setMinimumHeight(min(440, 30 * len(thresholds.pages) + 200))
        self.page_list.setHorizontalScrollBarPolicy(Qt.ScrollBarPolicy.ScrollBarAlwaysOff)
        forms = QStackedWidget()
        for number, page in enumerate(thresholds.pages):
            self.page_list.addItem(QListWidgetItem())
            forms.addWidget(self._form_of(page, number))
        self.page_list.currentRowChanged.connect(forms.setCurrentIndex)
        self.page_list.setCurrentRow(0)
        both = QHBoxLayout()
        both.setSpacing(16)
        both.addWidget(self.page_list)
        both.addWidget(forms, 1)
        self.column.addLayout(both, 1)
        self.message = plain_label(_ADVICE, "hint", wrap=True)
        self.problem = plain_label("", "problem", bold=True, wrap=True)
        self.column.addWidget(self.message)
        self.column.addWidget(self.problem)
        self.add_buttons("Apply (Enter)", self._apply)
        self.insist_button = self.add_side_button("Apply anyway", partial(self._apply, insist=True))
        if any(field.threshold.at_start != field.threshold.default for field in self.fields.values()):
            self.add_side_button("All as at the start", partial(self._reset_all, to_default=False))
        self.reset_button = self.add_side_button("All to default", partial(self._reset_all, to_default=True))
        self._show_changes()
        self.setFocusProxy(self.page_list)

    def keyPressEvent(self, event: QKeyEvent) -> None:
        if event.key() in (Qt.Key.Key_Return, Qt.Key.Key_Enter):
            self._apply()

    def _form_of(self, page: Page, number: int) -> QWidget:
        form = QWidget()
        form.setObjectName("form")
        grid = QGridLayout(form)
        grid.setContentsMargins(0, 0, 8, 0)
        grid.setVerticalSpacing(4)
        grid.setHorizontalSpacing(12)
        grid.setColumnStretch(0, 1)
        grid.addWidget(plain_label(page.title, bold=True), 0, 0, 1, 5)
        for row, line in enumerate(page.lines, 1):
            label = plain_label(line.text, "hint") if isinstance(line, Heading) else plain_label(line.label)
            label.setContentsMargins(_INDENT_PIXELS * line.depth, 0, 0, 0)
            grid.addWidget(label, row, 0)
            if isinstance(line, Threshold):
                field = _Field(line, number)
                field.edited.connect(self._show_changes)
                self.fields[line.key] = field
                cells = (field.box, plain_label(line.unit), field.default_label, field.reset_button)
                for column, cell in enumerate(cells, 1):
                    grid.addWidget(cell, row, column)
        if any(isinstance(threshold.value, str) for threshold in page.thresholds):
            grid.addWidget(plain_label(_SENSITIVITY_ADVICE, "hint", wrap=True), grid.rowCount(), 0, 1, 5)
        grid.setRowStretch(grid.rowCount(), 1)
        scroller = QScrollArea()
        scroller.setWidget(form)
        scroller.setWidgetResizable(True)
        return scroller

    def _show_changes(self) -> None:
        """Mark what differs from the defaults. Any edit also withdraws the question about the last entry."""
        for field in self.fields.values():
            field.reset_button.setVisible(not field.is_default)
        changed_pages = {field.page_number for field in self.fields.values() if not field.is_default}
        for number, page in enumerate(self._thresholds.pages):
            title = f"     {page.part_title}" if page.part_title else page.rule_title
            self.page_list.item(number).setText(f"{title}  ●" if number in changed_pages else title)
        self.reset_button.setEnabled(bool(changed_pages))
        self.problem.hide()
        self.insist_button.hide()
        self.message.show()

    def _reset_all(self, to_default: bool) -> None:
        for field in self.fields.values():
            field.show(field.threshold.default if to_default else field.threshold.at_start)

    def _apply(self, insist: bool = False) -> None:
        """Apply all of the changes, or none if one is not valid. Doubtful ones need the user to ``insist``."""
        changes: dict[str, Value] = {}
        doubts: list[tuple[_Field, str]] = []
        for key, field in self.fields.items():
            try:
                value = field.value()
                if value != field.threshold.value:
                    self._thresholds.check(key, value)
                    changes[key] = value
            except InputError as error:
                self._point_out([(field, f"{error}.")], can_insist=False)
                return
            if key in changes and (doubt := field.threshold.doubt_about(value)):
                doubts.append((field, doubt))
        if doubts and not insist:
            self._point_out(doubts, can_insist=True)
            return
        for key, value in changes.items():
            self._session.command("set", key=key, value=as_setting(value))
        self.hide()

    def _point_out(self, problems: list[tuple[_Field, str]], can_insist: bool) -> None:
        pages = self._thresholds.pages
        lines = [f"{pages[field.page_number].title} · {field.threshold.label}: {text}" for field, text in problems]
        self.problem.setText("\n".join(lines))
        self.problem.show()
        self.message.hide()
        self.insist_button.setVisible(can_insist)
        first, _ = problems[0]
        self.page_list.setCurrentRow(first.page_number)
        first.box.setFocus()
        if isinstance(first.box, QLineEdit):
            first.box.selectAll()

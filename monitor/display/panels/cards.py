"""What opens over the EEG page. None of it covers the banner or stops the window, as a dialog would."""

from collections.abc import Callable, Iterable, Sequence
from itertools import groupby

from PySide6.QtCore import Qt
from PySide6.QtWidgets import (
    QFrame,
    QGridLayout,
    QHBoxLayout,
    QLabel,
    QLineEdit,
    QListWidget,
    QPushButton,
    QVBoxLayout,
)

from entrowatch.monitor.live.session import Session
from entrowatch.monitor.version import __version__
from entrowatch.monitor.viewmodel.summary import DISCLAIMER
from entrowatch.streamer.lsl.discovery import DiscoveredStream


def plain_label(text: str, role: str = "", bold: bool = False, wrap: bool = False) -> QLabel:
    label = QLabel()
    label.setTextFormat(Qt.TextFormat.PlainText)
    label.setText(text)
    label.setObjectName(role)
    label.setWordWrap(wrap)
    if bold:
        label.setStyleSheet("font-weight: bold")
    return label


class Card(QFrame):
    takes_keys = True
    """Whether the window's keys are off while it is open."""

    def __init__(self, title: str, width: int) -> None:
        super().__init__()
        self.setObjectName("card")
        self.setAttribute(Qt.WidgetAttribute.WA_NoMousePropagation)
        self.setMinimumWidth(width)
        self.column = QVBoxLayout(self)
        self.column.setContentsMargins(20, 16, 20, 16)
        self.column.setSpacing(10)
        self.column.addWidget(plain_label(title, bold=True))

    def add_buttons(self, text: str = "", act: Callable[[], object] | None = None) -> QPushButton:
        """Returns the rightmost."""
        row = QHBoxLayout()
        row.addStretch()
        for words, action in (("Close (Esc)", self.hide), (text, act)):
            if action is not None:
                button = QPushButton(words)
                button.clicked.connect(lambda _=False, action=action: action())
                row.addWidget(button)
        self.column.addLayout(row)
        return button

    def refresh(self) -> None:
        """Called every frame while it is open."""


class HelpCard(Card):
    takes_keys = False

    def __init__(self, keys: Iterable[tuple[str, str, str]]) -> None:
        """``keys`` are a group, the keys and what they do."""
        super().__init__("Keys", 600)
        columns, heights = [QGridLayout(), QGridLayout()], [0, 0]
        for group, entries in groupby(keys, key=lambda entry: entry[0]):
            shorter = heights.index(min(heights))
            columns[shorter].addWidget(plain_label(group.upper(), "hint"), heights[shorter], 0, 1, 2)
            for _, names, meaning in entries:
                heights[shorter] += 1
                columns[shorter].addWidget(plain_label(names, bold=True), heights[shorter], 0)
                columns[shorter].addWidget(plain_label(meaning), heights[shorter], 1)
            columns[shorter].setRowMinimumHeight(heights[shorter] + 1, 6)
            heights[shorter] += 2
        both = QHBoxLayout()
        both.setSpacing(36)
        for column, height in zip(columns, heights, strict=True):
            column.setHorizontalSpacing(14)
            column.setVerticalSpacing(4)
            column.setRowStretch(height, 1)
            both.addLayout(column)
        self.column.addLayout(both)
        mouse = "Click a trace to see its channel, and a trend or an event to go there. The wheel scrolls and zooms."
        self.column.addWidget(plain_label(f"{mouse}\nentrowatch {__version__}. {DISCLAIMER}.", "hint"))
        self.add_buttons()


class NoteCard(Card):
    def __init__(self, session: Session, time: float, clock_text: str) -> None:
        super().__init__(f"Note at {clock_text}", 520)
        self._session, self._time = session, time
        self._line = QLineEdit()
        self._line.setMaxLength(1000)
        self._line.returnPressed.connect(self._save)
        self.column.addWidget(self._line)
        if session.status.recording == "off":
            self.column.addWidget(plain_label("This run is not being saved, so the note ends with it.", "problem"))
        self.add_buttons("Save (Enter)", self._save)
        self.setFocusProxy(self._line)

    def _save(self) -> None:
        if text := self._line.text().strip():
            self._session.command("note", text=text, at=self._time)
        self.hide()


class StreamCard(Card):
    """Nothing is selected until the user selects it: a stream is a person."""

    _NONE = (
        "No EEG stream is in sight; still searching. Is the amplifier's LSL program running? A firewall, a VPN or "
        "another subnet hides streams. The command entrowatch doctor checks this machine."
    )

    def __init__(self, session: Session) -> None:
        super().__init__("Choose the stream to monitor", 640)
        self._session = session
        self._offers: Sequence[DiscoveredStream] | None = None
        self.list = QListWidget()
        self.list.setFixedHeight(150)
        self.list.itemActivated.connect(lambda _: self._choose())
        self._advice = plain_label("", "hint", wrap=True)
        self.column.addWidget(self.list)
        self.column.addWidget(self._advice)
        self._button = self.add_buttons("Monitor (Enter)", self._choose)
        self.setFocusProxy(self.list)

    def refresh(self) -> None:
        if (offers := self._session.offers) != self._offers:
            selected, self._offers = self._selected(), offers
            self.list.clear()
            for offer in offers:
                shape = f"{offer.type or 'no type'}, {offer.channel_count} channels at {offer.sampling_frequency:g} Hz"
                self.list.addItem(f"{offer}\n{shape}")
            if selected in offers:
                self.list.setCurrentRow(offers.index(selected))
            self._advice.setText("Check the host and the source id against the bed." if offers else self._NONE)
        self._button.setEnabled(self._selected() is not None)

    def _selected(self) -> DiscoveredStream | None:
        return self._offers[self.list.currentRow()] if self._offers and self.list.selectedItems() else None

    def _choose(self) -> None:
        if (offer := self._selected()) is not None:
            self._session.choose(offer)
            self.hide()

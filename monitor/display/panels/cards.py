"""Cards open over the EEG page. Unlike a dialog, a card neither covers the banner nor stops the window."""

import time
from collections.abc import Callable, Iterable, Sequence
from itertools import groupby
from typing import Protocol, cast

from PySide6.QtCore import Qt
from PySide6.QtGui import QKeyEvent
from PySide6.QtWidgets import (
    QFrame,
    QGridLayout,
    QHBoxLayout,
    QLabel,
    QLineEdit,
    QListWidget,
    QPushButton,
    QVBoxLayout,
    QWidget,
)

from entrowatch.monitor.display.keys import KeyBinding
from entrowatch.monitor.live.session import ViewedSession
from entrowatch.monitor.version import __version__
from entrowatch.monitor.viewmodel.summary import DISCLAIMER
from entrowatch.streamer.errors import InputError
from entrowatch.streamer.lsl.discovery import DiscoveredStream


def plain_label(text: str, role: str = "", bold: bool = False, wrap: bool = False) -> QLabel:
    """A label whose text is never taken for markup. ``role`` selects its colour in the style sheet."""
    label = QLabel()
    label.setTextFormat(Qt.TextFormat.PlainText)
    label.setText(text)
    label.setObjectName(role)
    label.setWordWrap(wrap)
    if bold:
        label.setStyleSheet("font-weight: bold")
    return label


def restyle(widget: QWidget, style: str) -> None:
    """Set a style sheet unless it is in force, because Qt would lay the widget out again."""
    if widget.styleSheet() != style:
        widget.setStyleSheet(style)


class Card(QFrame):
    """A frame with a title, at least ``width`` pixels wide. Subclasses add widgets to ``column``.

    A card closes by hiding itself.
    """

    takes_keys = True
    """Whether the window's keys are off while it is open."""
    is_low = False
    """Whether it lies over the trends, because its question is about the EEG on the page."""

    def __init__(self, title: str, width: int) -> None:
        super().__init__()
        self.setObjectName("card")
        self.setAttribute(Qt.WidgetAttribute.WA_NoMousePropagation)
        self.setMinimumWidth(width)
        self.column = QVBoxLayout(self)
        self.column.setContentsMargins(20, 16, 20, 16)
        self.column.setSpacing(10)
        self.column.addWidget(plain_label(title, bold=True))

    def add_buttons(
        self, text: str = "", action: Callable[[], object] | None = None, close_text: str = "Close (Esc)"
    ) -> QPushButton:
        """Add a Close button, followed by one for ``action`` if there is any. Returns the last button."""
        row = QHBoxLayout()
        row.addStretch()
        for label, on_click in ((close_text, self.hide), (text, action)):
            if on_click is not None:
                button = QPushButton(label)
                button.clicked.connect(lambda _checked=False, on_click=on_click: on_click())
                row.addWidget(button)
        self.column.addLayout(row)
        self._button_row = row
        return button

    def add_side_button(self, text: str, action: Callable[[], object]) -> QPushButton:
        button = QPushButton(text)
        button.clicked.connect(lambda: action())
        self._button_row.insertWidget(0, button)
        return button

    def add_problem_line(self) -> None:
        """Add a line for ``show_problem``, which takes no room until then."""
        self.problem = plain_label("", "problem", wrap=True)
        self.problem.hide()
        self.column.addWidget(self.problem)

    def show_problem(self, text: str) -> None:
        self.problem.setText(text)
        self.problem.show()

    def refresh(self) -> None:
        """Bring the card up to date. The window calls this every frame while the card is open."""


class CardHost(Protocol):
    """The window, as its parts see it."""

    def show_card(self, card: Card | None) -> None:
        """Open a card in place of the one that is open."""

    def show_toast(self, text: str) -> None:
        """Show a short message for a few seconds."""


def host_of(widget: QWidget) -> CardHost:
    return cast(CardHost, widget.window())


class HelpCard(Card):
    """Lists the keys by group, in three columns."""

    takes_keys = False

    def __init__(self, keys: Iterable[KeyBinding]) -> None:
        super().__init__("Keys", 600)
        columns = [QGridLayout() for _ in range(3)]
        heights = [0] * len(columns)
        for group, bindings in groupby(keys, key=lambda binding: binding.group):
            shorter = heights.index(min(heights))
            column = columns[shorter]
            row = heights[shorter]
            column.addWidget(plain_label(group.upper(), "hint"), row, 0, 1, 2)
            for binding in bindings:
                row += 1
                column.addWidget(plain_label(binding.label, bold=True), row, 0)
                column.addWidget(plain_label(binding.meaning), row, 1)
            column.setRowMinimumHeight(row + 1, 6)
            heights[shorter] = row + 2
        side_by_side = QHBoxLayout()
        side_by_side.setSpacing(24)
        for column, height in zip(columns, heights, strict=True):
            column.setHorizontalSpacing(14)
            column.setVerticalSpacing(4)
            column.setRowStretch(height, 1)
            side_by_side.addLayout(column)
        self.column.addLayout(side_by_side)
        mouse = (
            "Click a trace to see its channel, and a trend or an event to go there. The wheel scrolls and zooms.\n"
            "Drag along a trace to measure µV, seconds and Hz. Right-click it to mark its channel as bad.\n"
            "On the page of measures, double-click a curve to add a limit there, and drag a limit to move it."
        )
        self.column.addWidget(plain_label(f"{mouse}\nentrowatch {__version__}. {DISCLAIMER}.", "hint"))
        self.add_buttons()


class TextCard(Card):
    """Takes a line of text. If ``save`` raises ``InputError``, the card stays open with the text and the reason."""

    def __init__(self, title: str, save: Callable[[str], object], text: str = "", button: str = "Save (Enter)") -> None:
        super().__init__(title, 520)
        self._save = save
        self._input = QLineEdit(text)
        self._input.setMaxLength(1000)
        self._input.selectAll()
        self._input.returnPressed.connect(self._finish)
        self.column.addWidget(self._input)
        self.add_problem_line()
        self.add_buttons(button, self._finish)
        self.setFocusProxy(self._input)

    def _finish(self) -> None:
        try:
            if text := self._input.text().strip():
                self._save(text)
        except InputError as error:
            self.show_problem(str(error))
        else:
            self.hide()


class NoteCard(TextCard):
    """Takes a note that belongs to the run time ``time``."""

    def __init__(self, session: ViewedSession, time: float, clock_text: str) -> None:
        super().__init__(f"Note at {clock_text}", lambda text: session.command("note", text=text, at=time))
        if session.status.recording == "off":
            self.show_problem("This run is not being saved, so the note ends with it.")


class QuitCard(Card):
    """Asks whether a run ends with its window. Left alone, it closes, so that the keys for the alerts work again."""

    _PATIENCE_SECONDS = 20.0

    def __init__(
        self, bed: str, is_saved: bool, end_run: Callable[[], object], close_window: Callable[[], object]
    ) -> None:
        super().__init__(f"Stop monitoring {bed}?" if bed else "Stop monitoring?", 620)
        self._actions = {Qt.Key.Key_Q: end_run, Qt.Key.Key_W: close_window}
        self._close_at = time.monotonic() + self._PATIENCE_SECONDS
        fate = "What was recorded stays saved." if is_saved else "This run is not being saved."
        for text in (
            f"If the run ends, no more alerts are raised. {fate}",
            "If only the window closes, monitoring goes on, and the command entrowatch attach opens it again.",
        ):
            self.column.addWidget(plain_label(text, wrap=True))
        self.add_buttons("Close the window, keep monitoring (W)", close_window, "Cancel (Esc)")
        self.add_side_button("End the run (Q)", end_run)

    def keyPressEvent(self, event: QKeyEvent) -> None:
        """Act on Q or W. Enter, which people press by habit, changes nothing."""
        action = self._actions.get(Qt.Key(event.key()))
        if action and not event.isAutoRepeat():
            action()
        elif event.key() in (Qt.Key.Key_Return, Qt.Key.Key_Enter):
            self.hide()

    def refresh(self) -> None:
        """Close if nobody has answered."""
        if time.monotonic() > self._close_at:
            self.hide()


class StreamCard(Card):
    """Lets the user choose a stream. None is selected by default, because the wrong stream is the wrong patient."""

    _CHOICE_ADVICE = "Check the host and the source id against the bed."
    _NO_STREAMS_ADVICE = (
        "No EEG stream is in sight; still searching. Is the amplifier's LSL program running? A firewall, a VPN or "
        "another subnet hides streams. The command entrowatch doctor checks this machine."
    )

    def __init__(self, session: ViewedSession) -> None:
        super().__init__("Choose the stream to monitor", 640)
        self._session = session
        self._streams: Sequence[DiscoveredStream] | None = None
        self.list = QListWidget()
        self.list.setFixedHeight(150)
        self.list.itemActivated.connect(lambda _: self._choose())
        self._advice = plain_label("", "hint", wrap=True)
        self.column.addWidget(self.list)
        self.column.addWidget(self._advice)
        self._button = self.add_buttons("Monitor (Enter)", self._choose)
        self.setFocusProxy(self.list)

    def refresh(self) -> None:
        """List the streams that are within reach now, and keep the selection."""
        streams = self._session.available_streams
        if streams != self._streams:
            selected = self._selected()
            self._streams = streams
            self.list.clear()
            for stream in streams:
                shape = f"{stream.channel_count} channels at {stream.sampling_frequency:g} Hz"
                self.list.addItem(f"{stream}\n{stream.type or 'no type'}, {shape}")
            if selected in streams:
                self.list.setCurrentRow(streams.index(selected))
            self._advice.setText(self._CHOICE_ADVICE if streams else self._NO_STREAMS_ADVICE)
        self._button.setEnabled(self._selected() is not None)

    def _selected(self) -> DiscoveredStream | None:
        return self._streams[self.list.currentRow()] if self._streams and self.list.selectedItems() else None

    def _choose(self) -> None:
        stream = self._selected()
        if stream is not None:
            self._session.choose(stream)
            self.hide()

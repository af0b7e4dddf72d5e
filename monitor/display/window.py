"""What the live window and the review window have in common: their layout, keys and frames."""

import sys
import threading
import time
from datetime import datetime
from pathlib import Path

from PySide6.QtCore import QBuffer, QCoreApplication, QEvent, Qt
from PySide6.QtGui import QCloseEvent, QKeySequence, QResizeEvent, QShortcut, QShowEvent
from PySide6.QtWidgets import QHBoxLayout, QMainWindow, QSizePolicy, QSplitter, QVBoxLayout, QWidget

from entrowatch.monitor.display.frame_loop import run_frames
from entrowatch.monitor.display.keys import KeyBinding, MissedRepeats, view_keys
from entrowatch.monitor.display.panels.banner import BannerTile, BedLabel, StatusLine, WarningLine
from entrowatch.monitor.display.panels.cards import Card, HelpCard, plain_label, restyle
from entrowatch.monitor.display.panels.detail_pane import DetailPane
from entrowatch.monitor.display.panels.eeg_page import EegPage
from entrowatch.monitor.display.panels.event_list import EventList
from entrowatch.monitor.display.panels.measures_page import MeasuresBar, MeasuresPage
from entrowatch.monitor.display.panels.panel import Choices
from entrowatch.monitor.display.panels.toolbar import Button, Toolbar, menu_button
from entrowatch.monitor.display.panels.trend_pane import TrendPane
from entrowatch.monitor.display.panels.verdict_bar import VerdictBar
from entrowatch.monitor.engine.carry_over import MARK_CHANNEL
from entrowatch.monitor.viewmodel.limit_editor import LimitEditor, RuleHolder
from entrowatch.monitor.viewmodel.preferences import DisplayMemory
from entrowatch.monitor.viewmodel.summary import Assessment, StatusField
from entrowatch.monitor.viewmodel.theme import style_sheet
from entrowatch.monitor.viewmodel.view import View
from entrowatch.monitor.viewmodel.wording import mark_text
from entrowatch.streamer.disk import open_private
from entrowatch.streamer.errors import InputError

_FRAME_SECONDS = 1 / 30
_MAX_REST_SECONDS = 0.3
_TOAST_SECONDS = 4.0
_SWITCH_SECONDS = 0.001
"""A frame releases the interpreter's lock at every OpenGL call, and by default would wait 5 ms for it each time."""


class _RememberedSplitter(QSplitter):
    """Widgets with a handle between them, whose place the view keeps under a name."""

    def __init__(self, view: View, *parts: QWidget) -> None:
        super().__init__()
        self._view = view
        self._name = ""
        self._arranged: object = None
        self.setChildrenCollapsible(False)
        self.setHandleWidth(4)
        for part in parts:
            self.addWidget(part)
        self.splitterMoved.connect(self._remember)

    def arrange(self, name: str, orientation: Qt.Orientation, *percentages: int) -> None:
        """Give the parts the sizes that the user gave them under this name, or else these shares of the space."""
        self._name = name
        sizes = self._view.pane_sizes.get(name, ())
        sizes = sizes if len(sizes) == len(percentages) else percentages
        if (name, sizes) != self._arranged:
            self._arranged = name, sizes
            self.setOrientation(orientation)
            self.setSizes([100 * size for size in sizes])

    def forget_arrangement(self) -> None:
        """Have the next ``arrange`` set the sizes, as it must after a part has been added."""
        self._arranged = None

    def _remember(self) -> None:
        self._view.pane_sizes = {**self._view.pane_sizes, self._name: self.sizes()}


class Window(QMainWindow):
    """The main window. A subclass fills in the banner and the status line, and adds its own keys and buttons.

    Args:
        view: What to show.
        folder: The run's folder, if there is one. Screenshots are saved in it.
        captions: The captions of the banner's left and right halves.
        keys: The subclass's own keys.
        rules: What takes the changes that the user makes to the limits, and in a live run the marks on channels.
    """

    def __init__(
        self, view: View, folder: Path | None, captions: tuple[str, str], keys: list[KeyBinding], rules: RuleHolder
    ) -> None:
        super().__init__()
        self.view = view
        self._folder = folder
        self._rules = rules
        self._memory = DisplayMemory(view)
        self.card: Card | None = None
        self.bed = BedLabel(view)
        self.patient = BannerTile(view, captions[0], self.assess_patient)
        self.monitor = BannerTile(view, captions[1], self.assess_monitor)
        self.toolbar = Toolbar(view)
        self.status_line = StatusLine(view, self.status_fields)
        self.eeg = EegPage(view, self._mark_channel)
        self.trends = TrendPane(view)
        self.detail = DetailPane(view)
        self.event_list = EventList(view)
        editor = LimitEditor(rules)
        self.measures = MeasuresPage(view, editor)
        self.measures_bar = MeasuresBar(view, editor)
        self.warning_line = WarningLine(view, editor)
        self.verdict_bar = VerdictBar(view, folder, self.eeg.canvas.widget)
        self.banner_buttons: list[Button] = []
        self._lay_out()
        self.toast = plain_label("", "toast")
        self.toast.setParent(self)
        self.toast.hide()
        self._toast_until = 0.0
        self._keys = keys + view_keys(view, self.step_event) + self.verdict_bar.keys + self._window_keys()
        self._shortcuts = [
            QShortcut(QKeySequence(key), self, action, autoRepeat=binding.repeats)
            for binding in self._keys
            for key, action in binding.actions.items()
        ]
        QShortcut(QKeySequence("Esc"), self, self._escape)
        self._missed_repeats = MissedRepeats(self)
        self._last_frame = time.monotonic()
        self._finished = threading.Event()
        self.toolbar.setMinimumWidth(1000)

    def assess_patient(self) -> Assessment:
        """What the left half of the banner says."""
        raise NotImplementedError

    def assess_monitor(self) -> Assessment:
        """What the right half of the banner says."""
        raise NotImplementedError

    def status_fields(self) -> list[StatusField]:
        raise NotImplementedError

    def prepare_frame(self) -> None:
        """Bring the view up to date before a frame is drawn."""

    def rest_after(self, frame_seconds: float) -> float:
        """Seconds to leave the processor alone after a frame that took ``frame_seconds``."""
        return max(_FRAME_SECONDS - frame_seconds, 0.25 * frame_seconds)

    def add_buttons(self, banner: list[Button], toolbar: list[Button]) -> None:
        """Add a subclass's buttons to the banner and the toolbar, followed by those that every window has."""
        self.banner_buttons = banner
        for button in banner:
            button.setSizePolicy(QSizePolicy.Policy.Fixed, QSizePolicy.Policy.Expanding)
            button.setFixedWidth(150)
            self._button_column.addWidget(button)
        for button in (
            Button(self._other_page_text, self.view.turn_page, "The other page (E)"),
            *toolbar,
            menu_button(lambda: "Window", self._window_choices, "The theme, screenshots and the full screen"),
            Button("Keys", self._toggle_help, "Help (?)"),
        ):
            self.toolbar.add(button)

    def add_strip(self, strip: QWidget) -> None:
        """Add a subclass's widget between the banner and the toolbar."""
        self._column.insertWidget(self._column.indexOf(self.toolbar), strip)

    def run(self, finished: threading.Event) -> None:
        """Show frames until ``finished`` is set, which closing the window does. Raises whatever broke the window.

        The user's display settings are restored first, and are remembered whenever they change.
        """

        def frame_and_remember() -> None:
            self.frame()
            self._memory.save_changes()

        self._finished = finished
        self._memory.restore()
        usual_switch_seconds = sys.getswitchinterval()
        sys.setswitchinterval(_SWITCH_SECONDS)
        try:
            run_frames(self, frame_and_remember, lambda taken: min(self.rest_after(taken), _MAX_REST_SECONDS), finished)
        finally:
            sys.setswitchinterval(usual_switch_seconds)

    def frame(self) -> None:
        """Draw whatever has changed, without waiting for Qt's event loop."""
        self.prepare_frame()
        if self.card or self.verdict_bar.picker.isVisible():
            self.view.is_paging = False
        now = time.monotonic()
        self.view.advance(now - self._last_frame)
        self._last_frame = now
        self.detail.fit_height()
        self._arrange()
        for bar in (self.verdict_bar, self.measures_bar, self.warning_line, self.bed, self.status_line):
            bar.refresh()
        for panel in (self.patient, self.monitor, self.trends, self.measures, self.detail, self.event_list):
            panel.refresh()
        for button in (*self.toolbar.buttons, *self.banner_buttons):
            button.refresh()
        self.eeg.refresh()
        self._place_card_and_toast(now)
        QCoreApplication.sendPostedEvents(self, QEvent.Type.UpdateRequest)
        if self.eeg.canvas.error is not None:
            raise self.eeg.canvas.error

    def show_card(self, card: Card | None) -> None:
        """Open a card in place of the one that is open. None only closes it."""
        if self.card is not None:
            self.card.hide()
            self.card.deleteLater()
            self.setFocus()
        self.card = card
        for shortcut in self._shortcuts:
            shortcut.setEnabled(card is None or not card.takes_keys or shortcut.key() == QKeySequence("Ctrl+Q"))
        if card is not None:
            card.setParent(self)
            card.show()
            card.setFocus()

    def show_toast(self, text: str) -> None:
        """Show a short message over the EEG page for a few seconds."""
        self.toast.setText(text)
        self._toast_until = time.monotonic() + _TOAST_SECONDS

    def step_event(self, by: int) -> None:
        """Go to the next (``by`` is 1) or the previous (−1) event in the list."""
        if not self.event_list.step(by):
            self.show_toast(f"There is no {'later' if by > 0 else 'earlier'} event")

    def ask_to_quit(self) -> None:
        """The user wants to quit. A subclass may ask first."""
        self.quit()

    def quit(self) -> None:
        self._finished.set()

    def closeEvent(self, event: QCloseEvent) -> None:
        """The title bar's button is the user's wish to quit. The frame loop hides the window when it ends."""
        if event.spontaneous():
            event.ignore()
            self.ask_to_quit()
        else:
            self.quit()

    def showEvent(self, event: QShowEvent) -> None:
        """Filter the keys where they arrive, before any widget or shortcut has them."""
        self.windowHandle().installEventFilter(self._missed_repeats)

    def resizeEvent(self, event: QResizeEvent) -> None:
        """Make the banner lower in a small window."""
        self._banner.setFixedHeight(76 if self.height() < 1000 else 100)

    def _window_keys(self) -> list[KeyBinding]:
        return [
            KeyBinding("Time", "Go to a time", {"G": self.toolbar.ask_for_time}),
            KeyBinding("EEG page", "Mark that channel as bad, or undo it", {"B": self.eeg.offer_marks}),
            KeyBinding("Window", "Show or hide the details", {"D": self.detail.toggle}),
            KeyBinding("Window", "Dark or light", {"T": self.view.switch_theme}),
            KeyBinding("Window", "Default display settings", {"Shift+D": self._reset_display}),
            KeyBinding("Window", "Save a screenshot", {"P": self._save_screenshot}),
            KeyBinding("Window", "Full screen", {"F11": self._toggle_full_screen}),
            KeyBinding("Window", "This help", {"?": self._toggle_help, "F1": self._toggle_help}),
            KeyBinding("Window", "Quit", {"Ctrl+Q": self.ask_to_quit}),
            KeyBinding("Page of measures", "Go there, or back", {"E": self.view.turn_page}),
            KeyBinding("Page of measures", "One channel alone, or all", {"C": self.measures_bar.toggle_alone}),
        ]

    def _mark_channel(self, name: str, is_bad: bool) -> None:
        if self.view.status is not None:
            self._rules.command(MARK_CHANNEL, channel=str(name), bad=is_bad)
            self.show_toast(
                f"{mark_text(name, is_bad)}. The rules {'leave it out' if is_bad else 'read it'} from now on"
            )
            return
        try:
            self.show_toast(self.verdict_bar.editor.mark_channel(name, is_bad))
        except InputError as error:
            self.show_toast(str(error))

    def _other_page_text(self) -> str:
        return "Clinical page (E)" if self.view.shows_measures else "Measures (E)"

    def _window_choices(self) -> Choices:
        yield "Dark or light (T)", False, self.view.switch_theme
        yield "Save a screenshot (P)", False, self._save_screenshot
        yield "Full screen (F11)", self.isFullScreen(), self._toggle_full_screen

    def _escape(self) -> None:
        self.show_card(None)
        self.eeg.cursor_layer.caliper = None
        self.measures.let_go()

    def _reset_display(self) -> None:
        self._memory.reset()
        self.show_toast("The display has its default settings again")

    def _toggle_help(self) -> None:
        groups = ["Alerts", *(binding.group for binding in self._keys)]
        by_group = sorted(self._keys, key=lambda binding: groups.index(binding.group))
        self.show_card(None if self.card else HelpCard(by_group))

    def _toggle_full_screen(self) -> None:
        self.setWindowState(self.windowState() ^ Qt.WindowState.WindowFullScreen)

    def _save_screenshot(self) -> None:
        """Save a private picture of the window in the run's folder, or else in the current one."""
        to_the_millisecond = f"{datetime.now():%Y-%m-%d_%H%M%S_%f}"[:-3]
        path = (self._folder or Path()) / f"screenshot_{to_the_millisecond}.png"
        picture = QBuffer()
        self.toast.hide()
        self.grab().save(picture, "PNG")
        try:
            with open_private(path) as file:
                file.write(picture.data().data())
        except OSError as error:
            self.show_toast(f"The screenshot could not be saved as {path}: {error.strerror}")
        else:
            self.show_toast(f"Saved {path}")

    def _lay_out(self) -> None:
        self._banner = QWidget()
        self._button_column = QVBoxLayout()
        banner = QHBoxLayout(self._banner)
        banner.addWidget(self.bed)
        banner.addWidget(self.patient, 5)
        banner.addLayout(self._button_column)
        banner.addWidget(self.monitor, 3)
        self._side_column = _RememberedSplitter(self.view, self.detail, self.event_list)
        self._below_eeg = _RememberedSplitter(self.view, self.trends)
        self._page = _RememberedSplitter(self.view, self.eeg, self._below_eeg, self.measures)
        self._page_and_side = _RememberedSplitter(self.view, self._page, self._side_column)
        whole = QWidget()
        self.setCentralWidget(whole)
        column = QVBoxLayout(whole)
        self._column = column
        column.addWidget(self._banner)
        column.addWidget(self.toolbar)
        for strip in (self.warning_line, self.verdict_bar, self.measures_bar):
            column.addWidget(strip)
        column.addWidget(self._page_and_side, 1)
        column.addWidget(self.status_line)
        for layout in (banner, column):
            layout.setContentsMargins(0, 0, 0, 0)
            layout.setSpacing(4)
        self._arrange()

    def _arrange(self) -> None:
        """Show the panes of the page that is on show, in the user's theme and sizes."""
        view = self.view
        restyle(self, style_sheet(view.theme))
        across, down = Qt.Orientation.Horizontal, Qt.Orientation.Vertical
        # The values and the events lie beside the trends, and take room from the EEG only with the details.
        holder = self._page_and_side if self.detail.is_open else self._below_eeg
        if self._side_column.parent() is not holder:
            holder.addWidget(self._side_column)
            holder.forget_arrangement()
        self._below_eeg.setVisible(not view.shows_measures)
        self.measures.setVisible(view.shows_measures)
        if view.is_one_channel:
            self._page.arrange("one channel", down, 22, 0, 78)
        elif view.shows_measures:
            self._page.arrange("measures", across, 33, 0, 67)
        else:
            self._page.arrange("clinical", down, 72, 28, 0)
        self._side_column.arrange("details" if self.detail.is_open else "values", down, 78, 22)
        holder.arrange("side" if self.detail.is_open else "trends", across, 70, 30)

    def _place_card_and_toast(self, now: float) -> None:
        top = self.toolbar.geometry().bottom() + 12
        if self.card is not None and self.card.isHidden():
            self.show_card(None)
        card = self.card
        if card is not None:
            card.refresh()
            width = max(card.sizeHint().width(), card.minimumWidth())
            height = card.heightForWidth(width) if card.hasHeightForWidth() else card.sizeHint().height()
            height = min(height, self.height() - top - 50)
            y = self.height() - height if card.is_low else top + 16
            card.setGeometry((self.width() - width) // 2, y, width, height)
        self.toast.setVisible(now < self._toast_until)
        if self.toast.isVisible():
            self.toast.adjustSize()
            pane = self._page if self.view.shows_measures else self.eeg
            self.toast.move(max(0, (pane.width() - self.toast.width()) // 2), top + pane.height() - 80)

"""The strip above the EEG page in which alerts are confirmed or rejected, and its keys."""

import threading
import time
from collections.abc import Callable
from functools import partial
from pathlib import Path

from PySide6.QtCore import QEvent, QPointF, QRectF, Qt
from PySide6.QtGui import QKeyEvent, QMouseEvent
from PySide6.QtWidgets import QGridLayout, QListWidget, QWidget

from entrowatch.monitor.alerts.event import EventVerdict
from entrowatch.monitor.alerts.verdicts import SIDES
from entrowatch.monitor.display.keys import KeyBinding
from entrowatch.monitor.display.panels.cards import Card, TextCard, host_of, plain_label
from entrowatch.monitor.display.panels.panel import Panel
from entrowatch.monitor.display.panels.pen import Pen, text_width, with_opacity
from entrowatch.monitor.viewmodel.text import join_nonempty, one_line
from entrowatch.monitor.viewmodel.verdict_editor import REJECTION_REASONS, VerdictEditor
from entrowatch.monitor.viewmodel.view import View
from entrowatch.streamer.errors import InputError
from entrowatch.streamer.files.szcore import SEIZURE_TYPES

_HEIGHT = 26
_CHOICE_HEIGHT = 28
_READ_EVERY_SECONDS = 1.0
_SHORT_LABELS_BELOW_PIXELS = 1700
_TEXT_WIDTH = 320
"""The pixels that the buttons leave to the progress and the selected event."""
_OTHER_REASON_KEY = str(len(REJECTION_REASONS) + 1)
_GROUP = "Verdicts"
_NOT_GIVEN = "not given"
_ENTER_KEYS = (Qt.Key.Key_Return, Qt.Key.Key_Enter)


class VerdictBar(Panel):
    """Names the selected event and its verdict, and has a button for each key.

    In a live run, it appears with the first patient alert or the first pause. The page of measures has it only in a run
    with the seizure rule.

    Args:
        view: What the window shows.
        folder: The run's folder, if there is one.
        traces: The widget that draws the EEG. Onsets and ends are picked on it.
    """

    def __init__(self, view: View, folder: Path | None, traces: QWidget) -> None:
        super().__init__(view)
        self.editor = VerdictEditor(view, folder)
        self.picker = TimePicker(view, traces)
        self._reader: threading.Thread | None = None
        self._next_read = 0.0
        self._is_wanted = False
        editor = self.editor
        rejections = {str(key): partial(editor.reject, reason) for key, reason in enumerate(REJECTION_REASONS, 1)}
        note_keys = ("Shift+N",) if view.status else ("N", "Shift+N")  # A live window has notes of its own on N.
        self._note_key = note_keys[0]
        self.keys = [
            self._binding("Next alert or candidate without a verdict", {"V": editor.go_to_unreviewed}),
            self._binding("Confirm, and go on", {"Y": editor.confirm}),
            self._binding("Reject with a reason, and go on", {**rejections, _OTHER_REASON_KEY: self._ask_reason}),
            self._binding("Move the onset, or the end", {"O": self._ask_onset, "Shift+O": self._ask_end}),
            self._binding("Give the side and the type", {"W": self._ask_side_and_type}),
            self._binding("Insert a missed seizure", {"I": self._ask_missed_seizure}),
            self._binding("Note on this event or page", dict.fromkeys(note_keys, self._ask_note)),
            self._binding("Mark the whole run as read", {"Shift+Y": editor.mark_read}),
            self._binding("Undo", dict.fromkeys(("U", "Ctrl+Z"), editor.undo)),
            self._binding("Change the reader's name", {"Shift+W": self._ask_reader}),
        ]
        self._actions = {key: action for binding in self.keys for key, action in binding.actions.items()}
        self.setFixedHeight(_HEIGHT)
        if view.status is None:
            editor.read_file()
        if view.status is not None or not editor.is_possible:
            self.hide()

    def refresh(self) -> None:
        """Follow the page, and what other windows save."""
        self._read_in_background()
        self.editor.follow_view()
        self.picker.refresh()
        view = self.view
        self._is_wanted = self._is_wanted or view.paused or bool(view.history.events.count("physiological"))
        is_unwanted_on_page = view.shows_measures and not view.history.has_seizure_rule
        self.setVisible(self._is_wanted and self.editor.is_possible and not is_unwanted_on_page)
        super().refresh()

    def state(self) -> object:
        editor = self.editor
        selected = editor.selected
        version = self.view.history.events.verdict_version
        return selected and selected.key, version, editor.problem, editor.warning, editor.reader

    def tooltip_at(self, point: QPointF) -> str:
        reasons = ", ".join(f"{key} {reason}" for key, reason in enumerate(REJECTION_REASONS, 1))
        keys = f"Rejecting: {reasons}, {_OTHER_REASON_KEY} a reason that you type"
        problem = self.editor.problem or self.editor.warning
        return join_nonempty(". ", self._progress_text(), self._selected_text(), problem, keys)

    def draw(self, pen: Pen, box: QRectF) -> None:
        theme = self.view.theme
        free = box.adjusted(10, 2, -4, -2)
        editor = self.editor
        problem = editor.problem or ("" if editor.selected else editor.warning)
        reader = f"Reader: {one_line(editor.reader, 16) or '?'} ▾"
        width = pen.text(free, reader, theme.text, 12)
        self.on_click(QRectF(free.left(), free.top(), width, free.height()), self._actions["Shift+W"])
        free.setLeft(free.left() + width + 12)
        # What the buttons do is in the help too, but nothing else tells of the problem.
        room = free.width() - _TEXT_WIDTH - text_width(problem, 12, bold=True)
        buttons = self._buttons()
        while buttons and sum(_button_width(key, label) + 4 for key, label in buttons) > room:
            buttons.pop()
        for key, label in reversed(buttons):
            free.setRight(self._draw_button(pen, free, key, label) - 4)
        free.setLeft(free.left() + pen.text(free, self._progress_text(), theme.muted, 12) + 12)
        if problem:
            free.setLeft(free.left() + pen.text(free, problem, theme.warning, 12, bold=True) + 12)
        if free.width() > 60:
            pen.text(free, self._selected_text(), theme.text, 12, bold=True)

    def _buttons(self) -> list[tuple[str, str]]:
        """The key and the label of each button that applies now. The most needed come first."""
        if self.view.history.is_experiment and self.editor.selected is None:
            return [("U", "Undo"), (self._note_key, "Note")]
        buttons = []
        if self.editor.selected is not None:
            is_narrow = self.width() < _SHORT_LABELS_BELOW_PIXELS
            buttons.append(("Y", "Confirm"))
            for key, reason in enumerate(REJECTION_REASONS, 1):
                buttons.append((str(key), f"✕ {reason.split()[0] if is_narrow else reason}"))
            buttons += [(_OTHER_REASON_KEY, "✕ other"), ("O", "Onset"), ("Shift+O", "End"), ("W", "Side")]
        buttons += [("U", "Undo"), ("V", "Next"), ("I", "Missed"), (self._note_key, "Note")]
        if self.editor.selected is None:
            buttons.append(("Shift+Y", "Whole run read"))
        return buttons

    def _draw_button(self, pen: Pen, free: QRectF, key: str, label: str) -> float:
        """Draw a button at the right of ``free``, and return its left edge."""
        theme = self.view.theme
        width = _button_width(key, label)
        box = QRectF(free.right() - width, free.top(), width, free.height())
        pen.fill(box, theme.raised, 4)
        key_width = pen.text(box.adjusted(7, 0, 0, 0), _key_text(key), theme.accent, bold=True)
        pen.text(box.adjusted(12 + key_width, 0, 0, 0), label, theme.text)
        self.on_click(box, self._actions[key])
        return box.left()

    def _progress_text(self) -> str:
        events = self.view.history.events
        alerts = [event for event in events.judgeable.values() if event.alert is not None]
        reviewed = sum(event.verdict.status != "unreviewed" for event in alerts)
        progress = f"{reviewed} of {len(alerts)} reviewed" if alerts else "No alert to review"
        if count := events.count("candidate"):
            waiting = sum(event.verdict.status == "unreviewed" for event in events.ranked_candidates())
            progress += f" · {count - waiting} of {count} candidates"
        read_until = events.verdicts.read_until
        if read_until and self.editor.selected is None:
            progress += f" · all EEG read up to {self.view.history.clock.text(read_until)}"
        return progress

    def _selected_text(self) -> str:
        event = self.editor.selected
        return f"{self.editor.name_of(event)} · {event.verdict.signed_text}" if event else ""

    def _binding(self, meaning: str, actions: dict[str, Callable[[], str | None]]) -> KeyBinding:
        """A key that is held down must not confirm one alert after another."""
        reported = {key: partial(self._report, action) for key, action in actions.items()}
        return KeyBinding(_GROUP, meaning, reported, repeats=False)

    def _report(self, action: Callable[[], str | None]) -> None:
        """Carry out an action, and say what it did or why it could not."""
        self.picker.dismiss()
        try:
            self._say(action())
        except InputError as error:
            self._say(str(error))

    def _say(self, text: str | None) -> None:
        if text:
            host_of(self).show_toast(text)

    def _ask_text(self, title: str, save: Callable[[str], str], text: str = "") -> None:
        host_of(self).show_card(TextCard(title, lambda typed: self._say(save(typed)), text))

    def _ask_time(self, question: str, save: Callable[[float], str | None], since: float | None = None) -> None:
        self.picker.ask(question, lambda picked: self._report(partial(save, picked)), since)

    def _ask_reason(self) -> None:
        event = self.editor.require_selected()
        self._ask_text(f"{self.editor.name_of(event)}: why is it rejected?", partial(self.editor.reject, event=event))

    def _ask_reader(self) -> None:
        self._ask_text(
            "Who is reading? The name is saved with each verdict", self.editor.set_reader, self.editor.reader
        )

    def _ask_side_and_type(self) -> None:
        event = self.editor.require_selected()
        if not (event.is_seizure or event.kind == "candidate"):
            raise InputError(f"{self.editor.name_of(event)} is no seizure alert. To add a seizure here, press I")

        def save(side: str, type: str) -> None:
            self._report(partial(self.editor.describe, event, side, type))

        host_of(self).show_card(SideAndTypeCard(self.editor.name_of(event), event.verdict, save))

    def _ask_note(self) -> None:
        at, event = self.editor.note_subject()
        subject = f"on {self.editor.name_of(event)}" if event else f"at {self.view.history.clock.text(at)}"
        self._ask_text(f"Note {subject}", partial(self.editor.note, at, event))

    def _ask_onset(self) -> None:
        self._ask_time("Onset at", partial(self.editor.move, self.editor.require_selected(), "onset"))

    def _ask_end(self) -> None:
        """If the page is still where the event began, go to where it is thought to end."""
        view = self.view
        event = self.editor.require_selected()
        end = min(event.end, view.history.end)
        if view.is_current(event) and end > view.end:
            view.pause_at(end + view.page_seconds / 2)
        self._ask_time("End at", partial(self.editor.move, event, "end"))

    def _ask_missed_seizure(self) -> None:
        def ask_end(onset: float) -> None:
            self._ask_time("The missed seizure ends at", partial(self.editor.add_seizure, onset), since=onset)

        self.editor.require_possible()
        self._ask_time("The missed seizure begins at", ask_end)

    def _read_in_background(self) -> None:
        """A disk that hangs must not stop the window."""
        if time.monotonic() >= self._next_read and not (self._reader and self._reader.is_alive()):
            self._next_read = time.monotonic() + _READ_EVERY_SECONDS
            self._reader = threading.Thread(target=self.editor.read_file, name="verdicts", daemon=True)
            self._reader.start()


class SideAndTypeCard(Card):
    """Takes a seizure's side and type. It opens with what a reader has said, and never with the monitor's guess."""

    is_low = True

    def __init__(self, name: str, verdict: EventVerdict, save: Callable[[str, str], object]) -> None:
        super().__init__(name, 480)
        self._save = save
        self._lists = QListWidget(), QListWidget()
        grid = QGridLayout()
        questions = ("Side at the onset", SIDES, verdict.side), ("Type", SEIZURE_TYPES, verdict.type)
        for column, (box, (heading, choices, given)) in enumerate(zip(self._lists, questions, strict=True)):
            texts = list(dict.fromkeys(("", *choices, given)))
            box.addItems([text or _NOT_GIVEN for text in texts])
            box.setCurrentRow(texts.index(given))
            box.setFixedHeight(len(texts) * _CHOICE_HEIGHT)
            grid.addWidget(plain_label(heading, "hint"), 0, column)
            grid.addWidget(box, 1, column)
        self.column.addLayout(grid)
        self.column.addWidget(plain_label("A first letter chooses, and Tab goes to the type.", "hint"))
        self.add_buttons("Confirm (Enter)", self._finish)
        self.setFocusProxy(self._lists[0])

    def keyPressEvent(self, event: QKeyEvent) -> None:
        if event.key() in _ENTER_KEYS:
            self._finish()

    def _finish(self) -> None:
        self.hide()
        self._save(*(box.currentItem().text().removeprefix(_NOT_GIVEN) for box in self._lists))


class TimePicker(Panel):
    """A line over the ``traces`` that follows the pointer. A click or Enter takes its time, and Esc gives up.

    The window's keys stay on, so that the page can be scrolled beneath the line.
    """

    is_overlay = True

    def __init__(self, view: View, traces: QWidget) -> None:
        super().__init__(view, traces.parentWidget())
        self._traces = traces
        self._question = ""
        self._on_picked: Callable[[float], object] = lambda time: None
        self._since: float | None = None
        self._fraction = 0.5
        """Where the line is, from the left edge of the page to the right."""
        self.setMouseTracking(True)
        self.hide()

    @property
    def time(self) -> float:
        """The run time under the line, in seconds."""
        return self.view.start + self._fraction * self.view.page_seconds

    def ask(self, question: str, on_picked: Callable[[float], object], since: float | None = None) -> None:
        """Hold the page and ask for a run time. The stretch from the run time ``since`` to the line is shaded."""
        if not self.view.paused:
            self.view.pause_at(self.view.end)
        if since is None:
            self._fraction = 0.5
        self._question = question
        self._on_picked = on_picked
        self._since = since
        self.setGeometry(self._traces.geometry())
        self.show()
        self.raise_()
        self.setFocus()

    def dismiss(self) -> None:
        if self.isVisible():
            self.window().setFocus()
            self.hide()

    def refresh(self) -> None:
        """Stay over the traces, and give up if the page goes live."""
        if not self.view.paused:
            self.dismiss()
        if self.isVisible():
            self.setGeometry(self._traces.geometry())
        super().refresh()

    def state(self) -> object:
        return self._question, self.view.start, self.view.end, self._fraction

    def draw(self, pen: Pen, box: QRectF) -> None:
        view = self.view
        theme = view.theme
        x = self._fraction * box.width()
        if self._since is not None:
            left = max(0.0, (self._since - view.start) / view.page_seconds * box.width())
            pen.fill(QRectF(left, 0, max(0.0, x - left), box.height()), with_opacity(theme.accent, 0.18))
        pen.line(x, 0, x, box.height(), theme.accent, 2)
        text = f"{self._question} {view.history.clock.text(max(self.time, 0))} · click or Enter · Esc cancels"
        label = QRectF(0, box.height() - 28, text_width(text, 12, True) + 20, 24)
        label.moveLeft(max(0.0, min(x - label.width() / 2, box.width() - label.width())))
        pen.fill(label, theme.accent, 12)
        pen.text(label, text, theme.panel, 12, "centre", bold=True)

    def mouseMoveEvent(self, event: QMouseEvent) -> None:
        self._fraction = min(max(event.position().x() / self.width(), 0.0), 1.0)

    def mousePressEvent(self, event: QMouseEvent) -> None:
        if event.button() == Qt.MouseButton.LeftButton:
            self.mouseMoveEvent(event)
            self._pick()

    def keyPressEvent(self, event: QKeyEvent) -> None:
        """Take the time under the line on Enter, and give up on Esc."""
        if event.key() in _ENTER_KEYS and not event.isAutoRepeat():
            self._pick()
        elif event.key() == Qt.Key.Key_Escape:
            self.dismiss()

    def event(self, event: QEvent) -> bool:
        """Claim Esc, which would otherwise go to the window's shortcut."""
        is_override = event.type() == QEvent.Type.ShortcutOverride
        if is_override and isinstance(event, QKeyEvent) and event.key() == Qt.Key.Key_Escape:
            event.accept()
            return True
        return super().event(event)

    def _pick(self) -> None:
        self.dismiss()
        self._on_picked(self.time)


def _key_text(key: str) -> str:
    return key.replace("Shift+", "⇧")


def _button_width(key: str, label: str) -> float:
    return text_width(_key_text(key), bold=True) + text_width(label) + 20

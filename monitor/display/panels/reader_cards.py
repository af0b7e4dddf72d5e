"""The cards with which a reader opens a run or a recording, and signs a report."""

from collections.abc import Callable
from pathlib import Path

from PySide6.QtGui import QHideEvent, QKeySequence, QShortcut
from PySide6.QtWidgets import QFileDialog, QFormLayout, QLineEdit, QListWidget, QPlainTextEdit

from entrowatch.monitor.display.panels.cards import Card, plain_label
from entrowatch.monitor.display.panels.task_bar import TaskBar
from entrowatch.monitor.viewmodel.library import Library, Progress
from entrowatch.monitor.viewmodel.review import Review
from entrowatch.monitor.viewmodel.text import count_text
from entrowatch.monitor.viewmodel.verdict_editor import VerdictEditor
from entrowatch.streamer.files.fingerprint import RUN_RECORDING


class OpenCard(Card):
    """Lists the recent runs, with the newest selected. ``show_review`` is given what was opened, and its path."""

    def __init__(self, library: Library, show_review: Callable[[Review, Path], object]) -> None:
        super().__init__("Open a recent run, or a recording", 760)
        self._library = library
        self._show_review = show_review
        listing = library.listing()
        self._folders = list(listing)
        self.list = QListWidget()
        self.list.setObjectName("choices")
        self.list.setMinimumHeight(300)
        self.list.addItems([f"{line}\n{folder}" for folder, line in listing.items()])
        self.list.setCurrentRow(0)
        self.list.itemActivated.connect(lambda _: self._open_selected())
        self.tasks = TaskBar()
        self.column.addWidget(self.list if listing else plain_label("There is no recent run.", "hint"), 1)
        self.column.addWidget(self.tasks)
        self.add_buttons("Open (Enter)", self._open_selected).setEnabled(bool(listing))
        self.add_side_button("A run's folder…", lambda: self._open_chosen(QFileDialog.getExistingDirectory(self)))
        self.add_side_button("A recording…", self._choose_file)
        if listing:
            self.setFocusProxy(self.list)

    def open(self, path: Path) -> None:
        def work(progress: Progress) -> Review:
            review = self._library.open(path)
            progress(1.0)
            return review

        self.tasks.start(f"Opening {path.name}…", work, lambda review: self._show_review(review, path))

    def refresh(self) -> None:
        self.tasks.refresh()

    def _open_selected(self) -> None:
        self.open(self._folders[self.list.currentRow()])

    def _choose_file(self) -> None:
        self._open_chosen(QFileDialog.getOpenFileName(self, "Open a recording")[0])

    def _open_chosen(self, name: str) -> None:
        """One of a run's own files stands for the run."""
        path = Path(name)
        if name:
            is_of_run = path.name in ("run.json", RUN_RECORDING, "measures.csv") and (path.parent / "run.json").exists()
            self.open(path.parent if is_of_run else path)


class ReportCard(Card):
    """Asks for the reader and their impression, saves those with the run, and then calls ``write``."""

    def __init__(self, editor: VerdictEditor, unreviewed: int, write: Callable[[], object]) -> None:
        super().__init__("Write the report", 640)
        self._editor = editor
        self._write = write
        self.reader = QLineEdit(editor.reader, maxLength=100)
        self.impression = QPlainTextEdit(editor.impression, tabChangesFocus=True)
        self._earlier_text = self.impression.toPlainText()
        form = QFormLayout()
        form.addRow("Reader", self.reader)
        form.addRow("Impression", self.impression)
        self.column.addLayout(form)
        self.add_problem_line()
        if unreviewed:
            self.show_problem(f"Still without a verdict: {count_text(unreviewed, 'patient alert')}.")
        self.add_buttons("Write (Ctrl+Enter)", self._finish, "Later (Esc)")
        for key in ("Ctrl+Return", "Ctrl+Enter"):
            QShortcut(QKeySequence(key), self, self._finish)
        self.setFocusProxy(self.impression)

    def hideEvent(self, event: QHideEvent) -> None:
        """What was typed is kept, so that the reader can go back to the EEG. Only Write stands by an old text."""
        self._editor.set_reader(self.reader.text())
        if self.impression.toPlainText() != self._earlier_text:
            self._editor.save_impression(self.impression.toPlainText())

    def _finish(self) -> None:
        self.hide()
        self._editor.save_impression(self.impression.toPlainText())
        self._write()

"""The card in which a user makes an own montage."""

import re

from PySide6.QtWidgets import QLineEdit, QPlainTextEdit

from entrowatch.monitor.display.panels.cards import Card, host_of, plain_label
from entrowatch.monitor.montage import find_derivation
from entrowatch.monitor.viewmodel.preferences import save_montage
from entrowatch.monitor.viewmodel.rows import BUILT_IN_MONTAGES, own_rows
from entrowatch.monitor.viewmodel.view import View
from entrowatch.streamer.text import list_names

_MOST_CHANNELS_LISTED = 40


class MontageCard(Card):
    """Makes, changes or deletes an own montage, starting from the one on show. Another name makes a new one."""

    def __init__(self, view: View) -> None:
        super().__init__("Own montage", 620)
        self._view = view
        self._saved_name = view.montage if view.montage in view.saved_montages else ""
        self.name = QLineEdit(self._saved_name)
        self.name.setPlaceholderText("Its name")
        self.name.setMaxLength(24)
        self.name.returnPressed.connect(self._save)
        self._first_rows = view.own_montages.get(view.montage) or tuple(row.label for row in view.rows)
        self.rows = QPlainTextEdit(", ".join(self._first_rows))
        self.rows.setTabChangesFocus(True)
        self.rows.setFixedHeight(110)
        self.rows.setStyleSheet(f"QPlainTextEdit {{ background: {view.theme.raised}; border-radius: 4px; }}")
        advice = (
            "List the rows from top to bottom, with commas between them. A row is a channel, such as Cz, or a "
            f"difference, such as F7-T3. The channels are {list_names(view.channels, _MOST_CHANNELS_LISTED)}."
        )
        for widget in (self.name, self.rows, plain_label(advice, "hint", wrap=True)):
            self.column.addWidget(widget)
        self.add_problem_line()
        self.save_button = self.add_buttons("Save and show", self._save)
        if self._saved_name:
            self.add_side_button("Delete", lambda: self._finish(self._saved_name, ()))
        self.setFocusProxy(self.name)

    def _save(self) -> None:
        name = self.name.text().strip()
        rows = tuple(filter(None, map(str.strip, re.split(r"[,;\n]", self.rows.toPlainText()))))
        if problem := self._problem_with(name, rows):
            self.show_problem(problem)
        else:
            self._finish(name, rows)

    def _problem_with(self, name: str, rows: tuple[str, ...]) -> str:
        """A row that was there before may be meant for another cap, so only new rows have to exist here."""
        view = self._view
        unknown = [row for row in rows if row not in self._first_rows and not find_derivation(view.channels, row)]
        if not name:
            return "Give the montage a name."
        if name != self._saved_name and name in (*BUILT_IN_MONTAGES, *view.own_montages):
            return f"There is a montage called {name} already. Choose another name."
        if unknown:
            return f"These channels do not give {list_names(unknown, 6)}."
        return "" if own_rows(view.channels, rows) else "List at least one row that these channels give."

    def _finish(self, name: str, rows: tuple[str, ...]) -> None:
        if not save_montage(self._view, name, rows):
            host_of(self).show_toast("The change could not be saved, and lasts only until this window closes")
        self._view.choose_montage(name if rows else "")
        self.hide()

"""The card that shows the numbers behind an alert."""

from collections.abc import Mapping

from PySide6.QtWidgets import QGridLayout

from entrowatch.monitor.alerts.alert import Alert, title_and_reason
from entrowatch.monitor.display.panels.cards import Card, host_of, plain_label
from entrowatch.monitor.display.panels.panel import Panel
from entrowatch.monitor.measures.measure import Column
from entrowatch.monitor.viewmodel.evidence import evidence_table
from entrowatch.monitor.viewmodel.wording import readable_reason

WHY = "Why?"
"""The text of the link that opens the card."""


class EvidenceCard(Card):
    """Lists the limits that an alert passed and what raised its score. The window's keys stay on."""

    takes_keys = False

    def __init__(self, alert: Alert, clock_text: str, columns: Mapping[str, Column]) -> None:
        super().__init__(f"{title_and_reason(alert)[0]}, raised at {clock_text}", 620)
        self.column.addWidget(plain_label(readable_reason(alert), wrap=True))
        grid = QGridLayout()
        grid.setHorizontalSpacing(24)
        for column, heading in enumerate(("Evidence", "At the alert", "Limit", "Usual level")):
            grid.addWidget(plain_label(heading.upper(), "hint"), 0, column)
        for number, row in enumerate(evidence_table(alert, columns)[1], 1):
            for column, text in enumerate((row.measure, row.value, row.limit, row.baseline)):
                grid.addWidget(plain_label(text, bold=column == 1), number, column)
        self.column.addLayout(grid)
        self.add_buttons()


def show_evidence(panel: Panel, alert: Alert) -> None:
    """Open the card of a raised alert in the window that holds ``panel``."""
    history = panel.view.history
    # Rules read these even where the run does not save them.
    readable = history.settings.readable_columns if history.settings else []
    unsaved = {column.name: column for column in readable}
    card = EvidenceCard(alert, history.clock.text(alert.time), {**unsaved, **history.columns})
    host_of(panel).show_card(card)

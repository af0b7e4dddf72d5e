"""The banner in which the ERP window says that markers are lacking, and offers the marker streams that there are."""

from collections.abc import Sequence

from PySide6.QtWidgets import QFrame, QGridLayout, QPushButton, QVBoxLayout

from entrowatch.monitor.display.panels.cards import plain_label
from entrowatch.monitor.erp.live import LiveStudy
from entrowatch.monitor.viewmodel.theme import PRIORITY_COLOURS
from entrowatch.streamer.lsl.discovery import DiscoveredStream, shortest_name
from entrowatch.streamer.text import printable

_MAX_NAME_LENGTH = 40
_BUTTONS_IN_A_ROW = 3
_MAX_BUTTONS = 12


class MarkerBanner(QFrame):
    """It is large and red while no marker can arrive, and small while there are merely more streams to record."""

    def __init__(self, live: LiveStudy) -> None:
        super().__init__()
        self._live = live
        self._shown: tuple[str, tuple[DiscoveredStream, ...]] = "", ()
        self.headline = plain_label("", wrap=True)
        self.advice = plain_label("", wrap=True)
        self.buttons: list[QPushButton] = []
        self._grid = QGridLayout()
        self._grid.setColumnStretch(_BUTTONS_IN_A_ROW, 1)
        column = QVBoxLayout(self)
        column.addWidget(self.headline)
        column.addWidget(self.advice)
        column.addLayout(self._grid)
        self.headline.setStyleSheet("font-size: 24px; font-weight: bold")
        self.setObjectName("markers")
        self.hide()

    def refresh(self) -> None:
        """Bring the banner up to date. The window calls this every frame."""
        problem = self._live.marker_watch.problem
        marker_streams = self._live.session.marker_streams
        streams = marker_streams.unrecorded
        if (problem, streams) == self._shown:
            return
        self._shown = problem, streams
        self.setVisible(bool(problem or streams))
        self.headline.setVisible(bool(problem))
        self.headline.setText(printable(problem))
        if streams:
            self.advice.setText("These marker streams are there but not recorded. Earlier markers cannot be recovered.")
        else:
            self.advice.setText("No other marker stream is within reach. It will be offered here as soon as it starts.")
        background, text = PRIORITY_COLOURS["high" if problem else "low"]
        self.setStyleSheet(f"#markers {{ background: {background}; border-radius: 4px }} QLabel {{ color: {text} }}")
        for button in self.buttons:
            button.hide()
            button.deleteLater()
        self.buttons = [_button(stream, streams) for stream in streams[:_MAX_BUTTONS]]
        for index, (button, stream) in enumerate(zip(self.buttons, streams, strict=False)):
            button.clicked.connect(lambda _checked=False, stream=stream: marker_streams.choose(stream))
            self._grid.addWidget(button, *divmod(index, _BUTTONS_IN_A_ROW))


def _button(stream: DiscoveredStream, streams: Sequence[DiscoveredStream]) -> QPushButton:
    name = shortest_name(stream, streams)
    label = stream.name if name == stream.name else f"{stream.name}: {name}"
    text = f"Record {label[:_MAX_NAME_LENGTH]} (on {stream.hostname[:_MAX_NAME_LENGTH]})"
    return QPushButton(printable(text).replace("&", "&&"))

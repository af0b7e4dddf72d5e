"""The window in which a response builds up trial by trial."""

from collections.abc import Mapping, Sequence

import numpy as np
from PySide6.QtCore import QRectF, Qt
from PySide6.QtGui import QCloseEvent, QColor, QPainter, QPaintEvent, QPalette
from PySide6.QtWidgets import (
    QFrame,
    QGridLayout,
    QHBoxLayout,
    QLabel,
    QListWidget,
    QPushButton,
    QSizePolicy,
    QVBoxLayout,
    QWidget,
)

from entrowatch._alert_list import MARKERS_NONE, MARKERS_UNRECORDED
from entrowatch.monitor.display.frame_loop import run_frames
from entrowatch.monitor.display.panels.cards import plain_label, restyle
from entrowatch.monitor.display.panels.pen import Axes, Pen, colours_of, draw_colour_bar, with_opacity
from entrowatch.monitor.erp import summary
from entrowatch.monitor.erp.live import LiveStudy
from entrowatch.monitor.erp.panels import ErpPanel, channel_panels, colours
from entrowatch.monitor.erp.results import Results
from entrowatch.monitor.erp.settings import ErpSettings
from entrowatch.monitor.viewmodel.plots import ColourScale, round_ticks
from entrowatch.monitor.viewmodel.theme import DARK, PRIORITY_COLOURS, Theme, style_sheet
from entrowatch.streamer.lsl.discovery import DiscoveredStream, shortest_name
from entrowatch.streamer.text import printable

_MIN_REST_SECONDS = 0.1
_REST_FACTOR = 4
"""After a frame, the window rests at least this many times as long as the frame took."""
_NEWEST_SWEEPS = 200
_LEGEND_ENTRIES = 7
_IN_MARKER_BANNER = (MARKERS_NONE, MARKERS_UNRECORDED)
_SEPARATOR = "  ·  "

_MAX_NAME_LENGTH = 40
_BUTTONS_IN_A_ROW = 3
_MAX_BUTTONS = 12

_COLUMN_FRACTIONS = (0.38, 0.31, 0.31)
# These sizes are in pixels.
_SCALE_WIDTH = 44
_COLOUR_BAR_WIDTH = 46
_TITLE_HEIGHT = 24
_TICKS_HEIGHT = 24


class ErpWindow(QWidget):
    """Shows a live study. It reads the study between trials, and nothing waits for it. Closing it ends the run."""

    def __init__(self, live: LiveStudy) -> None:
        super().__init__()
        self._live = live
        self._results: Results | None = None
        self._shown_trials = -1
        self._shown_channel = -1
        self._follows_clearest = True
        """The clearest channel is shown until the user chooses one."""
        self.plots = ErpPlots(live.study.settings, DARK)
        self.channels = QListWidget()
        self.headline = _label()
        self.markers = MarkerBanner(live)
        self.alert = _label()
        self.tests = _label()
        self.advice = _label()
        self.status = _label()
        self.legend_entries = [_label() for _ in range(_LEGEND_ENTRIES)]
        self._lay_out()
        self.channels.currentRowChanged.connect(self._stop_following)
        self.channels.itemPressed.connect(self._stop_following)

    def run(self) -> None:
        """Show frames until the session is finished. Raises what broke the window."""
        self.resize(self.screen().availableSize() * 0.92)
        self.show()
        run_frames(self, self.frame, _rest_after, self._live.session.finished)

    def frame(self) -> None:
        study = self._live.study
        status = self._live.session.status
        self.status.setText(
            printable(summary.progress(study, status) + _SEPARATOR + summary.processing(study.settings))
        )
        self.markers.refresh()
        alerts = [alert for alert in status.ongoing_alerts if alert.rule not in _IN_MARKER_BANNER]
        self.alert.setVisible(bool(alerts))
        if alerts:
            self.alert.setText(printable(_SEPARATOR.join(alert.message or alert.rule for alert in alerts[:3])))
            background, text = PRIORITY_COLOURS[alerts[0].priority]
            restyle(self.alert, f"background: {background}; color: {text}; padding: 5px 10px; border-radius: 4px")
        if study.trials != self._shown_trials and study.grid is not None:
            self._shown_trials = study.trials
            self._results = Results.of(study)
            self._shown_channel = -1
        if self._results and self._shown_channel != max(0, self.channels.currentRow()):
            self._show_results(self._results)

    def closeEvent(self, event: QCloseEvent) -> None:
        self._live.session.finished.set()

    def _stop_following(self) -> None:
        self._follows_clearest = False

    def _show_results(self, results: Results) -> None:
        self.channels.blockSignals(True)
        if not self.channels.count():
            self.channels.addItems(results.grid.channels)
        if self._follows_clearest:
            self.channels.setCurrentRow(self._clearest_channel(results))
        self.channels.blockSignals(False)
        channel = max(0, self.channels.currentRow())
        self._shown_channel = channel
        self._show_legend(results, channel)
        self.advice.setText(printable(_SEPARATOR.join(results.advice)))
        self.advice.setVisible(bool(results.advice))
        if results.contrast:
            peak = f"peak of {results.contrast[0]}: {summary.peak(results, channel)}"
            self.headline.setText(f"{results.grid.channels[channel]}    {peak}")
            self.tests.setText(_tests_text(results, channel))
            self.plots.columns = channel_panels(results, channel, _NEWEST_SWEEPS)
            self.plots.colours = colours(results, dark=True)
            self.plots.repaint()

    def _clearest_channel(self, results: Results) -> int:
        """The channel on show stays while it is among the clearest, so that the picture does not jump about."""
        current = self.channels.currentRow()
        if current in results.chosen and self.plots.columns:
            return current
        return next(iter(results.chosen), 0)

    def _show_legend(self, results: Results, channel: int) -> None:
        drawn = colours(results, dark=True)
        counts = {name: summary.counts(tally, channel) for name, tally in results.pooled.items()}
        entries = [(f"━ {name}: {counts[name]}", colour) for name, colour in drawn.items()]
        if results.differences:
            entries.append(("━ difference", DARK.text))
        entries += [(f"{name}: {text}", DARK.muted) for name, text in counts.items() if name not in drawn]
        for index, label in enumerate(self.legend_entries):
            label.setVisible(index < len(entries))
        for label, (text, colour) in zip(self.legend_entries, entries, strict=False):
            label.setText(text)
            label.setMaximumWidth(label.sizeHint().width() + 24)
            restyle(label, f"color: {colour}; font-size: 14px")

    def _lay_out(self) -> None:
        self.setWindowTitle("entrowatch erp")
        self.setStyleSheet(style_sheet(DARK))
        palette = self.palette()
        palette.setColor(QPalette.ColorRole.Window, QColor(DARK.window))
        self.setPalette(palette)
        self.headline.setText("Waiting for the first trial")
        self.headline.setStyleSheet("font-size: 20px; font-weight: bold")
        self.status.setObjectName("hint")
        self.advice.setObjectName("problem")
        self.tests.setWordWrap(True)
        self.channels.setFixedWidth(104)
        self.channels.setHorizontalScrollBarPolicy(Qt.ScrollBarPolicy.ScrollBarAlwaysOff)
        self.channels.setFocus()
        legend = QHBoxLayout()
        for label in self.legend_entries:
            legend.addWidget(label, 1)
        legend.addStretch()
        middle = QHBoxLayout()
        middle.addWidget(self.channels)
        middle.addWidget(self.plots, 1)
        page = QVBoxLayout(self)
        page.addWidget(self.markers)
        page.addWidget(self.alert)
        page.addWidget(self.headline)
        page.addLayout(legend)
        page.addLayout(middle, 1)
        for label in (self.tests, self.advice, self.status):
            page.addWidget(label)


class ErpPlots(QWidget):
    """Paints ``columns`` of panels, with each condition in its colour from ``colours``.

    Qt paints them much faster than matplotlib draws the saved figure.
    """

    def __init__(self, settings: ErpSettings, theme: Theme) -> None:
        super().__init__()
        self.columns: Sequence[Sequence[ErpPanel]] = ()
        self.colours: Mapping[str, str] = {}
        self._settings = settings
        self._theme = theme
        self.setMinimumSize(640, 360)

    def paintEvent(self, event: QPaintEvent) -> None:
        with QPainter(self) as painter:
            pen = Pen(painter)
            whole = QRectF(self.rect())
            pen.fill(whole, self._theme.panel, 6)
            if not self.columns:
                pen.text(whole, "The averages appear with the first accepted trial", self._theme.muted, 16, "centre")
                return
            left = 0.0
            for panels, fraction in zip(self.columns, _COLUMN_FRACTIONS, strict=True):
                width = fraction * (whole.width() - _COLOUR_BAR_WIDTH)
                box = QRectF(left + _SCALE_WIDTH, 4, width - _SCALE_WIDTH - 4, whole.height() - _TICKS_HEIGHT - 4)
                self._draw_column(pen, panels, box)
                left += width
            scale = ColourScale(*self.columns[-1][-1].limits, reverse=True)
            draw_colour_bar(pen, QRectF(left + 8, 4 + _TITLE_HEIGHT, 10, 120), scale, self._theme)

    def _draw_column(self, pen: Pen, panels: Sequence[ErpPanel], box: QRectF) -> None:
        top = box.top()
        unit_height = box.height() / sum(panel.height for panel in panels)
        start, end = self._settings.epoch
        for panel in panels:
            pen.text(QRectF(box.left(), top + 4, box.width(), _TITLE_HEIGHT - 4), panel.title, self._theme.text, 12)
            area = QRectF(box.left(), top + _TITLE_HEIGHT, box.width(), unit_height * panel.height - _TITLE_HEIGHT)
            axes = Axes(area, start, end, *panel.limits)
            if panel.image is None:
                self._draw_lines(pen, panel, axes)
            else:
                self._draw_image(pen, panel, axes)
            if start <= 0 <= end:
                pen.line(axes.x(0), area.top(), axes.x(0), area.bottom(), self._theme.muted)
            top += unit_height * panel.height
        for tick in round_ticks(start, end, max(2, box.width() // 60)):
            pen.line(axes.x(tick), top, axes.x(tick), top + 3, self._theme.muted)
            pen.label(axes.x(tick), top + 12, f"{tick:g} s", self._theme.muted, "centre")

    def _draw_lines(self, pen: Pen, panel: ErpPanel, axes: Axes) -> None:
        theme = self._theme
        box = axes.box
        pen.fill(box, theme.window)
        for interval in self._settings.intervals:
            pen.fill(axes.box_between(*interval), with_opacity(theme.raised, 0.8))
        pen.line(box.left(), axes.y(0), box.right(), axes.y(0), theme.grid)
        axes.draw_range(pen, theme)
        for line in panel.lines:
            colour = theme.text if line.condition is None else self.colours[line.condition]
            stride = max(1, len(line.times) // max(1, int(box.width())))
            x = axes.x(line.times[::stride])
            values = line.values[::stride]
            if line.error is not None:
                error = line.error[::stride]
                pen.area(x, axes.y(values - error), axes.y(values + error), with_opacity(colour, 0.2))
            pen.curve(x, axes.y(values), colour, bold=line.condition is not None)

    def _draw_image(self, pen: Pen, panel: ErpPanel, axes: Axes) -> None:
        if panel.image is not None and len(panel.image):
            pen.image(axes.box, colours_of(ColourScale(*panel.limits, reverse=True), panel.image[::-1]))
            for y, text in ((axes.box.top() + 5, "new"), (axes.box.bottom() - 5, "old")):
                pen.label(axes.box.left() - 4, y, text, self._theme.muted, "right")


class MarkerBanner(QFrame):
    """Says that markers are lacking, and offers the marker streams that there are.

    It is large and red while no marker can arrive, and small while there are merely more streams to record.
    """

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
        self.buttons = [_stream_button(stream, streams) for stream in streams[:_MAX_BUTTONS]]
        for index, (button, stream) in enumerate(zip(self.buttons, streams, strict=False)):
            button.clicked.connect(lambda _checked=False, stream=stream: marker_streams.choose(stream))
            self._grid.addWidget(button, *divmod(index, _BUTTONS_IN_A_ROW))


def _stream_button(stream: DiscoveredStream, streams: Sequence[DiscoveredStream]) -> QPushButton:
    name = shortest_name(stream, streams)
    label = stream.name if name == stream.name else f"{stream.name}: {name}"
    text = f"Record {label[:_MAX_NAME_LENGTH]} (on {stream.hostname[:_MAX_NAME_LENGTH]})"
    return QPushButton(printable(text).replace("&", "&&"))


def _rest_after(frame_seconds: float) -> float:
    return max(_MIN_REST_SECONDS, _REST_FACTOR * frame_seconds)


def _label() -> QLabel:
    """A label that shows markers and names as plain text, and never widens the window."""
    label = plain_label("")
    label.setSizePolicy(QSizePolicy.Policy.Ignored, QSizePolicy.Policy.Preferred)
    return label


def _tests_text(results: Results, channel: int) -> str:
    """The tests of the entropy in the last interval, which is where the papers found the difference."""
    last = results.settings.intervals[-1]
    wanted = "entropy", "blocks", last
    tests = [test for test in results.main_tests if (test.measure, test.of, test.group.interval) == wanted]
    parts = [
        f"{summary.question(test)}: {test.group.mean[channel] - test.versus.mean[channel]:+.2f},"
        f" p = {test.corrected[channel]:.2g}"
        for test in tests[:4]
        if not np.isnan(test.t[channel])
    ]
    return f"{summary.measure_title(tests[0], results.settings)}, corrected:  {_SEPARATOR.join(parts)}" if parts else ""

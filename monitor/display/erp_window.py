"""The window in which a response builds up trial by trial."""

import numpy as np
from PySide6.QtCore import Qt
from PySide6.QtGui import QCloseEvent, QColor, QPalette
from PySide6.QtWidgets import QHBoxLayout, QLabel, QListWidget, QSizePolicy, QVBoxLayout, QWidget

from entrowatch.monitor.display.erp_markers import MarkerBanner
from entrowatch.monitor.display.erp_plots import ErpPlots
from entrowatch.monitor.display.frame_loop import run_frames
from entrowatch.monitor.erp import marker_watch, summary
from entrowatch.monitor.erp.live import LiveStudy
from entrowatch.monitor.erp.panels import channel_panels, colours
from entrowatch.monitor.erp.results import Results
from entrowatch.monitor.viewmodel.theme import DARK, PRIORITY_COLOURS, style_sheet
from entrowatch.streamer.text import printable

_MIN_REST_SECONDS = 0.1
_REST_FACTOR = 4
"""After a frame, the window rests at least this many times as long as the frame took."""
_NEWEST_SWEEPS = 200
_LEGEND_ENTRIES = 7
_IN_MARKER_BANNER = (marker_watch.RULE, "markers_unrecorded")
_SEPARATOR = "  ·  "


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
        self.keys = [_label() for _ in range(_LEGEND_ENTRIES)]
        """The entries of the legend."""
        self._lay_out()
        self.channels.currentRowChanged.connect(self._stop_following)
        self.channels.itemPressed.connect(self._stop_following)

    def run(self) -> None:
        """Show frames until the session is finished. Raises what broke the window."""
        self.resize(self.screen().availableSize() * 0.92)
        self.show()
        try:
            run_frames(self.frame, _rest_after, self._live.session.finished)
        finally:
            self.hide()

    def frame(self) -> None:
        """Show what has changed."""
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
            _restyle(self.alert, f"background: {background}; color: {text}; padding: 5px 10px; border-radius: 4px")
        if study.trials != self._shown_trials and study.grid is not None:
            self._shown_trials = study.trials
            self._results = Results.of(study)
            self._shown_channel = -1
        if self._results and self._shown_channel != max(0, self.channels.currentRow()):
            self._show_results(self._results)

    def closeEvent(self, event: QCloseEvent) -> None:
        """End the run."""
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
        self._show_legend(results)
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

    def _show_legend(self, results: Results) -> None:
        drawn = colours(results, dark=True)
        entries = [(f"━ {name}: {summary.counts(results.pooled[name])}", colour) for name, colour in drawn.items()]
        if results.differences:
            entries.append(("━ difference", DARK.text))
        for name, tally in results.pooled.items():
            if name not in drawn:
                entries.append((f"{name}: {summary.counts(tally)}", DARK.muted))
        for index, label in enumerate(self.keys):
            label.setVisible(index < len(entries))
        for label, (text, colour) in zip(self.keys, entries, strict=False):
            label.setText(text)
            label.setMaximumWidth(label.sizeHint().width() + 24)
            _restyle(label, f"color: {colour}; font-size: 14px")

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
        for label in self.keys:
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


def _rest_after(frame_seconds: float) -> float:
    return max(_MIN_REST_SECONDS, _REST_FACTOR * frame_seconds)


def _label() -> QLabel:
    """A label that shows markers and names as plain text, and never widens the window."""
    label = QLabel()
    label.setTextFormat(Qt.TextFormat.PlainText)
    label.setSizePolicy(QSizePolicy.Policy.Ignored, QSizePolicy.Policy.Preferred)
    return label


def _restyle(label: QLabel, style: str) -> None:
    if label.styleSheet() != style:
        label.setStyleSheet(style)


def _tests_text(results: Results, channel: int) -> str:
    """The tests of the entropy in the last interval, which is where the papers found the difference."""
    last = results.settings.intervals[-1]
    wanted = "entropy", "blocks", last
    tests = [test for test in results.main_tests if (test.measure, test.of, test.side.interval) == wanted]
    parts = [
        f"{summary.question(test)}: {test.side.mean[channel] - test.versus.mean[channel]:+.2f},"
        f" p = {test.corrected[channel]:.2g}"
        for test in tests[:4]
        if not np.isnan(test.t[channel])
    ]
    return f"{summary.measure_title(tests[0], results.settings)}, corrected:  {_SEPARATOR.join(parts)}" if parts else ""

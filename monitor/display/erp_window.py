"""The window in which a response builds up trial by trial."""

import time

import numpy as np
from PySide6.QtCore import QEventLoop, Qt, QTimer
from PySide6.QtGui import QCloseEvent, QColor, QPalette
from PySide6.QtWidgets import QHBoxLayout, QLabel, QListWidget, QSizePolicy, QVBoxLayout, QWidget

from entrowatch.monitor.display.erp_plots import ErpPlots
from entrowatch.monitor.erp import summary
from entrowatch.monitor.erp.live import LiveStudy
from entrowatch.monitor.erp.panels import channel_panels, colours
from entrowatch.monitor.erp.results import Results
from entrowatch.monitor.viewmodel.theme import ALARM, DARK, style_sheet
from entrowatch.streamer.text import printable

_FRAME_SECONDS, _REST = 0.1, 4
"""After a frame, the window rests at least this many times as long as the frame took."""
_NEWEST_SWEEPS, _KEYS = 200, 7


class ErpWindow(QWidget):
    """Reads the study when it has a moment; nothing waits for it. Closing it ends the run."""

    def __init__(self, live: LiveStudy) -> None:
        super().__init__()
        self._live = live
        self._results: Results | None = None
        self._trials, self._channel = -1, -1
        self._following = True
        """The clearest channel is shown until the user chooses one."""
        self.plots, self.channels = ErpPlots(live.study.settings, DARK), QListWidget()
        self.headline, self.alert, self.tests, self.advice, self.status = (_label() for _ in range(5))
        self.keys = [_label() for _ in range(_KEYS)]
        self._arrange()
        self.channels.currentRowChanged.connect(self._stop_following)
        self.channels.itemPressed.connect(self._stop_following)

    def run(self) -> None:
        """Show frames until the session is finished. Raises what broke the window."""
        loop, timer, failures = QEventLoop(), QTimer(singleShot=True), list[Exception]()

        def tick() -> None:
            began = time.monotonic()
            try:
                self.frame()
            except Exception as error:
                failures.append(error)
            if failures or self._live.session.finished.is_set():
                loop.quit()
            else:
                timer.start(round(1000 * max(_FRAME_SECONDS, _REST * (time.monotonic() - began))))

        timer.timeout.connect(tick)
        self.resize(self.screen().availableSize() * 0.92)
        self.show()
        timer.start(0)
        loop.exec()
        self.hide()
        if failures:
            raise failures[0]

    def frame(self) -> None:
        """Show what has changed."""
        study, status = self._live.study, self._live.session.status
        self.status.setText(printable(f"{summary.progress(study, status)}  ·  {summary.processing(study.settings)}"))
        self.alert.setVisible(bool(status.active_alerts))
        if status.active_alerts:
            self.alert.setText(
                printable("  ·  ".join(alert.message or alert.rule for alert in status.active_alerts[:3]))
            )
            background, text = ALARM[status.active_alerts[0].priority]
            _restyle(self.alert, f"background: {background}; color: {text}; padding: 5px 10px; border-radius: 4px")
        if study.trials != self._trials and study.grid is not None:
            self._trials, self._results, self._channel = study.trials, Results.of(study), -1
        if self._results and self._channel != max(0, self.channels.currentRow()):
            self._show(self._results)

    def closeEvent(self, event: QCloseEvent) -> None:
        self._live.session.finished.set()

    def _stop_following(self) -> None:
        self._following = False

    def _show(self, results: Results) -> None:
        self.channels.blockSignals(True)
        if not self.channels.count():
            self.channels.addItems(results.grid.channels)
        if self._following:
            self.channels.setCurrentRow(self._clearest(results))
        self.channels.blockSignals(False)
        channel = self._channel = max(0, self.channels.currentRow())
        self._show_counts(results)
        self.advice.setText(printable("  ·  ".join(results.advice)))
        self.advice.setVisible(bool(results.advice))
        if results.contrast:
            peak = f"peak of {results.contrast[0]}: {summary.peak(results, channel)}"
            self.headline.setText(f"{results.grid.channels[channel]}    {peak}")
            self.tests.setText(_tests(results, channel))
            self.plots.columns = channel_panels(results, channel, _NEWEST_SWEEPS)
            self.plots.colours = colours(results, dark=True)
            self.plots.repaint()

    def _clearest(self, results: Results) -> int:
        """The channel on show stays while it is among the clearest, so that the picture does not jump about."""
        current, chosen = self.channels.currentRow(), results.chosen
        return current if current in chosen and self.plots.columns else next(iter(chosen), 0)

    def _show_counts(self, results: Results) -> None:
        tints = colours(results, dark=True)
        keys = [(f"━ {name}: {summary.counts(results.pooled[name])}", tint) for name, tint in tints.items()]
        others = [(name, tally) for name, tally in results.pooled.items() if name not in tints]
        keys += [("━ difference", DARK.text)] if results.differences else []
        keys += [(f"{name}: {summary.counts(tally)}", DARK.muted) for name, tally in others]
        for index, label in enumerate(self.keys):
            label.setVisible(index < len(keys))
            if index < len(keys):
                label.setText(keys[index][0])
                label.setMaximumWidth(label.sizeHint().width() + 24)
                _restyle(label, f"color: {keys[index][1]}; font-size: 14px")

    def _arrange(self) -> None:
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
        keys, middle, page = QHBoxLayout(), QHBoxLayout(), QVBoxLayout(self)
        for label in self.keys:
            keys.addWidget(label, 1)
        keys.addStretch()
        middle.addWidget(self.channels)
        middle.addWidget(self.plots, 1)
        page.addWidget(self.alert)
        page.addWidget(self.headline)
        page.addLayout(keys)
        page.addLayout(middle, 1)
        for label in (self.tests, self.advice, self.status):
            page.addWidget(label)


def _label() -> QLabel:
    """Markers and names stay plain text, and never widen the window."""
    label = QLabel()
    label.setTextFormat(Qt.TextFormat.PlainText)
    label.setSizePolicy(QSizePolicy.Policy.Ignored, QSizePolicy.Policy.Preferred)
    return label


def _restyle(label: QLabel, style: str) -> None:
    if label.styleSheet() != style:
        label.setStyleSheet(style)


def _tests(results: Results, channel: int) -> str:
    """Of the entropy in the last interval, where the papers found the difference."""
    last = results.settings.intervals[-1]
    tests = [t for t in results.main_tests if (t.measure, t.of, t.side.interval) == ("entropy", "blocks", last)]
    parts = [
        f"{summary.question(test)}: {test.side.mean[channel] - test.versus.mean[channel]:+.2f},"
        f" p = {test.corrected[channel]:.2g}"
        for test in tests[:4]
        if not np.isnan(test.t[channel])
    ]
    return f"{summary.measure_title(tests[0], results.settings)}, corrected:  {'  ·  '.join(parts)}" if parts else ""

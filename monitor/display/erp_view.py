"""What the user sees of a live ``erp``: its window, or else the view in the terminal that is written here."""

import sys
from collections.abc import Callable
from contextlib import suppress

from rich.console import Console, Group, RenderableType
from rich.live import Live
from rich.text import Text

from entrowatch._alert_list import MARKERS_NONE
from entrowatch.monitor.display.fallback import Show, can_open_window, window_or_terminal
from entrowatch.monitor.display.terminal import sparkline
from entrowatch.monitor.erp import summary
from entrowatch.monitor.erp.live import LiveStudy
from entrowatch.monitor.erp.panels import average_panel, colours
from entrowatch.monitor.erp.results import Results
from entrowatch.streamer.text import printable

_BARS = "▁▂▃▄▅▆▇█"
_LABEL_WIDTH = 24
_SWITCH_SECONDS = 0.0005
"""By default the view's thread keeps the interpreter for 5 ms at a time while a trial waits to be published."""


def open_erp_view(live: LiveStudy, headless: bool) -> Show:
    """Returns a function that shows the study until its session is finished."""

    def open_window() -> Show:
        from entrowatch.monitor.display.erp_window import ErpWindow

        return ErpWindow(live).run

    if headless or not can_open_window("entrowatch.monitor.display.erp_window"):
        show_view: Show = ErpTerminal(live).run
    else:
        show_view = window_or_terminal(open_window, lambda error: ErpTerminal(live).run)

    def show() -> None:
        sys.setswitchinterval(_SWITCH_SECONDS)
        show_view()

    return show


def terminal_safe(line: str, encoding: str | None) -> str:
    """``line`` without escape codes, and without characters that a terminal with this encoding cannot show."""
    encoding = encoding or "utf-8"
    line = printable(line).replace("−", "-")
    if "utf" not in encoding.lower():
        line = line.replace("µ", "u")
    return line.encode(encoding, "replace").decode(encoding)


class ErpTerminal:
    """Prints a line for each trial, and the averages beneath unless the output is a pipe."""

    def __init__(self, live: LiveStudy, console: Console | None = None) -> None:
        self._live = live
        self._console = console or Console(highlight=False)
        self._described_trials = 0
        self._averages: list[Text] = []

    def run(self) -> None:
        """Show the study until its session is finished. A closed pipe or terminal does not end it."""
        with suppress(OSError):
            if sys.stdout.isatty() and self._console.is_interactive:
                with Live(console=self._console, auto_refresh=False, transient=True) as footer:
                    self._print_trials(self._console.print, lambda: footer.update(self.picture(), refresh=True))
            else:
                self._print_trials(lambda line: print(line.plain, flush=True), lambda: None)
        self._live.session.finished.wait()

    def picture(self) -> RenderableType:
        """What stands beneath the trials: the averages, the alerts and the progress."""
        study = self._live.study
        status = self._live.session.status
        results = Results.of(study) if study.trials != self._described_trials else None
        if results:
            self._described_trials = study.trials
            self._averages = self._describe(results)
        others = [alert for alert in status.ongoing_alerts if alert.rule != MARKERS_NONE]
        alerts = [self._text(alert.message or alert.rule, "bold yellow") for alert in others[:3]]
        if problem := self._live.marker_watch.problem:
            alerts.insert(0, self._text(f" {problem} ", "bold white on red"))
        return Group(Text(), *self._averages, *alerts, self._text(summary.progress(study, status), "dim"))

    def _print_trials(self, print_line: Callable[[Text], None], refresh: Callable[[], None]) -> None:
        finished = False
        while not finished:
            finished = self._live.session.finished.wait(0.2)
            while self._live.unread_lines:
                print_line(self._text(self._live.unread_lines.popleft()))
            refresh()

    def _describe(self, results: Results) -> list[Text]:
        styles = colours(results, dark=True)
        channel = results.chosen[0] if results.contrast else None
        lines = [
            self._text(f"{name}: {summary.counts(tally, channel)}", styles.get(name, ""))
            for name, tally in results.pooled.items()
        ]
        if results.contrast is None or channel is None:
            return lines
        width = max(10, min(100, self._console.width - _LABEL_WIDTH - 2))
        panel = average_panel(results, channel)
        peak = f"peak of {results.contrast[0]}: {summary.peak(results, channel)}"
        lines.append(self._text(f"{results.grid.channels[channel]}, {peak}", "bold"))
        if not self._console.options.ascii_only:
            for line in panel.lines:
                label = f"{(line.condition or 'difference')[:_LABEL_WIDTH]:>{_LABEL_WIDTH}} "
                bars = sparkline(line.values, panel.limits, width, _BARS)
                lines.append(self._text(label + bars, styles.get(line.condition or "", "")))
            scale = f"{summary.span(results.settings.epoch)}, ±{panel.limits[1]:g} µV"
            lines.append(self._text(" " * (_LABEL_WIDTH + 1) + scale, "dim"))
        return lines

    def _text(self, line: str, style: str = "") -> Text:
        return Text(terminal_safe(line, self._console.encoding), style)

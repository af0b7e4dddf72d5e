"""A live ``erp`` in the terminal: a line for each trial, and the averages beneath unless the output is a pipe."""

import sys
from collections.abc import Callable
from contextlib import suppress

import numpy as np
from rich.console import Console, Group, RenderableType
from rich.live import Live
from rich.text import Text

from entrowatch.monitor.erp import summary
from entrowatch.monitor.erp.live import LiveStudy
from entrowatch.monitor.erp.panels import Line, average_panel, colours
from entrowatch.monitor.erp.results import Results
from entrowatch.streamer.text import printable

_BARS = "▁▂▃▄▅▆▇█"
_LABEL = 24


def legible(line: str, encoding: str | None) -> str:
    """Without escape codes, and without letters that the terminal cannot take."""
    encoding = encoding or "utf-8"
    line = printable(line).replace("−", "-")
    return (line if "utf" in encoding.lower() else line.replace("µ", "u")).encode(encoding, "replace").decode(encoding)


class ErpTerminal:
    def __init__(self, live: LiveStudy, console: Console | None = None) -> None:
        self._live, self._console = live, console or Console(highlight=False)
        self._averages: tuple[int, list[Text]] = 0, []

    def run(self) -> None:
        """Until the session is finished. A closed pipe or terminal does not end it."""
        with suppress(OSError):
            if sys.stdout.isatty() and self._console.is_interactive:
                with Live(console=self._console, auto_refresh=False, transient=True) as footer:
                    self._follow(self._console.print, lambda: footer.update(self.picture(), refresh=True))
            else:
                self._follow(lambda line: print(line.plain, flush=True), lambda: None)
        self._live.session.finished.wait()

    def picture(self) -> RenderableType:
        study, status = self._live.study, self._live.session.status
        if study.trials != self._averages[0] and (results := Results.of(study)):
            self._averages = study.trials, self._describe(results)
        alerts = [self._text(alert.message or alert.rule, "bold yellow") for alert in status.active_alerts[:3]]
        return Group(Text(), *self._averages[1], *alerts, self._text(summary.progress(study, status), "dim"))

    def _follow(self, say: Callable[[Text], None], refresh: Callable[[], None]) -> None:
        over = False
        while not over:
            over = self._live.session.finished.wait(0.2)
            while self._live.news:
                say(self._text(self._live.news.popleft()))
            refresh()

    def _describe(self, results: Results) -> list[Text]:
        tints = colours(results, dark=True)
        lines = [self._text(f"{n}: {summary.counts(tally)}", tints.get(n, "")) for n, tally in results.pooled.items()]
        if results.contrast is None:
            return lines
        channel, width = results.chosen[0], max(10, min(100, self._console.width - _LABEL - 2))
        panel = average_panel(results, channel)
        peak = f"peak of {results.contrast[0]}: {summary.peak(results, channel)}"
        lines.append(self._text(f"{results.grid.channels[channel]}, {peak}", "bold"))
        if not self._console.options.ascii_only:
            for line in panel.lines:
                label = f"{(line.condition or 'difference')[:_LABEL]:>{_LABEL}} "
                lines.append(self._text(label + _spark(line, panel.limits, width), tints.get(line.condition or "", "")))
            scale = f"{summary.span(results.settings.epoch)}, ±{panel.limits[1]:g} µV"
            lines.append(self._text(" " * (_LABEL + 1) + scale, "dim"))
        return lines

    def _text(self, line: str, style: str = "") -> Text:
        return Text(legible(line, self._console.encoding), style)


def _spark(line: Line, limits: tuple[float, float], width: int) -> str:
    means = np.array([part.mean() for part in np.array_split(line.values, min(width, len(line.values)))])
    levels = np.clip((means - limits[0]) / (limits[1] - limits[0]) * len(_BARS), 0, len(_BARS) - 1)
    return "".join(" " if np.isnan(level) else _BARS[int(level)] for level in levels)

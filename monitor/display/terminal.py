"""The live view for a terminal; plain lines when the output is a file or a pipe."""

import math
import sys
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path

import numpy as np
from rich.console import Console, Group, RenderableType
from rich.live import Live
from rich.table import Table
from rich.text import Text

from entrowatch.monitor.display.keyboard import pressed_keys
from entrowatch.monitor.display.sound import Sounder
from entrowatch.monitor.engine.engine import Update
from entrowatch.monitor.live.session import Session
from entrowatch.monitor.measures.quality.artefacts import UNUSABLE
from entrowatch.monitor.viewmodel import summary
from entrowatch.monitor.viewmodel.history import History
from entrowatch.monitor.viewmodel.rows import by_side
from entrowatch.monitor.viewmodel.summary import Verdict, name_of, number_text
from entrowatch.monitor.viewmodel.trends import FLAGS, mean_of_known
from entrowatch.streamer.text import printable

_STYLES = {
    "good": "bold green",
    "unknown": "bold",
    "low": "bold black on cyan",
    "medium": "bold black on yellow",
    "high": "bold white on red",
}
_SIDES = {"left": "bright_blue", "right": "bright_red"}
_BARS = "▁▂▃▄▅▆▇"
_BLOCK_WIDTH = 40
_SUMMARY_EVERY, _SPARK_SECONDS = 10.0, 120.0


class TerminalView:
    """Silent until it is opened, so that it can stand by for a window."""

    def __init__(self, session: Session, history: History, folder: Path | None) -> None:
        self._session, self._history, self._folder = session, history, folder
        self._console = Console(highlight=False)
        self._is_open = False
        self._animated = sys.stdout.isatty() and self._console.is_interactive
        self._next_summary = _SUMMARY_EVERY
        session.attach("terminal", self._tell)

    def open(self) -> Callable[[], None]:
        """The result shows the view until the session is finished."""
        self._is_open = True
        return self._animate if self._animated else self._follow

    def _say(self, line: str, style: str = "") -> None:
        line = printable(line).encode(self._console.encoding, "replace").decode(self._console.encoding)
        with suppress(OSError):  # a closed pipe or terminal must not end the run
            if self._animated:
                self._console.print(Text(line, style))
            else:
                print(line, flush=True)

    def _tell(self, update: Update) -> None:
        if not self._is_open:
            return
        for alert in update.alerts:
            line = f"{alert.time:9.1f} s  {alert.rule} {alert.state} ({alert.priority} priority): {alert.message}"
            self._say(line, _STYLES[alert.priority] if alert.state == "raised" else "")
        if (steps := update.steps) is not None and not self._animated and steps.times[-1] >= self._next_summary:
            self._next_summary = _SUMMARY_EVERY * (steps.times[-1] // _SUMMARY_EVERY + 1)
            means = [f"{name} {mean_of_known(steps[name][-1]):.2f}" for name in self._history.headlines]
            bad = np.count_nonzero(np.nan_to_num(steps.values.get(FLAGS, np.zeros((1, 1)))[-1]).astype(int) & UNUSABLE)
            usable = f"{len(steps.channels) - bad} of {len(steps.channels)} channels usable"
            active_alerts = ", ".join(alert.rule for alert in update.active_alerts) or "none"
            values = ", ".join(means).replace(" nan", " not evaluated")
            self._say(f"{steps.times[-1]:9.1f} s  mean {values}; {usable}; alerts: {active_alerts}")

    def _follow(self) -> None:
        """Lines come with the updates. This adds one when the stream comes, stops or falls behind."""
        said = None
        while not self._session.finished.wait(0.2):
            status = self._session.status
            stale, info = summary.staleness(self._history, status), status.info
            if (state := (bool(stale), info and info.name)) != said:
                said = state
                if info is None or stale:
                    self._say(f"{stale}: the patient is not monitored" if stale else "Waiting for a stream")
                else:
                    self._say(
                        f"Monitoring {info.name}: {len(info.channels)} channels at {info.sampling_frequency:g} Hz"
                    )

    def _animate(self) -> None:
        with (
            suppress(OSError),
            pressed_keys() as typed,
            Sounder(lambda: self._session.status) as sounder,
            Live(console=self._console, auto_refresh=False, vertical_overflow="crop") as live,
        ):
            while not self._session.finished.wait(0.25):
                keys = typed().lower() if typed else ""
                for key, action in (("a", "acknowledge"), ("s", "pause_audio")):
                    if key in keys and "\x1b" not in keys:  # an arrow key ends in a letter
                        self._session.command(action)
                live.update(self.picture(sounder.problem, typed is not None), refresh=True)
        self._session.finished.wait()

    def picture(self, sound_problem: str = "", has_keys: bool = True) -> RenderableType:
        history, status, plain = self._history, self._session.status, self._console.options.ascii_only
        line = Text()
        for field in summary.status_fields(history, status, self._folder, sound_problem):
            line.append(f"{field.name} ", "dim").append(printable(field.value), "bold yellow" if field.is_wrong else "")
            line.append("  ")
        keys = "A acknowledge, S pause audio, " * has_keys + f"Ctrl-C stop. {summary.DISCLAIMER}."
        texts = [
            _verdict_line("Patient", summary.patient_verdict(history, status)),
            _verdict_line("Monitor", summary.monitor_verdict(history, status)),
            line,
            Text(keys, "dim"),
        ]
        for text in texts if plain else ():
            text.plain = text.plain.translate(str.maketrans("µ·–", "u--")).encode("ascii", "replace").decode()
        room = self._console.height - 3 - sum(len(text.wrap(self._console, self._console.width)) for text in texts)
        current = history.info is not None and not summary.staleness(history, status)
        return Group(*texts[:2], self._table(room, plain) if current else Text(), *texts[2:])

    def _table(self, room: int, plain: bool) -> Table:
        """A line a channel, in as many blocks side by side as it takes."""
        history, rows, names = self._history, by_side(self._history.channels), self._history.headlines
        labels, faults = [row.label for row in rows], history.faults_at(history.end)
        values = history.trends.at(history.end, labels)
        blocks = min(math.ceil(len(rows) / max(room, 1)), max(1, self._console.width // _BLOCK_WIDTH))
        height = min(math.ceil(len(rows) / blocks), max(room, 1))
        sparks = self._sparks(labels, self._console.width - 62) if blocks == 1 and names and not plain else []
        titles = [name_of(history.columns[name]) if blocks == 1 else f"{name[:4].capitalize()}." for name in names]
        table = Table(box=None, pad_edge=False, header_style="dim")
        for _ in range(blocks):
            for title in ("Channel", *titles, "Signal", *[f"{t}, last 2 min" for t in titles[:1] if sparks]):
                table.add_column(Text(title), no_wrap=True, overflow="crop")
        for first in range(height):
            cells = []
            for index in range(first, min(len(rows), height * blocks), height):
                label, style = labels[index], _SIDES.get(rows[index].side or "", "")
                numbers = [number_text(float(values[name][index])) if name in values else "–" for name in names]
                fault = Text(summary.fault_text(faults[label]), "yellow") if label in faults else Text("ok", "dim")
                cells += [Text(printable(label), style), *(Text(n.replace("–", "-")) for n in numbers), fault]
                cells += [Text(sparks[index], style)] if sparks else []
            table.add_row(*cells)
        if (hidden := len(rows) - height * blocks) > 0:
            table.caption = f"and {hidden} more channels"
        return table

    def _sparks(self, labels: list[str], width: int) -> list[str]:
        history = self._history
        if width < 12:
            return []
        column = history.columns[history.headlines[0]]
        series = history.trends.series(column.name, history.end - _SPARK_SECONDS, history.end, 400, labels)
        parts = np.array_split(series.values, min(width, 60, len(series.values)))
        low, high = column.limits or (0, 1)
        levels = (np.array([mean_of_known(part, 0) for part in parts]).T - low) / (high - low) * len(_BARS)
        return [
            "".join(" " if math.isnan(v) else _BARS[int(min(max(v, 0), len(_BARS) - 1))] for v in row)
            for row in levels.tolist()
        ]


def _verdict_line(subject: str, verdict: Verdict) -> Text:
    words = printable("  ".join(filter(None, (verdict.tag, verdict.detail, verdict.reason))))
    return Text.assemble(
        (f"{subject} ", "dim"), (f" {printable(verdict.headline)} ", _STYLES[verdict.level]), " ", words
    )

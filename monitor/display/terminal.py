"""The live view for a terminal. When the output is a file or a pipe, it prints plain lines instead."""

import math
import sys
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path

import numpy as np
from numpy.typing import NDArray
from rich.console import Console, Group, RenderableType
from rich.live import Live
from rich.table import Table
from rich.text import Text

from entrowatch._alert_list import AUDIO_PAUSE
from entrowatch.monitor.alerts.alert import Alert
from entrowatch.monitor.display.fallback import ViewFailure
from entrowatch.monitor.display.keyboard import pressed_keys
from entrowatch.monitor.display.sound import AlarmSounder
from entrowatch.monitor.engine.engine import Update
from entrowatch.monitor.feedback.scorer import RECALIBRATE
from entrowatch.monitor.live.session import ViewedSession
from entrowatch.monitor.measures.quality.artefacts import UNUSABLE
from entrowatch.monitor.measures.steps import Steps
from entrowatch.monitor.viewmodel import summary
from entrowatch.monitor.viewmodel.feedback import FeedbackSummary, summarise_feedback
from entrowatch.monitor.viewmodel.history import History
from entrowatch.monitor.viewmodel.rows import by_side
from entrowatch.monitor.viewmodel.summary import Assessment, status_fields
from entrowatch.monitor.viewmodel.text import fault_text, join_nonempty, name_of, number_text
from entrowatch.monitor.viewmodel.trends import FLAGS_COLUMN, mean_of_finite, with_fewer_rows
from entrowatch.streamer.errors import InputError
from entrowatch.streamer.text import printable

_STYLES = {
    "good": "bold green",
    "plain": "bold",
    "unknown": "bold",
    "low": "bold black on cyan",
    "medium": "bold black on yellow",
    "high": "bold white on red",
}
_SIDE_STYLES = {"left": "bright_blue", "right": "bright_red"}
_BARS = "▁▂▃▄▅▆▇"
"""The full block is left out, so that the lines of two channels do not touch."""
_ACTION_BY_KEY = {"a": "acknowledge", "s": "pause_audio"}
_CTRL_R = "\x12"
_SUMMARY_SECONDS = 10.0
_MOST_EARLIER_EVENTS = 20
_SPARKLINE_SECONDS = 120.0
# These widths are in characters.
_BLOCK_WIDTH = 40
_WIDTH_BESIDE_SPARKLINE = 62
_MIN_SPARKLINE_WIDTH = 12
_MAX_SPARKLINE_WIDTH = 60


class TerminalView:
    """Shows a session in the terminal. It is silent until it is opened, so that it can stand by for a window.

    The caller runs the ``sounder``. ``program`` is ``watch``, which Ctrl-C stops, or ``attach``, which it only leaves.
    """

    def __init__(
        self, session: ViewedSession, history: History, folder: Path | None, sounder: AlarmSounder, program: str
    ) -> None:
        self._sounder = sounder
        self._interrupt = "Ctrl-C stop" if program == "watch" else "Ctrl-C leave (monitoring goes on)"
        self._session = session
        self._history = history
        self._folder = folder
        self._console = Console(highlight=False)
        self._is_open = False
        self.is_interactive = sys.stdout.isatty() and self._console.is_interactive
        self._next_summary = _SUMMARY_SECONDS
        self._clock = history.clock
        """The history's clock is set on another thread, and may lag behind the update that is printed."""
        session.attach("terminal", self._print_update)

    def open(self) -> None:
        """Start printing the alerts."""
        self._is_open = True

    def show(self) -> None:
        """Show the view until the session is finished."""
        if self.is_interactive:
            self._show_live()
        else:
            self._print_stream_changes()

    def print_events_so_far(self) -> None:
        """Print the latest alerts and notes, and the alerts that are active, for a user who has just attached."""
        clock = self._history.clock
        for event in self._history.events.in_order(("physiological", "technical", "note"))[-_MOST_EARLIER_EVENTS:]:
            when = (
                f"Since {clock.text(event.start)}"
                if math.isinf(event.stop)
                else clock.span_text(event.start, event.stop)
            )
            self._print(f"{when}  {join_nonempty(': ', event.title, event.detail)}")
        for alert in self._session.status.active_alerts:
            self._print_alert(alert)

    def _print_alert(self, alert: Alert) -> None:
        self._print(self._alert_line(alert), _STYLES[alert.priority] if alert.state == "raised" else "")

    def _print(self, line: str, style: str = "") -> None:
        line = printable(line).encode(self._console.encoding, "replace").decode(self._console.encoding)
        with suppress(OSError):  # A closed pipe or terminal must not end the run.
            if self.is_interactive:
                self._console.print(Text(line, style))
            else:
                print(f"{line}\n", end="", flush=True)  # One write keeps other threads' lines out of it.

    def _print_update(self, update: Update) -> None:
        self._clock = self._clock.after(update.item)
        if not self._is_open:
            return
        for alert in update.alerts:
            self._print_alert(alert)
        steps = update.steps
        if steps is not None and not self.is_interactive and steps.times[-1] >= self._next_summary:
            self._next_summary = _SUMMARY_SECONDS * (steps.times[-1] // _SUMMARY_SECONDS + 1)
            self._print(self._summary_line(steps, update.active_alerts))
            if update.feedback:
                self._print(f"{steps.times[-1]:9.1f} s  feedback: {self._feedback()}")

    def _feedback(self) -> FeedbackSummary:
        return summarise_feedback(self._history.feedback, self._session.settings, self._session.status)

    def _alert_line(self, alert: Alert) -> str:
        """A pipe gets the run time and the rule's name, by which scripts find the line in ``alerts.jsonl``."""
        time = self._clock.text(alert.time)
        state = f"{alert.state} ({alert.priority} priority)"
        if not self.is_interactive:
            return f"{alert.time:9.1f} s  {alert.rule} {state}: {alert.message} [{time}]"
        title, reason = summary.title_and_readable_reason(alert, self._session.status)
        if alert.rule == "gap":
            reason = f"No samples for {alert.values['length']:.3f} s"
        elif alert.rule == AUDIO_PAUSE:
            reason = reason.replace("_", " ")
        return f"{time}  {state.capitalize()}  {title}: {reason}"

    def _summary_line(self, steps: Steps, active_alerts: Sequence[Alert]) -> str:
        means = []
        for name in self._history.default_measures:
            mean = mean_of_finite(steps[name][-1])
            means.append(f"{name} not evaluated" if np.isnan(mean) else f"{name} {mean:.2f}")
        count = len(steps.channels)
        usable = count
        if FLAGS_COLUMN in steps.values:
            usable -= int(np.count_nonzero(np.nan_to_num(steps[FLAGS_COLUMN][-1]).astype(int) & UNUSABLE))
        rules = ", ".join(alert.rule for alert in active_alerts) or "none"
        return (
            f"{steps.times[-1]:9.1f} s  mean {', '.join(means)}; {usable} of {count} channels usable; alerts: {rules}"
        )

    def _print_stream_changes(self) -> None:
        """Print a line whenever the stream comes, stops or falls behind. ``_print_update`` prints all other lines."""
        last_state = None
        while not self._session.finished.wait(0.2):
            status = self._session.status
            stale = summary.why_stale(status)
            info = status.info
            state = bool(stale), self._session.is_lost, info.name if info else None
            if state == last_state:
                continue
            last_state = state
            if stale:
                effect = (
                    "there is no feedback" if self._session.settings.is_experiment else "the patient is not monitored"
                )
                self._print(f"{stale}: {effect}")
            elif info is None:
                self._print("Waiting for a stream")
            else:
                name = f"{info.name} ({status.bed})" if status.bed else info.name
                self._print(f"Monitoring {name}: {len(info.channels)} channels at {info.sampling_frequency:g} Hz")

    def _show_live(self) -> None:
        """Draw the view and take the keys. They still work if the drawing fails."""
        failure = ViewFailure(self._session.report)
        with (
            suppress(OSError),
            pressed_keys() as read_keys,
            Live(console=self._console, auto_refresh=False, vertical_overflow="crop") as live,
        ):
            while not self._session.finished.wait(0.25):
                self._obey(read_keys().lower() if read_keys else "")
                live.update(Text("The view cannot be drawn. Alerts are printed above, and A acknowledges them."))
                with failure.caught():
                    live.update(self.picture(self._sounder.problem, read_keys is not None))
                live.refresh()
        self._session.finished.wait()

    def _obey(self, keys: str) -> None:
        actions = [action for key, action in _ACTION_BY_KEY.items() if key in keys]
        if _CTRL_R in keys and self._session.settings.feedback.enabled:
            actions.append(RECALIBRATE)
        for action in actions:
            try:
                self._session.command(action, origin="terminal")
            except InputError as error:
                self._print(f"Not done: {error}")

    def picture(self, sound_problem: str = "", has_keys: bool = True) -> RenderableType:
        history = self._history
        status = self._session.status
        status_line = Text()
        for field in status_fields(history, status, self._folder, sound_problem):
            status_line.append(f"{field.name} ", "dim")
            status_line.append(printable(field.value), "bold yellow" if field.is_wrong else "")
            status_line.append("  ")
        keys = f"A acknowledge, S pause audio, {self._interrupt}" if has_keys else self._interrupt
        header = [
            _assessment_line("Patient", summary.assess_patient(history, status)),
            _assessment_line("Monitor", summary.assess_monitor(history, status)),
        ]
        if not summary.has_patient(self._session.settings, status):
            del header[0]
        if self._session.settings.feedback.enabled:
            header.append(Text.assemble(("Feedback  ", "dim"), printable(str(self._feedback()))))
            keys = f"Ctrl-R recalibrate, {keys}" if has_keys else keys
        if status.bed:
            header.insert(0, Text(status.bed, "bold"))
        footer = [status_line, Text(f"{keys}. {summary.DISCLAIMER}.", "dim")]
        if self._console.options.ascii_only:
            for text in header + footer:
                text.plain = text.plain.translate(str.maketrans("µ·–", "u--")).encode("ascii", "replace").decode()
        if history.info is None or summary.why_stale(status):
            return Group(*header, Text(), *footer)
        used_lines = 3 + sum(len(text.wrap(self._console, self._console.width)) for text in header + footer)
        return Group(*header, self._channel_table(max(self._console.height - used_lines, 1)), *footer)

    def _channel_table(self, max_lines: int) -> Table:
        """One line for each channel, in as many blocks side by side as are needed and fit."""
        history = self._history
        rows = by_side(history.channels)
        labels = [row.label for row in rows]
        names = history.default_measures
        block_count = min(math.ceil(len(rows) / max_lines), max(1, self._console.width // _BLOCK_WIDTH))
        line_count = min(math.ceil(len(rows) / block_count), max_lines)
        if block_count == 1:
            titles = [name_of(history.columns[name]) for name in names]
            sparklines = self._sparklines(labels)
        else:
            titles = [f"{name_of(history.columns[name])[:4]}." for name in names]
            sparklines = []
        headings = ["Channel", *titles, "Signal"]
        if sparklines:
            headings.append(f"{titles[0]}, last 2 min")

        faults = history.faults_at(history.end)
        values = history.trends.at(history.end, labels)

        def cells_of(index: int) -> list[Text]:
            label = labels[index]
            style = _SIDE_STYLES.get(rows[index].side or "", "")
            cells = [Text(printable(label), style)]
            for name in names:
                value = float(values[name][index]) if name in values else math.nan
                cells.append(Text(number_text(value).replace("–", "-")))
            cells.append(Text(fault_text(faults[label]), "yellow") if label in faults else Text("ok", "dim"))
            if sparklines:
                cells.append(Text(sparklines[index], style))
            return cells

        table = Table(box=None, pad_edge=False, header_style="dim")
        for heading in headings * block_count:
            table.add_column(Text(heading), no_wrap=True, overflow="crop")
        shown = min(len(rows), line_count * block_count)
        for line in range(line_count):
            table.add_row(*(cell for index in range(line, shown, line_count) for cell in cells_of(index)))
        if shown < len(rows):
            table.caption = f"and {len(rows) - shown} more channels"
        return table

    def _sparklines(self, labels: list[str]) -> list[str]:
        """The recent course of the first measure on each channel. The list is empty if they cannot be shown."""
        history = self._history
        width = min(self._console.width - _WIDTH_BESIDE_SPARKLINE, _MAX_SPARKLINE_WIDTH)
        if width < _MIN_SPARKLINE_WIDTH or not history.default_measures or self._console.options.ascii_only:
            return []
        column = history.columns[history.default_measures[0]]
        series = history.trends.series(column.name, history.end - _SPARKLINE_SECONDS, history.end, 400, labels)
        return [sparkline(channel, column.limits or (0, 1), width) for channel in series.values.T]


def sparkline(values: NDArray[np.floating], limits: tuple[float, float], width: int, bars: str = _BARS) -> str:
    """At most ``width`` of ``bars``, each by the place of its values between the limits. NaN gives a space."""
    low, high = limits
    levels = np.clip((with_fewer_rows(values, width) - low) / (high - low) * len(bars), 0, len(bars) - 1)
    return "".join(" " if math.isnan(level) else bars[int(level)] for level in levels.tolist())


def _assessment_line(subject: str, assessment: Assessment) -> Text:
    headline = f" {printable(assessment.headline)} "
    details = printable(join_nonempty("  ", assessment.tag, assessment.detail, assessment.reason))
    return Text.assemble((f"{subject} ", "dim"), (headline, _STYLES[assessment.level]), " ", details)

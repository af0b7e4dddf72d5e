"""Checking one case, from its files to its result. Only the replay happens in a worker."""

from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any, Literal, TypeAlias

from entrowatch.monitor.alerts.event import Event
from entrowatch.monitor.batch.job import Job, Outcome, error_message
from entrowatch.monitor.regression.cases import RegressionCase
from entrowatch.monitor.regression.comparison import Comparison, compare
from entrowatch.monitor.regression.expectations import Expectations, ExpectedAlert, NoAlert, read_expectations
from entrowatch.monitor.regression.replay import CaseOpener, ReplayTask
from entrowatch.monitor.regression.results import CaseResult
from entrowatch.monitor.regression.snapshot import OtherFormatError, Snapshot, read_snapshot, write_snapshot
from entrowatch.monitor.runs.reader import Run
from entrowatch.monitor.settings.diff import earlier_defaults
from entrowatch.monitor.settings.model import Settings
from entrowatch.streamer.errors import InputError

_MOST_LINES = 12
"""A result lists at most this many differences of each kind."""

Mode: TypeAlias = Literal["check", "alerts_only", "update"]
"""Whether every difference fails a case, only one in the alerts does, or a case that differs gets a new snapshot."""

_EARLY_SECONDS = 30.0
_LATE_SECONDS = 60.0
"""As in SzCORE, an event is found by an alert from this long before its onset to this long after its end."""
_SHORTEST_SECONDS = 1.0


class CaseCheck:
    """Makes the job that replays a case, and turns the job's outcome into a result.

    Args:
        case: The case.
        settings_for: Gives the settings in force, from the case's path and the settings in its expectations.
        mode: What to do about a difference. No snapshot is stored for a case that fails an expectation.

    Raises:
        InputError: The files beside the case cannot be used.
    """

    def __init__(
        self, case: RegressionCase, settings_for: Callable[[Path, Mapping[str, Any]], Settings], mode: Mode
    ) -> None:
        self._case = case
        self._mode = mode
        files = case.expectations
        if len(files) > 1:
            raise InputError(f"both {files[0].name} and {files[1].name} are its expectations; keep one")
        self._expectations = read_expectations(files[0]) if files else Expectations()
        self._expectations, self._about_verdicts = with_verdicts(self._expectations, case)
        self._input, seed = case.find_input()
        self._expectations = replace(self._expectations, seed=seed or self._expectations.seed)
        if mode == "alerts_only":
            self._expectations = replace(self._expectations, measure=())
        self._settings = settings_for(case.path, self._expectations.settings)
        # The snapshot is read again later, because those of a large folder would not all fit in memory.
        old = self._read_stored()
        self._stored_duration_and_span = (old.input.duration, old.span) if old else None

    def job(self, opener: CaseOpener, lsl: bool) -> Job:
        path = self._input
        task = ReplayTask(path, opener, self._settings, self._expectations, self._stored_duration_and_span, lsl)
        return Job(self._case.name, task, path)

    def conclude(self, outcome: Outcome, drawings: Path) -> CaseResult:
        """Compare the job's outcome, and then store the snapshot or draw the differences in the folder ``drawings``."""
        name = self._case.name
        if outcome.error is not None:
            return CaseResult(name, "error", outcome.error)
        try:
            return self._conclude(outcome.value, drawings / f"{name}.png")
        except (InputError, OSError) as error:
            return CaseResult(name, "error", error_message(error))

    def _conclude(self, played: Mapping[str, Any], drawing: Path) -> CaseResult:
        name = self._case.name
        unmet = played["unmet"]
        old = self._read_stored()
        new = Snapshot.from_table(played["snapshot"])
        comparison = compare(old, new, self._expectations.tolerance) if old else None
        not_stored = _not_yet_stored(old, new) if old else []
        causes = self._causes(comparison)
        details = _first_lines("", unmet) + self._about_verdicts
        if comparison:
            details += self._describe(comparison)
        details += [f"warning: {warning}" for warning in played["warnings"]]
        if drawing.is_file():
            drawing.unlink()

        if self._mode == "update" and not unmet and (causes or not_stored):
            write_snapshot(self._case.snapshot, new)
            summary = ", ".join(causes or ["measures added"]) if old else "new"
            return CaseResult(name, "stored", summary, details, played["seconds"], comparison)

        if not_stored and self._mode != "alerts_only":
            details.append(f"not compared until the next --update: {', '.join(not_stored)}")
        if old and causes and (preset := earlier_defaults(old.settings, new.settings)):
            details.append(
                f"the defaults have changed since this snapshot; --config {preset} gives the old results,"
                f' as does based_on = "{preset}" in a settings file'
            )
        if old and comparison and causes and comparison.moved:
            details.append(_draw(drawing, f"{name}: {', '.join(causes)}", old, new, comparison))
        if unmet and self._mode == "update":
            causes = ["expectation not met", "snapshot not stored"]
        elif unmet:
            causes = ["expectation not met", *causes]
        elif old is None:
            details.append(f"if the case is right as it is, store {self._case.snapshot.name} with --update")
        status: Literal["failed", "passed"] = "failed" if causes else "passed"
        return CaseResult(name, status, ", ".join(causes), details, played["seconds"], comparison)

    def _causes(self, comparison: Comparison | None) -> list[str]:
        """The reasons why the case does not agree with its snapshot. There are none if it does."""
        if comparison is None:
            return ["no snapshot"]
        if self._mode == "alerts_only" and not comparison.alerts:
            return []
        return comparison.causes

    def _describe(self, comparison: Comparison) -> list[str]:
        if not self._causes(comparison):
            return []
        lines = _first_lines("input: ", comparison.input)
        lines += _first_lines("setting: ", comparison.settings)
        lines += _first_lines("alert: ", comparison.alerts)
        if self._mode == "alerts_only":
            return lines
        lines += _first_lines("measure: ", comparison.measures)
        lines += _first_lines("feedback: ", comparison.feedback)
        if not comparison.alerts:
            lines.append("no alert moved" if comparison.moved else "no alert and no measure moved")
        return lines

    def _read_stored(self) -> Snapshot | None:
        """The stored snapshot, or None if there is none. When updating, a damaged one counts as none."""
        try:
            return read_snapshot(self._case.snapshot) if self._case.snapshot.exists() else None
        except InputError as error:
            if self._mode == "update" and not isinstance(error, OtherFormatError):
                return None
            raise


def with_verdicts(expectations: Expectations, case: RegressionCase) -> tuple[Expectations, list[str]]:
    """``expectations`` with those that follow from the case's verdicts, and lines that say what was taken.

    An alert without a verdict gives no expectation. Raises ``InputError`` if the verdicts cannot be read.
    """
    if expectations.verdicts == "none" or case.reviewed_run is None:
        return expectations, []
    run = Run(case.reviewed_run)
    events = run.reviewed_events()
    statuses = ("confirmed", "added", "rejected") if expectations.verdicts == "all" else ("confirmed",)
    taken = [event for event in events if event.verdict.status in statuses]
    wanted = [_wanted(event, events) for event in taken if event.verdict.is_accepted]
    unwanted = [_unwanted(event) for event in taken if not event.verdict.is_accepted]
    counts = Counter[str](event.verdict.status for event in events)
    line = "verdicts expected: " + ", ".join(f"{counts[status]} {status}" for status in statuses)
    if counts["unreviewed"]:
        line += f"; {counts['unreviewed']} alert(s) without one are held to the snapshot alone"
    lines = [line, f"warning: {run.verdict_file.warning}"] if run.verdict_file.warning else [line]
    alert = (*expectations.alert, *wanted)
    return replace(expectations, alert=alert, no_alert=(*expectations.no_alert, *unwanted)), lines


def _wanted(event: Event, events: Sequence[Event]) -> ExpectedAlert:
    """The alert may come wherever the confirmed one did, or that of a confirmed event which this one overlaps."""
    times = [event.onset, event.end]
    for other in events:
        overlaps = other.onset <= event.end and other.end >= event.onset
        if other.alert and overlaps and other.rule == event.rule and other.verdict.is_accepted:
            times.append(other.raised.time)
    after = max(0.0, round(min(times) - _EARLY_SECONDS, 3))
    before = round(max(times) + _LATE_SECONDS, 3)
    return ExpectedAlert(rule=event.rule, after=after, before=before, why=f"{event.verdict.status} in review")


def _unwanted(event: Event) -> NoAlert:
    after = max(0.0, event.onset)
    before = max(event.end, event.raised.time, after + _SHORTEST_SECONDS)
    return NoAlert(rule=event.rule, after=after, before=before, why=f"rejected in review: {event.verdict.reason}")


def _not_yet_stored(old: Snapshot, new: Snapshot) -> list[str]:
    """The names of the results that only the new snapshot has."""
    names = [measure for measure in new.measures if measure not in old.measures]
    if new.feedback and not old.feedback:
        names.append("feedback")
    return names


def _first_lines(prefix: str, lines: Sequence[str]) -> list[str]:
    shown = [prefix + line for line in lines[:_MOST_LINES]]
    if len(lines) > _MOST_LINES:
        shown.append(f"{prefix}and {len(lines) - _MOST_LINES} more")
    return shown


def _draw(path: Path, title: str, old: Snapshot, new: Snapshot, comparison: Comparison) -> str:
    """Draw the differences, and return a line that says where the drawing is or why there is none."""
    from entrowatch.monitor.regression.drawing import draw

    try:
        draw(path, title, old, new, comparison.drifts)
    except OSError as error:
        return f"no drawing: {error_message(error)}"
    return f"old against new: {path}"

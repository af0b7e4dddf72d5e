"""Checking one case, from its files to its result. Only the replay happens in a worker."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any, Literal, TypeAlias

from entrowatch.monitor.batch.job import Job, Outcome, error_message
from entrowatch.monitor.regression.cases import RegressionCase
from entrowatch.monitor.regression.comparison import Comparison, compare
from entrowatch.monitor.regression.expectations import Expectations, read_expectations
from entrowatch.monitor.regression.replay import CaseOpener, ReplayTask
from entrowatch.monitor.regression.results import CaseResult
from entrowatch.monitor.regression.snapshot import OtherFormatError, Snapshot, read_snapshot, write_snapshot
from entrowatch.monitor.regression.verdict_expectations import with_verdicts
from entrowatch.monitor.settings.diff import earlier_defaults
from entrowatch.monitor.settings.model import Settings
from entrowatch.streamer.errors import InputError

_MOST_LINES = 12
"""A result lists at most this many differences of each kind."""

Mode: TypeAlias = Literal["check", "alerts_only", "update"]
"""Whether every difference fails a case, only one in the alerts does, or a case that differs gets a new snapshot."""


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
        """The job that replays the case, directly or over LSL."""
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

"""Checking one case, from its files to its verdict. Only the replay happens in a worker."""

from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import Any

from entrowatch.monitor.batch.job import Job, Outcome, error_message
from entrowatch.monitor.regression.cases import RegressionCase
from entrowatch.monitor.regression.comparison import Comparison, compare
from entrowatch.monitor.regression.expectations import Expectations, read_expectations
from entrowatch.monitor.regression.replay import CaseOpener, ReplayTask
from entrowatch.monitor.regression.snapshot import OtherFormatError, Snapshot, read_snapshot, write_snapshot
from entrowatch.monitor.regression.verdict import Verdict
from entrowatch.monitor.settings.model import Settings
from entrowatch.streamer.errors import InputError

_MOST_LINES = 12
"""A verdict lists at most this many differences of each kind."""


class CaseCheck:
    """Makes the job that replays a case, and turns the job's outcome into a verdict.

    Args:
        case: The case.
        settings_for: Gives the settings in force, from the case's path and the settings in its expectations.
        update: Whether to store a new snapshot if it differs and the expectations are met.

    Raises:
        InputError: The files beside the case cannot be used.
    """

    def __init__(
        self, case: RegressionCase, settings_for: Callable[[Path, Mapping[str, Any]], Settings], update: bool
    ) -> None:
        self._case = case
        self._update = update
        files = case.expectations
        if len(files) > 1:
            raise InputError(f"both {files[0].name} and {files[1].name} are its expectations; keep one")
        self._expectations = read_expectations(files[0]) if files else Expectations()
        self._settings = settings_for(case.path, self._expectations.settings)
        # The snapshot is read again later, because those of a large folder would not all fit in memory.
        old = self._read_stored()
        self._stored_duration_and_span = (old.input.duration, old.span) if old else None

    def job(self, opener: CaseOpener, lsl: bool) -> Job:
        """The job that replays the case, directly or over LSL."""
        path = self._case.path
        task = ReplayTask(path, opener, self._settings, self._expectations, self._stored_duration_and_span, lsl)
        return Job(self._case.name, task, path)

    def conclude(self, outcome: Outcome, drawings: Path) -> Verdict:
        """Compare the job's outcome, and then store the snapshot or draw the differences in the folder ``drawings``."""
        name = self._case.name
        if outcome.error is not None:
            return Verdict(name, "error", outcome.error)
        try:
            return self._conclude(outcome.value, drawings / f"{name}.png")
        except (InputError, OSError) as error:
            return Verdict(name, "error", error_message(error))

    def _conclude(self, played: Mapping[str, Any], drawing: Path) -> Verdict:
        name = self._case.name
        unmet = played["unmet"]
        old = self._read_stored()
        new = Snapshot.from_table(played["snapshot"])
        comparison = compare(old, new, self._expectations.tolerance) if old else None
        causes = comparison.causes if comparison else ["no snapshot"]
        added_measures = [measure for measure in new.measures if old and measure not in old.measures]
        details = _first_lines("", unmet)
        if comparison:
            details += _describe(comparison)
        details += [f"warning: {warning}" for warning in played["warnings"]]
        if drawing.is_file():
            drawing.unlink()

        if self._update and not unmet and (causes or added_measures):
            write_snapshot(self._case.snapshot, new)
            summary = ", ".join(causes or ["measures added"]) if old else "new"
            return Verdict(name, "stored", summary, details, played["seconds"])

        if added_measures:
            details.append(f"not compared until the next --update: {', '.join(added_measures)}")
        if unmet and self._update:
            causes = ["expectation not met", "snapshot not stored"]
        elif unmet:
            causes = ["expectation not met", *causes]
        elif old is None:
            details.append(f"if the case is right as it is, store {self._case.snapshot.name} with --update")
        if old and comparison and comparison.moved:
            details.append(_draw(drawing, f"{name}: {', '.join(comparison.causes)}", old, new, comparison))
        return Verdict(name, "failed" if causes else "passed", ", ".join(causes), details, played["seconds"])

    def _read_stored(self) -> Snapshot | None:
        """The stored snapshot, or None if there is none. When updating, a damaged one counts as none."""
        try:
            return read_snapshot(self._case.snapshot) if self._case.snapshot.exists() else None
        except InputError as error:
            if self._update and not isinstance(error, OtherFormatError):
                return None
            raise


def _describe(comparison: Comparison) -> list[str]:
    lines = _first_lines("input: ", comparison.input)
    lines += _first_lines("setting: ", comparison.settings)
    lines += _first_lines("alert: ", comparison.alerts)
    lines += _first_lines("measure: ", comparison.measures)
    if comparison.causes and not comparison.alerts:
        lines.append("no alert moved" if comparison.measures else "no alert and no measure moved")
    return lines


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

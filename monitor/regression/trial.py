"""One case from its files to its verdict. Only the playing happens in a worker."""

from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import Any

from entrowatch.monitor.batch.job import Job, Outcome, describe
from entrowatch.monitor.regression.cases import Case
from entrowatch.monitor.regression.comparison import Comparison, compare
from entrowatch.monitor.regression.expectations import Expectations, read_expectations
from entrowatch.monitor.regression.playing import Opener, Playing
from entrowatch.monitor.regression.snapshot import Snapshot, read_snapshot, write_snapshot
from entrowatch.monitor.regression.verdict import Verdict
from entrowatch.monitor.settings.model import Settings
from entrowatch.streamer.errors import InputError

_MOST_LINES = 12
"""Of each kind of difference."""


class Trial:
    """Raises ``InputError`` if the files beside the case cannot be used.

    ``settings_with`` gives the settings in force, from the case's path and its own changes.
    """

    def __init__(self, case: Case, settings_with: Callable[[Path, Mapping[str, Any]], Settings], update: bool) -> None:
        self.case, self._update = case, update
        files = case.expectations
        if len(files) > 1:
            raise InputError(f"both {files[0].name} and {files[1].name} are its expectations; keep one")
        self._expectations = read_expectations(files[0]) if files else Expectations()
        self._settings = settings_with(case.path, self._expectations.settings)
        # Only this much is kept: the snapshots of a large folder would not all fit in memory.
        self._grid = (old.input.duration, old.span) if (old := self._stored()) else None

    def job(self, opener: Opener, lsl: bool) -> Job:
        playing = Playing(self.case.path, opener, self._settings, self._expectations, self._grid, lsl)
        return Job(self.case.name, playing, self.case.path)

    def conclude(self, outcome: Outcome, drawings: Path) -> Verdict:
        """Compare, and then store the snapshot or draw what differs."""
        if outcome.error is not None:
            return Verdict(self.case.name, "error", outcome.error)
        try:
            return self._conclude(outcome.value, drawings / f"{self.case.name}.png")
        except (InputError, OSError) as error:
            return Verdict(self.case.name, "error", describe(error))

    def _conclude(self, played: Mapping[str, Any], drawing: Path) -> Verdict:
        old, new = self._stored(), Snapshot.from_table(played["snapshot"])
        comparison = compare(old, new, self._expectations.tolerance) if old else None
        causes = comparison.causes if comparison else ["no snapshot"]
        details = [*_limited("", played["unmet"]), *(_differences(comparison) if comparison else ())]
        details += [f"warning: {warning}" for warning in played["warnings"]]
        added = [name for name in new.measures if old and name not in old.measures]
        name, seconds = self.case.name, played["seconds"]
        if drawing.is_file():
            drawing.unlink()
        if self._update and not played["unmet"] and (causes or added):
            write_snapshot(self.case.snapshot, new)
            return Verdict(name, "stored", ", ".join(causes or ["measures added"]) if old else "new", details, seconds)
        if added:
            details.append(f"not compared until the next --update: {', '.join(added)}")
        if played["unmet"]:
            causes = ["expectation not met", *(["snapshot not stored"] if self._update else causes)]
        elif old is None:
            details.append(f"if the case is right as it is, store {self.case.snapshot.name} with --update")
        if old and comparison and comparison.moved:
            details.append(_draw(drawing, f"{name}: {', '.join(comparison.causes)}", old, new, comparison))
        return Verdict(name, "failed" if causes else "passed", ", ".join(causes), details, seconds)

    def _stored(self) -> Snapshot | None:
        try:
            return read_snapshot(self.case.snapshot) if self.case.snapshot.exists() else None
        except InputError:
            if self._update:
                return None
            raise


def _differences(comparison: Comparison) -> list[str]:
    kinds = {"input": comparison.input, "setting": comparison.settings}
    kinds |= {"alert": comparison.alerts, "measure": comparison.measures}
    lines = [line for label, found in kinds.items() for line in _limited(f"{label}: ", found)]
    if comparison.causes and not comparison.alerts:
        lines.append("no alert moved" if comparison.measures else "no alert and no measure moved")
    return lines


def _limited(label: str, lines: Sequence[str]) -> list[str]:
    more = [f"and {len(lines) - _MOST_LINES} more"] * (len(lines) > _MOST_LINES)
    return [label + line for line in (*lines[:_MOST_LINES], *more)]


def _draw(path: Path, title: str, old: Snapshot, new: Snapshot, comparison: Comparison) -> str:
    from entrowatch.monitor.regression.drawing import draw

    try:
        draw(path, title, old, new, comparison.drifts)
    except OSError as error:
        return f"no drawing: {describe(error)}"
    return f"old against new: {path}"

"""Check that recordings still give their stored results.

    entrowatch check cases --update
    entrowatch check cases

A case is a recording, a live run's folder or a scenario's file. Each is replayed and compared with its snapshot, which
--update stores. A file NAME.expect.toml beside a case adds expectations, settings and faults.

The exit code is 1 if a result differs, an expectation is not met, or a snapshot or a case is missing. Otherwise it is 2
if a case could not be checked. See docs/regression.md.
"""

import argparse
from collections.abc import Iterator, Mapping, Sequence
from fnmatch import fnmatchcase
from functools import partial
from pathlib import Path, PurePosixPath
from typing import TYPE_CHECKING, Any

from entrowatch.monitor.cli import batches, options
from entrowatch.monitor.cli.messages import print_result, print_warning
from entrowatch.streamer.errors import InputError

if TYPE_CHECKING:
    from entrowatch.monitor.regression.case_check import CaseCheck, Mode
    from entrowatch.monitor.regression.results import CaseResult
    from entrowatch.monitor.settings.model import Settings
    from entrowatch.streamer.files.recording import Recording

_MOST_LSL_JOBS = 8
"""The jobs share the 64 ports that LSL has when it is confined to this machine."""


class _FlagError(InputError):
    """``--set`` or another flag does not fit the settings of a case."""


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "paths", type=Path, nargs="+", metavar="DIR", help="a case, or a folder of them with its subfolders"
    )
    parser.add_argument(
        "--update",
        action="store_true",
        help="store a snapshot where it is missing, damaged or different, unless the case fails an expectation",
    )
    parser.add_argument(
        "--alerts-only",
        action="store_true",
        help="fail only if an alert has moved or an expectation about alerts is not met",
    )
    parser.add_argument(
        "--exclude",
        dest="excluded_cases",
        action="append",
        default=[],
        metavar="PATTERN",
        help="leave out the cases and folders of this name, which may hold * and ?; may be repeated",
    )
    parser.add_argument("--lsl", action="store_true", help="send the cases over real LSL, confined to this computer")
    parser.add_argument("--junit", type=Path, metavar="FILE.xml", help="write the results as JUnit XML")
    parser.add_argument(
        "--out",
        type=Path,
        default=options.RUNS_FOLDER / "check",
        metavar="DIR",
        help="save the plots of old against new results in this folder (default: %(default)s)",
    )
    options.add_settings(parser)
    batches.add_batch(parser)


def run(arguments: argparse.Namespace) -> int:
    """Check the cases. The exit code is 1 if any failed, and otherwise 2 if any could not be checked."""
    from entrowatch.monitor.regression.results import summarise, write_junit
    from entrowatch.monitor.settings.loading import load_settings

    if arguments.lsl and arguments.update:
        raise InputError("--lsl tests LSL against the snapshots of a direct replay, and does not go with --update")
    if arguments.alerts_only and arguments.update:
        raise InputError("a snapshot holds all results, so --alerts-only does not go with --update")
    if arguments.lsl and arguments.scheduler is not None:
        raise InputError("--lsl stays on this machine, and does not go with --scheduler")
    # A mistake in --config, or in the form of --set, is raised here once, instead of for every case.
    load_settings(arguments.config or "default")
    options.overrides_from(arguments)
    results = list(_check_cases(arguments))
    for line in summarise(results):
        print_result(line)
    if arguments.junit:
        write_junit(arguments.junit, results)
    statuses = {result.status for result in results}
    if "failed" in statuses:
        return 1
    return 2 if "error" in statuses else 0


def _check_cases(arguments: argparse.Namespace) -> "Iterator[CaseResult]":
    """Print and yield the results: first those that need no replay, and then the others, each in order of name."""
    from entrowatch.monitor.batch.job import in_order_of
    from entrowatch.monitor.batch.processes import usable_cores
    from entrowatch.monitor.batch.runner import Runner

    checks, early_results = _prepare(arguments)
    yield from map(_printed, early_results)
    jobs = [check.job(_open_case, arguments.lsl) for check in checks.values()]
    workers = min(arguments.jobs or usable_cores(), _MOST_LSL_JOBS) if arguments.lsl else arguments.jobs
    runner = Runner(workers, arguments.scheduler, always_in_processes=arguments.lsl)
    batch_name = f"check {[path.resolve() for path in arguments.paths]}"
    with batches.with_progress(runner.run_resumably(jobs, batch_name), len(jobs), "Checking") as outcomes:
        for outcome in in_order_of(jobs, outcomes):
            yield _printed(checks[outcome.name].conclude(outcome, arguments.out), outcome.resumed)


def _prepare(arguments: argparse.Namespace) -> "tuple[dict[str, CaseCheck], list[CaseResult]]":
    """The check of each case that can be played, by name, and the results of the cases that cannot."""
    from entrowatch.monitor.regression.case_check import CaseCheck
    from entrowatch.monitor.regression.cases import find_cases
    from entrowatch.monitor.regression.results import CaseResult

    cases, problems = find_cases(arguments.paths)
    included = _without_excluded([*(case.name for case in cases), *problems], arguments.excluded_cases)
    results = [CaseResult(name, "failed", problem) for name, problem in problems.items() if name in included]
    checks = {}
    flag_errors = []
    for case in sorted(cases, key=lambda case: case.name):
        if case.name not in included:
            continue
        try:
            checks[case.name] = CaseCheck(case, partial(_settings_for_case, arguments), _mode(arguments))
        except InputError as error:
            results.append(CaseResult(case.name, "error", str(error)))
            if isinstance(error, _FlagError):
                flag_errors.append(error)
    # A flag may name a rule that only some cases define. If it fits none, the mistake is in the flag.
    if flag_errors and not checks:
        raise flag_errors[0]
    return checks, sorted(results, key=lambda result: result.name)


def _mode(arguments: argparse.Namespace) -> "Mode":
    if arguments.update:
        return "update"
    return "alerts_only" if arguments.alerts_only else "check"


def _without_excluded(names: Sequence[str], patterns: Sequence[str]) -> set[str]:
    included = set(names)
    for pattern in patterns:
        matches = {name for name in names if _matches(name, pattern)}
        if not matches:
            print_warning(f"--exclude {pattern} matches no case")
        included -= matches
    if not included:
        raise InputError("--exclude leaves no case to check")
    return included


def _matches(name: str, pattern: str) -> bool:
    """Whether the pattern fits the case's name, its file's name with or without the suffix, or a folder above it."""
    path = PurePosixPath(name)
    spellings = [name, path.stem, *path.parts, *map(str, path.parents[:-1])]
    pattern = Path(pattern).as_posix()
    return any(spelling == pattern or fnmatchcase(spelling, pattern) for spelling in spellings)


def _printed(result: "CaseResult", resumed: bool = False) -> "CaseResult":
    status = result.status.upper() if result.status in ("failed", "error") else result.status
    heading = f"{status:7}{result.name}"
    if result.summary:
        heading += f": {result.summary}"
    if resumed:
        heading += " (played before the interruption)"
    print_result(heading)
    for line in result.details:
        print_result(f"{'':9}{line}")
    return result


def _settings_for_case(arguments: argparse.Namespace, path: Path, case_overrides: Mapping[str, Any]) -> "Settings":
    """``--config`` or a recorded run's settings come first, then the case's own, then ``--set`` and the other flags."""
    from entrowatch.monitor.settings.loading import load_settings, with_overrides
    from entrowatch.monitor.settings.merging import nest_keys
    from entrowatch.monitor.settings.tables import settings_to_table

    batches.announce_functions(nest_keys(case_overrides), path)
    run_settings = None if arguments.config else batches.settings_of_run(path)
    if run_settings:
        batches.announce_functions(settings_to_table(run_settings), path)
        settings = with_overrides(run_settings, case_overrides)
    else:
        settings = load_settings(arguments.config or "default", case_overrides)
    try:
        return with_overrides(settings, options.overrides_from(arguments), arguments.alert)
    except InputError as error:
        raise _FlagError(str(error)) from error


def _open_case(path: Path, rate: float | None, seed: int, fault_texts: Sequence[str]) -> "Recording":
    from entrowatch.monitor.runs.sources import open_source
    from entrowatch.simulators.faults import SAMPLE_FAULTS, inject, parse_fault

    faults = [parse_fault(text) for text in fault_texts]
    recording = open_source(path, rate, seed)
    for fault in faults:
        if fault.kind not in SAMPLE_FAULTS:
            raise InputError(f"the fault {fault.kind} is for replay; a case takes {', '.join(SAMPLE_FAULTS)}")
        if fault.at >= recording.duration:
            raise InputError(f"the fault {fault.kind} is at {fault.at:g} s; the case ends at {recording.duration:g} s")
    return inject(recording, faults)

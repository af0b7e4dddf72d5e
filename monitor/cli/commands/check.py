"""Replay recordings and scenarios, and compare the results with their stored snapshots.

A file NAME.expect.toml beside a case adds expectations, settings and faults. See docs/regression.md.
"""

import argparse
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

from entrowatch.monitor.cli import batches, options
from entrowatch.monitor.cli.messages import print_result
from entrowatch.streamer.errors import InputError

if TYPE_CHECKING:
    from entrowatch.monitor.regression.verdict import Verdict
    from entrowatch.monitor.settings.model import Settings
    from entrowatch.streamer.files.recording import Recording

_MOST_LSL_JOBS = 8
"""The jobs share the 64 ports that LSL has when it is confined to this machine."""
_STATUS_WORDS = {"passed": "passed", "stored": "stored", "failed": "failed", "error": "could not be checked"}


def configure(parser: argparse.ArgumentParser) -> None:
    """Add the command's arguments."""
    parser.add_argument("paths", type=Path, nargs="+", metavar="DIR", help="a folder of cases, or one case")
    parser.add_argument(
        "--update", action="store_true", help="store a new snapshot for each case that meets its expectations"
    )
    parser.add_argument("--lsl", action="store_true", help="send the cases over real LSL, confined to this machine")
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
    from entrowatch.monitor.regression.verdict import write_junit
    from entrowatch.monitor.settings.loading import load_settings

    if arguments.lsl and arguments.update:
        raise InputError("--lsl tests LSL against the snapshots of a direct replay, and does not go with --update")
    if arguments.lsl and arguments.scheduler is not None:
        raise InputError("--lsl stays on this machine, and does not go with --scheduler")
    # A mistake in --config or --set is raised here once, instead of for every case.
    load_settings(arguments.config or "default")
    options.overrides_from(arguments)
    verdicts = list(_check_cases(arguments))
    counts = Counter[str](verdict.status for verdict in verdicts)
    print_result(", ".join(f"{counts[status]} {word}" for status, word in _STATUS_WORDS.items() if counts[status]))
    if arguments.junit:
        write_junit(arguments.junit, verdicts)
    if counts["failed"]:
        return 1
    return 2 if counts["error"] else 0


def _check_cases(arguments: argparse.Namespace) -> "Iterator[Verdict]":
    """Each verdict, printed as soon as it is known."""
    from entrowatch.monitor.batch.processes import usable_cores
    from entrowatch.monitor.batch.runner import Runner
    from entrowatch.monitor.regression.case_check import CaseCheck
    from entrowatch.monitor.regression.cases import find_cases
    from entrowatch.monitor.regression.verdict import Verdict

    cases, problems = find_cases(arguments.paths)
    for name, problem in problems.items():
        yield _printed(Verdict(name, "failed", problem))
    checks = {}
    for case in cases:
        try:
            checks[case.name] = CaseCheck(case, partial(_settings_for_case, arguments), arguments.update)
        except InputError as error:
            yield _printed(Verdict(case.name, "error", str(error)))
    jobs = [check.job(_open_case, arguments.lsl) for check in checks.values()]
    workers = min(arguments.jobs or usable_cores(), _MOST_LSL_JOBS) if arguments.lsl else arguments.jobs
    runner = Runner(workers, arguments.scheduler, always_in_processes=arguments.lsl)
    batch_name = f"check {[path.resolve() for path in arguments.paths]}"
    with batches.with_progress(runner.run_resumably(jobs, batch_name), len(jobs), "Checking") as outcomes:
        for outcome in outcomes:
            yield _printed(checks[outcome.name].conclude(outcome, arguments.out), outcome.resumed)


def _printed(verdict: "Verdict", resumed: bool = False) -> "Verdict":
    status = verdict.status.upper() if verdict.status in ("failed", "error") else verdict.status
    heading = f"{status:7}{verdict.name}"
    if verdict.summary:
        heading += f": {verdict.summary}"
    if resumed:
        heading += " (played before the interruption)"
    print_result(heading)
    for line in verdict.details:
        print_result(f"{'':9}{line}")
    return verdict


def _settings_for_case(arguments: argparse.Namespace, path: Path, case_overrides: Mapping[str, Any]) -> "Settings":
    """``--config`` or a recorded run's settings come first, then the case's own, then ``--set`` and the other flags."""
    from entrowatch.monitor.cli.stored_functions import announce_functions
    from entrowatch.monitor.settings.loading import load_settings, with_overrides
    from entrowatch.monitor.settings.merging import nest_keys
    from entrowatch.monitor.settings.tables import settings_to_table

    announce_functions(nest_keys(case_overrides), path)
    run_settings = None if arguments.config else batches.settings_of_run(path)
    if run_settings:
        announce_functions(settings_to_table(run_settings), path)
        settings = with_overrides(run_settings, case_overrides)
    else:
        settings = load_settings(arguments.config or "default", case_overrides)
    return with_overrides(settings, options.overrides_from(arguments))


def _open_case(path: Path, rate: float | None, seed: int, fault_texts: Sequence[str]) -> "Recording":
    from entrowatch.monitor.regression.cases import is_scenario
    from entrowatch.simulators.faults import SAMPLE_FAULTS, parse_fault
    from entrowatch.simulators.injection import inject
    from entrowatch.simulators.patient import SyntheticPatient
    from entrowatch.simulators.scenario import load_scenario
    from entrowatch.streamer.files.formats import open_recording

    faults = [parse_fault(text) for text in fault_texts]
    recording = SyntheticPatient(load_scenario(path), seed) if is_scenario(path) else open_recording(path, rate)
    for fault in faults:
        if fault.kind not in SAMPLE_FAULTS:
            raise InputError(f"the fault {fault.kind} is for replay; a case takes {', '.join(SAMPLE_FAULTS)}")
        if fault.at >= recording.duration:
            raise InputError(f"the fault {fault.kind} is at {fault.at:g} s; the case ends at {recording.duration:g} s")
    return inject(recording, faults)

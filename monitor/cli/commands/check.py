"""Replay recordings and scenarios, and compare what comes out with their snapshots.

NAME.expect.toml beside a case adds expectations, settings and faults. See docs/regression.md.
"""

import argparse
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

from entrowatch.monitor.cli import batches, options
from entrowatch.streamer.errors import InputError

if TYPE_CHECKING:
    from entrowatch.monitor.regression.verdict import Verdict
    from entrowatch.monitor.settings.model import Settings
    from entrowatch.streamer.files.recording import Recording

_MOST_LSL_JOBS = 8
"""They share the 64 ports of the machine-only LSL settings."""


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("paths", type=Path, nargs="+", metavar="DIR", help="a folder of cases, or one case")
    parser.add_argument("--update", action="store_true", help="store the snapshots, where expectations are met")
    parser.add_argument("--lsl", action="store_true", help="send the cases over real LSL, confined to this machine")
    parser.add_argument("--junit", type=Path, metavar="FILE.xml", help="write the results as JUnit XML")
    parser.add_argument(
        "--out",
        type=Path,
        default=Path("entrowatch-runs", "check"),
        metavar="DIR",
        help="where drawings of old against new go (default: %(default)s)",
    )
    options.add_settings(parser)
    batches.add_batch(parser)


def run(arguments: argparse.Namespace) -> int:
    from entrowatch.monitor.regression.verdict import write_junit
    from entrowatch.monitor.settings.loading import load_settings, parse_assignment

    if arguments.lsl and arguments.update:
        raise InputError("--lsl tests LSL against the snapshots of a direct replay, and does not go with --update")
    if arguments.lsl and arguments.scheduler is not None:
        raise InputError("--lsl stays on this machine, and does not go with --scheduler")
    # What is wrong whatever the case is told once.
    load_settings(arguments.config or "default")
    for assignment in arguments.set:
        parse_assignment(assignment)
    verdicts = list(_verdicts(arguments))
    counts = Counter[str](verdict.status for verdict in verdicts)
    words = {"passed": "passed", "stored": "stored", "failed": "failed", "error": "could not be checked"}
    batches.say(", ".join(f"{counts[status]} {word}" for status, word in words.items() if counts[status]))
    if arguments.junit:
        write_junit(arguments.junit, verdicts)
    return 1 if counts["failed"] else 2 if counts["error"] else 0


def _verdicts(arguments: argparse.Namespace) -> "Iterator[Verdict]":
    from entrowatch.monitor.batch.processes import usable_cores
    from entrowatch.monitor.batch.runner import Runner
    from entrowatch.monitor.regression.cases import find_cases
    from entrowatch.monitor.regression.trial import Trial
    from entrowatch.monitor.regression.verdict import Verdict

    cases, faults = find_cases(arguments.paths)
    yield from (_told(Verdict(name, "failed", fault)) for name, fault in faults.items())
    trials = {}
    for case in cases:
        try:
            trials[case.name] = Trial(case, partial(_settings_with, arguments), arguments.update)
        except InputError as error:
            yield _told(Verdict(case.name, "error", str(error)))
    jobs = [trial.job(_open_case, arguments.lsl) for trial in trials.values()]
    workers = min(arguments.jobs or usable_cores(), _MOST_LSL_JOBS) if arguments.lsl else arguments.jobs
    runner = Runner(workers, arguments.scheduler, always_apart=arguments.lsl)
    batch = f"check {[path.resolve() for path in arguments.paths]}"
    with batches.followed(runner.run_resumably(jobs, batch), len(jobs), "Checking") as outcomes:
        for outcome in outcomes:
            yield _told(trials[outcome.name].conclude(outcome, arguments.out), outcome.resumed)


def _told(verdict: "Verdict", resumed: bool = False) -> "Verdict":
    status = verdict.status.upper() if verdict.status in ("failed", "error") else verdict.status
    summary = f": {verdict.summary}" if verdict.summary else ""
    batches.say(f"{status:7}{verdict.name}{summary}{' (played before the interruption)' * resumed}")
    for line in verdict.details:
        batches.say(f"{'':9}{line}")
    return verdict


def _settings_with(arguments: argparse.Namespace, path: Path, own: Mapping[str, Any]) -> "Settings":
    """A case's own settings lie over ``--config``, and under ``--set`` and the other flags."""
    from entrowatch.monitor.settings.loading import load_settings, with_overrides

    base = None if arguments.config else batches.settings_of_run(path)
    if isinstance(baseline := own.get("baseline"), dict) and isinstance(baseline.get("file"), str):
        own = {**own, "baseline": {**baseline, "file": str(path.parent / baseline["file"])}}
    settings = with_overrides(base, own) if base else load_settings(arguments.config or "default", own)
    return options.settings_from(argparse.Namespace(**{**vars(arguments), "config": None}), settings)


def _open_case(path: Path, rate: float | None, seed: int, faults: Sequence[str]) -> "Recording":
    from entrowatch.monitor.regression.cases import is_scenario
    from entrowatch.simulators.faults import SAMPLE_FAULTS, parse_fault
    from entrowatch.simulators.injection import inject
    from entrowatch.simulators.patient import SyntheticPatient
    from entrowatch.simulators.scenario import load_scenario
    from entrowatch.streamer.files.formats import open_recording

    parsed = [parse_fault(text) for text in faults]
    recording = SyntheticPatient(load_scenario(path), seed) if is_scenario(path) else open_recording(path, rate)
    for fault in parsed:
        if fault.kind not in SAMPLE_FAULTS:
            raise InputError(f"the fault {fault.kind} is for replay; a case takes {', '.join(SAMPLE_FAULTS)}")
        if fault.at >= recording.duration:
            raise InputError(f"the fault {fault.kind} is at {fault.at:g} s; the case ends at {recording.duration:g} s")
    return inject(recording, parsed)

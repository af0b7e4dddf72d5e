"""Compute the measures and alerts of recordings.

    entrowatch analyze night.edf --out run --report
    entrowatch analyze archive --out runs

It works at full speed, and gives the results that a live run would. With several files, or a folder of them, each gets
its own run folder below --out, and summary.csv has a row for each recording and channel. If such a batch is
interrupted, the same command resumes it. If a file cannot be analysed, the others still are, and the exit code is 2.
See docs/files.md.
"""

import argparse
import gc
import importlib
import os
import sys
from collections import Counter
from pathlib import Path
from typing import TYPE_CHECKING

from entrowatch.monitor.cli import batches, options
from entrowatch.monitor.cli.messages import print_problem, print_result, print_table, print_warning
from entrowatch.streamer.errors import InputError

if TYPE_CHECKING:
    from entrowatch.monitor.settings.model import Settings


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "files",
        type=Path,
        nargs="+",
        metavar="FILE",
        help="a recording, a folder of them, or a scenario's name or file; a live run's folder is analysed with"
        " its own settings, unless you give --config",
    )
    parser.add_argument(
        "--out",
        type=Path,
        required=True,
        metavar="DIR",
        help="save the run in this new folder, or the runs of a batch below it",
    )
    parser.add_argument(
        "--offline", action="store_true", help="use the papers' offline methods, which also look at later samples"
    )
    parser.add_argument("--report", action="store_true", help="also write each run's report.html")
    parser.add_argument(
        "--chunk",
        type=options.count,
        metavar="N",
        help="give the engine this many samples at a time; the results do not depend on it",
    )
    options.add_subject(parser)
    options.add_seed(parser)
    options.add_duration(parser)
    options.add_settings(parser)
    batches.add_batch(parser)


def run(arguments: argparse.Namespace) -> int:
    """Analyse one recording or a batch. The exit code is 2 if any could not be analysed."""
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # Its other threads would only spin.
    # Importing makes many objects and no garbage. Looking for some would take a fifth of a short analysis's time.
    gc.disable()
    importlib.import_module("entrowatch.monitor.runs.analyze")
    gc.freeze()
    gc.enable()

    from entrowatch.monitor.batch.finding import is_collection
    from entrowatch.monitor.runs.sources import locate_source

    arguments.files = list(map(locate_source, arguments.files))
    file, *more = arguments.files
    if more or is_collection(file) or arguments.scheduler is not None:
        return _run_batch(arguments)
    return _run_one(arguments, file)


def _settings_for(arguments: argparse.Namespace, file: Path) -> "Settings | None":
    """The settings for a recorded run, or None for any other recording."""
    from entrowatch.monitor.settings.tables import settings_to_table

    run_settings = batches.settings_of_run(file)
    if run_settings is None:
        return None
    if arguments.config is None:
        batches.announce_functions(settings_to_table(run_settings), file)
    return options.settings_from(arguments, run_settings)


def _run_one(arguments: argparse.Namespace, file: Path) -> int:
    from entrowatch.monitor.runs.analyze import analyze
    from entrowatch.monitor.runs.sources import open_source
    from entrowatch.monitor.settings.user_state import remember_run

    settings = _settings_for(arguments, file) or options.settings_from(arguments)
    recording = open_source(file, settings.input.rate, arguments.seed)
    for warning in recording.warnings:
        print_warning(warning)
    with batches.progress_bar("Analysing", min(recording.duration, arguments.duration)) as progress:
        warnings = analyze(
            recording,
            file,
            arguments.out,
            settings,
            offline=arguments.offline,
            chunk=arguments.chunk,
            duration=arguments.duration,
            seed=arguments.seed,
            subject=arguments.subject or "",
            progress=progress,
        )
    for warning in warnings:
        print_warning(warning)
    remember_run(arguments.out)
    if sys.stdout.isatty():  # A script expects only the lines that name the files.
        _print_alert_counts(arguments.out)
    print_result(f"Saved to {arguments.out}")
    if arguments.report:
        from entrowatch.monitor.report import write_report

        print_result(f"Report: {write_report(arguments.out)}")
    return 0


def _print_alert_counts(folder: Path) -> None:
    from entrowatch.monitor.runs.reader import Run

    counts = Counter(alert.rule for alert in Run(folder).alerts if alert.state == "raised")
    print_result(f"Alerts: {', '.join(f'{count} {rule}' for rule, count in counts.most_common()) or 'none'}")


def _run_batch(arguments: argparse.Namespace) -> int:
    from entrowatch.monitor.batch.archive import AnalysisTask, Archive, name_recordings
    from entrowatch.monitor.batch.job import Job
    from entrowatch.monitor.batch.runner import Runner
    from entrowatch.monitor.batch.table import printed_rows, write_summary

    shared_settings = options.settings_from(arguments)
    archive = Archive(arguments.out)
    files = name_recordings(arguments.files, arguments.out)
    flags = options.given_flags(arguments, "offline", "chunk", "duration", "report", "seed", "subject")
    jobs = []
    for name, file in files.items():
        try:
            settings = _settings_for(arguments, file) or shared_settings
        except InputError as error:
            print_problem(f"{name}: {error}")
            continue
        task = AnalysisTask(file, archive.path / name, archive.drafts, settings, **flags)
        if conflict := task.conflict():
            raise InputError(f"{arguments.out / name} was made with other settings ({conflict}); choose another --out")
        jobs.append(Job(name, task, file))

    receipts = {}
    runner = Runner(arguments.jobs, arguments.scheduler)
    with archive, batches.with_progress(runner.run(jobs), len(jobs), "Analysing") as outcomes:
        for outcome in outcomes:
            if outcome.error is None:
                receipts[outcome.name] = outcome.value
                print_result(f"{'kept' if outcome.value['kept'] else 'done'}  {outcome.name}")
            else:
                print_problem(f"{outcome.name}: {outcome.error}")
    batches.print_warnings({name: receipts[name]["warnings"] for name in files if name in receipts})
    print()
    in_order = {name: receipts.get(name) for name in files}
    print_table(printed_rows(in_order))
    if receipts:
        write_summary(archive.path, in_order)
    print_result(f"Saved {len(receipts)} of {len(files)} runs to {arguments.out}")
    return 0 if len(receipts) == len(files) else 2

"""Run the live engine over files at full speed, or the papers' offline forms.

Several files, or a folder of them, give a run folder each below --out. Such a batch resumes if it is run again.
"""

import argparse
import threading
from contextlib import nullcontext
from pathlib import Path

from entrowatch.monitor.cli import batches, options
from entrowatch.streamer.errors import InputError


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("files", type=Path, nargs="+", metavar="FILE", help="a recording, or a folder of them")
    parser.add_argument("--out", type=Path, required=True, metavar="DIR", help="the run's folder, or the batch's")
    parser.add_argument("--offline", action="store_true", help="the papers' forms, which look ahead")
    parser.add_argument("--report", action="store_true", help="also write each run's HTML page")
    parser.add_argument("--chunk", type=options.count, metavar="N", help="samples pushed at a time")
    options.add_duration(parser)
    options.add_settings(parser)
    batches.add_batch(parser)


def run(arguments: argparse.Namespace) -> int:
    from entrowatch.monitor.batch.finding import is_collection

    file, *more = arguments.files
    if more or is_collection(file) or arguments.scheduler is not None:
        return _run_batch(arguments)
    return _run_one(arguments, file)


def _run_one(arguments: argparse.Namespace, file: Path) -> int:
    from rich.console import Console
    from rich.progress import Progress

    from entrowatch.monitor.cli.compiling import announce_compilation
    from entrowatch.monitor.runs.analyze import analyze
    from entrowatch.streamer.files.formats import open_recording

    settings = options.settings_from(arguments, batches.settings_of_run(file))
    recording = open_recording(file, settings.input.rate)
    for warning in recording.warnings:
        batches.complain(f"warning: {warning}")
    console = Console(stderr=True)
    notice = announce_compilation(threading.Event()) if console.is_terminal else nullcontext()
    with notice, Progress(console=console, transient=True, disable=not console.is_terminal) as progress:
        task = progress.add_task("Analysing", total=min(recording.duration, arguments.duration))
        warnings = analyze(
            recording,
            file,
            arguments.out,
            settings,
            offline=arguments.offline,
            chunk=arguments.chunk,
            duration=arguments.duration,
            progress=lambda seconds: progress.update(task, completed=seconds),
        )
    for warning in warnings:
        batches.complain(f"warning: {warning}")
    print(f"Saved to {arguments.out}")
    if arguments.report:
        from entrowatch.monitor.report import write_report

        print(f"Report: {write_report(arguments.out)}")
    return 0


def _run_batch(arguments: argparse.Namespace) -> int:
    from entrowatch.monitor.batch.archive import Analysis, Archive, name_recordings
    from entrowatch.monitor.batch.job import Job
    from entrowatch.monitor.batch.runner import Runner

    shared, archive = options.settings_from(arguments), Archive(arguments.out)
    files, jobs, done = name_recordings(arguments.files, arguments.out), [], 0
    flags = arguments.offline, arguments.chunk, arguments.duration, arguments.report
    for name, file in files.items():
        try:
            own = batches.settings_of_run(file)
            settings = options.settings_from(arguments, own) if own else shared
        except InputError as error:
            batches.complain(f"{name}: {error}")
            continue
        analysis = Analysis(file, archive.path / name, archive.drafts, settings, *flags)
        if conflict := analysis.conflict():
            raise InputError(f"{arguments.out / name} was made with other settings ({conflict}); choose another --out")
        jobs.append(Job(name, analysis, file))

    runner = Runner(arguments.jobs, arguments.scheduler)
    with archive, batches.followed(runner.run(jobs), len(jobs), "Analysing") as outcomes:
        for outcome in outcomes:
            if outcome.error is not None:
                batches.complain(f"{outcome.name}: {outcome.error}")
                continue
            done += 1
            batches.say(f"{'kept' if outcome.value['kept'] else 'done'}  {outcome.name}")
            for warning in outcome.value["warnings"]:
                batches.complain(f"warning: {outcome.name}: {warning}")
    batches.say(f"Saved {done} of {len(files)} runs to {arguments.out}")
    return 0 if done == len(files) else 2

"""Average event-related responses and measure their entropy, from files or live.

Unless told otherwise, every marker text is a condition, and nothing is filtered or rejected.
"""

import argparse
import sys
from datetime import datetime
from pathlib import Path
from typing import TYPE_CHECKING

from entrowatch.monitor.cli import options
from entrowatch.streamer.errors import InputError

if TYPE_CHECKING:
    from entrowatch.monitor.erp.results import Results
    from entrowatch.monitor.erp.study import Study
    from entrowatch.monitor.settings.model import Settings


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("files", type=Path, nargs="*", metavar="FILE", help="recordings; without any, a live stream")
    options.add_stream(parser)
    parser.add_argument(
        "--condition",
        action="append",
        default=[],
        metavar="NAME[=MARKER]",
        help="average these markers under this name, e.g. target=2; may be repeated; * stands for anything",
    )
    for flag, names, text in (
        ("--epoch", ("START", "END"), "seconds from the marker (default: -1 1)"),
        ("--baseline", ("START", "END"), "subtract the mean of this interval (default: the epoch up to the marker)"),
        ("--filter", ("LOW", "HIGH"), "causal pass band in Hz; 0 leaves that side open (default: no filter)"),
    ):
        parser.add_argument(flag, type=float, nargs=2, metavar=names, help=text)
    parser.add_argument("--reject", type=float, metavar="UV", help="leave out trials that span more microvolts")
    options.add_live(parser)


def run(arguments: argparse.Namespace) -> int:
    from entrowatch.monitor.cli.erp_settings import erp_settings_from
    from entrowatch.monitor.display.erp_terminal import legible
    from entrowatch.monitor.erp.study import Study
    from entrowatch.monitor.erp.summary import report

    if arguments.files and (arguments.stream or arguments.markers):
        raise InputError("give either files or --stream and --markers; to choose a file's markers, use --condition")
    erp, settings = erp_settings_from(arguments)
    study = Study(erp, settings.input)
    out = arguments.out or Path("entrowatch-runs", f"{datetime.now():%Y-%m-%d_%H%M%S}-erp")
    outcome = _from_files(arguments, study, out) if arguments.files else _from_stream(arguments, study, settings, out)
    if outcome is None:
        print("No samples came, so nothing was saved")
        return 0
    results, warnings = outcome
    for line in (*report(study, results), f"Saved to {out}"):
        print(legible(line, sys.stdout.encoding))
    for line in (*warnings, *results.advice):
        print("Warning:", legible(line, sys.stderr.encoding), file=sys.stderr)
    return 0


def _from_files(arguments: argparse.Namespace, study: "Study", out: Path) -> "tuple[Results, list[str]]":
    from rich.console import Console
    from rich.progress import Progress

    from entrowatch.monitor.erp.files import study_files

    with Progress(console=Console(stderr=True), transient=True, disable=not sys.stderr.isatty()) as progress:
        task = progress.add_task("Averaging", total=len(arguments.files))
        return study_files(
            study, arguments.files, out, arguments.duration, lambda done: progress.update(task, completed=done)
        )


def _from_stream(
    arguments: argparse.Namespace, study: "Study", settings: "Settings", out: Path
) -> "tuple[Results, list[str]] | None":
    from entrowatch.monitor.cli.signals import stopping_on_signals
    from entrowatch.monitor.display.erp_view import open_erp_view
    from entrowatch.monitor.erp.live import LiveStudy
    from entrowatch.monitor.live.run import LiveRun
    from entrowatch.streamer.lsl.library import quieten_defaults

    quieten_defaults()
    run = LiveRun(settings, arguments.stream, out, arguments.markers, arguments.duration)
    with stopping_on_signals(run.session.finished):
        with run:
            live = LiveStudy(study, run.session, arguments.stream, out)
            view = open_erp_view(live, arguments.headless)
            print(f"Waiting for {arguments.stream or 'an EEG stream'}; Ctrl-C ends the run and saves it", flush=True)
            run.start()
            view()
        live.finish()
        outcome = live.save() if run.saved else None
    if run.saved and run.losses:
        raise InputError(f"the recording in {out} is incomplete: {'; '.join(run.losses)}")
    return outcome

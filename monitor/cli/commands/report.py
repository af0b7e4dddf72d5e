"""Write a run's summary, trends, events and settings as one page, DIR/report.html.

With --figures, it also writes what a paper needs: each figure as SVG and PDF with its numbers as CSV, a table of the
measures by channel and phase, and a methods paragraph.
"""

import argparse
from pathlib import Path

from entrowatch.monitor.cli import options
from entrowatch.monitor.cli.messages import print_result, print_warning
from entrowatch.streamer.errors import InputError


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("folder", type=Path, metavar="DIR", help="a run's folder, finished or not")
    parser.add_argument("--figures", type=Path, metavar="DIR", help="also write the files for a paper into this folder")
    parser.add_argument(
        "--channels", type=options.channel_names, default=[], metavar="A,B", help="the channels for --figures"
    )
    parser.add_argument(
        "--phase",
        action="append",
        default=[],
        metavar="MARKER|NAME=START-END",
        help="a phase for --figures, e.g. seizure=80-155; may be repeated (default: from the labels or markers)",
    )


def run(arguments: argparse.Namespace) -> int:
    from entrowatch.monitor.report import write_report

    folder = arguments.folder
    if not (folder / "run.json").exists():
        inner_run = min(folder.glob("*/run.json"), default=None)
        if inner_run:
            raise InputError(f"{folder} is not a run but holds some; name one, such as {inner_run.parent}")
    if arguments.figures is not None:
        _write_figures(arguments)
    elif arguments.channels or arguments.phase:
        raise InputError("--channels and --phase choose what --figures writes, and need it")
    else:
        print_result(f"Saved to {write_report(folder)}")
    return 0


def _write_figures(arguments: argparse.Namespace) -> None:
    from entrowatch.monitor.report.export import write_figures

    phases, warnings = write_figures(arguments.folder, arguments.figures, arguments.channels, arguments.phase)
    for warning in warnings:
        print_warning(warning)
    if phases.origin:
        print_result(f"Phases, from {phases.origin}: {', '.join(phases.spans)}")
    else:
        print_result("No labels or markers give phases, so the table is of the whole run; see --phase")
    print_result(f"Saved to {arguments.folder / 'report.html'} and {arguments.figures}")

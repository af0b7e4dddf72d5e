"""Write a run's summary, trends, events and settings as one page, DIR/report.html."""

import argparse
from pathlib import Path

from entrowatch.monitor.cli.messages import print_result
from entrowatch.streamer.errors import InputError


def configure(parser: argparse.ArgumentParser) -> None:
    """Add the command's arguments."""
    parser.add_argument("folder", type=Path, metavar="DIR", help="a run's folder, finished or not")


def run(arguments: argparse.Namespace) -> int:
    """Write the report."""
    from entrowatch.monitor.report import write_report

    folder = arguments.folder
    if not (folder / "run.json").exists():
        inner_run = min(folder.glob("*/run.json"), default=None)
        if inner_run:
            raise InputError(f"{folder} is not a run but holds some; name one, such as {inner_run.parent}")
    print_result(f"Saved to {write_report(folder)}")
    return 0

"""Write a run's summary, trends, events and settings as one page, DIR/report.html."""

import argparse
from pathlib import Path

from entrowatch.streamer.errors import InputError


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("folder", type=Path, metavar="DIR", help="a run's folder, finished or not")


def run(arguments: argparse.Namespace) -> int:
    from entrowatch.monitor.report import write_report

    if not (arguments.folder / "run.json").exists() and (
        inner := min(arguments.folder.glob("*/run.json"), default=None)
    ):
        raise InputError(f"{arguments.folder} is not a run but holds some; name one, such as {inner.parent}")
    print(f"Saved to {write_report(arguments.folder)}")
    return 0

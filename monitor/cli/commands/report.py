"""Write a run's summary, trends, events and settings as one page, DIR/report.html."""

import argparse
from pathlib import Path


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("folder", type=Path, metavar="DIR", help="a run's folder, finished or not")


def run(arguments: argparse.Namespace) -> int:
    from monitor.report import write_report

    print(f"Saved to {write_report(arguments.folder)}")
    return 0

"""Save a run or a recording as EDF+, with its alerts, notes and markers as annotations."""

import argparse
from pathlib import Path

from entrowatch.monitor.cli import options
from entrowatch.monitor.cli.messages import print_result, print_warning


def configure(parser: argparse.ArgumentParser) -> None:
    """Add the command's arguments."""
    parser.add_argument("source", type=Path, metavar="DIR|FILE", help="a run's folder or a recording")
    parser.add_argument(
        "--out",
        type=Path,
        required=True,
        metavar="FILE.edf",
        help="the file to create; a name that ends in .bdf gives 24-bit samples",
    )
    options.add_input(parser)


def run(arguments: argparse.Namespace) -> int:
    """Write the file, and print any warnings."""
    from entrowatch.monitor.runs.export import export

    for warning in export(arguments.source, arguments.out, arguments.channels, arguments.unit, arguments.rate):
        print_warning(warning)
    print_result(f"Saved to {arguments.out}")
    return 0

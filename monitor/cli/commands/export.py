"""Save a run or a recording as EDF+, with its alerts, notes and markers as annotations."""

import argparse
from pathlib import Path

from entrowatch.monitor.cli import options
from entrowatch.monitor.cli.batches import complain


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("source", type=Path, metavar="DIR|FILE", help="a run's folder or a recording")
    parser.add_argument(
        "--out", type=Path, required=True, metavar="FILE.edf", help="a new file; FILE.bdf gives 24 bits"
    )
    options.add_input(parser)


def run(arguments: argparse.Namespace) -> int:
    from entrowatch.monitor.runs.export import export

    for message in export(arguments.source, arguments.out, arguments.channels, arguments.unit, arguments.rate):
        complain(f"warning: {message}")
    print(f"Saved to {arguments.out}")
    return 0

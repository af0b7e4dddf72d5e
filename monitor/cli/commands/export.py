"""Save a run or a recording as EDF+.

    entrowatch export night --out night.edf
    entrowatch export night --out seizure.edf --start 30 --stop 90

Alerts, verdicts, notes and markers become annotations. If every seizure alert has a verdict, the reviewed seizures also
go to FILE_events.tsv, in SzCORE's form. No file is ever replaced. See docs/files.md.
"""

import argparse
import math
from pathlib import Path

from entrowatch.monitor.cli import options
from entrowatch.monitor.cli.messages import print_result, print_warning


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("source", type=Path, metavar="DIR|FILE", help="a run's folder or a recording")
    parser.add_argument(
        "--out",
        type=Path,
        required=True,
        metavar="FILE.edf",
        help="the file to create; a name that ends in .bdf gives 24-bit samples, and .tsv only the reviewed seizures",
    )
    parser.add_argument(
        "--start",
        type=float,
        default=0.0,
        metavar="SECONDS",
        help="write a clip from this time, in seconds from the first sample",
    )
    parser.add_argument(
        "--stop", type=options.positive, default=math.inf, metavar="SECONDS", help="write a clip up to this time"
    )
    options.add_input(parser)


def run(arguments: argparse.Namespace) -> int:
    from entrowatch.monitor.runs.export import export

    files, warnings = export(
        arguments.source,
        arguments.out,
        arguments.channels,
        arguments.unit,
        arguments.rate,
        arguments.start,
        arguments.stop,
    )
    for warning in warnings:
        print_warning(warning)
    print_result(f"Saved to {' and '.join(map(str, files))}")
    return 0

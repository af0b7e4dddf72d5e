"""Monitor a live LSL stream."""

import argparse
from datetime import datetime
from pathlib import Path

from monitor.cli import options


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--stream", metavar="NAME", help="name, source id or NAME@HOST (default: the only EEG stream)")
    parser.add_argument(
        "--markers",
        action="append",
        default=[],
        metavar="NAME",
        help="record this marker stream; may be repeated (default: <stream>-markers, if its host has one)",
    )
    options.add_live(parser)


def run(arguments: argparse.Namespace) -> int:
    from monitor.cli.live import run_live
    from streamer.lsl import quieten_defaults

    quieten_defaults()
    out = arguments.out or Path("entrowatch-runs", f"{datetime.now():%Y-%m-%d_%H%M%S}")
    return run_live(arguments, options.settings_from(arguments), arguments.stream, out, arguments.markers)

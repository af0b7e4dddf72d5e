"""Monitor a live LSL stream."""

import argparse
from datetime import datetime
from pathlib import Path

from entrowatch.monitor.cli import options


def configure(parser: argparse.ArgumentParser) -> None:
    options.add_stream(parser)
    parser.add_argument("--publish", action="store_true", help="offer the LSL outlets NAME-measures and NAME-alerts")
    options.add_feedback(parser)
    options.add_live(parser)


def run(arguments: argparse.Namespace) -> int:
    from entrowatch.monitor.cli.live import run_live
    from entrowatch.streamer.lsl.library import quieten_defaults

    quieten_defaults()
    out = arguments.out or Path("entrowatch-runs", f"{datetime.now():%Y-%m-%d_%H%M%S}")
    return run_live(
        arguments, options.settings_from(arguments), arguments.stream, out, arguments.markers, arguments.publish
    )

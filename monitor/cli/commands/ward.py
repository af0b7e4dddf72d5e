"""Watch several monitors from another room.

    entrowatch ward "Bed 1" "Bed 2"

It shows the monitors that were started with `watch --publish`, and sounds the most urgent alert. Name the beds that you
rely on, as otherwise a monitor that never starts raises no alert. See docs/ward.md.
"""

import argparse
import math

from entrowatch.monitor.cli import options


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "names",
        nargs="*",
        metavar="BED",
        help="show only these beds, by their --bed or their stream, with or without @HOST, and raise an alert if"
        " one is missing (default: every bed within reach)",
    )
    parser.add_argument("--headless", action="store_true", help="print a line for each change instead of a window")
    parser.add_argument(
        "--duration", type=options.positive, default=math.inf, metavar="SECONDS", help="stop after this many seconds"
    )
    options.add_alert_command(parser)


def run(arguments: argparse.Namespace) -> int:
    from entrowatch.monitor.cli.ward import run_ward
    from entrowatch.streamer.lsl.library import silence_default_log

    silence_default_log()
    run_ward(arguments.names, arguments.headless, arguments.duration, options.alert_command_from(arguments))
    return 0

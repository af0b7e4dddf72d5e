"""Watch several monitors from another room.

It shows every `watch --publish` within reach, and sounds the most urgent alert. See docs/ward.md.
"""

import argparse
import math

from entrowatch.monitor.cli import options


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "names",
        nargs="*",
        metavar="NAME",
        help="show only these beds, by label or stream, and alert if one is missing (default: every bed)",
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

"""Monitor a live LSL stream."""

import argparse

from entrowatch.monitor.cli import options


def configure(parser: argparse.ArgumentParser) -> None:
    """Add the command's arguments."""
    options.add_stream(parser)
    parser.add_argument(
        "--publish",
        action="store_true",
        help="publish the results as the LSL streams NAME-measures, NAME-alerts and, with feedback, NAME-feedback",
    )
    options.add_feedback(parser)
    options.add_live(parser)


def run(arguments: argparse.Namespace) -> int:
    """Monitor the stream until the run ends."""
    from entrowatch.monitor.cli.live import monitor_stream
    from entrowatch.streamer.lsl.library import silence_default_log

    silence_default_log()
    out = arguments.out or options.dated_folder()
    settings = options.settings_from(arguments)
    return monitor_stream(arguments, settings, arguments.stream, out, arguments.markers, arguments.publish)

"""Publish a recording as an LSL stream.

It starts when the first reader connects, so that the reader gets every sample.
"""

import argparse
from pathlib import Path

from monitor.cli.sending import add_sending, send


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("file", type=Path, metavar="FILE")
    add_sending(parser)


def run(arguments: argparse.Namespace) -> int:
    from streamer.files import open_recording

    return send(arguments, open_recording(arguments.file))

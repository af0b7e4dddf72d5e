"""What ``replay`` and ``simulate`` share: the flags of a sender, and sending."""

import argparse
import threading
from typing import TYPE_CHECKING

from monitor.cli import options
from monitor.cli.signals import stopping_on_signals

if TYPE_CHECKING:
    from streamer.files.recording import Recording


def add_sending(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--name", help="the stream's name (default: the file's or scenario's)")
    parser.add_argument("--speed", type=options.positive, default=1.0, metavar="X", help="times real time")
    parser.add_argument("--loop", action="store_true", help="start again at the end")
    options.add_duration(parser)


def send(arguments: argparse.Namespace, recording: "Recording") -> int:
    from simulators.replay import publish

    name, stop = arguments.name or recording.info.name, threading.Event()
    with stopping_on_signals(stop):
        print(f"Publishing {name}; it starts when a reader connects", flush=True)
        publish(recording, name, stop, arguments.speed, arguments.loop, arguments.duration)
    return 0

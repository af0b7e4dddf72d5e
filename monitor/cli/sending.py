"""What ``replay`` and ``simulate`` share: the flags of a sender, and sending."""

import argparse
import threading
from typing import TYPE_CHECKING

from entrowatch.monitor.cli import options
from entrowatch.monitor.cli.signals import stopping_on_signals
from entrowatch.streamer.errors import InputError

if TYPE_CHECKING:
    from entrowatch.streamer.files.recording import Recording


def add_sending(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--name", help="the stream's name (default: the file's or scenario's)")
    parser.add_argument("--speed", type=options.positive, default=1.0, metavar="X", help="times real time")
    parser.add_argument("--loop", action="store_true", help="start again at the end")
    parser.add_argument("--no-wait", action="store_true", help="start without waiting for a reader")
    parser.add_argument(
        "--fault",
        action="append",
        default=[],
        metavar="KIND[:KEY=VALUE,...]",
        help="misbehave, e.g. stall:at=10,for=3 or restart:at=20,rate=500; may be repeated (see docs/devices.md)",
    )
    options.add_duration(parser)


def send(arguments: argparse.Namespace, recording: "Recording") -> int:
    from entrowatch.simulators.faults import parse_fault
    from entrowatch.simulators.replay import publish
    from entrowatch.streamer.lsl.library import quieten_defaults

    faults = [parse_fault(text) for text in arguments.fault]
    name, stop, wait = arguments.name or recording.info.name, threading.Event(), not arguments.no_wait
    if not name.strip() or not name.isprintable():
        raise InputError(f"{name!r} cannot be a stream's name; give another with --name")
    quieten_defaults()
    with stopping_on_signals(stop):
        markers = f" and {name}-markers" if recording.markers else ""
        print(f"Publishing {name}{markers}{'; it starts when a reader connects' if wait else ''}", flush=True)
        publish(recording, name, stop, arguments.speed, arguments.loop, arguments.duration, wait, faults)
    return 0

"""What ``replay`` and ``simulate`` share: the flags of a sender, and publishing a recording over LSL."""

import argparse
import threading
from typing import TYPE_CHECKING

from entrowatch.monitor.cli import options
from entrowatch.monitor.cli.messages import print_result
from entrowatch.monitor.cli.signals import stopping_on_signals
from entrowatch.streamer.errors import InputError

if TYPE_CHECKING:
    from entrowatch.streamer.files.recording import Recording


def add_sending(parser: argparse.ArgumentParser) -> None:
    """Add the flags that ``send`` reads."""
    parser.add_argument("--name", help="the stream's name (default: the name of the file or scenario)")
    options.add_speed(parser)
    parser.add_argument("--loop", action="store_true", help="start again at the end")
    parser.add_argument("--no-wait", action="store_true", help="start without waiting for a reader")
    parser.add_argument(
        "--fault",
        action="append",
        default=[],
        metavar="KIND[:KEY=VALUE,...]",
        help="imitate a fault of the device, e.g. stall:at=10,for=3 or restart:at=20,rate=500; may be repeated "
        "(see docs/devices.md)",
    )
    options.add_duration(parser)


def send(arguments: argparse.Namespace, recording: "Recording") -> int:
    """Publish the recording until it ends or a signal comes, and return the exit code."""
    from entrowatch.simulators.faults import parse_fault
    from entrowatch.simulators.replay import publish
    from entrowatch.streamer.lsl.library import silence_default_log

    faults = [parse_fault(text) for text in arguments.fault]
    name = arguments.name or recording.info.name
    if not name.strip() or not name.isprintable():
        raise InputError(f"{name!r} cannot be a stream's name; give another with --name")
    silence_default_log()
    stop = threading.Event()
    wait_for_reader = not arguments.no_wait
    with stopping_on_signals(stop):
        message = f"Publishing {name}"
        if recording.markers:
            message += f" and {name}-markers"
        if wait_for_reader:
            message += "; it starts when a reader connects"
        print_result(message)
        publish(recording, name, stop, arguments.speed, arguments.loop, arguments.duration, wait_for_reader, faults)
    return 0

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

_FAULTS = """\
`at` is when a fault starts, `for` is how long it lasts, and `every` repeats it, all in seconds of the recording. With
--loop, the faults recur in every pass. These are the kinds, with their defaults:

- `stall:at=10,for=3` stays connected but sends nothing. Those samples are lost.
- `restart:at=10,for=3` closes the stream and opens it again, with any new `rate` or number of `channels`.
- `drop:at=10,for=0.048` loses samples. It also takes `every`.
- `nan:at=10,for=1` sends NaN in one `channel`, or in all if you name none. It also takes `every`.
- `bunched-stamps:size=12` gives the samples of each packet nearly equal timestamps.
- `repeated-stamps:at=10,for=3` lets the timestamps stand still.
- `nan-stamps:at=10,for=3` sends NaN as timestamps.
- `jumping-stamps:at=10,by=-3` lets the sender's clock jump by this many seconds.
- `millisecond-stamps` sends the EEG's timestamps in milliseconds, but not those of the markers.
- `unix-stamps` sends the EEG's timestamps in Unix time, but not those of the markers.
- `wrong-rate:rate=500` declares this rate, but sends at the true one."""


def add_sending(parser: argparse.ArgumentParser) -> None:
    """Add the flags that ``send`` reads."""
    parser.add_argument("--name", help="the stream's name (default: the name of the file or scenario)")
    options.add_speed(parser)
    parser.add_argument("--loop", action="store_true", help="start again at the end")
    parser.add_argument("--no-wait", action="store_true", help="start without waiting for a reader")
    parser.add_argument_group("faults", _FAULTS).add_argument(
        "--fault",
        action="append",
        default=[],
        metavar="KIND[:KEY=VALUE,...]",
        help="imitate a fault of the amplifier, as in drop:at=5,every=10; may be repeated",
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

"""Monitor a synthetic patient over LSL, confined to this machine."""

import argparse
import threading
import uuid

from monitor.cli import options


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--speed", type=options.positive, default=1.0, metavar="X", help="times real time")
    options.add_live(parser)


def run(arguments: argparse.Namespace) -> int:
    from monitor.cli.live import run_live
    from simulators.patient import tonic_clonic
    from simulators.replay import publish
    from streamer.lsl import confine_to_this_machine

    settings = options.settings_from(arguments)
    confine_to_this_machine()
    name, stop = f"demo-{uuid.uuid4().hex[:4]}", threading.Event()
    patient = threading.Thread(target=publish, args=(tonic_clonic(), name, stop, arguments.speed, True))
    patient.start()
    try:
        return run_live(arguments, settings, name, arguments.out)
    finally:
        stop.set()
        patient.join()

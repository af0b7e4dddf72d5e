"""Monitor a synthetic patient over LSL, confined to this machine."""

import argparse
import threading
import uuid

from entrowatch.monitor.cli import options


def configure(parser: argparse.ArgumentParser) -> None:
    options.add_scenario(parser, default="tonic-clonic")
    parser.add_argument("--speed", type=options.positive, default=1.0, metavar="X", help="times real time")
    options.add_feedback(parser)
    options.add_live(parser)


def run(arguments: argparse.Namespace) -> int:
    from entrowatch.monitor.cli.live import run_live
    from entrowatch.simulators.patient import SyntheticPatient
    from entrowatch.simulators.replay import publish
    from entrowatch.simulators.scenario import load_scenario
    from entrowatch.streamer.lsl.library import confine_to_this_machine

    settings = options.settings_from(arguments)
    patient = SyntheticPatient(load_scenario(arguments.scenario), arguments.seed)
    confine_to_this_machine()
    name, stop = f"demo-{uuid.uuid4().hex[:4]}", threading.Event()
    sender = threading.Thread(target=publish, args=(patient, name, stop, arguments.speed, True))
    sender.start()
    try:
        return run_live(arguments, settings, name, arguments.out, private=True)
    finally:
        stop.set()
        sender.join()

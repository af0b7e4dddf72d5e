"""Try the monitor on a synthetic patient.

    entrowatch demo
    entrowatch demo focal --config entropy

The patient's EEG repeats until you quit. It goes over LSL, but never leaves this computer. By default a seizure raises
an alert within a minute. See docs/tutorials/thresholds.md.
"""

import argparse
import threading
import time
import uuid

from entrowatch.monitor.cli import options

_MOST_HEAD_START_SECONDS = 10.0
"""This is enough for the measures to warm up, and well before the seizure."""


def configure(parser: argparse.ArgumentParser) -> None:
    options.add_scenario(parser, default="tonic-clonic")
    options.add_speed(parser)
    parser.add_argument(
        "--beds", type=options.count, metavar="N", help="show the ward with this many patients, up to 16"
    )
    options.add_live(parser, without_out="nothing is saved")
    options.add_alert_command(parser)
    options.add_feedback(parser)


def run(arguments: argparse.Namespace) -> int:
    """Publish the scenario on a thread, in a loop, and monitor it."""
    from entrowatch.monitor.cli.live import monitor_stream
    from entrowatch.monitor.live.compiling import compile_kernels
    from entrowatch.simulators.patient import SyntheticPatient, load_scenario
    from entrowatch.simulators.replay import publish
    from entrowatch.streamer.lsl.library import confine_to_this_machine

    if arguments.beds:
        from entrowatch.monitor.cli.demo_ward import run_demo_ward

        return run_demo_ward(arguments)
    settings = options.settings_from(arguments)
    patient = SyntheticPatient(load_scenario(arguments.scenario), arguments.seed)
    confine_to_this_machine()
    name = f"demo-{uuid.uuid4().hex[:4]}"
    stop = threading.Event()
    # The patient's time runs while a first start compiles, but only so far that nothing happens unseen.
    began = time.monotonic()
    compile_kernels(settings)
    head_start = min(time.monotonic() - began, _MOST_HEAD_START_SECONDS)
    sender = threading.Thread(target=lambda: publish(patient, name, stop, arguments.speed, True, head_start=head_start))
    sender.start()
    try:
        return monitor_stream(arguments, settings, name, arguments.out, private=True)
    finally:
        stop.set()
        sender.join()

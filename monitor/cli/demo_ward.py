"""``demo --beds``: a ward of synthetic patients, each with a monitor of its own."""

import argparse
import threading
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from itertools import cycle, islice

from entrowatch.monitor.cli import options
from entrowatch.monitor.cli.ward import run_ward
from entrowatch.monitor.live.run import LiveRun
from entrowatch.monitor.remote.server import ViewerServer
from entrowatch.monitor.settings.loading import with_overrides
from entrowatch.monitor.settings.model import Settings
from entrowatch.monitor.ward.status_outlet import StatusOutlet
from entrowatch.simulators.patient import SyntheticPatient, load_scenario
from entrowatch.simulators.replay import publish
from entrowatch.streamer.errors import InputError
from entrowatch.streamer.lsl.library import confine_to_this_machine

_MOST_BEDS = 16
_PORTS_PER_BED = 6
_OTHER_SCENARIOS = ("background", "loose-electrode", "focal", "sleep", "alpha", "blinks")
"""The first bed plays the scenario that the user chose, and the others play these in turn."""


def run_demo_ward(arguments: argparse.Namespace) -> int:
    """Show the ward until it is closed, and return the exit code."""
    if arguments.beds > _MOST_BEDS:
        raise InputError(f"--beds takes at most {_MOST_BEDS}")
    for flag in ("out", "osc", "bar", "bed", "subject"):
        if getattr(arguments, flag):
            raise InputError(f"--{flag} is for one bed, and does not go with --beds")
    settings = options.settings_from(arguments)
    command = options.alert_command_from(arguments)
    load_scenario(arguments.scenario)
    confine_to_this_machine(port_count=_PORTS_PER_BED * (arguments.beds + 4))
    with _synthetic_beds(arguments.beds, arguments.scenario, arguments.seed, arguments.speed, settings):
        run_ward((), arguments.headless, arguments.duration / arguments.speed, command)
    return 0


@contextmanager
def _synthetic_beds(count: int, scenario: str, seed: int, speed: float, settings: Settings) -> Iterator[None]:
    """Within the block, ``count`` beds are monitored over LSL, and publish their status. Nothing is saved."""
    scenarios = [scenario, *islice(cycle(_OTHER_SCENARIOS), count - 1)]
    stop = threading.Event()
    with ExitStack() as stack:
        for number, name in enumerate(scenarios, 1):
            patient = SyntheticPatient(load_scenario(name), seed + number - 1)
            stream = f"demo-{number}"
            sender = threading.Thread(target=publish, args=(patient, stream, stop, speed), kwargs={"loop": True})
            run = LiveRun(with_overrides(settings, {"display.bed": f"Bed {number}"}), stream, private=True)
            stack.enter_context(StatusOutlet(run.session, stream, can_attach=True))
            stack.enter_context(ViewerServer(run.session, stream, None))
            stack.enter_context(run)
            run.start(warn=lambda advice: None)
            sender.start()
            stack.callback(sender.join)
            stack.callback(stop.set)
        yield

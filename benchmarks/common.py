"""What the benchmarks have in common: their input, their timing, and the printing of results."""

import io
import os
import subprocess
import sys
import tarfile
import tempfile
import time
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path

import numpy as np

from entrowatch.monitor.settings.user_state import FOLDER_VARIABLE
from entrowatch.simulators.patient import TEN_TWENTY, SyntheticPatient, load_scenario
from entrowatch.streamer.channels import Channel
from entrowatch.streamer.electrodes import CAPS
from entrowatch.streamer.files.recording import GaplessRecording
from entrowatch.streamer.items import StreamInfo
from entrowatch.streamer.lsl.library import loopback_config

COMMAND = [sys.executable, "-m", "entrowatch"]
RELEASE = "7b79c4b"
"""The commit of release 0.2."""
CHECKOUT = Path(__file__).resolve().parent.parent


@contextmanager
def confine_lsl(port_count=64):
    """Restrict LSL to the loopback interface in this process and its children, and yield a temporary folder.

    That folder also takes the place of the user's own state, such as remembered display settings.
    """
    if "pylsl" in sys.modules:
        sys.exit("pylsl was imported before it could be confined to this machine")
    with tempfile.TemporaryDirectory() as folder:
        settings = Path(folder, "lsl_api.cfg")
        settings.write_text(loopback_config(port_count=port_count))
        os.environ["LSLAPICFG"] = str(settings)
        os.environ.pop("PYTHONDONTWRITEBYTECODE", None)  # An installed program does not parse its source at each start.
        os.environ[FOLDER_VARIABLE] = str(Path(folder, "state"))
        yield Path(folder)


def unpack_release(folder):
    """Put the source of the release below ``folder``, and return where it is."""
    archive = subprocess.run(["git", "archive", RELEASE], cwd=CHECKOUT, capture_output=True)
    if archive.returncode != 0:
        sys.exit(f"This benchmark needs a clone whose history has the commit {RELEASE}")
    with tarfile.open(fileobj=io.BytesIO(archive.stdout)) as files:
        files.extractall(folder / "release", filter="data")
    return folder / "release"


def running_from(source):
    """The options with which ``subprocess`` runs ``COMMAND`` from the source in that folder."""
    return {"cwd": source, "env": os.environ | {"PYTHONPATH": str(source / "src")}}


class LoopedRecording(GaplessRecording):
    """A recording of ``duration`` seconds at ``rate`` Hz that repeats the first ``period`` seconds of a scenario.

    Channels beyond the scenario's 19 are copies of those, delayed by whole seconds. They take the other names of a cap
    of 64 electrodes as far as those reach, so that the work that depends on positions is done too.
    """

    def __init__(self, duration, rate=256, channels=19, scenario="background", period=120):
        patient = SyntheticPatient(replace(load_scenario(scenario), rate=rate, duration=period))
        one_period = patient.read(0, period * rate).astype(np.float32)
        copies = [np.roll(one_period, delay * rate, axis=0) for delay in range(channels // len(TEN_TWENTY) + 1)]
        self._samples = np.ascontiguousarray(np.hstack(copies)[:, :channels])
        cap = dict.fromkeys([*TEN_TWENTY, *CAPS["biosemi64"].values()])
        names = [*cap, *(f"E{number}" for number in range(len(cap) + 1, channels + 1))][:channels]
        self.info = StreamInfo("benchmark", rate, tuple(map(Channel, names)))
        self.duration = duration

    def read(self, start, stop):
        """The (samples, channels) from row ``start`` up to row ``stop``, in microvolts."""
        return self._samples.take(np.arange(start, stop), axis=0, mode="wrap")


def seconds_per_call(*functions, turns=15, seconds=0.1, clock=time.process_time):
    """The median seconds that one call of each function takes, by default in processor time.

    The functions take turns of at least ``seconds`` each, so that a busy machine slows them all alike.
    An extra first turn warms them up and is not counted.
    """
    times = np.empty((turns + 1, len(functions)))
    for turn in range(turns + 1):
        for index, function in enumerate(functions):
            calls = 0
            start = clock()
            end_of_turn = time.perf_counter() + seconds
            while calls == 0 or time.perf_counter() < end_of_turn:
                function()
                calls += 1
            times[turn, index] = (clock() - start) / calls
    return np.median(times[1:], axis=0)


class TargetReport:
    """Prints each result beside its target. A benchmark ends with ``sys.exit(figures.missed)``."""

    missed = False
    """Whether any result so far has missed its target."""

    def add(self, text, target, met):
        """Print the result ``text``, the ``target`` in words, and whether it was ``met``."""
        verdict = "met" if met else "MISSED"
        print(f"{text} (target: {target}; {verdict})", flush=True)
        if not met:
            self.missed = True

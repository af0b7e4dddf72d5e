"""What the benchmarks share."""

import os
import sys
import tempfile
import time
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path

import numpy as np

from entrowatch.simulators.patient import SyntheticPatient
from entrowatch.simulators.scenario import TEN_TWENTY, load_scenario
from entrowatch.streamer.channels import Channel
from entrowatch.streamer.files.recording import GaplessRecording
from entrowatch.streamer.items import StreamInfo
from entrowatch.streamer.lsl.library import loopback_config

COMMAND = [sys.executable, "-m", "entrowatch"]


@contextmanager
def confine_lsl():
    """Loopback-only LSL for this process and its children."""
    if "pylsl" in sys.modules:
        sys.exit("pylsl was imported before it could be confined to this machine")
    with tempfile.TemporaryDirectory() as folder:
        settings = Path(folder, "lsl_api.cfg")
        settings.write_text(loopback_config())
        os.environ["LSLAPICFG"] = str(settings)
        yield Path(folder)


class Looped(GaplessRecording):
    """The first ``period`` seconds of a scenario, over and over. Channels beyond 19 are delayed copies."""

    def __init__(self, duration, rate=256, channels=19, scenario="background", period=120):
        patient = SyntheticPatient(replace(load_scenario(scenario), rate=rate, duration=period))
        once = patient.read(0, period * rate).astype(np.float32)
        self._samples = np.hstack([np.roll(once, copy * rate, axis=0) for copy in range(channels // 19 + 1)])
        self._samples = np.ascontiguousarray(self._samples[:, :channels])
        names = [*TEN_TWENTY, *(f"E{number}" for number in range(20, channels + 1))][:channels]
        self.info, self.duration = StreamInfo("benchmark", rate, tuple(map(Channel, names))), duration

    def read(self, start, stop):
        return self._samples.take(np.arange(start, stop), axis=0, mode="wrap")


def seconds_each(*functions, turns=15, seconds=0.1):
    """The median time of a call to each. They take turns, so that a busy machine slows all alike."""
    times = np.empty((turns + 1, len(functions)))
    for turn in range(turns + 1):
        for index, function in enumerate(functions):
            start, calls = time.perf_counter(), 0
            while (elapsed := time.perf_counter() - start) < seconds or not calls:
                function()
                calls += 1
            times[turn, index] = elapsed / calls
    return np.median(times[1:], axis=0)


class Figures:
    """Prints each figure with its verdict. ``sys.exit(figures.missed)`` ends a benchmark."""

    missed = False

    def add(self, text, target, met):
        print(f"{text} (target: {target}; {'met' if met else 'MISSED'})", flush=True)
        self.missed |= not met

"""How long `entrowatch erp` takes to publish a trial after its last sample, against the time for its entropy alone."""

import os
import signal
import subprocess
import sys
import time

import numpy as np

from benchmarks.common import confine_lsl
from entrowatch.monitor.erp.analysis import sweep_measures
from entrowatch.monitor.erp.epochs import Grid
from entrowatch.monitor.erp.settings import ErpSettings
from entrowatch.streamer.channels import Channel
from entrowatch.streamer.items import StreamInfo
from entrowatch.streamer.lsl.library import load_pylsl
from entrowatch.streamer.lsl.outlet import open_marker_outlet, open_outlet

RATE = 250
CHUNK_SAMPLES = 5
TRIALS = 25


def measure(channels, folder):
    """For each trial, the seconds from its last sample to its publication, and those for its entropy alone."""
    pylsl = load_pylsl()
    name = f"erp-{os.getpid()}-{channels}"
    settings = ErpSettings()
    info = StreamInfo(name, RATE, tuple(Channel(f"E{index}") for index in range(channels)), name)
    eeg = open_outlet(info)
    markers = open_marker_outlet(f"{name}-markers", f"{name}-markers")
    command = [sys.executable, "-m", "entrowatch", "erp", "--stream", name, "--out", folder / name]
    noise = np.random.default_rng(0).normal(0, 20, (3 * RATE, channels))
    grid = Grid(info.channel_names, RATE, (-1, 1))
    delays = []
    entropy_times = []
    with subprocess.Popen(command, stdout=subprocess.DEVNULL) as process:
        try:
            trials = pylsl.StreamInlet(pylsl.resolve_byprop("name", f"{name}-trials", timeout=120)[0])
            trials.open_stream(60)
            assert eeg.wait_for_consumers(120) and markers.wait_for_consumers(120)
            start = pylsl.local_clock()
            for row in range(0, (TRIALS + 2) * RATE + CHUNK_SAMPLES, CHUNK_SAMPLES):
                time.sleep(max(0, start + (row + CHUNK_SAMPLES) / RATE - pylsl.local_clock()))
                pushed = time.perf_counter()
                eeg.push_chunk(noise[row % len(noise) :][:CHUNK_SAMPLES], start + (row + CHUNK_SAMPLES - 1) / RATE)
                # There is a marker every second, and its epoch ends one second later.
                if row % RATE == 0 and row >= 2 * RATE:
                    markers.push_sample(["x"], start + row / RATE)
                if row % RATE == 0 and row >= 3 * RATE:
                    assert trials.pull_sample(60)[0]
                    delays.append(time.perf_counter() - pushed)
        finally:
            process.send_signal(signal.SIGINT)
    for _ in range(TRIALS):
        began = time.perf_counter()
        sweep_measures(noise[: len(grid.times)], grid, settings)
        entropy_times.append(time.perf_counter() - began)
    return np.array(delays), np.array(entropy_times)


if __name__ == "__main__":
    with confine_lsl() as scratch:
        for count in (4, 64):
            delay, entropy = (1000 * seconds for seconds in measure(count, scratch))
            print(
                f"{count} channels: median {np.median(delay):.0f} ms, longest {delay.max():.0f} ms;"
                f" the entropy alone {np.median(entropy):.0f} ms; ratio {np.median(delay) / np.median(entropy):.1f}"
            )

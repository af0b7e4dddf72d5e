"""How long `entrowatch erp` takes to publish a trial after its last sample, and to analyse a long file.

The baseline for the file is release 0.1.0, which is taken from this clone's history.
"""

import argparse
import csv
import os
import shutil
import signal
import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor

import numpy as np

from benchmarks.common import CHECKOUT, COMMAND, TargetReport, confine_lsl, running_from, unpack_release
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
FILE_MINUTES = 150
SCENARIO = f"""version = 1
duration = {60 * FILE_MINUTES}
events = [{{kind = "oddball", onset = 5, duration = {60 * FILE_MINUTES - 10}}}]
"""


def measure_latency(channels, folder):
    """For each trial, the seconds from its last sample to its publication, and those for its entropy alone."""
    pylsl = load_pylsl()
    name = f"erp-{os.getpid()}-{channels}"
    settings = ErpSettings()
    info = StreamInfo(name, RATE, tuple(Channel(f"E{index}") for index in range(channels)), name)
    eeg = open_outlet(info)
    markers = open_marker_outlet(f"{name}-markers", f"{name}-markers")
    command = [*COMMAND, "erp", "--stream", name, "--out", folder / name]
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


def report_latency(folder):
    """Print the latency of a trial for a small and a large montage."""
    for count in (4, 64):
        delay, entropy = (1000 * seconds for seconds in measure_latency(count, folder))
        print(
            f"{count} channels: median {np.median(delay):.0f} ms, longest {delay.max():.0f} ms;"
            f" the entropy alone {np.median(entropy):.0f} ms; ratio {np.median(delay) / np.median(entropy):.1f}"
        )


def processor_seconds(source, file, out, *flags):
    """The processor time that ``erp`` from the folder ``source`` takes for a file, with all its threads."""
    shutil.rmtree(out, ignore_errors=True)
    command = [*COMMAND, "erp", file, "--out", out, *flags]
    process = subprocess.Popen(command, stdout=subprocess.DEVNULL, **running_from(source))
    _, status, usage = os.wait4(process.pid, 0)
    process.returncode = os.waitstatus_to_exitcode(status)
    if process.returncode:
        raise subprocess.CalledProcessError(process.returncode, process.args)
    return usage.ru_utime + usage.ru_stime


def count_changed_cells(old_folder, new_folder):
    """How many cells of the old folder's tables are other in the new one, and how many cells there are."""
    changed = 0
    total = 0
    for table in old_folder.glob("*.csv"):
        with table.open(encoding="utf-8") as old, (new_folder / table.name).open(encoding="utf-8") as new:
            for old_row, new_row in zip(csv.reader(old), csv.reader(new), strict=True):
                changed += sum(a != b for a, b in zip(old_row, new_row, strict=True))
                total += len(old_row)
    return changed, total


def report_long_file(folder, figures):
    """Print the processor time for a long oddball run, and its ratio to that of the release."""
    release = folder / "release"
    unpack_release(release)
    scenario = folder / "oddball.toml"
    scenario.write_text(SCENARIO)
    file = folder / "oddball.edf"
    subprocess.run([*COMMAND, "simulate", scenario, "--out", file], stdout=subprocess.DEVNULL, check=True)
    title = f"{FILE_MINUTES} minutes of 19 channels"
    processor_seconds(CHECKOUT, file, folder / "new", "--duration", "30")  # This compiles the kernels.
    processor_seconds(release, file, folder / "old", "--duration", "30")
    # This version runs again and again beside the other, so that a busy machine slows both alike.
    with ThreadPoolExecutor() as pool:
        old = pool.submit(processor_seconds, release, file, folder / "old")
        times = []
        while not old.done():
            times.append(processor_seconds(CHECKOUT, file, folder / "new"))
    new = np.mean(times[:-1] or times)  # The last run partly had the machine to itself.
    ratio = new / old.result()
    figures.add(
        f"{title}: {new:.1f} s against {old.result():.1f} s of processor time, {ratio:.3f}", "0.2", ratio <= 0.2
    )
    changed, total = count_changed_cells(folder / "old", folder / "new")
    figures.add(f"{changed} of {total} cells differ", "fewer than 1 in 100,000, by rounding", changed < total / 1e5)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--no-latency", action="store_true", help="measure only the long file")
    arguments = parser.parse_args()
    figures = TargetReport()
    with confine_lsl() as scratch:
        if not arguments.no_latency:
            report_latency(scratch)
        report_long_file(scratch, figures)
    sys.exit(figures.missed)

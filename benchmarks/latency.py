"""The time from pushing the sample that completes a step to receiving its measures from another process.

The baselines are the last release, and a bare LSL relay, which pulls the same samples and pushes a row of the same
width. The three take turns. The stream has 64 channels at 1024 Hz, and is sent 10 samples at a time.

With the argument `protocol`, it compares the preset `feedback` with a study that has a reference, a band and blocks.
"""

import subprocess
import sys
import time
import uuid
from dataclasses import replace
from functools import partial

import numpy as np

from benchmarks.common import (
    CHECKOUT,
    COMMAND,
    LoopedRecording,
    TargetReport,
    confine_lsl,
    running_from,
    unpack_release,
)
from entrowatch import Engine
from entrowatch.monitor.settings.loading import load_settings
from entrowatch.streamer.files.edf.writer import write_edf
from entrowatch.streamer.lsl.library import load_pylsl
from entrowatch.streamer.lsl.outlet import open_outlet

RATE = 1024
CHANNELS = 64
CHUNK_SAMPLES = 10
TURNS = 2
SECONDS = 24
WARM_UP_SECONDS = 8
PROTOCOL_SECONDS = 15
PROTOCOL = CHECKOUT / "examples" / "smr_protocol.toml"

RELAY = """
import sys, numpy, pylsl
name = sys.argv[1]
step, width = map(int, sys.argv[2:])
inlet = pylsl.StreamInlet(pylsl.resolve_byprop("name", name)[0])
outlet = pylsl.StreamOutlet(pylsl.StreamInfo(name + "-measures", "Measures", width, 1, "float32", name))
row = numpy.zeros((1, width), "float32")
count = 0
while True:
    timestamps = inlet.pull_chunk(1.0, 4096, min_samples=1, as_numpy=True)[1]
    for last in range(step - 1 - count % step, len(timestamps), step):
        outlet.push_chunk(row, timestamps[last])
    count += len(timestamps)
"""


def delays(recording, command, source, results="measures"):
    """The milliseconds that each step takes through the process that ``command(stream_name)`` starts in ``source``."""
    pylsl = load_pylsl()
    name = f"latency-{uuid.uuid4().hex[:8]}"
    outlet = open_outlet(replace(recording.info, name=name, source_id=name))
    resolver = pylsl.ContinuousResolver("name", f"{name}-{results}")
    inlet = None
    push_times = []
    seconds = []
    with subprocess.Popen(command(name), stdout=subprocess.DEVNULL, **running_from(source)) as process:
        try:
            if not outlet.wait_for_consumers(60):
                sys.exit("Nothing connected to the benchmark's stream")
            start = pylsl.local_clock()
            for chunk in recording.chunks(CHUNK_SAMPLES):
                while (remaining := start + chunk.end - pylsl.local_clock()) > 0:
                    if inlet is None:
                        time.sleep(remaining)
                        if streams := resolver.results():
                            inlet = pylsl.StreamInlet(streams[0])
                        continue
                    timestamps = inlet.pull_chunk(remaining, 8, min_samples=1, as_numpy=True)[1]
                    now = pylsl.local_clock()
                    for timestamp in timestamps:
                        if timestamp > start + WARM_UP_SECONDS:
                            # A result has the timestamp of its newest sample, which says which push completed it.
                            push = round((timestamp - start) * RATE) // CHUNK_SAMPLES
                            seconds.append(now - push_times[push])
                samples = chunk.samples.astype(np.float64)
                push_times.append(pylsl.local_clock())
                outlet.push_chunk(samples, start + chunk.end - 1 / RATE)
        finally:
            process.terminate()
    return 1000 * np.array(seconds)


def watch(folder, config, name, assignments=()):
    flags = ["--stream", name, "--config", config, "--publish", "--headless", "--out", folder / name]
    return [*COMMAND, "watch", *flags, *(f"--set={each}" for each in assignments)]


def compare(figures, preset, folder, release):
    """Add the figures of ``watch`` with this preset."""
    settings = load_settings(preset)
    recording = LoopedRecording(SECONDS, RATE, CHANNELS, period=SECONDS)
    step_samples = round(settings.analysis.step_seconds * RATE)
    width = len(settings.columns) * CHANNELS

    def relay(name):
        return [sys.executable, "-c", RELAY, name, str(step_samples), str(width)]

    monitor = partial(watch, folder, preset)
    subjects = {"now": (monitor, CHECKOUT), "release": (monitor, release), "relay": (relay, CHECKOUT)}
    times = {name: [] for name in subjects}
    for _ in range(TURNS):
        for name, subject in subjects.items():
            times[name].extend(delays(recording, *subject))
    for name, each in times.items():
        median, slow = np.percentile(each, (50, 99))
        print(f"{preset}, {name}: median {median:.2f} ms, 99th percentile {slow:.2f} ms, of {len(each)} steps")
    growth = np.median(times["now"]) - np.median(times["release"])
    figures.add(f"{preset}: the median differs from the release's by {growth:+.2f} ms", "at most 1 ms", growth <= 1)


def compare_protocol(figures, folder):
    """Add what a reference, a notch, a band and a protocol cost. The two take turns, and the score is what is timed."""
    recording = LoopedRecording(PROTOCOL_SECONDS, RATE, CHANNELS, period=PROTOCOL_SECONDS)
    # The scores have to flow, and the sham has to begin, within the seconds that are timed.
    quick = "feedback.calibration=2", "feedback.channels=Cz", "feedback.withhold=saturated"
    blocks = 'feedback.blocks=[{kind="calibration"}, {kind="feedback", duration=8}, {kind="sham"}]'
    subjects = {
        "preset": ("feedback", quick),
        "protocol, Laplacian": (PROTOCOL, (*quick, blocks)),
        "protocol, average": (PROTOCOL, (*quick, blocks, "analysis.reference=average")),
    }
    times = {name: [] for name in subjects}
    for _ in range(TURNS):
        for name, (config, assignments) in subjects.items():
            command = partial(watch, folder, config, assignments=assignments)
            times[name].extend(delays(recording, command, CHECKOUT, "feedback"))
    preset = np.median(times.pop("preset"))
    for name, each in times.items():
        growth = np.median(each) - preset
        text = f"{name}: the median of {len(each)} scores differs from the preset's {preset:.2f} ms by {growth:+.2f} ms"
        figures.add(text, "at most 0.5 ms", growth <= 0.5)


def filter_delays():
    """Print how long the feedback preset takes to show half the change when a 10 Hz rhythm of 50 µV begins and ends."""
    onset = 20
    offset = 40
    signal = LoopedRecording(60, period=60).read(0, 60 * 256)
    settings = load_settings("feedback", {"feedback.calibration": 5, "feedback.blinks": "channels"})
    seconds = np.arange(len(signal))[:, None] / 256
    rhythm = 50 * np.sin(2 * np.pi * (10 * seconds + np.arange(19) / 19))
    result = Engine(256, 19, settings).push(signal + np.where((seconds >= onset) & (seconds < offset), rhythm, 0))
    times = result.times
    scores = np.array([step.score for step in result.feedback])
    for name, values in (("entropy", result["entropy"].mean(axis=1)), ("score", scores)):
        before, during = (np.nanmean(values[(times > end - 8) & (times < end)]) for end in (onset, offset))
        fraction = (values - before) / (during - before)
        begins = times[(times > onset) & (fraction > 0.5)][0] - onset
        ends = times[(times > offset) & (fraction < 0.5)][0] - offset
        print(f"feedback, {name}: half its change {begins:.2f} s after a rhythm begins, {ends:.2f} s after it ends")


def compile_in(source, folder):
    """Have the kernels of this copy of the program compiled."""
    analysis = [*COMMAND, "analyze", folder / "short.edf", "--out", folder / f"run-{source.name}"]
    subprocess.run(analysis, capture_output=True, check=True, **running_from(source))


if __name__ == "__main__":
    figures = TargetReport()
    with confine_lsl() as folder:
        write_edf(folder / "short.edf", LoopedRecording(5))
        compile_in(CHECKOUT, folder)
        if "protocol" in sys.argv[1:]:
            compare_protocol(figures, folder)
        else:
            filter_delays()
            release = unpack_release(folder)
            compile_in(release, folder)
            compare(figures, "feedback", folder, release)
            compare(figures, "default", folder, release)
    sys.exit(figures.missed)

"""From pushing the sample that completes a step to receiving its measures from another process.

The baseline is a bare LSL relay: a process that pulls the same samples and pushes a row of the same width.
The two take turns. 64 channels at 1024 Hz, sent 10 samples at a time.
"""

import subprocess
import sys
import time
import uuid
from dataclasses import replace

import numpy as np

from benchmarks.common import COMMAND, Figures, Looped, confine_lsl
from entrowatch import Engine
from entrowatch.monitor.settings.loading import load_settings
from entrowatch.streamer.lsl.library import load_pylsl
from entrowatch.streamer.lsl.outlet import open_outlet

RATE, CHANNELS, CHUNK, TURNS, SECONDS, WARM_UP = 1024, 64, 10, 3, 22, 10

RELAY = """
import sys, numpy, pylsl
name, step, width = sys.argv[1], int(sys.argv[2]), int(sys.argv[3])
inlet = pylsl.StreamInlet(pylsl.resolve_byprop("name", name)[0])
outlet = pylsl.StreamOutlet(pylsl.StreamInfo(name + "-measures", "Measures", width, 1, "float32", name))
row, count = numpy.zeros((1, width), "float32"), 0
while True:
    stamps = inlet.pull_chunk(1.0, 4096, min_samples=1, as_numpy=True)[1]
    for last in range(step - 1 - count % step, len(stamps), step):
        outlet.push_chunk(row, stamps[last])
    count += len(stamps)
"""


def delays(recording, command):
    """Milliseconds for each step. The stamp of a result says which push completed it."""
    pylsl, name = load_pylsl(), f"latency-{uuid.uuid4().hex[:8]}"
    outlet = open_outlet(replace(recording.info, name=name, source_id=name))
    resolver, inlet, pushed, found = pylsl.ContinuousResolver("name", f"{name}-measures"), None, [], []
    with subprocess.Popen(command(name), stdout=subprocess.DEVNULL) as process:
        try:
            if not outlet.wait_for_consumers(60):
                sys.exit("Nothing connected to the benchmark's stream")
            start = pylsl.local_clock()
            for chunk in recording.chunks(CHUNK):
                while (remaining := start + chunk.end - pylsl.local_clock()) > 0:
                    if inlet is None:
                        time.sleep(remaining)
                        inlet = pylsl.StreamInlet(offers[0]) if (offers := resolver.results()) else None
                        continue
                    stamps = inlet.pull_chunk(remaining, 8, min_samples=1, as_numpy=True)[1]
                    now = pylsl.local_clock()
                    found += [
                        now - pushed[round((stamp - start) * RATE) // CHUNK]
                        for stamp in stamps
                        if stamp > start + WARM_UP
                    ]
                samples = chunk.samples.astype(np.float64)
                pushed.append(pylsl.local_clock())
                outlet.push_chunk(samples, start + chunk.end - 1 / RATE)
        finally:
            process.terminate()
    return 1000 * np.array(found)


def compare(figures, preset, folder):
    settings, recording = load_settings(preset), Looped(SECONDS, RATE, CHANNELS, period=SECONDS)
    step, width = round(settings.analysis.step_seconds * RATE), len(settings.columns) * CHANNELS
    commands = (
        lambda name: [
            *COMMAND,
            "watch",
            "--stream",
            name,
            "--config",
            preset,
            "--publish",
            "--headless",
            "--out",
            folder / name,
        ],
        lambda name: [sys.executable, "-c", RELAY, name, str(step), str(width)],
    )
    turns = [[delays(recording, command) for command in commands] for _ in range(TURNS)]
    ours, relay = (np.concatenate(parts) for parts in zip(*turns, strict=True))
    for label, percentile, allowed in (("median", 50, 5), ("99th percentile", 99, 15)):
        own, bare = np.percentile(ours, percentile), np.percentile(relay, percentile)
        text = f"{preset}, {label} of {len(ours)} steps: {own:.1f} ms against {bare:.1f} ms"
        figures.add(text, f"at most {allowed} ms more", own - bare <= allowed)


def filter_delays():
    """Seconds to half the change after a 10 Hz rhythm of 50 µV begins and ends, with the feedback preset."""
    signal, settings = Looped(60, period=60).read(0, 60 * 256), load_settings("feedback", {"feedback.calibration": 5})
    seconds = np.arange(len(signal))[:, None] / 256
    rhythm = 50 * np.sin(2 * np.pi * (10 * seconds + np.arange(19) / 19)) * ((seconds >= 20) & (seconds < 40))
    result = Engine(256, 19, settings).push(signal + rhythm)
    times, scores = result.times, np.array([step.score for step in result.feedback])
    for name, values in (("entropy", result["entropy"].mean(axis=1)), ("score", scores)):
        without, within = (np.nanmean(values[(times > end - 8) & (times < end)]) for end in (20, 40))
        share = (values - without) / (within - without)
        begins, ends = times[(times > 20) & (share > 0.5)][0] - 20, times[(times > 40) & (share < 0.5)][0] - 40
        print(f"feedback, {name}: half its change {begins:.2f} s after a rhythm begins, {ends:.2f} s after it ends")


if __name__ == "__main__":
    figures = Figures()
    filter_delays()
    with confine_lsl() as folder:
        compare(figures, "feedback", folder)
        compare(figures, "default", folder)
    sys.exit(figures.missed)

"""``watch --headless`` with default alerts and recording: 256 channels at 2048 Hz over LSL, 10 ms at a time.

Run it as ``python -m benchmarks.load [SECONDS]``. The default is 2 minutes, and each needs 150 MB of disk. The lag is
read from the outlet of ``--publish``.
"""

import subprocess
import sys
import time
import uuid

import numpy as np
import psutil

from benchmarks.common import COMMAND, LoopedRecording, TargetReport, confine_lsl
from entrowatch.monitor.runs.reader import Run
from entrowatch.streamer.lsl.library import load_pylsl

RATE = 2048
CHANNELS = 256
CHUNK_SAMPLES = 20
STEPS_PER_SECOND = 3.2


def send(recording, name, watch):
    """Stream the recording. Returns the fraction of a core that ``watch`` used, and each step's lag in milliseconds."""
    pylsl = load_pylsl()
    outlet = pylsl.StreamOutlet(pylsl.StreamInfo(name, "EEG", CHANNELS, RATE, "float32", name))
    if not outlet.wait_for_consumers(120):
        sys.exit("watch did not connect")
    resolver = pylsl.ContinuousResolver("name", f"{name}-measures")
    inlet = None
    lags = []
    start = pylsl.local_clock()
    cpu_seconds_before = sum(watch.cpu_times()[:2])
    for chunk in recording.chunks(CHUNK_SAMPLES):
        time.sleep(max(0.0, start + chunk.end - pylsl.local_clock()))
        outlet.push_chunk(chunk.samples, start + chunk.end - 1 / RATE)
        if inlet is not None:
            lags += [pylsl.local_clock() - timestamp for timestamp in inlet.pull_chunk(0.0, 8, as_numpy=True)[1]]
        elif streams := resolver.results():
            inlet = pylsl.StreamInlet(streams[0])
    core_fraction = (sum(watch.cpu_times()[:2]) - cpu_seconds_before) / (pylsl.local_clock() - start)
    watch.wait(60)
    return core_fraction, 1000 * np.array(lags)


def main(seconds):
    """Print the figures, and return whether a target was missed."""
    recording = LoopedRecording(seconds, RATE, CHANNELS, period=20)
    name = f"load-{uuid.uuid4().hex[:8]}"
    figures = TargetReport()
    with confine_lsl() as folder:
        flags = ["--stream", name, "--headless", "--publish", "--duration", str(seconds), "--out", folder / "run"]
        with psutil.Popen([*COMMAND, "watch", *flags], stdout=subprocess.DEVNULL) as watch:
            core_fraction, lags = send(recording, name, watch)
        run = Run(folder / "run")
        recorded = sum(len(chunk.samples) for chunk in run.recording().chunks(8192))
        steps = sum(map(len, run.steps()))
        alerts = sorted({alert.rule for alert in run.alerts})
    sent = seconds * RATE
    steps_due = int(seconds * STEPS_PER_SECOND)
    text = f"{recorded} of {sent} samples recorded, {steps} of {steps_due} steps measured"
    figures.add(f"{text}, alerts: {', '.join(alerts) or 'none'}", "none lost", recorded == sent and steps == steps_due)
    figures.add(f"{core_fraction:.0%} of one core", "under a third", core_fraction < 1 / 3)
    first, *_, last = (np.median(part) for part in np.array_split(lags, 10))
    figures.add(
        f"Lag, polled every 10 ms: {last:.0f} ms in the last tenth, {first:.0f} ms in the first",
        "not growing",
        last < first + 10,
    )
    return figures.missed


if __name__ == "__main__":
    sys.exit(main(int(sys.argv[1]) if sys.argv[1:] else 120))

"""``watch --headless`` with default alerts and recording: 256 channels at 2048 Hz over LSL, 10 ms at a time.

``python -m benchmarks.load [SECONDS]``; the 10 minutes need 1.5 GB of disk. Lag is read from ``--publish``.
"""

import subprocess
import sys
import time
import uuid

import numpy as np
import psutil

from benchmarks.common import COMMAND, Figures, Looped, confine_lsl
from entrowatch.monitor.runs.reader import Run
from entrowatch.streamer.lsl.library import load_pylsl

RATE, CHANNELS, CHUNK = 2048, 256, 20


def send(recording, name, watch):
    """The watcher's share of a core, and the age of each step's measures on arrival."""
    pylsl = load_pylsl()
    outlet = pylsl.StreamOutlet(pylsl.StreamInfo(name, "EEG", CHANNELS, RATE, "float32", name))
    if not outlet.wait_for_consumers(120):
        sys.exit("watch did not connect")
    resolver, inlet, lags = pylsl.ContinuousResolver("name", f"{name}-measures"), None, []
    start, before = pylsl.local_clock(), sum(watch.cpu_times()[:2])
    for chunk in recording.chunks(CHUNK):
        time.sleep(max(0.0, start + chunk.end - pylsl.local_clock()))
        outlet.push_chunk(chunk.samples, start + chunk.end - 1 / RATE)
        if inlet is not None:
            lags += [pylsl.local_clock() - stamp for stamp in inlet.pull_chunk(0.0, 8, as_numpy=True)[1]]
        elif offers := resolver.results():
            inlet = pylsl.StreamInlet(offers[0])
    share = (sum(watch.cpu_times()[:2]) - before) / (pylsl.local_clock() - start)
    watch.wait(60)
    return share, 1000 * np.array(lags)


def main(seconds):
    recording, name, figures = Looped(seconds, RATE, CHANNELS, period=20), f"load-{uuid.uuid4().hex[:8]}", Figures()
    with confine_lsl() as folder:
        flags = ["--stream", name, "--headless", "--publish", "--duration", str(seconds), "--out", folder / "run"]
        with psutil.Popen([*COMMAND, "watch", *flags], stdout=subprocess.DEVNULL) as watch:
            share, lags = send(recording, name, watch)
        run = Run(folder / "run")
        kept = sum(len(chunk.samples) for chunk in run.recording().chunks(8192))
        steps, alerts = sum(map(len, run.steps())), sorted({alert.rule for alert in run.alerts})
    text = f"{kept} of {seconds * RATE} samples recorded, {steps} of {int(seconds * 3.2)} steps measured"
    figures.add(
        f"{text}, alerts: {', '.join(alerts) or 'none'}",
        "none lost",
        (kept, steps) == (seconds * RATE, int(seconds * 3.2)),
    )
    figures.add(f"{share:.0%} of one core", "under half", share < 0.5)
    first, *_, last = (np.median(part) for part in np.array_split(lags, 10))
    figures.add(
        f"Lag, polled every 10 ms: {last:.0f} ms in the last tenth, {first:.0f} ms in the first",
        "not growing",
        last < first + 10,
    )
    return figures.missed


if __name__ == "__main__":
    sys.exit(main(int(sys.argv[1]) if sys.argv[1:] else 600))

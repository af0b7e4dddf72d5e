"""How long ``--help`` takes against importing numpy, and ``demo`` until its first trace, with warm caches."""

import subprocess
import sys
import time

import numpy as np

from benchmarks.common import COMMAND, TargetReport, seconds_per_call

# This runs the demo, and exits with the code 7 as soon as a frame with samples in it has been drawn.
DEMO = """
import os, sys, threading, time
from entrowatch.monitor.cli.main import main

def watch_frames():
    name = "entrowatch.monitor.display.live_window"
    while not hasattr(sys.modules.get(name), "LiveWindow"):
        time.sleep(0.01)
    window = sys.modules[name].LiveWindow
    draw = window.frame

    def frame(self):
        has_samples = self.view.history.end > 0
        draw(self)
        if has_samples:
            os._exit(7)

    window.frame = frame

threading.Thread(target=watch_frames, daemon=True).start()
main(["demo", "--duration", "30"])
"""


def run(*command):
    return subprocess.run(command, stdout=subprocess.DEVNULL).returncode


def seconds_to_first_trace():
    start = time.perf_counter()
    if run(sys.executable, "-c", DEMO) != 7:
        sys.exit("The demo drew no trace")
    return time.perf_counter() - start


if __name__ == "__main__":
    figures = TargetReport()
    ours, numpy = seconds_per_call(lambda: run(*COMMAND, "--help"), lambda: run(sys.executable, "-c", "import numpy"))
    text = f"--help: {ours * 1e3:.0f} ms against {numpy * 1e3:.0f} ms, {ours / numpy:.2f} times"
    figures.add(text, "under 3 times", ours < 3 * numpy)
    seconds = np.median([seconds_to_first_trace() for _ in range(6)][1:])
    figures.add(f"demo to its first trace: {seconds:.1f} s", "under 5 s", seconds < 5)
    sys.exit(figures.missed)

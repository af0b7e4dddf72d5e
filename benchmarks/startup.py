"""How long ``--help`` takes against importing numpy, and ``demo`` until it runs, with and without compiled kernels."""

import json
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np

from benchmarks.common import COMMAND, TargetReport, seconds_per_call

# This runs the demo in the folder argv[1]. It prints when it first drew EEG, when the recording first grew, and when
# the engine had caught up, and then exits.
DEMO = """
import json, os, sys, threading, time
from entrowatch.monitor.cli.main import main

def watch_frames():
    name = "entrowatch.monitor.display.live_window"
    while not hasattr(sys.modules.get(name), "LiveWindow"):
        time.sleep(0.01)
    window = sys.modules[name].LiveWindow
    draw = window.frame
    moments = {}
    frames = []

    def frame(self):
        has_samples = self.view.history.end > 0
        draw(self)
        status = self._session.status
        frames.append(time.time())
        if has_samples:
            moments.setdefault("trace", time.time())
        if os.path.getsize(os.path.join(sys.argv[1], "raw.xdf")) > 8000:
            moments.setdefault("recording", time.time())
        if has_samples and not status.is_compiling and status.lag < 0.5:
            moments.setdefault("measures", time.time())
        if len(moments) == 3:
            print(json.dumps([moments, frames]), flush=True)
            os._exit(0)

    window.frame = frame

threading.Thread(target=watch_frames, daemon=True).start()
main(["demo", "--duration", "120", "--out", sys.argv[1]])
"""


def run(*command):
    return subprocess.run(command, stdout=subprocess.DEVNULL).returncode


def start_demo(is_first):
    """The seconds until each of the demo's three moments, and the seconds between its frames until then."""
    with tempfile.TemporaryDirectory() as folder:
        environment = os.environ | ({"NUMBA_CACHE_DIR": folder} if is_first else {})
        start = time.time()
        command = [sys.executable, "-c", DEMO, Path(folder, "run")]
        printed = subprocess.run(command, env=environment, capture_output=True, text=True, check=True).stdout
    moments, frames = json.loads(printed.splitlines()[-1])
    return {name: moment - start for name, moment in moments.items()}, np.diff(frames)


if __name__ == "__main__":
    figures = TargetReport()
    ours, numpy = seconds_per_call(
        lambda: run(*COMMAND, "--help"), lambda: run(sys.executable, "-c", "import numpy"), clock=time.perf_counter
    )
    text = f"--help: {ours * 1e3:.0f} ms against {numpy * 1e3:.0f} ms, {ours / numpy:.2f} times"
    figures.add(text, "under 3 times", ours < 3 * numpy)
    seconds = np.median([start_demo(is_first=False)[0]["trace"] for _ in range(4)][1:])
    figures.add(f"demo to its first trace: {seconds:.1f} s", "under 5 s", seconds < 5)
    first, pauses = start_demo(is_first=True)
    text = (
        f"very first start: trace after {first['trace']:.1f} s, recording after {first['recording']:.1f} s, "
        f"measures caught up after {first['measures']:.0f} s; "
        f"meanwhile {1 / pauses.mean():.0f} frames a second, and at most {pauses.max():.1f} s between two"
    )
    figures.add(text, "trace and recording under 5 s", max(first["trace"], first["recording"]) < 5)
    sys.exit(figures.missed)

"""How long a start takes: ``--help``, the very first ``demo`` against a later one, and ``analyze`` on a short file."""

import os
import resource
import subprocess
import sys
import time

import numpy as np

from benchmarks.common import (
    CHECKOUT,
    COMMAND,
    LoopedRecording,
    TargetReport,
    confine_lsl,
    running_from,
    seconds_per_call,
    unpack_release,
)
from entrowatch.streamer.files.edf.writer import write_edf

TURNS = 3

# Each process of the demo runs this. The window's says so at each frame that has all three measures to draw.
SITE_CUSTOMIZE = """
import sys, threading, time

def watch_frames():
    name = "entrowatch.monitor.display.live_window"
    while not hasattr(sys.modules.get(name), "LiveWindow"):
        time.sleep(0.01)
    window = sys.modules[name].LiveWindow
    draw = window.frame

    def frame(self):
        history = self.view.history
        values = history.trends.at(history.end, history.channels)
        draw(self)
        if values and all((values[name] >= 0).all() for name in ("entropy", "complexity", "leader_entropy")):
            print("Shown", flush=True)

    window.frame = frame

threading.Thread(target=watch_frames, daemon=True).start()
"""


def run(*command, **options):
    subprocess.run(command, stdout=subprocess.DEVNULL, check=True, **options)


def seconds_to_measures(cache):
    """The seconds until the demo shows its measures, with numba's cache in that folder."""
    (cache.parent / "sitecustomize.py").write_text(SITE_CUSTOMIZE)
    path = os.pathsep.join(map(str, (cache.parent, CHECKOUT / "src")))
    environment = os.environ | {"NUMBA_CACHE_DIR": str(cache), "PYTHONPATH": path}
    command = [*COMMAND, "demo", "--duration", "120"]
    start = time.perf_counter()
    with subprocess.Popen(command, env=environment, stdout=subprocess.DEVNULL, stderr=subprocess.PIPE) as demo:
        if not any(b"Shown" in line for line in demo.stderr):
            sys.exit("The demo showed no measures")
        demo.terminate()
        return time.perf_counter() - start


def analysis_seconds(source, file, out):
    """The processor time that ``analyze`` from the folder ``source`` takes, with all its threads."""
    before = resource.getrusage(resource.RUSAGE_CHILDREN)
    run(*COMMAND, "analyze", file, "--out", out, **running_from(source))
    after = resource.getrusage(resource.RUSAGE_CHILDREN)
    return after.ru_utime + after.ru_stime - before.ru_utime - before.ru_stime


def main(folder):
    """Print the figures, and return whether a target was missed."""
    figures = TargetReport()
    ours, numpy = seconds_per_call(
        lambda: run(*COMMAND, "--help"), lambda: run(sys.executable, "-c", "import numpy"), clock=time.perf_counter
    )
    text = f"--help: {ours * 1e3:.0f} ms against {numpy * 1e3:.0f} ms to import numpy, {ours / numpy:.2f} times"
    figures.add(text, "under 3 times", ours < 3 * numpy)

    starts = [[seconds_to_measures(folder / f"cache{turn}") for _ in range(2)] for turn in range(TURNS)]
    first, later = np.median(starts, axis=0)
    text = f"demo to its measures: {first:.1f} s at the very first start, {later:.1f} s later"
    figures.add(f"{text}, {first / later:.2f} times", "at most twice", first <= 2 * later)

    file = folder / "short.edf"
    write_edf(file, LoopedRecording(20))
    sources = CHECKOUT, unpack_release(folder)
    turns = [[analysis_seconds(each, file, folder / f"{each.name}{turn}") for each in sources] for turn in range(10)]
    ours, release = np.median(turns[1:], axis=0)  # The first turn compiles.
    text = f"analyze on 20 s: {ours:.2f} s of processor time against the release's {release:.2f} s"
    figures.add(f"{text}, {ours / release:.2f} times", "at most half", ours <= release / 2)
    return figures.missed


if __name__ == "__main__":
    with confine_lsl() as scratch:
        sys.exit(main(scratch))

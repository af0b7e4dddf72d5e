"""Times ``review`` and ``report`` on a live run of 24 hours and 19 channels, and on one of a tenth of that.

Each has a seizure every half hour. Making them takes two minutes and 3 GB of disk. With
``python -m benchmarks.morning FOLDER`` they are kept in that folder, and used again.
"""

import os
import subprocess
import sys
import time
from pathlib import Path
from types import SimpleNamespace

import numpy as np

from benchmarks.common import COMMAND, LoopedRecording, TargetReport, confine_lsl
from entrowatch.monitor.engine.playback import play
from entrowatch.monitor.runs.writer import RunWriter
from entrowatch.monitor.settings.loading import load_settings
from entrowatch.monitor.viewmodel.cache import LiveCache
from entrowatch.streamer.files.xdf.writer import XdfRecorder

DAY_SECONDS = 86400
TURNS = 3

# This opens the review, and exits with the first frame that has every trend.
REVIEW = """
import os, sys, threading, time
from entrowatch.monitor.cli.main import main

def watch_frames():
    name = "entrowatch.monitor.display.review_window"
    while not hasattr(sys.modules.get(name), "ReviewWindow"):
        time.sleep(0.01)
    window = sys.modules[name].ReviewWindow
    draw = window.frame

    def frame(self):
        draw(self)
        if self._review.is_loaded and not self.view.history.computed_to:
            os._exit(bool(self._review.problem))

    window.frame = frame

threading.Thread(target=watch_frames, daemon=True).start()
sys.exit(main(["review", sys.argv[1]]) or 1)
"""


def save_live_run(folder, seconds):
    """Write what ``watch`` would, as fast as it can be computed."""
    settings = load_settings()
    recording = LoopedRecording(seconds, scenario="focal", period=1800)
    consumers = []
    session = SimpleNamespace(settings=settings, unfinished=[], attach=lambda name, add: consumers.append(add))
    session.consumers = [SimpleNamespace(dropped=0, failure="")]
    with RunWriter(folder, settings, {"stream": "day"}) as writer, XdfRecorder(folder / "raw.xdf") as recorder:
        cache = LiveCache(session, folder)
        for update in play(recording, settings, 4096):
            recorder.write(update.item)
            writer.write(update)
            consumers[0](update)
    cache.close()


def cost_of(*command):
    """The seconds, the processor seconds and the peak megabytes of a command."""
    start = time.perf_counter()
    with subprocess.Popen(command, stdout=subprocess.DEVNULL) as process:
        _, status, usage = os.wait4(process.pid, 0)
    if status:
        sys.exit(f"It failed on {command[-1]}")
    return time.perf_counter() - start, usage.ru_utime + usage.ru_stime, usage.ru_maxrss * 1024 / 1e6


def main(folder):
    """Print the figures, and return whether a target was missed."""
    reviews, reports = [], []
    for seconds in (DAY_SECONDS // 10, DAY_SECONDS):
        run = folder / f"live-{seconds}"
        if not run.exists():
            save_live_run(run, seconds)
        # The first turn compiles, and makes the cache again if the program has changed.
        reviews.append(np.median([cost_of(sys.executable, "-c", REVIEW, run) for _ in range(TURNS + 1)][1:], axis=0))
        reports.append(cost_of(*COMMAND, "report", run))
    figures = TargetReport()
    for name, (short, day), most in (("Every trend", reviews, 3), ("The report", reports, 20)):
        figures.add(
            f"{name} of a day: {day[0]:.1f} s, and {day[1]:.1f} s of processor time", f"{most} s", day[0] <= most
        )
        figures.add(f"  {day[0] / short[0]:.1f} times that of a tenth", "at most 10 times", day[0] <= 10 * short[0])
    short, day = reviews
    figures.add(f"The review's peak memory: {day[2]:.0f} MB, and {short[2]:.0f} MB for a tenth", "400 MB", day[2] < 400)
    return figures.missed


if __name__ == "__main__":
    with confine_lsl() as scratch:
        sys.exit(main(Path(sys.argv[1]) if sys.argv[1:] else scratch))

"""What viewers cost a monitor that has run for 24 hours, and how soon they show its EEG.

    xvfb-run -s "-screen 0 1920x1080x24" python -m benchmarks.viewers

The monitor is ``watch --headless --publish`` on 19 channels at 256 Hz, sent 5 samples at a time. Its history is filled
with a day of trends beforehand. It is measured by turns without a viewer and with a window, and last with four viewers.
"""

import subprocess
import sys
import threading
import time
import uuid
from contextlib import ExitStack, contextmanager
from dataclasses import replace

import numpy as np
import psutil

from benchmarks.common import CHECKOUT, COMMAND, LoopedRecording, TargetReport, confine_lsl, running_from
from entrowatch.monitor.viewmodel.trends import DAY
from entrowatch.streamer.lsl.library import load_pylsl
from entrowatch.streamer.lsl.outlet import open_outlet

RATE = 256
CHUNK_SAMPLES = 5
TURNS = 3
TURN_SECONDS = 8
SETTLING_SECONDS = 2

# This is the command line, in a run whose first day is over.
MONITOR = """
import sys
from dataclasses import replace
from benchmarks.common import LoopedRecording
from benchmarks.display import fill_clinical_hours, fill_hours
from entrowatch.monitor.cli.main import main
from entrowatch.monitor.engine.playback import play
from entrowatch.monitor.live.session import Session
from entrowatch.monitor.measures.steps import Steps
from entrowatch.monitor.remote.server import ViewerServer
from entrowatch.monitor.viewmodel.trends import DAY

enter, receive = ViewerServer.__enter__, Session._receive

def enter_with_a_day(server):
    past = LoopedRecording(640)
    updates = [update for update in play(past, server.history.settings) if update.steps]
    fill_hours(server.history, Steps.join([update.steps for update in updates]), 24, updates[-1].limits)
    fill_clinical_hours(server.history, past.info, past.read(0, 640 * 256), 24)
    return enter(server)

ViewerServer.__enter__ = enter_with_a_day
Session._receive = lambda session, item: receive(session, replace(item, time=item.time + DAY))
main(sys.argv[1:])
"""

# This is the command line too. After each frame it prints the time, and the run time up to which the page is drawn.
WINDOW = """
import sys, time
from entrowatch.monitor.cli import viewer
from entrowatch.monitor.cli.main import main

open_window = viewer._open_window

def open_and_time(session):
    from entrowatch.monitor.display.live_window import LiveWindow
    draw = LiveWindow.frame

    def frame(window):
        draw(window)
        if window.eeg.canvas.uploaded_segments:
            print(time.monotonic(), window.view.end, flush=True)

    LiveWindow.frame = frame
    return open_window(session)

viewer._open_window = open_and_time
main(["attach"])
"""


class Amplifier(threading.Thread):
    """Sends EEG in real time, and notes when each chunk left and when the measures of each step came back."""

    def __init__(self):
        super().__init__(daemon=True)
        self.name = f"viewers-{uuid.uuid4().hex[:8]}"
        self.push_times = []
        self.delays = []
        self._recording = LoopedRecording(3600, RATE)
        self.outlet = open_outlet(replace(self._recording.info, name=self.name, source_id=self.name))

    def run(self):
        pylsl = load_pylsl()
        resolver = pylsl.ContinuousResolver("name", f"{self.name}-measures")
        inlet = None
        start = pylsl.local_clock()
        for chunk in self._recording.chunks(CHUNK_SAMPLES):
            while (remaining := start + chunk.end - pylsl.local_clock()) > 0:
                if inlet is None:
                    time.sleep(remaining)
                    inlet = next(map(pylsl.StreamInlet, resolver.results()), None)
                    continue
                for timestamp in inlet.pull_chunk(remaining, 8, min_samples=1, as_numpy=True)[1]:
                    push = round((timestamp - start) * RATE) // CHUNK_SAMPLES
                    self.delays.append(time.monotonic() - self.push_times[push])
            self.push_times.append(time.monotonic())
            self.outlet.push_chunk(chunk.samples.astype(np.float64), start + chunk.end - 1 / RATE)


@contextmanager
def running(*command, stdout=subprocess.DEVNULL):
    with subprocess.Popen(command, stdout=stdout, **running_from(CHECKOUT)) as process:
        try:
            yield process
        finally:
            process.terminate()


@contextmanager
def window(amplifier, attach_seconds, screen_delays):
    """Within the block a window is attached. Its figures are appended to the two lists."""
    began = time.monotonic()
    with running(sys.executable, "-c", WINDOW, stdout=subprocess.PIPE) as process:
        # A page is live once it has a sample that was sent within the last half second.
        for line in process.stdout:
            shown, end = map(float, line.split())
            if shown - amplifier.push_times[round((end - DAY) * RATE) // CHUNK_SAMPLES - 1] < 0.5:
                break
        else:
            sys.exit("The window showed no EEG")
        attach_seconds.append(shown - began)
        time.sleep(SETTLING_SECONDS)
        first = len(amplifier.push_times)
        yield
        pushes = np.arange(first, len(amplifier.push_times))
        time.sleep(0.5)
        process.terminate()
        times, ends = np.loadtxt(process.stdout).T
    last_samples = DAY + ((pushes + 1) * CHUNK_SAMPLES - 1) / RATE
    frames = np.minimum(np.searchsorted(ends, last_samples), len(times) - 1)
    screen_delays.extend(times[frames] - np.take(amplifier.push_times, pushes))


def take_turn(amplifier, monitor):
    """The outlet's delays in milliseconds, and the monitor's share of one core in percent."""
    first = len(amplifier.delays)
    monitor.cpu_percent()
    time.sleep(TURN_SECONDS)
    return 1000 * np.array(amplifier.delays[first:]), monitor.cpu_percent()


def main(folder):
    """Print the figures, and return whether a target was missed."""
    amplifier = Amplifier()
    alone, shown, attach_seconds, screen_delays = [], [], [], []
    flags = "--stream", amplifier.name, "--headless", "--publish", "--out", folder / "run"
    with running(sys.executable, "-c", MONITOR, "watch", *flags) as process:
        if not amplifier.outlet.wait_for_consumers(200):
            sys.exit("The monitor did not connect")
        amplifier.start()
        monitor = psutil.Process(process.pid)
        time.sleep(10)
        for _ in range(TURNS):
            alone.append(take_turn(amplifier, monitor))
            with window(amplifier, attach_seconds, screen_delays):
                shown.append(take_turn(amplifier, monitor))
        with window(amplifier, [], []), ExitStack() as stack:
            for _ in range(3):
                terminal = stack.enter_context(running(*COMMAND, "attach", "--headless", stdout=subprocess.PIPE))
                next(line for line in terminal.stdout if line.startswith(b"Monitoring"))
            time.sleep(SETTLING_SECONDS)
            _, with_four = take_turn(amplifier, monitor)

    figures = TargetReport()
    without, within = (np.concatenate([delays for delays, _ in turns]) for turns in (alone, shown))
    text = f"The outlet's median latency: {np.median(within):.2f} ms with a window, {np.median(without):.2f} ms without"
    slow = f"{np.percentile(within, 95):.1f} and {np.percentile(without, 95):.1f} ms"
    is_no_worse = np.median(within) <= np.percentile(without, 75)
    figures.add(f"{text}; 95th percentiles {slow}", "within the upper quartile of that without", is_no_worse)
    median, slow = 1000 * np.percentile(screen_delays, (50, 95))
    text = f"From sending a sample to drawing it: median {median:.0f} ms, 95th percentile {slow:.0f} ms"
    figures.add(text, "under 100 ms", slow < 100)
    text = f"From starting attach to live EEG: {', '.join(f'{seconds:.1f}' for seconds in attach_seconds)} s"
    figures.add(text, "under 3 s", np.median(attach_seconds) < 3)
    idle = np.median([share for _, share in alone])
    text = f"The monitor uses {with_four:.1f} % of a core with four viewers, and {idle:.1f} % with none"
    figures.add(text, "under 10 % more", with_four - idle < 10)
    return figures.missed


if __name__ == "__main__":
    with confine_lsl() as scratch:
        sys.exit(main(scratch))

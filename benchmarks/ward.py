"""``ward`` in its window with 32 beds: how long an alert and a loss take to reach it, and its share of a core.

The beds are real monitors of 4 channels over LSL, eight to a process, so that they fit beside it on a small machine.
Each raises an alert now and then. The delay runs from the bedside's engine to the line that the ward prints.
"""

import queue
import re
import signal
import subprocess
import sys
import threading
import time
from contextlib import ExitStack

import numpy as np
import psutil

from benchmarks.common import COMMAND, TargetReport, confine_lsl

PROCESSES = 4
BEDS_IN_A_PROCESS = 8
BEDS = PROCESSES * BEDS_IN_A_PROCESS
SECONDS = 60
RATE = 128


def run_beds(first):
    """Monitor some beds until standard input closes. Print the bed and the time of each alert ``order``."""
    from entrowatch.monitor.live.run import LiveRun
    from entrowatch.monitor.settings.loading import load_settings
    from entrowatch.monitor.ward.status_outlet import StatusOutlet
    from entrowatch.streamer.lsl.library import load_pylsl

    def print_alerts(name):
        def consume(update):
            if any(alert.rule == "order" and alert.state == "raised" for alert in update.alerts):
                print(f"{name} {time.time()}\n", end="", flush=True)

        return consume

    pylsl = load_pylsl()
    settings = load_settings(overrides={"rules.order": {"measure": "entropy", "below": 0.4, "priority": "medium"}})
    outlets = []
    with ExitStack() as stack:
        for number in range(first, first + BEDS_IN_A_PROCESS):
            name = f"bed{number}"
            outlets.append(pylsl.StreamOutlet(pylsl.StreamInfo(name, "EEG", 4, RATE, "float32", name)))
            run = LiveRun(settings, name)
            run.session.attach("printing", print_alerts(name), urgent=True)
            stack.enter_context(StatusOutlet(run.session, name))
            stack.enter_context(run).start(warn=lambda advice: None)
        threading.Thread(target=send_bursts, args=(outlets, first, pylsl.local_clock), daemon=True).start()
        sys.stdin.read()


def send_bursts(outlets, first, clock):
    """Send noise, with a 5 Hz rhythm for 5 s in every 20 s. Each bed has it at another time."""
    random = np.random.default_rng(first)
    start = clock()
    chunk = RATE // 8
    for sent in range(0, sys.maxsize, chunk):
        times = np.arange(sent, sent + chunk) / RATE
        time.sleep(max(0.0, start + times[-1] - clock()))
        for number, outlet in enumerate(outlets, first):
            rhythm = 30 * np.sin(2 * np.pi * 5 * times) * ((times + 0.6 * number) % 20 < 5)
            outlet.push_chunk(np.float32(random.normal(0, 5, (chunk, 4)) + rhythm[:, None]), start + times[-1])


def timed_lines(process, lines):
    """Put each line that the process prints into the queue ``lines``, with the time at which it came."""

    def read():
        for line in process.stdout:
            lines.put((time.time(), line))

    threading.Thread(target=read, daemon=True).start()


def wait_for_beds(lines, words, count):
    """Wait until ``count`` beds have had a line with these words, and return the time of the last."""
    beds = set()
    while len(beds) < count:
        moment, line = lines.get(timeout=120)
        beds.update(re.findall(rf"(bed\d+): {words}", line))
    return moment


def take_all(lines):
    return [lines.get() for _ in range(lines.qsize())]


def main():
    """Print the figures, and return whether a target was missed."""
    at_bedside = queue.Queue()
    at_ward = queue.Queue()
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
    with confine_lsl(port_count=4 * BEDS), ExitStack() as stack:
        monitors = []
        for first in range(0, BEDS, BEDS_IN_A_PROCESS):
            monitors.append(
                stack.enter_context(psutil.Popen([sys.executable, "-m", __spec__.name, str(first)], **pipes))
            )
            stack.callback(monitors[-1].kill)
            timed_lines(monitors[-1], at_bedside)
        ward = stack.enter_context(psutil.Popen([*COMMAND, "ward"], **pipes))
        stack.callback(ward.kill)
        timed_lines(ward, at_ward)
        wait_for_beds(at_ward, "order", BEDS)

        start = time.time()
        cpu_seconds_before = sum(ward.cpu_times()[:2])
        time.sleep(SECONDS)
        core_fraction = (sum(ward.cpu_times()[:2]) - cpu_seconds_before) / (time.time() - start)
        raised = [line.split() for _, line in take_all(at_bedside)]
        time.sleep(2)
        told = take_all(at_ward)
        frozen = time.time()
        monitors[0].send_signal(signal.SIGSTOP)
        loss_seconds = wait_for_beds(at_ward, "monitor lost", BEDS_IN_A_PROCESS) - frozen

    delays = []
    for name, moment in raised:
        if float(moment) > start:
            later = (when - float(moment) for when, line in told if f"{name}: order (" in line)
            delays.append(min((delay for delay in later if delay > -0.1), default=np.inf))
    false_losses = sum("monitor lost" in line for _, line in told)
    figures = TargetReport()
    text = f"{len(delays)} alerts from {BEDS} beds: median {np.median(delays):.2f} s, slowest {max(delays):.2f} s"
    figures.add(text, "under 1 s", max(delays) < 1)
    figures.add(f"The ward with its window: {core_fraction:.0%} of one core", "under half", core_fraction < 0.5)
    text = f"{BEDS_IN_A_PROCESS} frozen beds were lost after {loss_seconds:.1f} s, and {false_losses} others"
    figures.add(text, "under 5 s, and no other", loss_seconds < 5 and not false_losses)
    return figures.missed


if __name__ == "__main__":
    if sys.argv[1:]:
        run_beds(int(sys.argv[1]))
    else:
        sys.exit(main())

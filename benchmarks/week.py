"""Whether a run survives a week of mixed faults: ``python -m benchmarks.week [--days D] [--minutes M] [--seed N]``.

The simulated days push samples through the real timeline, intake, engine and writers, with a simulated computer's
clock. The real minutes run ``watch`` against a sender in another process, in a network namespace of their own.
"""

import argparse
import errno
import os
import shutil
import signal
import subprocess
import sys
import time
from contextlib import ExitStack
from datetime import UTC, datetime
from pathlib import Path
from types import SimpleNamespace
from unittest import mock

import numpy as np
import psutil

from benchmarks.common import COMMAND, LoopedRecording, TargetReport, confine_lsl
from entrowatch.monitor.alerts.episodes import episodes_in
from entrowatch.monitor.engine.engine import Engine
from entrowatch.monitor.live import intake as intake_module
from entrowatch.monitor.runs.reader import Run
from entrowatch.monitor.runs.writer import RunWriter
from entrowatch.monitor.settings.loading import load_settings
from entrowatch.monitor.viewmodel.clock import Clock
from entrowatch.monitor.viewmodel.review import review_run
from entrowatch.streamer.files.xdf.writer import XdfRecorder
from entrowatch.streamer.items import Chunk
from entrowatch.streamer.timing.timeline import Timeline

RATE = 128
DRIFT = 100e-6
CHUNK_SECONDS = 2
SIMULATED_FAULTS = ("outage", "sleep", "clock set", "sender's clock", "refused replace", "deleted folder")
REAL_FAULTS = ("link down", "standstill", "deleted folder", "sender restart", "sender frozen")
ALERTS = {
    "outage": "gap",
    "sleep": "standstill",
    "clock set": "clock_set",
    "deleted folder": "folder_lost",
    "link down": "stream_lost",
    "standstill": "standstill",
    "sender restart": "stream_lost",
    "sender frozen": "stream_lost",
}


class SimulatedRun:
    """A live run without its threads. Its amplifier is slow by ``DRIFT``, and summer time begins on its third day."""

    def __init__(self, folder, stack):
        self.uptime = 0.0
        self.clock_origin = datetime(2026, 3, 27, tzinfo=UTC).timestamp()
        clocks = SimpleNamespace(time=lambda: self.clock_origin + self.uptime, monotonic=lambda: self.uptime)
        stack.enter_context(mock.patch.multiple(intake_module, time=clocks, uptime=clocks.monotonic))
        self.unix_time = clocks.time
        settings = load_settings(overrides={"analysis.step": 1.0})
        self.writer = stack.enter_context(RunWriter(folder, settings, {"stream": "week"}))
        self.recorder = stack.enter_context(XdfRecorder(folder / "raw.xdf"))
        engine = Engine(settings)
        self.intake = intake_module.Intake(np.inf)
        self.intake.sinks += [self.recorder.write, lambda item: self.writer.write(engine.push(item))]
        self.patient = LoopedRecording(np.inf, RATE, channels=2, scenario="tonic-clonic", period=1800)
        self.timeline = Timeline(RATE)
        self.sender_origin = 1e5
        self.row = 0
        self.arrived = 0
        self.held = np.empty((0, 2), np.float32)

    def pass_time(self, seconds, is_asleep=False):
        """The sender goes on for whole ``seconds``, and nothing arrives."""
        self.row += seconds * RATE
        for _ in range(seconds):
            self.uptime += 1 + DRIFT
            if not is_asleep:
                self.intake.check_clocks()

    def receive(self):
        """The next chunk arrives."""
        rows = np.arange(self.row, self.row + CHUNK_SECONDS * RATE)
        self.pass_time(CHUNK_SECONDS)
        self.arrived += len(rows)
        self.held = np.concatenate((self.held, self.patient.read(rows[0], rows[-1] + 1)))
        for length, start, _ in self.timeline.push(self.sender_origin + rows / RATE * (1 + DRIFT)):
            self.intake.put(Chunk(self.patient.info, start, self.held[:length]))
            self.held = self.held[length:]

    def suffer(self, fault, random):
        """Cause one of ``SIMULATED_FAULTS``."""
        if fault in ("outage", "sleep"):
            self.pass_time(int(random.integers(5, 900)), is_asleep=fault == "sleep")
        elif fault == "clock set":
            self.clock_origin += random.choice([-1, 1]) * random.uniform(2, 600)
        elif fault == "sender's clock":
            self.sender_origin -= random.uniform(1, 100)
        elif fault == "refused replace":
            with mock.patch("os.replace", side_effect=PermissionError(errno.EACCES, "Access is denied")):
                for _ in range(1000):
                    self.receive()
        else:
            shutil.rmtree(self.writer.path)
            self.receive()
            self.writer.restore()
            self.recorder.restore()


def simulate_days(folder, days, random, figures):
    """Cause a fault about every hour, and check the run."""
    os.environ["TZ"] = "CET-1CEST,M3.5.0,M10.5.0/3"
    time.tzset()
    faults = []
    times_of_day = {}
    megabytes = []
    with ExitStack() as stack:
        live = SimulatedRun(folder, stack)
        while True:
            for _ in range(random.integers(1800, 5400) // CHUNK_SECONDS):
                live.receive()
            # The very end belongs to the next fault, which may set the clock.
            times_of_day[live.intake.end - 1] = datetime.fromtimestamp(live.unix_time() - 1)
            megabytes.append(psutil.Process().memory_info().rss / 1e6)
            if live.uptime > days * 86400:
                break
            faults.append((SIMULATED_FAULTS[random.integers(len(SIMULATED_FAULTS))], live.intake.end))
            live.suffer(faults[-1][0], random)
    run = Run(folder)
    # The other three kinds interrupt nothing, and their alerts come from threads that this run does not have.
    check_told(run, [fault for fault in faults if fault[0] in SIMULATED_FAULTS[:3]], figures)
    recorded = sum(segment.stop - segment.start for segment in run.recording().segments())
    figures.add(f"{recorded} of {live.arrived} samples that arrived are recorded", "all", recorded == live.arrived)
    clock = Clock.of_run(run)
    error = max(
        abs((datetime.fromisoformat(f"{clock.date(at)} {clock.text(at)}") - moment).total_seconds())
        for at, moment in times_of_day.items()
    )
    figures.add(f"Times of day, in whole seconds, are off by at most {error:.1f} s", "under 2 s", error < 2)
    check_memory(megabytes, figures)
    check_commands(folder, figures)


def send(first):
    """Send four channels, of which the last counts the samples from ``first``, and a marker every second."""
    import pylsl

    header = pylsl.StreamInfo("week", "EEG", 4, RATE, "double64", "week")
    header.set_channel_labels(["C3", "C4", "Cz", "Counter"])
    eeg = pylsl.StreamOutlet(header)
    markers = pylsl.StreamOutlet(pylsl.StreamInfo("week-markers", "Markers", 1, 0, "string", "week-markers"))
    patient = LoopedRecording(np.inf, RATE, channels=3)
    start = pylsl.local_clock()
    for row in range(0, sys.maxsize, 8):
        due = start + (row + 8) / RATE
        time.sleep(max(0, due - pylsl.local_clock()))
        eeg.push_chunk(np.c_[patient.read(row, row + 8), first + np.arange(row, row + 8)], due)
        if row % RATE == 0:
            markers.push_sample(["tick"])


def start_sender(number):
    return subprocess.Popen([sys.executable, "-m", "benchmarks.week", "--send", str(number * 10**7)])


def run_minutes(folder, minutes, random, figures):
    """Cause a fault about every 45 s, and check the run. This takes the loopback interface down."""
    if any(interface.isup for interface in psutil.net_if_stats().values()):
        sys.exit("the real minutes need a new network namespace")
    subprocess.run(["ip", "link", "set", "lo", "up"], check=True)
    Path("/proc/sys/net/ipv4/tcp_retries2").write_text("4")  # The sender gives up within seconds, as on Windows.
    sender = start_sender(0)
    command = [*COMMAND, "watch", "--headless", "--stream", "week", "--out", folder]
    monitor = subprocess.Popen(command, stdout=subprocess.PIPE, stdin=subprocess.DEVNULL, text=True)
    faults = []
    endings = []
    megabytes = []
    try:
        next(line for line in monitor.stdout if line.startswith("Watching"))
        monitor.stdout.close()
        start = time.monotonic()
        time.sleep(15)
        while time.monotonic() - start < 60 * minutes:
            fault = REAL_FAULTS[random.integers(len(REAL_FAULTS))]
            faults.append((fault, time.monotonic() - start))
            seconds = random.uniform(5, 25)
            if fault == "link down":
                subprocess.run(["ip", "link", "set", "lo", "down"], check=True)
                time.sleep(seconds)
                subprocess.run(["ip", "link", "set", "lo", "up"], check=True)
            elif fault == "deleted folder":
                shutil.rmtree(folder, ignore_errors=True)
            elif fault == "sender restart":
                sender.kill()
                sender.wait()
                sender = start_sender(len(faults))
                time.sleep(5)
            else:
                process = monitor if fault == "standstill" else sender
                process.send_signal(signal.SIGSTOP)
                time.sleep(seconds)
                process.send_signal(signal.SIGCONT)
            endings.append(time.monotonic() - start)
            time.sleep(30)
            megabytes.append(psutil.Process(monitor.pid).memory_info().rss / 1e6)
        monitor.terminate()
        figures.add(f"watch exits with {monitor.wait()}", "0", monitor.returncode == 0)
    finally:
        monitor.kill()
        sender.kill()
    run = Run(folder)
    check_told(run, faults, figures)
    check_continuity(run, faults, endings, figures)
    check_memory(megabytes, figures)
    check_commands(folder, figures)


def check_continuity(run, faults, endings, figures):
    """The recording lacks samples only where the link or the sender was down, and samples and markers resume."""
    chunks = list(run.recording().chunks(1 << 16))
    counts = np.concatenate([chunk.samples[:, 3] for chunk in chunks])
    times = np.concatenate([chunk.time + np.arange(len(chunk.samples)) / RATE for chunk in chunks])
    breaks = times[np.flatnonzero(np.diff(counts) != 1)]
    causes = [at for fault, at in faults if fault in ("link down", "sender restart")]
    unexplained = sum(not any(abs(moment - at) < 3 for at in causes) for moment in breaks)
    text = f"{len(breaks)} breaks in the sender's count, {unexplained} of them without a lost link or sender"
    figures.add(text, "none without", unexplained == 0 and (np.diff(counts) > 0).all())
    link_returns = [ended for (fault, _), ended in zip(faults, endings, strict=True) if fault == "link down"]
    for name, moments in (("Samples", times), ("Markers", np.array([marker.time for marker in run.markers]))):
        delay = max((min(moments[moments > ended], default=np.inf) - ended for ended in link_returns), default=0)
        figures.add(f"{name} are recorded from {delay:.1f} s after the link is back, at worst", "5 s", delay < 5)


def check_told(run, faults, figures):
    episodes = episodes_in(run.alerts, run.duration)
    told = sum(
        any(episode.raised.rule == ALERTS[fault] and abs(episode.start - at) < 5 for episode in episodes)
        for fault, at in faults
    )
    figures.add(f"{told} of {len(faults)} interruptions have their alert", "all", told == len(faults))


def check_memory(megabytes, figures):
    early = megabytes[len(megabytes) // 4]
    text = f"Memory: {megabytes[-1]:.0f} MB at the end against {early:.0f} MB after a quarter"
    figures.add(text, "within 10 %", megabytes[-1] < 1.1 * early)


def check_commands(folder, figures):
    commands = (
        ["report", folder],
        ["export", folder, "--out", f"{folder}.edf"],
        ["analyze", folder, "--out", f"{folder}-again"],
        ["check", folder, "--update", "--out", f"{folder}-plots"],
    )
    failed = [words[0] for words in commands if subprocess.call([*COMMAND, *words], stdout=subprocess.DEVNULL)]
    review = review_run(Run(folder))
    while not review.is_loaded:
        review.load(10)
    if review.problem:
        failed.append("review")
    figures.add(f"Of report, export, analyze, check and review, these fail: {failed or 'none'}", "none", not failed)


def main():
    """Print the figures, and return whether a target was missed."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--days", type=float, default=7)
    parser.add_argument("--minutes", type=float, default=20)
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--send", type=int, help=argparse.SUPPRESS)
    parser.add_argument("--in-namespace", action="store_true", help=argparse.SUPPRESS)
    arguments = parser.parse_args()
    if arguments.send is not None:
        return send(arguments.send) if "LSLAPICFG" in os.environ else "LSL is not confined to this machine"
    random = np.random.default_rng(arguments.seed)
    figures = TargetReport()
    with confine_lsl() as scratch:
        if arguments.in_namespace:
            run_minutes(scratch / "run", arguments.minutes, random, figures)
            return figures.missed
        if arguments.days:
            print(f"{arguments.days:g} simulated days:", flush=True)
            simulate_days(scratch / "run", arguments.days, random, figures)
        if arguments.minutes:
            print(f"{arguments.minutes:g} real minutes:", flush=True)
            inner = [sys.executable, "-m", "benchmarks.week", *sys.argv[1:], "--in-namespace"]
            figures.missed |= subprocess.run(["unshare", "--net", "--map-root-user", *inner]).returncode != 0
    return figures.missed


if __name__ == "__main__":
    sys.exit(main())

"""Real seizures, sent over LSL to real ``watch`` processes, while a process, the disk or the pager fails.

    python -m benchmarks.process_faults DIR [--seizures N] [--seed N]

DIR holds the sets of docs/recordings.md. It needs Linux. docs/background/readiness.md gives the method.
"""

import argparse
import json
import os
import random
import signal
import subprocess
import sys
import threading
import time
import uuid
from collections import Counter
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, suppress
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
from scipy.signal import resample_poly

from benchmarks.common import CHECKOUT, COMMAND, TargetReport, confine_lsl, running_from
from entrowatch.monitor.engine.playback import play
from entrowatch.monitor.settings.loading import load_settings
from entrowatch.monitor.ward.board import Board
from entrowatch.monitor.ward.listener import Listener
from entrowatch.streamer.files.formats import open_recording
from entrowatch.streamer.items import StreamInfo
from entrowatch.streamer.lsl.library import require_in_force
from entrowatch.streamer.lsl.outlet import open_outlet

ALERTED, ANNOUNCED, SILENT = OUTCOMES = "alerted", "blindness was announced", "silent miss"
ONSET = 60.0
"""The second at which the seizure begins in each recording of ``seizures/joined``."""
LEAD_IN = ONSET - 5
LEAD_IN_SPEED = 8
SECONDS_AFTER_ALERT = 25.0
"""A trial goes on for at most this much signal after the time of the clean alert."""
PATIENCE_SECONDS = 90.0
TRIALS_AT_ONCE = 6


@dataclass(frozen=True)
class Seizure:
    """A recording, and the second at which the default settings alert on it when nothing fails."""

    info: StreamInfo
    samples: np.ndarray
    alert_time: float


def found_when_clean(paths):
    """Yield those of the recordings that raise a seizure alert after the onset, and none before."""
    for path in paths:
        recording = open_recording(path)
        alerts = (alert for update in play(recording, load_settings()) for alert in update.alerts)
        first = next((alert.time for alert in alerts if alert.rule == "seizure"), 0.0)
        if first > ONSET:
            yield Seizure(recording.info, np.concatenate([chunk.samples for chunk in recording.chunks(10_000)]), first)


class Trial:
    """One bed: an amplifier, a monitor with a pager and a loudspeaker, and a ward that expects the bed.

    The amplifier is this object. The patient's time passes only in ``send_until``, at ``speed`` times real time.
    """

    def __init__(self, seizure, folder, in_terminal, speed=1.0):
        require_in_force(Path(os.environ.get("LSLAPICFG", "")))
        self.seizure = seizure
        self.folder = folder
        self.in_terminal = in_terminal
        self.speed = speed
        self.name = f"bed-{uuid.uuid4().hex[:8]}"
        self.time = 0.0
        self.outlet = None
        self.monitor = None
        self.screen = bytearray()
        self.ward_changes = []
        self.board = Board([self.name], self.ward_changes.append)
        self.exits = ExitStack()
        (folder / "disk").mkdir(parents=True)
        self.write_script("page", f'[ -e "{folder}/pager-is-down" ] && exit 1; cat >>"{folder}/pages"')
        self.write_script("afplay", f'test -s "$1" && echo played >>"{folder}/sounds"')

    def run(self, fault, fraction):
        """Cause ``fault`` at this fraction of the way from the end of the lead-in to the clean alert."""
        with self.exits:
            self.exits.enter_context(Listener(self.board))
            self.exits.callback(self.switch_off_amplifier)
            self.switch_on_amplifier()
            self.start_monitor(on_small_disk=fault is disk_fills)
            if not self.outlet.wait_for_consumers(PATIENCE_SECONDS):
                raise RuntimeError(f"the monitor did not connect: {self.screen.decode()}")
            self.send_until(LEAD_IN, LEAD_IN_SPEED)
            self.send_until(LEAD_IN + fraction * (self.seizure.alert_time - LEAD_IN))
            self.ward_changes.clear()
            fault(self)
            self.send_until_alerted()
            return self.outcome()

    def outcome(self):
        """An alarm that was paged and then forgotten counts as a silent miss, whatever else was announced."""
        if self.is_alerted():
            return ALERTED
        raised = [change.raised for change in self.ward_changes if change.raised]
        is_announced = any(alert.kind == "technical" and alert.priority == "high" for alert in raised)
        return ANNOUNCED if is_announced and not self.is_paged() else SILENT

    def is_paged(self):
        """Whether the pager has had the seizure."""
        pages = self.folder / "pages"
        return pages.exists() and any(json.loads(line)["rule"] == "seizure" for line in pages.read_text().splitlines())

    def is_alarm_saved(self):
        """Whether a run on the disk would hand on a seizure alarm."""
        runs = (json.loads(path.read_text()) for path in self.folder.glob("disk/*/run.json"))
        return any(alert["rule"] == "seizure" for run in runs for alert in run.get("carry_over", {}).get("alerts", ()))

    def is_alerted(self):
        """Whether the seizure was paged and stands at a living bedside, and a terminal has shown and sounded it."""
        bed = self.board.beds[0]
        stands = bed.status and not bed.lost and any(each.alert.rule == "seizure" for each in bed.status.alerts)
        is_noticeable = b"Possible seizure" in self.screen and (self.folder / "sounds").exists()
        return stands and self.is_paged() and (is_noticeable or not self.in_terminal)

    def write_script(self, name, body):
        """Make a program in the trial's folder."""
        (self.folder / name).write_text(f"#!/bin/sh\n{body}\n")
        (self.folder / name).chmod(0o700)

    def start_monitor(self, on_small_disk=False):
        """Start ``watch`` as a supervisor would. The small disk is in a mount namespace of its own."""
        disk = self.folder / "disk"
        command = [*COMMAND, "watch", "--headless", "--publish", "--stream", self.name, "--runs", disk]
        command += ["--on-alert", self.folder / "page"]
        if on_small_disk:
            command = [
                "unshare",
                "-rm",
                "sh",
                "-c",
                'mount -t tmpfs -o size=32m none "$0" && exec "$@"',
                disk,
                *command,
            ]
        options = running_from(CHECKOUT)
        options["env"] |= {"PATH": f"{self.folder}:{os.environ['PATH']}", "TMPDIR": str(disk), "TERM": "xterm"}
        ours, theirs = os.openpty() if self.in_terminal else os.pipe()
        self.screen = bytearray()
        (self.folder / "sounds").unlink(missing_ok=True)
        self.monitor = subprocess.Popen(command, stdin=subprocess.DEVNULL, stdout=theirs, stderr=theirs, **options)
        os.close(theirs)
        threading.Thread(target=copy_output, args=(ours, self.screen), daemon=True).start()
        self.exits.callback(stop, self.monitor)

    def switch_on_amplifier(self, channels=slice(None), rate_factor=1):
        """Open the outlet, with some of the channels, or at a multiple of the recording's rate."""
        info = self.seizure.info
        self.rate = info.sampling_frequency * rate_factor
        self.samples = resample_poly(self.seizure.samples[:, channels], rate_factor, 1)
        self.outlet = open_outlet(
            replace(
                info,
                name=self.name,
                source_id=self.name,
                sampling_frequency=self.rate,
                channels=info.channels[channels],
            )
        )

    def switch_off_amplifier(self):
        """Close the outlet."""
        self.outlet = None

    def send_until(self, end, speed=None, unless=lambda: False):
        """Let the patient's time pass, up to the second ``end``. After the recording, its lead-in follows again."""
        speed = speed or self.speed
        origin = time.monotonic() - self.time / speed
        while self.time < end and not unless():
            time.sleep(0.05)
            now = min(end, (time.monotonic() - origin) * speed)
            rows = np.arange(round(self.time * self.rate), round(now * self.rate))
            if self.outlet and len(rows):
                self.outlet.push_chunk(self.samples.take(rows, axis=0, mode="wrap"), 1 + rows[-1] / self.rate)
            self.time = now

    def send_until_alerted(self):
        """Go on until the alert has come, or is overdue. A monitor that lags then gets time to catch up."""
        self.send_until(self.seizure.alert_time + SECONDS_AFTER_ALERT, unless=self.is_alerted)
        wait_until(self.is_alerted, 15)

    def send_for(self, seconds):
        """Let this many seconds of real time pass."""
        self.send_until(self.time + seconds * self.speed)


def copy_output(descriptor, screen):
    """Read a pipe or a terminal to its end."""
    with suppress(OSError), os.fdopen(descriptor, "rb", buffering=0) as output:
        while data := output.read(1 << 16):
            screen += data


def stop(process):
    """End a monitor in good order, if it lets us."""
    process.terminate()
    with suppress(subprocess.TimeoutExpired):
        process.wait(20)
    process.kill()
    process.wait()


def wait_until(condition, seconds):
    """Wait for ``condition()``, but no longer than ``seconds``."""
    deadline = time.monotonic() + seconds
    while not condition() and time.monotonic() < deadline:
        time.sleep(0.05)


def nothing_fails(trial):
    pass


def monitor_is_killed_and_restarted(trial):
    trial.monitor.kill()
    trial.send_for(1)
    trial.start_monitor()


def monitor_is_killed_and_restarted_after_the_alert(trial):
    """The amplifier is off by then, so the new monitor cannot find the seizure for itself.

    An alarm is handed on through ``run.json``, which is written a moment after the page is sent.
    """
    trial.send_until_alerted()
    wait_until(trial.is_alarm_saved, 5)
    trial.monitor.kill()
    trial.switch_off_amplifier()
    wait_until(lambda: trial.board.beds[0].lost, PATIENCE_SECONDS)
    trial.start_monitor()
    wait_until(lambda: not trial.board.beds[0].lost, PATIENCE_SECONDS)


def monitor_is_frozen_for_8_s(trial):
    trial.monitor.send_signal(signal.SIGSTOP)
    trial.send_for(8)
    trial.monitor.send_signal(signal.SIGCONT)


def sender_restarts(trial, **changes):
    trial.switch_off_amplifier()
    trial.send_for(2)
    trial.switch_on_amplifier(**changes)


def sender_restarts_with_a_channel_fewer(trial):
    sender_restarts(trial, channels=slice(1, None))


def sender_restarts_at_twice_the_rate(trial):
    sender_restarts(trial, rate_factor=2)


def sender_restarts_after_the_alert(trial):
    """The alarm and the view have to outlast the reconnection."""
    trial.send_until_alerted()
    trial.switch_off_amplifier()
    wait_until(lambda: trial.board.beds[0].monitor.level == "high", PATIENCE_SECONDS)
    trial.switch_on_amplifier()
    trial.outlet.wait_for_consumers(PATIENCE_SECONDS)
    trial.send_for(3)


def sender_closes_for_good(trial):
    trial.switch_off_amplifier()


def sender_closes_before_the_seizure_is_read(trial):
    """The samples that raise the alert have arrived, but the monitor is frozen until the sender has gone."""
    trial.send_until(trial.seizure.alert_time - 2)
    trial.monitor.send_signal(signal.SIGSTOP)
    trial.send_until(trial.seizure.alert_time + 1)
    time.sleep(0.5)
    trial.switch_off_amplifier()
    trial.monitor.send_signal(signal.SIGCONT)


def disk_fills(trial):
    filler = Path(f"/proc/{trial.monitor.pid}/root{trial.folder}/disk/filler")
    with suppress(OSError):
        filler.write_bytes(bytes(32 << 20))
    if os.statvfs(filler).f_bavail:
        raise RuntimeError("the disk did not fill")


def pager_is_down_until_after_the_alert(trial):
    down = trial.folder / "pager-is-down"
    down.touch()
    trial.send_until(trial.seizure.alert_time + 5)
    down.unlink()


FAULTS = (
    nothing_fails,
    monitor_is_killed_and_restarted,
    monitor_is_killed_and_restarted_after_the_alert,
    monitor_is_frozen_for_8_s,
    sender_restarts,
    sender_restarts_with_a_channel_fewer,
    sender_restarts_at_twice_the_rate,
    sender_restarts_after_the_alert,
    sender_closes_for_good,
    sender_closes_before_the_seizure_is_read,
    disk_fills,
    pager_is_down_until_after_the_alert,
)


def sweep(seizures, faults, folder, seed=0, speed=1.0):
    """The outcomes of each fault, counted over the seizures. Every other trial runs in a terminal."""
    draw = random.Random(seed)
    with ThreadPoolExecutor(TRIALS_AT_ONCE) as pool:

        def run(row, column, fraction):
            trial = Trial(seizures[column], folder / f"{row}-{column}", (row + column) % 2 == 0, speed)
            return trial.run(faults[row], fraction)

        rows = [
            [pool.submit(run, row, column, draw.uniform(0, 0.9)) for column in range(len(seizures))]
            for row in range(len(faults))
        ]
    return {fault: Counter(trial.result() for trial in row) for fault, row in zip(faults, rows, strict=True)}


def main():
    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
    parser.add_argument("folder", type=Path, metavar="DIR")
    parser.add_argument("--seizures", type=int, default=2, help="how many of those that are found when clean")
    parser.add_argument("--seed", type=int, default=0)
    arguments = parser.parse_args()
    found = list(found_when_clean(sorted((arguments.folder / "seizures/joined").glob("*.edf"))))
    if len(found) < arguments.seizures:
        sys.exit(f"This benchmark needs {arguments.seizures} seizures in {arguments.folder}, and found {len(found)}")
    seizures = random.Random(arguments.seed).sample(found, arguments.seizures)
    print(f"{len(seizures)} of the {len(found)} seizures that are found when clean", flush=True)
    with confine_lsl() as folder:
        results = sweep(seizures, FAULTS, folder, arguments.seed)
    print(f"{'':50}{', '.join(OUTCOMES)}")
    for fault, counts in results.items():
        print(f"{fault.__name__.replace('_', ' '):50}{', '.join(str(counts[outcome]) for outcome in OUTCOMES)}")
    total = sum(results.values(), Counter())
    figures = TargetReport()
    figures.add(
        f"{total[SILENT]} silent misses in {total.total()} trials", "under 2 %", total[SILENT] < 0.02 * total.total()
    )
    control = results[nothing_fails][ALERTED]
    figures.add(f"{control} of {len(seizures)} alerted when nothing fails", "all", control == len(seizures))
    return figures.missed


if __name__ == "__main__":
    sys.exit(main())

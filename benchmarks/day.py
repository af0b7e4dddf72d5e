"""Times ``analyze`` on 24 hours of 19 channels at 256 Hz, with a seizure every half hour.

The baseline is release 0.1.0 on the same file, which is taken from this clone's history. It needs 2 GB of disk.
"""

import subprocess
import sys
import tempfile
import time
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

import psutil

from benchmarks.common import CHECKOUT, COMMAND, LoopedRecording, TargetReport, running_from, unpack_release
from entrowatch.streamer.files.edf.writer import write_edf

DAY_SECONDS = 86400
SEIZURE_EVERY_SECONDS = 1800
NO_OUTPUT = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}


class Figures(NamedTuple):
    """What one analysis took."""

    seconds: float
    processor_seconds: float
    peak_bytes: int


def time_analysis(label, source, file):
    """Analyse ``file`` with the program in the folder ``source``, print what it wrote, and return what it took."""
    options = running_from(source) | NO_OUTPUT
    with tempfile.TemporaryDirectory() as folder:
        run = Path(folder, "run")
        # A short run first fills numba's cache, so that compiling is not timed.
        subprocess.run([*COMMAND, "analyze", file, "--duration", "60", "--out", f"{run}-warm"], check=True, **options)
        peak_bytes = 0
        start = time.perf_counter()
        with psutil.Popen([*COMMAND, "analyze", file, "--out", run], **options) as process:
            while process.poll() is None:
                with suppress(psutil.Error):
                    peak_bytes = max(peak_bytes, process.memory_info().rss)
                    used = process.cpu_times()
                time.sleep(0.05)
        seconds = time.perf_counter() - start
        if process.returncode != 0:
            sys.exit(f"{label}: analyze failed")
        megabytes = (run / "measures.csv").stat().st_size / 1e6
        seizures = (run / "events.tsv").read_text().count("\tsz\t")
    print(f"{label}: {megabytes:.0f} MB written, {seizures} seizures of {DAY_SECONDS // SEIZURE_EVERY_SECONDS} found")
    return Figures(seconds, used.user + used.system, peak_bytes)


def main():
    """Print the speed and the memory, and return whether a target was missed."""
    with tempfile.TemporaryDirectory() as folder:
        file = Path(folder, "day.edf")
        unpack_release(Path(folder, "release"))
        write_edf(file, LoopedRecording(DAY_SECONDS, scenario="focal", period=SEIZURE_EVERY_SECONDS))
        ours = time_analysis("This version", CHECKOUT, file)
        release = time_analysis("Release 0.1.0", Path(folder, "release"), file)
    speed = DAY_SECONDS / ours.seconds
    ratio = ours.processor_seconds / release.processor_seconds
    figures = TargetReport()
    figures.add(f"{ours.seconds:.1f} s, {speed:.0f} times real time", "1000 times", speed >= 1000)
    text = f"{ours.processor_seconds:.1f} s of processor time against the release's {release.processor_seconds:.1f} s"
    figures.add(f"{text}, {ratio:.2f} times as long", "at most 1", ratio <= 1)
    figures.add(f"Peak memory {ours.peak_bytes / 1e6:.0f} MB", "under 500 MB", ours.peak_bytes < 500e6)
    return figures.missed


if __name__ == "__main__":
    sys.exit(main())

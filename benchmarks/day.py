"""Times ``analyze`` on 24 hours of 19 channels at 256 Hz, with a seizure every half hour.

It needs 2 GB of disk.
"""

import subprocess
import sys
import tempfile
import time
from contextlib import suppress
from pathlib import Path

import psutil

from benchmarks.common import COMMAND, LoopedRecording, TargetReport
from entrowatch.streamer.files.edf.writer import write_edf

DAY_SECONDS = 86400
SEIZURE_EVERY_SECONDS = 1800
NO_OUTPUT = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}


def main(folder):
    """Print the speed and the memory, and return whether a target was missed."""
    file = folder / "day.edf"
    run = folder / "run"
    write_edf(file, LoopedRecording(DAY_SECONDS, scenario="focal", period=SEIZURE_EVERY_SECONDS))
    # A short run first fills numba's cache, so that compiling is not timed.
    subprocess.run([*COMMAND, "analyze", file, "--duration", "60", "--out", f"{run}-short"], check=True, **NO_OUTPUT)
    peak_bytes = 0
    start = time.perf_counter()
    with psutil.Popen([*COMMAND, "analyze", file, "--out", run], **NO_OUTPUT) as process:
        while process.poll() is None:
            with suppress(psutil.Error):
                peak_bytes = max(peak_bytes, process.memory_info().rss)
                processor_seconds = sum(process.cpu_times()[:2])
            time.sleep(0.05)
    seconds = time.perf_counter() - start
    if process.returncode != 0:
        sys.exit("analyze failed")
    megabytes = (run / "measures.csv").stat().st_size / 1e6
    seizures = (run / "events.tsv").read_text().count("\tsz\t")
    print(f"{megabytes:.0f} MB written, {seizures} seizures of {DAY_SECONDS // SEIZURE_EVERY_SECONDS} found")
    speed = DAY_SECONDS / processor_seconds
    figures = TargetReport()
    text = f"{processor_seconds:.1f} s of processor time in {seconds:.1f} s, {speed:.0f} times real time"
    figures.add(text, "1500 times", speed >= 1500)
    figures.add(f"Peak memory {peak_bytes / 1e6:.0f} MB", "under 500 MB", peak_bytes < 500e6)
    return figures.missed


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        sys.exit(main(Path(scratch)))

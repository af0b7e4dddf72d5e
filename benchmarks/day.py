"""``analyze`` on 24 hours of 19 channels at 256 Hz with a seizure every half hour. It needs 2 GB of disk."""

import subprocess
import sys
import tempfile
import time
from contextlib import suppress
from pathlib import Path

import psutil

from benchmarks.common import COMMAND, Figures, Looped
from entrowatch.streamer.files.edf.writer import write_edf

DAY = 86400

if __name__ == "__main__":
    figures, peak = Figures(), 0
    with tempfile.TemporaryDirectory() as folder:
        file, out = Path(folder, "day.edf"), Path(folder, "run")
        write_edf(file, Looped(DAY, scenario="focal", period=1800))
        quiet = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}
        subprocess.run([*COMMAND, "analyze", file, "--duration", "60", "--out", f"{out}-warm"], check=True, **quiet)
        start = time.perf_counter()
        with psutil.Popen([*COMMAND, "analyze", file, "--out", out], **quiet) as process:
            while process.poll() is None:
                with suppress(psutil.Error):
                    peak = max(peak, process.memory_info().rss)
                time.sleep(0.05)
        seconds, seizures = time.perf_counter() - start, (out / "events.tsv").read_text().count("\tsz\t")
        print(f"{(out / 'measures.csv').stat().st_size / 1e6:.0f} MB written, {seizures} seizures of 48 found")
    figures.add(
        f"{seconds:.1f} s, {DAY / seconds:.0f} times real time",
        "1000 times",
        DAY / seconds >= 1000 and not process.returncode,
    )
    figures.add(f"Peak memory {peak / 1e6:.0f} MB", "under 500 MB", peak < 500e6)
    sys.exit(figures.missed)

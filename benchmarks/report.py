"""Time, memory and page size of a run's report, and its reader against the csv module.

python benchmarks/report.py DIR
"""

import csv
import resource
import sys
import time
from itertools import islice
from pathlib import Path

from entrowatch.monitor.report import write_report
from entrowatch.monitor.runs.reader import Run

SAMPLE = 200_000
"""Rows that the csv module is timed on."""


def main(folder):
    run = Run(folder)
    next(run.steps())  # compiles
    start = time.process_time()
    rows = sum(len(steps) * len(steps.channels) for steps in run.steps())
    ours = time.process_time() - start
    with (folder / "measures.csv").open(encoding="utf-8", newline="") as file:
        start = time.process_time()
        for row in islice(csv.reader(file), 1, SAMPLE + 1):
            [float(cell or "nan") for cell in row[2:]]
        theirs = (time.process_time() - start) * rows / min(rows, SAMPLE)
    print(f"{rows:,} rows read in {ours:.1f} s, {theirs / ours:.1f} times as fast as with the csv module")
    start = time.process_time()
    size = write_report(folder).stat().st_size
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * (1 if sys.platform == "darwin" else 1024)
    print(f"report: {time.process_time() - start:.0f} s of processor time, {peak / 1e6:.0f} MB of memory")
    print(f"page: {size / 1e6:.1f} MB for {len(run.alerts)} lines of alerts")


if __name__ == "__main__":
    main(Path(sys.argv[1]))

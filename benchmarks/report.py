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

CSV_MODULE_ROWS = 200_000
"""The number of rows that the csv module is timed on."""


def main(folder):
    """Print the measurements for the run in ``folder``."""
    run = Run(folder)
    next(run.steps())  # The first read loads the code that it needs.
    start = time.process_time()
    rows = sum(len(steps) * len(steps.channels) for steps in run.steps())
    reader_seconds = time.process_time() - start
    with (folder / "measures.csv").open(encoding="utf-8", newline="") as file:
        start = time.process_time()
        for row in islice(csv.reader(file), 1, CSV_MODULE_ROWS + 1):
            [float(cell or "nan") for cell in row[2:]]
        csv_seconds = (time.process_time() - start) * rows / min(rows, CSV_MODULE_ROWS)
    speedup = csv_seconds / reader_seconds
    print(f"{rows:,} rows read in {reader_seconds:.1f} s, {speedup:.1f} times as fast as with the csv module")
    start = time.process_time()
    size = write_report(folder).stat().st_size
    peak_bytes = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * (1 if sys.platform == "darwin" else 1024)
    print(f"report: {time.process_time() - start:.0f} s of processor time, {peak_bytes / 1e6:.0f} MB of memory")
    print(f"page: {size / 1e6:.1f} MB for {len(run.alerts)} lines of alerts")


if __name__ == "__main__":
    main(Path(sys.argv[1]))

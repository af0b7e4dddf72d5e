"""The files that only an offline run has: ``leaders.csv``, ``rebuilt.csv`` and ``bounds.csv``."""

from collections.abc import Iterable, Iterator
from pathlib import Path

import numpy as np

from entrowatch.monitor.measures.entropy import complexity_bounds
from entrowatch.monitor.measures.offline.tables import LEADER_COLUMNS, OfflineTables
from entrowatch.monitor.measures.steps import Steps
from entrowatch.monitor.runs import measures_writer
from entrowatch.streamer.disk import open_private

_VALUES_AT_A_TIME = 1 << 18
_MICROVOLT_DECIMALS = 4


def start_tables(folder: Path) -> None:
    """Write the headers of ``leaders.csv`` and ``rebuilt.csv``."""
    for name, columns in (("leaders.csv", LEADER_COLUMNS), ("rebuilt.csv", ("microvolts",))):
        with open_private(folder / name, "ab") as file:
            file.write(measures_writer.format_header(columns))


def append_tables(folder: Path, tables: OfflineTables) -> None:
    """Append the next rows of ``leaders.csv`` and ``rebuilt.csv``."""
    rounded = {name: np.round(values, _MICROVOLT_DECIMALS) for name, values in tables.rebuilt.values.items()}
    rebuilt = Steps(tables.rebuilt.times, tables.rebuilt.channels, rounded)
    for name, steps in (("leaders.csv", tables.leaders), ("rebuilt.csv", rebuilt)):
        with open_private(folder / name, "ab") as file:
            file.writelines(map(measures_writer.format_rows, in_parts(steps)))


def write_bounds(folder: Path, band_counts: Iterable[int]) -> None:
    """Write ``bounds.csv``: the least and the greatest complexity at each entropy, for each number of bands."""
    with open_private(folder / "bounds.csv", "ab") as file:
        file.write(b"bands,entropy,minimum,maximum\n")
        for bands in sorted(band_counts):
            for row in zip(*complexity_bounds(bands), strict=True):
                file.write(b"%d,%.3f,%.6f,%.6f\n" % (bands, *row))


def in_parts(steps: Steps) -> Iterator[Steps]:
    """Split ``steps`` into parts whose text is small enough to hold in memory."""
    size = max(1, _VALUES_AT_A_TIME // (len(steps.channels) * len(steps.values)))
    for first in range(0, len(steps), size):
        rows = slice(first, first + size)
        yield Steps(steps.times[rows], steps.channels, {name: series[rows] for name, series in steps.values.items()})

"""The median of a sliding window, which is kept in order so that it never has to be sorted again."""

import math

import numpy as np

from entrowatch.monitor.measures.compiled import Floats, Integers, compiled
from entrowatch.monitor.measures.dsp.lanes import LANES, aligned_zeros, filled, larger, load, smaller, store, where


class RunningMedian:
    """Follows the last ``rows`` values of several series, and ignores those that are NaN.

    ``initial`` is (series,), and fills the window at the start.
    """

    def __init__(self, rows: int, initial: Floats) -> None:
        self._window = np.tile(initial, (rows, 1))
        self._rows_done = 0
        self.known: Integers = np.where(np.isnan(initial), 0, rows)
        """(series,): how many values in the window are not NaN."""
        groups = math.ceil(len(initial) / LANES)
        self._ordered = aligned_zeros(groups, rows + 1, LANES)
        """Each window in rising order. NaN is held as infinity, and one more infinity follows at the end."""
        self._ordered[:] = np.resize(np.where(np.isnan(initial), np.inf, initial), (groups, 1, LANES))
        self._ordered[:, -1] = np.inf

    def update(self, new_rows: Floats) -> Floats:
        """Take (rows, series). Return (2, rows, series): the lower and the upper middle value after each row."""
        middles = _slide(new_rows, self._window, self._rows_done, self._ordered, self.known)
        self._rows_done += len(new_rows)
        return middles


@compiled
def _slide(new_rows: Floats, window: Floats, rows_done: int, ordered: Floats, known: Integers) -> Floats:
    """``window`` is a ring buffer."""
    rows, series = new_rows.shape
    middles = np.empty((2, rows, series))
    for group in range(len(ordered)):
        first = group * LANES
        for row in range(rows):
            oldest = (rows_done + row) % len(window)
            leaving = smaller(filled(math.inf), load(window, (oldest, first)))
            entering = smaller(filled(math.inf), load(new_rows, (row, first)))
            below = filled(-math.inf)
            for rank in range(len(window)):
                here = load(ordered, (group, rank, 0))
                remaining = where(here < leaving, here, load(ordered, (group, rank + 1, 0)))
                # The new value goes between the two that remain on either side of it.
                store(ordered, (group, rank, 0), larger(below, smaller(remaining, entering)))
                below = remaining
            for column in range(first, min(first + LANES, series)):
                count = known[column] + math.isnan(window[oldest, column]) - math.isnan(new_rows[row, column])
                known[column] = count
                window[oldest, column] = new_rows[row, column]
                middles[0, row, column] = ordered[group, (count - 1) // 2, column - first] if count else math.nan
                middles[1, row, column] = ordered[group, count // 2, column - first] if count else math.nan
    return middles

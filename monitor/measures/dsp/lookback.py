"""Carries the earlier rows that a sliding window needs from one block to the next."""

import numpy as np

from entrowatch.monitor.measures.compiled import Floats


class Lookback:
    """Remembers the last ``rows`` rows of a series. Before the series starts, they are zeros."""

    def __init__(self, rows: int, *row_shape: int) -> None:
        self._history = np.zeros((rows, *row_shape))

    def extend(self, new_rows: Floats) -> Floats:
        """Return the remembered rows followed by ``new_rows``, and remember the end of that."""
        extended = np.concatenate((self._history, new_rows))
        self._history = extended[len(new_rows) :]
        return extended

"""The past that a window needs, carried from one block to the next."""

import numpy as np

from entrowatch.monitor.measures.compiled import Floats


class Lookback:
    """Puts the ``rows`` rows that came before in front of each new array; zeros at the start."""

    def __init__(self, rows: int, *row_shape: int) -> None:
        self._past = np.zeros((rows, *row_shape))

    def extend(self, new: Floats) -> Floats:
        whole = np.concatenate((self._past, new))
        self._past = whole[len(new) :]
        return whole

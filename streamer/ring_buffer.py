"""A preallocated ring buffer in which a read or write costs the same however many rows are held."""

from typing import Any

import numpy as np
from numpy.typing import DTypeLike, NDArray


class RingBuffer:
    """The newest ``capacity`` rows of an endless array, addressed by their position in it.

    It is not thread-safe, so an owner that shares it between threads must hold a lock.
    """

    def __init__(self, capacity: int, row_shape: tuple[int, ...] = (), dtype: DTypeLike = np.float64) -> None:
        if capacity < 1:
            raise ValueError(f"a ring buffer needs room for at least 1 row, not {capacity}")
        self.capacity = capacity
        self.written = 0
        """The number of rows ever written, which is also the position of the next one."""
        self._rows = np.zeros((capacity, *row_shape), dtype)

    @property
    def oldest(self) -> int:
        """The position of the oldest row still held."""
        return max(0, self.written - self.capacity)

    def write(self, rows: NDArray[Any]) -> None:
        """Append rows, overwriting the oldest."""
        self.written += len(rows)
        rows = rows[-self.capacity :]
        start = (self.written - len(rows)) % self.capacity
        fits = self.capacity - start
        if len(rows) <= fits:
            self._rows[start : start + len(rows)] = rows
        else:
            self._rows[start:] = rows[:fits]
            self._rows[: len(rows) - fits] = rows[fits:]

    def read(self, start: int, stop: int) -> NDArray[Any]:
        """A copy of the rows at positions ``start`` up to ``stop``."""
        if not self.oldest <= start <= stop <= self.written:
            raise IndexError(f"rows {start} to {stop} asked for, {self.oldest} to {self.written} held")
        first = start % self.capacity
        last = first + stop - start
        return np.concatenate((self._rows[first:last], self._rows[: max(0, last - self.capacity)]))

    def latest(self, count: int) -> NDArray[Any]:
        """A copy of the newest ``count`` rows, or of all if fewer are held."""
        return self.read(max(self.oldest, self.written - count), self.written)

"""Running means and variances."""

import numpy as np

from entrowatch.streamer.items import Floats


class Moments:
    """Of a series of arrays, element by element, in constant memory (Welford). NaN is left out."""

    def __init__(self, shape: tuple[int, ...]) -> None:
        self.count = np.zeros(shape, np.int64)
        self._mean, self._squares = np.zeros(shape), np.zeros(shape)

    def add(self, values: Floats) -> None:
        known = ~np.isnan(values)
        self.count += known
        step = np.where(known, values - self._mean, 0.0)
        share = step / np.maximum(self.count, 1)
        self._mean += share
        self._squares += step * (step - share)

    @property
    def mean(self) -> Floats:
        return np.where(self.count > 0, self._mean, np.nan)

    @property
    def error(self) -> Floats:
        """The standard error of the mean; NaN with fewer than two values."""
        return np.sqrt(self._squares / np.where(self.count > 1, self.count * (self.count - 1), np.nan))

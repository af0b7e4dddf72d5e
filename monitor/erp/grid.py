"""The times and channels that all epochs of a study share."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from entrowatch.monitor.erp.settings import Interval
from entrowatch.streamer.items import Floats


@dataclass(frozen=True)
class Grid:
    """As in MNE, each end of the epoch is rounded to a sample, and included."""

    channels: tuple[str, ...]
    rate: float
    epoch: Interval

    @property
    def first(self) -> int:
        """Samples from the marker."""
        return round(self.epoch[0] * self.rate)

    @property
    def last(self) -> int:
        return round(self.epoch[1] * self.rate)

    @property
    def onset(self) -> float:
        """Seconds from the first sample to the marker."""
        return -self.first / self.rate

    @cached_property
    def times(self) -> Floats:
        return np.arange(self.first, self.last + 1) / self.rate

    def within(self, interval: Interval) -> NDArray[np.bool_]:
        return (self.times >= interval[0] - 1e-9) & (self.times <= interval[1] + 1e-9)

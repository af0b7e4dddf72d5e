"""Epochs and trials, and the grid of times and channels that they share."""

from dataclasses import dataclass
from functools import cached_property
from typing import Literal, TypeAlias

import numpy as np

from entrowatch.monitor.erp.settings import Interval
from entrowatch.streamer.items import Floats

Cause: TypeAlias = Literal["edge", "gap", "late", "overflow", "repeated", "annotated", "missing", "amplitude", "flat"]
"""Why a trial was rejected. docs/formats/results.md explains each cause."""


@dataclass(frozen=True)
class Grid:
    """The times and channels of all epochs of a study. As in MNE, each end is rounded to a sample and included."""

    channels: tuple[str, ...]
    rate: float
    """The sampling frequency in Hz."""
    epoch: Interval

    @property
    def first(self) -> int:
        """The position of the first sample, in samples from the marker."""
        return round(self.epoch[0] * self.rate)

    @property
    def last(self) -> int:
        """The position of the last sample, in samples from the marker."""
        return round(self.epoch[1] * self.rate)

    @property
    def onset(self) -> float:
        """The seconds from the first sample to the marker."""
        return -self.first / self.rate

    @cached_property
    def times(self) -> Floats:
        """The time of each sample, in seconds from the marker."""
        return np.arange(self.first, self.last + 1) / self.rate

    def within(self, interval: Interval) -> slice:
        """The rows whose ``times`` lie in ``interval``."""
        start, stop = self.times.searchsorted((interval[0] - 1e-9, interval[1] + 1e-9)).tolist()
        return slice(start, stop)


@dataclass(frozen=True, eq=False)
class Epoch:
    """One marker with the samples around it, or with the cause of its rejection."""

    time: float
    """The run time of the marker."""
    marker: str
    condition: str
    rejected: Cause | None = None
    samples: Floats | None = None
    """(times, channels) in microvolts, less the baseline. A channel that misses a sample is NaN throughout."""
    rejected_by: tuple[str, ...] = ()
    """The channels that were too large or too flat."""
    peak_to_peak: Floats | None = None
    """(channels,): the span of ``samples`` in microvolts."""


@dataclass(frozen=True, eq=False)
class Trial:
    """An epoch with its place in the study, and its measures if it was accepted."""

    recording: str
    number: int
    """It counts from 1 in each recording, and rejected trials count too."""
    epoch: Epoch
    means: Floats | None = None
    """(intervals, channels, ``SWEEP_MEASURES``)"""

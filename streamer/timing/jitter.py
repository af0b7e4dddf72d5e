"""The jitter model: how a sender's timestamps usually behave, and what those after an unusual interval say about it.

The *excess* of an interval between two timestamps is its length minus the sample periods that it spans.
"""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from entrowatch.streamer.items import Floats

PIECE_SECONDS = 0.375
"""A piece of this length holds a few packets of any common device, so that some of its timestamps are prompt."""
_MIN_JITTERY_GAP_SECONDS = 0.01
"""With jittery timestamps, a shorter gap cannot be told from a delay."""
_MIN_LONG_PACKET_SECONDS = 0.2
_MAX_LONG_PACKET_SECONDS = 1.5
_MIN_ADVANCE = 0.03
"""Timestamps that advance by less than this fraction of the declared period for each sample are stuck."""
_SLOPE_ITERATIONS = 4
_WHOLE_SAMPLE_TOLERANCE = 0.01
"""In sample periods."""


@dataclass(frozen=True)
class JitterModel:
    """What is usual for a sender's timestamps. All times are in the timestamps' own unit."""

    period: float
    """The time from one sample to the next."""
    late: float
    """An interval whose excess is greater than this is unusual."""
    early: float
    """An interval whose excess is below the negative of this is unusual too."""
    tolerance: float
    """A lasting shift of the timestamps that is greater than this is not jitter."""
    steady: bool = True
    """Whether each timestamp is the time of its own sample, and not that of a packet's arrival."""

    @classmethod
    def without_jitter(cls, period: float) -> "JitterModel":
        """The model of a sender whose timestamps are right to within half a sample."""
        return cls(period, late=period / 2, early=period / 2, tolerance=period / 2)


def units_per_second(period: float, rate: float) -> float:
    """1 for timestamps in seconds, 1000 for milliseconds and so on, judged against the declared ``rate`` in Hz."""
    return 1000.0 ** max(0, round(math.log(period * rate, 1000)))


def delay_floor(delays: Floats) -> Floats:
    """The 10th percentile along the last axis. A delay is never negative, so the lowest values show the true clock."""
    rank = delays.shape[-1] // 10
    return np.partition(delays, rank)[..., rank]


def fit_jitter_model(numbers: Floats, timestamps: Floats, rate: float) -> JitterModel | None:
    """Fit a model to the ``timestamps`` of the samples ``numbers``. None if they are too few or do not advance."""
    if len(timestamps) < 3:
        return None
    counts = np.diff(numbers)
    intervals = np.diff(timestamps)
    period = _steady_period(numbers, counts, intervals, rate)
    if period is not None:
        return JitterModel.without_jitter(period)

    period, scatter = _fit_delay_floors(numbers - numbers[0], timestamps - timestamps[0], rate)
    if period * rate < _MIN_ADVANCE:
        return None
    excess = np.sort(intervals - counts * period)
    outliers = min(2, (len(excess) - 1) // 2)  # The two most extreme intervals at each end do not count as usual.
    late = max(0.0, float(excess[-1 - outliers])) + period / 2
    early = max(0.0, float(-excess[outliers])) + period / 2
    shortest_gap = max(1.5 * period, _MIN_JITTERY_GAP_SECONDS * units_per_second(period, rate))
    half_packet = _long_packet_size(numbers, counts, intervals / period, rate) * period / 2
    return JitterModel(period, late, early, tolerance=max(shortest_gap + 4 * scatter, half_packet), steady=False)


def _steady_period(numbers: Floats, counts: Floats, intervals: Floats, rate: float) -> float | None:
    """The period, if the timestamps are evenly spaced except where whole samples are missing. Otherwise None."""
    median_period = float(np.median(intervals / counts))
    if median_period <= 0 or not 0.2 < median_period * rate / units_per_second(median_period, rate) < 5:
        return None
    deviations = np.abs(intervals / median_period - counts)
    regular = deviations < 1 / 3
    if regular.mean() <= 0.5:
        return None
    if np.any(intervals[~regular] < 1.01 * np.median(intervals)):
        return None  # The odd intervals are no longer than the others: a coarse clock, with several samples to a tick.
    scatter = deviations[regular]
    if np.median(scatter) < 1e-3 and scatter.max() > 0.01:
        return None  # They are exact only within a packet, because liblsl counts back from each packet's arrival.

    period = float(intervals[regular].sum() / counts[regular].sum())
    lost_samples = (intervals / period - counts)[~regular]
    if len(lost_samples) > 3 and np.ptp(np.diff(numbers[1:][~regular])) == 0:
        return None  # The odd intervals come after every packet alike: the sender is slower than it declares.
    rounding_error = np.abs(lost_samples - lost_samples.round())
    if np.any(lost_samples < 0.5) or np.any(rounding_error > 0.01 + 1.5 * scatter.max()):
        return None  # The odd intervals are not whole numbers of samples.
    return period


def _long_packet_size(numbers: Floats, counts: Floats, periods: Floats, rate: float) -> float:
    """The number of samples in a packet if packets are long, and otherwise 0. ``periods`` are the intervals in periods.

    Long packets are too few to show a delay floor. They are lost whole, so a shift of under half a packet is jitter.
    """
    starts_packet = (np.abs(periods - np.median(periods)) > 0.01) | (counts > 1)
    sizes = np.diff(numbers[1:][starts_packet], prepend=numbers[0], append=numbers[-1])
    size = float(np.median(sizes))
    return size if _MIN_LONG_PACKET_SECONDS < size / rate < _MAX_LONG_PACKET_SECONDS else 0.0


def _fit_delay_floors(numbers: Floats, timestamps: Floats, rate: float) -> tuple[float, float]:
    """The period, as the slope through the delay floors of short pieces, and the floors' scatter around that line.

    Both are medians, so that a gap does not disturb them.
    """
    pieces = min(len(timestamps), max(3, round(numbers[-1] / rate / PIECE_SECONDS)))
    used = len(timestamps) // pieces * pieces
    numbers = numbers[-used:].reshape(pieces, -1)
    timestamps = timestamps[-used:].reshape(pieces, -1)
    centres = numbers.mean(axis=1)
    lag = max(1, pieces // 5)
    period = 0.0
    for _ in range(_SLOPE_ITERATIONS):
        floors = delay_floor(timestamps - numbers * period)
        period += float(np.median((floors[lag:] - floors[:-lag]) / (centres[lag:] - centres[:-lag])))
    floors = delay_floor(timestamps - numbers * period)
    return period, float(np.median(np.abs(np.diff(floors))))


def is_whole_samples(model: JitterModel, excess: float) -> bool:
    """Whether a steady sender's interval is off by a whole number of samples. ``excess`` is in sample periods."""
    return model.steady and abs(excess - round(excess)) < _WHOLE_SAMPLE_TOLERANCE


class IntervalEvidence(NamedTuple):
    """The timestamps in a window that starts right after an unusual interval."""

    model: JitterModel
    excess: float
    """By how many sample periods the interval was too long. It is negative if the interval was too short."""
    delays: Floats
    """How late each timestamp in the window is, by the clock from before the interval, in the timestamps' unit."""
    complete: bool
    """Whether all samples of the window have arrived."""

    def first_on_time(self) -> int | None:
        """The index of the first timestamp that is back on time, or None if none is."""
        on_time = self.delays * math.copysign(1, self.excess) <= self.model.tolerance
        return int(on_time.argmax()) if on_time.any() else None

    def needs_longer_window(self) -> bool:
        """Whether the window is full, yet has too few timestamps or ends while they are still catching up."""
        if not self.complete or self.first_on_time() is not None:
            return False
        if len(self.delays) < 3:
            return True
        half = len(self.delays) // 2
        return bool(delay_floor(self.delays[half:]) < delay_floor(self.delays[:half]) - self.model.tolerance)

    def lasting_shift(self, rate_changed: bool) -> float:
        """How far the timestamps have moved, in their own unit, given that they did not come back on time."""
        if rate_changed or is_whole_samples(self.model, self.excess):
            return float(self.delays.min() if self.excess > 0 else self.delays[0])
        if self.model.steady and self.excess > 0:
            return float(min(delay_floor(self.delays), self.delays[0]))
        return float(delay_floor(self.delays))

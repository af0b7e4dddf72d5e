"""How a sender's time stamps usually behave, learnt from a few seconds of them."""

import math
from dataclasses import dataclass

import numpy as np

from entrowatch.streamer.items import Floats

PIECE_SECONDS = 0.375
"""Long enough to hold a few packets of any common device."""
_LEAST_UNSTEADY_GAP = 0.01
_LONG_PACKET = (0.2, 1.5)
"""Seconds. Packets in this range are too few to show a floor; what is lost of them is lost whole."""


@dataclass(frozen=True)
class JitterModel:
    """All in the stamps' own unit. An interval's *excess* is its length beyond the sample periods it spans."""

    period: float
    late: float
    """A greater excess is unusual."""
    early: float
    """So is an excess below minus this."""
    tolerance: float
    """A lasting shift beyond this is no jitter."""
    steady: bool = True
    """Each stamp is its own sample's time."""

    @classmethod
    def of_clock(cls, period: float) -> "JitterModel":
        return cls(period, period / 2, period / 2, period / 2)


def units_per_second(period: float, rate: float) -> float:
    """1 for stamps in seconds, 1000 for milliseconds and so on, judged against the declared rate."""
    return 1000.0 ** max(0, round(math.log(period * rate, 1000)))


def floor_of(delays: Floats) -> Floats:
    """The level of the promptest stamps along the last axis. Delay only ever adds, so this is the true clock."""
    rank = delays.shape[-1] // 10
    return np.partition(delays, rank)[..., rank]


def learn_habits(numbers: Floats, stamps: Floats, rate: float) -> JitterModel | None:
    """The habits of ``stamps``, which belong to the samples ``numbers``; None if they do not advance."""
    if len(stamps) < 3:
        return None
    counts, intervals = np.diff(numbers), np.diff(stamps)
    period = _steady_period(numbers, counts, intervals, rate)
    if period is not None:
        return JitterModel.of_clock(period)
    period, noise = _fit_floors(numbers - numbers[0], stamps - stamps[0], rate)
    if period * rate < 0.03:
        return None
    excess = np.sort(intervals - counts * period)
    rank = min(2, (len(excess) - 1) // 2)  # what happened only twice is no habit
    least = max(1.5 * period, _LEAST_UNSTEADY_GAP * units_per_second(period, rate))
    tolerance = max(least + 4 * noise, _long_packet(numbers, counts, intervals / period, rate) * period / 2)
    late, early = (max(0.0, float(value)) + period / 2 for value in (excess[-1 - rank], -excess[rank]))
    return JitterModel(period, late, early, tolerance, steady=False)


def _steady_period(numbers: Floats, counts: Floats, intervals: Floats, rate: float) -> float | None:
    """The period, if the stamps tick like a clock from which nothing but whole samples is missing."""
    usual = float(np.median(intervals / counts))
    if usual <= 0 or not 0.2 < usual * rate / units_per_second(usual, rate) < 5:
        return None
    regular = np.abs(intervals / usual - counts) < 1 / 3
    if regular.mean() <= 0.5:
        return None
    if np.any(intervals[~regular] < 1.01 * np.median(intervals)):
        return None  # no longer than the others: a coarse clock, whose ticks hold now more samples and now fewer
    period = float(intervals[regular].sum() / counts[regular].sum())
    excess = intervals / period - counts
    lost, scatter = excess[~regular], np.abs(intervals[regular] / usual - counts[regular])
    if np.median(scatter) < 1e-3 and scatter.max() > 0.01:
        return None  # exact within packets only: liblsl counts back from each packet's arrival
    slack = 0.01 + 1.5 * scatter.max()
    # A shortfall after every packet alike is a sender that is slower than it says.
    in_step = len(lost) > 3 and np.ptp(np.diff(numbers[1:][~regular])) == 0
    return None if in_step or np.any(lost < 0.5) or np.any(np.abs(lost - lost.round()) > slack) else period


def _long_packet(numbers: Floats, counts: Floats, periods: Floats, rate: float) -> float:
    """The samples in a packet, where packets are long; otherwise 0."""
    starts = numbers[1:][(np.abs(periods - np.median(periods)) > 0.01) | (counts > 1)]
    packet = float(np.median(np.diff(starts, prepend=numbers[0], append=numbers[-1])))
    return packet if _LONG_PACKET[0] < packet / rate < _LONG_PACKET[1] else 0.0


def _fit_floors(numbers: Floats, stamps: Floats, rate: float) -> tuple[float, float]:
    """The slope through the floors of short pieces, and their scatter around it. Medians pass over a gap."""
    pieces = min(len(stamps), max(3, round(numbers[-1] / rate / PIECE_SECONDS)))
    used = len(stamps) // pieces * pieces
    numbers, stamps = numbers[-used:].reshape(pieces, -1), stamps[-used:].reshape(pieces, -1)
    centres, lag = numbers.mean(axis=1), max(1, pieces // 5)
    period = 0.0
    for _ in range(4):
        floors = floor_of(stamps - numbers * period)
        period += float(np.median((floors[lag:] - floors[:-lag]) / (centres[lag:] - centres[:-lag])))
    return period, float(np.median(np.abs(np.diff(floor_of(stamps - numbers * period)))))

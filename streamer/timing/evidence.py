"""What the timestamps that follow an unusual interval say about it. These decisions have no state."""

import math
from typing import NamedTuple

from entrowatch.streamer.items import Floats
from entrowatch.streamer.timing.jitter import JitterModel, delay_floor

_WHOLE_SAMPLE_TOLERANCE = 0.01
"""In sample periods."""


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

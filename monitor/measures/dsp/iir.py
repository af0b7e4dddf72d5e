"""Causal high-pass, low-pass and notch filters, for drawn EEG and for epochs. The live measures do not use them."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from entrowatch.monitor.measures.compiled import Floats, compiled

_NOTCH_QUALITY = 12.0


@dataclass(frozen=True)
class Filters:
    """Corner frequencies in Hz; None is off. One at or above half the sampling frequency has no effect."""

    high_pass: float = 0.5
    """First order, like the time constant of a clinical amplifier."""
    low_pass: float | None = 70.0
    """Second-order Butterworth."""
    notch: float | None = None

    @property
    def settling(self) -> float:
        """Seconds after which the start of filtering no longer shows."""
        return max(1.0, 4 / (2 * math.pi * self.high_pass))

    def sections(self, rate: float) -> Floats:
        """Rows of b0, b1, b2, a1, a2, by the bilinear transform."""
        k = math.tan(math.pi * self.high_pass / rate)
        rows = [np.array([1, -1, 0, k - 1, 0]) / (1 + k)]
        if self.low_pass and self.low_pass < rate / 2:
            k = math.tan(math.pi * self.low_pass / rate)
            damping = math.sqrt(2) * k
            terms = [k * k, 2 * k * k, k * k, 2 * (k * k - 1), 1 - damping + k * k]
            rows.append(np.array(terms) / (1 + damping + k * k))
        if self.notch and self.notch < rate / 2:
            angle = 2 * math.pi * self.notch / rate
            width, middle = math.tan(angle / _NOTCH_QUALITY / 2), -2 * math.cos(angle)
            rows.append(np.array([1, middle, 1, middle, 1 - width]) / (1 + width))
        return np.array(rows)


class RunningFilter:
    """Starts from each channel's own level, and again after every hole, so an offset leaves no transient."""

    def __init__(self, filters: Filters, rate: float, channels: int) -> None:
        self._sections = filters.sections(rate)
        self._state = np.zeros((channels, len(self._sections), 2))
        self._levels = np.full(channels, np.nan)

    def process(self, samples: NDArray[np.floating]) -> Floats:
        filtered = np.array(samples, dtype=np.float64, order="C")
        _filter_in_place(filtered, self._sections, self._state, self._levels)
        return filtered


@compiled
def _filter_in_place(samples: Floats, sections: Floats, state: Floats, levels: Floats) -> None:
    for row in range(samples.shape[0]):
        for c in range(samples.shape[1]):
            x = samples[row, c]
            if not math.isfinite(x):
                samples[row, c] = levels[c] = math.nan
                continue
            fresh = math.isnan(levels[c])
            if fresh:
                levels[c] = x
            x -= levels[c]
            for s in range(len(sections)):
                if fresh:
                    state[c, s, 0] = state[c, s, 1] = 0.0
                y = sections[s, 0] * x + state[c, s, 0]
                state[c, s, 0] = sections[s, 1] * x - sections[s, 3] * y + state[c, s, 1]
                state[c, s, 1] = sections[s, 2] * x - sections[s, 4] * y
                x = y
            samples[row, c] = x

"""Causal high-pass, low-pass and notch filters, for drawn EEG, for epochs and for the voltage."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from entrowatch.monitor.measures.compiled import Floats, compiled

_NOTCH_QUALITY = 12.0
"""The frequency of the notch divided by its width."""
_SETTLING_TIME_CONSTANTS = 4
_MIN_SETTLING_SECONDS = 1.0


@dataclass(frozen=True)
class Filters:
    """The frequencies of the filters in Hz. A low-pass or notch that is None, or not below half the rate, is off."""

    high_pass: float = 0.5
    """The corner of a first-order filter, like the time constant of a clinical amplifier. At 0 it is off."""
    low_pass: float | None = 70.0
    """The corner of a second-order Butterworth filter."""
    notch: float | None = None
    """The centre of a notch filter against mains."""

    @property
    def settling_seconds(self) -> float:
        """The seconds after which the start of the filtering no longer shows."""
        return max(_MIN_SETTLING_SECONDS, _SETTLING_TIME_CONSTANTS / (2 * math.pi * self.high_pass))

    def sections(self, rate: float) -> Floats:
        """The second-order sections at ``rate`` Hz, by the bilinear transform. Each row is b0, b1, b2, a1, a2."""
        k = math.tan(math.pi * self.high_pass / rate)
        sections = [np.array([1, -1, 0, k - 1, 0]) / (1 + k)]
        if self.low_pass and self.low_pass < rate / 2:
            k = math.tan(math.pi * self.low_pass / rate)
            damping = math.sqrt(2) * k
            coefficients = [k * k, 2 * k * k, k * k, 2 * (k * k - 1), 1 - damping + k * k]
            sections.append(np.array(coefficients) / (1 + damping + k * k))
        if self.notch and self.notch < rate / 2:
            omega = 2 * math.pi * self.notch / rate
            width = math.tan(omega / _NOTCH_QUALITY / 2)
            b1 = -2 * math.cos(omega)
            sections.append(np.array([1, b1, 1, b1, 1 - width]) / (1 + width))
        return np.array(sections)


class RunningFilter:
    """Applies ``Filters`` to consecutive chunks of a signal of ``rate`` Hz.

    A channel's first value is subtracted as its offset, so that the offset causes no transient. After missing samples,
    the channel starts again in the same way.
    """

    def __init__(self, filters: Filters, rate: float, channels: int) -> None:
        self._sections = filters.sections(rate)
        self._state = np.zeros((channels, len(self._sections), 2))
        self._offsets = np.full(channels, np.nan)

    def process(self, samples: NDArray[np.floating]) -> Floats:
        """Filter the next (samples, channels). The result has the same shape, and NaN for each missing sample."""
        filtered = np.array(samples, dtype=np.float64, order="C")
        _filter_in_place(filtered, self._sections, self._state, self._offsets)
        return filtered


@compiled
def _filter_in_place(samples: Floats, sections: Floats, state: Floats, offsets: Floats) -> None:
    """The sections run in transposed direct form II. An offset of NaN marks a channel that has to start again."""
    for row in range(samples.shape[0]):
        for channel in range(samples.shape[1]):
            x = samples[row, channel]
            if not math.isfinite(x):
                samples[row, channel] = math.nan
                offsets[channel] = math.nan
                continue
            restarts = math.isnan(offsets[channel])
            if restarts:
                offsets[channel] = x
            x -= offsets[channel]
            for i in range(len(sections)):
                if restarts:
                    state[channel, i, 0] = 0.0
                    state[channel, i, 1] = 0.0
                y = sections[i, 0] * x + state[channel, i, 0]
                state[channel, i, 0] = sections[i, 1] * x - sections[i, 3] * y + state[channel, i, 1]
                state[channel, i, 1] = sections[i, 2] * x - sections[i, 4] * y
                x = y
            samples[row, channel] = x

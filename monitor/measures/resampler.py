"""Causal, anti-aliased resampling between any two rates."""

import math
from functools import cache

import numpy as np

from monitor.measures.compiled import Floats, compiled

# The kernel is a function of time, in periods of the slower rate, so that every amplifier gets the same filter.
_SPAN = 20
_POINTS_PER_PERIOD = 256
_CUTOFF = 0.48
_KAISER_BETA = 7.0


@cache
def _kernel() -> Floats:
    """A Kaiser-windowed sinc made minimum-phase by folding its cepstrum: a fifth of the linear-phase delay."""
    time = np.linspace(-_SPAN / 2, _SPAN / 2, _SPAN * _POINTS_PER_PERIOD + 1)
    taps = np.sinc(2 * _CUTOFF * time) * np.kaiser(len(time), _KAISER_BETA)
    size = 1 << 18
    cepstrum = np.fft.irfft(np.log(np.abs(np.fft.rfft(taps / taps.sum(), size)) + 1e-9))
    cepstrum[1 : size // 2] *= 2
    cepstrum[size // 2 + 1 :] = 0
    kernel = np.fft.irfft(np.exp(np.fft.rfft(cepstrum)))[: len(taps) + 1]
    kernel[0] = kernel[-2:] = 0  # continuous at both ends, so rounding cannot decide whether a sample counts
    return kernel


class Resampler:
    """Output sample m belongs to time m / target and uses no input later than that. Equal rates pass through."""

    def __init__(self, source: float, target: float, channels: int) -> None:
        self._ratio = source / target
        self._bypass = math.isclose(source, target, rel_tol=1e-9)
        self._stride = _POINTS_PER_PERIOD / max(self._ratio, 1.0)
        self._past = np.zeros((math.ceil(_SPAN * max(self._ratio, 1.0)) + 1, channels))
        self._consumed = self._produced = 0
        centre = float(np.average(np.arange(len(_kernel())), weights=_kernel())) / _POINTS_PER_PERIOD
        self.delay = 0.0 if self._bypass else centre / min(source, target)
        """Seconds by which low frequencies are delayed."""

    def process(self, samples: Floats, count: int) -> Floats:
        """Take in ``samples`` and return the next ``count`` outputs, all earlier than the next input."""
        if self._bypass:
            return samples
        output = _resample(
            self._past, samples, self._consumed, self._produced, count, self._ratio, _kernel(), self._stride
        )
        self._consumed += len(samples)
        self._produced += count
        return output


@compiled
def _resample(
    past: Floats,
    samples: Floats,
    consumed: int,
    produced: int,
    count: int,
    ratio: float,
    kernel: Floats,
    stride: float,
) -> Floats:
    """``past`` is a ring of the input before ``samples``: input i sits in row i modulo its length."""
    held, channels = past.shape
    output = np.zeros((count, channels))
    for m in range(count):
        total, gain = output[m], 0.0
        position = (produced + m) * ratio
        newest = min(int(position), consumed + len(samples) - 1)
        for index in range(newest, math.floor(position - (len(kernel) - 2) / stride), -1):
            place = (position - index) * stride
            knot = int(place)
            weight = kernel[knot] + (place - knot) * (kernel[knot + 1] - kernel[knot])
            gain += weight
            if index >= consumed:
                for channel in range(channels):
                    total[channel] += weight * samples[index - consumed, channel]
            else:
                row = index % held
                for channel in range(channels):
                    total[channel] += weight * past[row, channel]
        for channel in range(channels):
            total[channel] /= gain
    for index in range(max(0, len(samples) - held), len(samples)):
        row = (consumed + index) % held
        for channel in range(channels):
            past[row, channel] = samples[index, channel]
    return output

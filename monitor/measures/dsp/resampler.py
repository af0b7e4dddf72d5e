"""Causal, anti-aliased resampling between any two rates."""

import math
from functools import cache

import numpy as np

from entrowatch.monitor.measures.compiled import Floats, compiled
from entrowatch.monitor.measures.dsp.vectors import add_filtered, copy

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
        self._past = np.zeros((4 * math.ceil(_SPAN * max(self._ratio, 1.0) / 4), channels))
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
    past: Floats, samples: Floats, consumed: int, produced: int, count: int, ratio: float, kernel: Floats, stride: float
) -> Floats:
    """``past`` holds the input just before ``samples``, as many rows as the kernel has taps."""
    taps, channels = past.shape
    recent = np.empty((taps + len(samples)) * channels)
    copy(recent[: past.size], past.ravel())
    copy(recent[past.size :], samples.ravel())
    copy(past.ravel(), recent[samples.size :])
    output, weights, phase = np.zeros((count, channels)), np.empty(taps), math.nan
    for m in range(count):
        position = (produced + m) * ratio
        newest = min(int(position), consumed + len(samples) - 1)
        if position - newest != phase:
            phase = position - newest
            _sample_kernel(weights, kernel, phase, stride)
        add_filtered(output[m], recent, (taps + newest - consumed) * channels, channels, weights)
    return output


@compiled
def _sample_kernel(weights: Floats, kernel: Floats, phase: float, stride: float) -> None:
    """Interpolate the kernel at the inputs' times, and scale it to pass a constant unchanged."""
    gain = 0.0
    for tap in range(len(weights)):
        place = min((phase + tap) * stride, len(kernel) - 2)
        knot = np.uint64(place)  # unsigned, so that no code is made for negative indices
        weights[tap] = kernel[knot] + (place - knot) * (kernel[knot + np.uint64(1)] - kernel[knot])
        gain += weights[tap]
    scale = 1 / gain
    for tap in range(len(weights)):
        weights[tap] *= scale

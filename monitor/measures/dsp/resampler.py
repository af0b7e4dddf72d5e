"""Causal, anti-aliased resampling between any two rates.

The kernel is a function of time, measured in periods of the slower rate, so that every amplifier gets the same filter.
"""

import math
from functools import cache

import numpy as np

from entrowatch.monitor.measures.compiled import Floats, compiled

_KERNEL_PERIODS = 20
_POINTS_PER_PERIOD = 256
_CUTOFF = 0.48
"""The cutoff frequency, as a fraction of the slower rate."""
_KAISER_BETA = 7.0
_CEPSTRUM_SIZE = 1 << 18
_MIN_GAIN = 1e-9
"""This is added to the frequency response, so that its logarithm is finite."""
_TAPS_AT_ONCE = 8
"""This many products are added up before the sum is stored, which is several times as fast as storing each."""


@cache
def _kernel() -> Floats:
    """A Kaiser-windowed sinc, made minimum-phase by folding its cepstrum. That cuts its delay to a fifth."""
    time = np.linspace(-_KERNEL_PERIODS / 2, _KERNEL_PERIODS / 2, _KERNEL_PERIODS * _POINTS_PER_PERIOD + 1)
    taps = np.sinc(2 * _CUTOFF * time) * np.kaiser(len(time), _KAISER_BETA)
    gain = np.abs(np.fft.rfft(taps / taps.sum(), _CEPSTRUM_SIZE))
    cepstrum = np.fft.irfft(np.log(gain + _MIN_GAIN))
    cepstrum[1 : _CEPSTRUM_SIZE // 2] *= 2
    cepstrum[_CEPSTRUM_SIZE // 2 + 1 :] = 0
    kernel = np.fft.irfft(np.exp(np.fft.rfft(cepstrum)))[: len(taps) + 1]
    # With zeros at both ends, it does not matter on which side of an end rounding puts a sample.
    kernel[0] = 0
    kernel[-2:] = 0
    return kernel


class Resampler:
    """Resamples consecutive chunks from ``source_rate`` to ``target_rate`` Hz. Equal rates pass through unchanged.

    Output sample m belongs to the time m / target_rate, and uses no input later than that.
    """

    def __init__(self, source_rate: float, target_rate: float, channels: int) -> None:
        self._ratio = source_rate / target_rate
        self._kernel = _kernel()
        self._rates_are_equal = math.isclose(source_rate, target_rate, rel_tol=1e-9)
        inputs_per_period = max(self._ratio, 1.0)
        self._points_per_input = _POINTS_PER_PERIOD / inputs_per_period
        taps = _TAPS_AT_ONCE * math.ceil((_KERNEL_PERIODS * inputs_per_period + 1) / _TAPS_AT_ONCE)
        self._history = np.zeros((taps, channels))
        self._weights = np.empty(taps)
        self._inputs_done = 0
        self._outputs_done = 0
        delay_periods = float(np.average(np.arange(len(_kernel())), weights=_kernel())) / _POINTS_PER_PERIOD
        self.delay = 0.0 if self._rates_are_equal else delay_periods / min(source_rate, target_rate)
        """The seconds by which low frequencies are delayed."""

    def process(self, samples: Floats, count: int) -> Floats:
        """Take (samples, channels) and return the next ``count`` outputs, which must all precede the next input."""
        if self._rates_are_equal:
            return samples
        taps, channels = self._history.shape
        inputs = np.concatenate((self._history, samples))
        times = np.arange(self._outputs_done, self._outputs_done + count, dtype=np.float64) * self._ratio
        output = np.zeros((count, channels))
        _resample(inputs, self._inputs_done - taps, times, self._kernel, self._points_per_input, self._weights, output)
        self._history = inputs[-taps:]
        self._inputs_done += len(samples)
        self._outputs_done += count
        return output


@compiled
def _resample(
    inputs: Floats,
    first_input: int,
    times: Floats,
    kernel: Floats,
    points_per_input: float,
    weights: Floats,
    output: Floats,
) -> None:
    """Add the signal at ``times`` to ``output``. Time is counted in inputs, and ``inputs`` begins at ``first_input``.

    The kernel is interpolated at the times of the inputs, and scaled so that a constant passes unchanged.
    """
    last_phase = -1.0
    for row in range(len(times)):
        newest = min(int(times[row]), first_input + len(inputs) - 1)
        phase = times[row] - newest
        if phase != last_phase:
            last_phase = phase
            gain = 0.0
            for tap in range(len(weights)):
                position = min((phase + tap) * points_per_input, len(kernel) - 2.0)
                point = int(position)
                weights[tap] = kernel[point] + (position - point) * (kernel[point + 1] - kernel[point])
                gain += weights[tap]
            for tap in range(len(weights)):
                weights[tap] /= gain
        for first_tap in range(0, len(weights), _TAPS_AT_ONCE):
            for channel in range(output.shape[1]):
                total = output[row, channel]
                for k in range(_TAPS_AT_ONCE):
                    total += weights[first_tap + k] * inputs[newest - first_input - first_tap - k, channel]
                output[row, channel] = total

"""Causal, anti-aliased resampling between any two rates.

The kernel is a function of time, measured in periods of the slower rate, so that every amplifier gets the same filter.
"""

import math
from functools import cache

import numpy as np

from entrowatch.monitor.measures.compiled import Floats, compiled, subroutine
from entrowatch.monitor.measures.dsp.lanes import LANES, filled, load, store

_KERNEL_PERIODS = 20
_POINTS_PER_PERIOD = 256
_CUTOFF = 0.48
"""The cutoff frequency, as a fraction of the slower rate."""
_KAISER_BETA = 7.0
_CEPSTRUM_SIZE = 1 << 18
_MIN_GAIN = 1e-9
"""This is added to the frequency response, so that its logarithm is finite."""
_GROUP = 4
"""This many outputs are computed in one pass over their inputs, most of which they share."""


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
        taps = math.ceil(_KERNEL_PERIODS * inputs_per_period + (_GROUP - 1) * self._ratio) + 1
        self._history = np.zeros((taps, channels))
        self._weights = np.zeros((_GROUP, taps))
        self._phases = np.full(_GROUP, np.nan)
        self._inputs_done = 0
        self._outputs_done = 0
        delay_periods = float(np.average(np.arange(len(_kernel())), weights=_kernel())) / _POINTS_PER_PERIOD
        self.delay = 0.0 if self._rates_are_equal else delay_periods / min(source_rate, target_rate)
        """The seconds by which low frequencies are delayed."""

    def process(self, samples: Floats, count: int) -> Floats:
        """Take (samples, channels) and return the next ``count`` outputs, which must all precede the next input.

        The end of ``samples`` is kept without a copy, so it must not be changed afterwards.
        """
        if self._rates_are_equal:
            return samples
        output = _resample(
            samples,
            self._history,
            self._inputs_done,
            self._outputs_done,
            count,
            self._ratio,
            self._kernel,
            self._points_per_input,
            self._weights,
            self._phases,
        )
        taps = len(self._history)
        self._history = (samples if len(samples) >= taps else np.concatenate((self._history, samples)))[-taps:]
        self._inputs_done += len(samples)
        self._outputs_done += count
        return output


@compiled
def _resample(
    samples: Floats,
    history: Floats,
    inputs_done: int,
    outputs_done: int,
    count: int,
    ratio: float,
    kernel: Floats,
    points_per_input: float,
    weights: Floats,
    phases: Floats,
) -> Floats:
    """``history`` holds the input just before ``samples``, one row for each tap.

    The outputs of a group all read the same inputs. Each has its row of ``weights``, which stays valid for as long as
    its phase does. The phase is the time from the group's newest input to the output, in samples of the input.
    """
    taps, channels = history.shape
    output = np.empty((count + _GROUP, channels))
    for first in range(0, count, _GROUP):
        newest = min(int((outputs_done + first + _GROUP - 1) * ratio), inputs_done + len(samples) - 1)
        for member in range(_GROUP):
            time = (outputs_done + first + member) * ratio
            if time - newest != phases[member]:
                phases[member] = time - newest
                _fill_weights(weights[member], kernel, time, newest, points_per_input)
        for channel in range(0, channels, LANES):
            sum0 = filled(0.0)
            sum1 = filled(0.0)
            sum2 = filled(0.0)
            sum3 = filled(0.0)
            for tap in range(taps):
                row = newest - inputs_done - tap
                value = load(samples, (row, channel)) if row >= 0 else load(history, (taps + row, channel))
                sum0 += weights[0, tap] * value
                sum1 += weights[1, tap] * value
                sum2 += weights[2, tap] * value
                sum3 += weights[3, tap] * value
            store(output, (first, channel), sum0)
            store(output, (first + 1, channel), sum1)
            store(output, (first + 2, channel), sum2)
            store(output, (first + 3, channel), sum3)
    return output[:count]


@subroutine
def _fill_weights(weights: Floats, kernel: Floats, time: float, newest: int, points_per_input: float) -> None:
    """Interpolate the kernel at the times of the inputs, and scale the weights so that a constant passes unchanged."""
    gain = 0.0
    for tap in range(len(weights)):
        position = min(max((time - (newest - tap)) * points_per_input, 0.0), len(kernel) - 2)
        point = np.uint64(position)  # With an unsigned index, numba leaves out its handling of negative ones.
        weights[tap] = kernel[point] + (position - point) * (kernel[point + np.uint64(1)] - kernel[point])
        gain += weights[tap]
    scale = 1 / gain
    for tap in range(len(weights)):
        weights[tap] *= scale

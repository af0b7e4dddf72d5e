"""Causal, anti-aliased resampling between any two rates.

The kernel is a function of time, measured in periods of the slower rate, so that every amplifier gets the same filter.
"""

import math
from functools import cache
from typing import TypeAlias

import numpy as np

from entrowatch.monitor.measures.compiled import Floats, compiled, subroutine

_KERNEL_PERIODS = 20
_POINTS_PER_PERIOD = 256
_CUTOFF = 0.48
"""The cutoff frequency, as a fraction of the slower rate."""
_KAISER_BETA = 7.0
_CEPSTRUM_SIZE = 1 << 18
_MIN_GAIN = 1e-9
"""This is added to the frequency response, so that its logarithm is finite."""
_TILE = 4
"""Four outputs take four inputs at a time. That is twice as fast as reading all the inputs for each output."""
_Four: TypeAlias = tuple[float, float, float, float]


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
        taps = _TILE * math.ceil((_KERNEL_PERIODS * inputs_per_period + (_TILE - 1) * self._ratio + 1) / _TILE)
        self._history = np.zeros((taps, channels))
        self._weights = np.zeros((_TILE, taps))
        self._phases = np.full(_TILE, np.nan)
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
        output = np.zeros((_TILE * math.ceil(count / _TILE), channels))
        timing = (self._inputs_done - taps, self._outputs_done, self._ratio, self._points_per_input)
        _resample(inputs, timing, self._kernel, self._weights, self._phases, output)
        self._history = inputs[-taps:]
        self._inputs_done += len(samples)
        self._outputs_done += count
        return output[:count]


@compiled
def _resample(
    inputs: Floats,
    timing: tuple[int, int, float, float],
    kernel: Floats,
    weights: Floats,
    phases: Floats,
    output: Floats,
) -> None:
    """Add the resampled signal to ``output``. Time is counted in inputs.

    The outputs of a tile all read the same inputs. Each has its row of ``weights``, which stays valid for as long as
    its phase does. The phase is the time from the tile's newest input to the output.
    """
    first_input, first_output, ratio, points_per_input = timing
    for row in range(0, len(output), _TILE):
        newest = min(int((first_output + row + _TILE - 1) * ratio), first_input + len(inputs) - 1)
        for member in range(_TILE):
            phase = (first_output + row + member) * ratio - newest
            if phase != phases[member]:
                phases[member] = phase
                _fill_weights(weights[member], kernel, phase, points_per_input)
        for tap in range(0, weights.shape[1], _TILE):
            source = newest - first_input - tap
            w0 = _four_weights(weights[0], tap)
            w1 = _four_weights(weights[1], tap)
            w2 = _four_weights(weights[2], tap)
            w3 = _four_weights(weights[3], tap)
            for c in range(output.shape[1]):
                x = inputs[source, c], inputs[source - 1, c], inputs[source - 2, c], inputs[source - 3, c]
                output[row, c] = _add_products(output[row, c], w0, x)
                output[row + 1, c] = _add_products(output[row + 1, c], w1, x)
                output[row + 2, c] = _add_products(output[row + 2, c], w2, x)
                output[row + 3, c] = _add_products(output[row + 3, c], w3, x)


@subroutine
def _four_weights(weights: Floats, tap: int) -> _Four:
    return weights[tap], weights[tap + 1], weights[tap + 2], weights[tap + 3]


@subroutine
def _add_products(total: float, w: _Four, x: _Four) -> float:
    """The products are added one by one, so that the sum does not depend on where a tile begins."""
    return total + w[0] * x[0] + w[1] * x[1] + w[2] * x[2] + w[3] * x[3]


@subroutine
def _fill_weights(weights: Floats, kernel: Floats, phase: float, points_per_input: float) -> None:
    """Interpolate the kernel at the times of the inputs, and scale the weights so that a constant passes unchanged."""
    gain = 0.0
    for tap in range(len(weights)):
        position = min(max((phase + tap) * points_per_input, 0.0), len(kernel) - 2.0)
        point = int(position)
        weights[tap] = kernel[point] + (position - point) * (kernel[point + 1] - kernel[point])
        gain += weights[tap]
    for tap in range(len(weights)):
        weights[tap] /= gain

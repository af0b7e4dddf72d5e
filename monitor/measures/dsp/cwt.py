"""A causal continuous wavelet transform, with its state carried between calls.

The offline B-spline wavelet reaches into the future without end. This one has the same centre and spread in
frequency, and is recursive: a second difference, then four equal complex poles.
"""

from collections.abc import Sequence

import numpy as np

from entrowatch.monitor.measures.bands import FREQUENCY_STEP
from entrowatch.monitor.measures.compiled import Floats, Integers, compiled

_POLES = 4
_DAMPING = 0.33
"""A pole's half width over its frequency."""
_DITHER = 1e-30
"""Keeps the state of a silent channel away from the denormal numbers, which are slow."""


def wavelet_delay(frequency: float) -> float:
    """Seconds by which the wavelet of a frequency trails the signal, near enough for a warm-up."""
    return (_POLES - 0.5) / (2 * np.pi * _DAMPING * frequency)


class ContinuousBank:
    """Wavelets at the frequencies of each of ``bands``, which lie 0.5 Hz apart if their power is to add up."""

    def __init__(self, rate: float, bands: Sequence[Floats], channels: int) -> None:
        omega = 2 * np.pi * np.concatenate(bands) / rate
        width = _DAMPING * omega
        # The second difference tilts the response upwards; the poles sit lower by as much.
        poles = np.exp(-width + 1j * (omega - 2 * width**2 / (2 * _POLES - 3) / np.tan(omega / 2)))
        delay = np.exp(-2j * np.pi * np.fft.fftfreq(round(16 * rate)))
        noise_gain = np.mean(np.abs(1 - delay) ** 4 / np.abs(1 - np.outer(poles, delay)) ** (2 * _POLES), axis=1)
        self._filters = np.array([poles.real, poles.imag, 2 * FREQUENCY_STEP / (rate * noise_gain)])
        self._bounds = np.cumsum([0, *map(len, bands)], dtype=np.int64)
        self._state = np.zeros((channels, _POLES, 2, len(omega)))
        self._past = np.zeros((channels, 2))

    def process(self, signal: Floats) -> Floats:
        """(samples, channels) in, (bands, samples, channels) out: the root of Σ |W|² in each band."""
        return _transform(np.ascontiguousarray(signal), self._filters, self._bounds, self._state, self._past)


@compiled
def _transform(signal: Floats, filters: Floats, bounds: Integers, state: Floats, past: Floats) -> Floats:
    samples, channels = signal.shape
    cosine, sine, scale = filters[0], filters[1], filters[2]
    amplitudes = np.empty((len(bounds) - 1, samples, channels))
    real, imaginary = np.empty(len(scale)), np.empty(len(scale))
    for c in range(channels):
        for row in range(samples):
            value = signal[row, c]
            difference = (value - past[c, 0]) - (past[c, 0] - past[c, 1]) + _DITHER
            past[c, 1], past[c, 0] = past[c, 0], value
            for f in range(len(scale)):
                real[f], imaginary[f] = difference, 0.0
            for pole in range(_POLES):
                x, y = state[c, pole, 0], state[c, pole, 1]
                for f in range(len(scale)):
                    new_x = real[f] + cosine[f] * x[f] - sine[f] * y[f]
                    new_y = imaginary[f] + sine[f] * x[f] + cosine[f] * y[f]
                    x[f] = real[f] = new_x
                    y[f] = imaginary[f] = new_y
            for f in range(len(scale)):
                real[f] = scale[f] * (real[f] * real[f] + imaginary[f] * imaginary[f])
            for band in range(len(bounds) - 1):
                power = 0.0
                for part in real[bounds[band] : bounds[band + 1]]:
                    power += part
                amplitudes[band, row, c] = np.sqrt(power)
    return amplitudes

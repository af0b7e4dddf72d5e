"""A causal continuous wavelet transform.

The B-spline wavelet of the offline mode reaches indefinitely far into the future. The wavelet here has the same centre
and spread in frequency, but is recursive: it is a second difference followed by four equal complex poles.
"""

from collections.abc import Sequence

import numpy as np

from entrowatch.monitor.measures.compiled import Floats, Integers, compiled

WAVELET_SPACING_HZ = 0.5
"""The distance between the centre frequencies of neighbouring continuous wavelets."""
_POLES = 4
_DAMPING = 0.33
"""A pole's half width, as a fraction of its frequency."""
_GAIN_POINTS_PER_HZ = 16
"""How finely each wavelet's frequency response is sampled to find its gain for white noise."""
_TINY_INPUT = 1e-30
"""This is added to the input, so that a silent channel's state does not decay to subnormal numbers, which are slow."""


def wavelet_delay(frequency: float) -> float:
    """The approximate seconds by which the wavelet at ``frequency`` Hz lags the signal."""
    return (_POLES - 0.5) / (2 * np.pi * _DAMPING * frequency)


class ContinuousWaveletBank:
    """Filters a signal of ``rate`` Hz with one wavelet for each frequency, and adds up their power by band.

    ``bands`` holds an array of frequencies in Hz for each band. The sums are the true power if these lie 0.5 Hz apart.
    """

    def __init__(self, rate: float, bands: Sequence[Floats], channels: int) -> None:
        omega = 2 * np.pi * np.concatenate(bands) / rate
        half_width = _DAMPING * omega
        # The second difference moves the centre of the response upwards, so the poles are placed lower by as much.
        centre_shift = 2 * half_width**2 / (2 * _POLES - 3) / np.tan(omega / 2)
        poles = np.exp(-half_width + 1j * (omega - centre_shift))
        unit_delay = np.exp(-2j * np.pi * np.fft.fftfreq(round(_GAIN_POINTS_PER_HZ * rate)))
        power_response = np.abs(1 - unit_delay) ** 4 / np.abs(1 - np.outer(poles, unit_delay)) ** (2 * _POLES)
        power_scale = 2 * WAVELET_SPACING_HZ / (rate * power_response.mean(axis=1))
        self._filters = np.array([poles.real, poles.imag, power_scale])
        self._band_bounds = np.cumsum([0, *map(len, bands)], dtype=np.int64)
        self._state = np.zeros((channels, _POLES, 2, len(omega)))
        self._last_inputs = np.zeros((channels, 2))

    def process(self, signal: Floats) -> Floats:
        """Turn the next (samples, channels) into (bands, samples, channels): the root of Σ |W|² in each band."""
        signal = np.ascontiguousarray(signal)
        amplitudes = np.empty((len(self._band_bounds) - 1, *signal.shape))
        real, imag = np.empty((2, self._filters.shape[1]))
        _fill_amplitudes(
            signal, self._filters, self._band_bounds, self._state, self._last_inputs, real, imag, amplitudes
        )
        return amplitudes


@compiled
def _fill_amplitudes(
    signal: Floats,
    filters: Floats,
    band_bounds: Integers,
    state: Floats,
    last_inputs: Floats,
    real: Floats,
    imag: Floats,
    amplitudes: Floats,
) -> None:
    """Real and imaginary parts are kept in separate arrays, so that the loops over wavelets are vectorised."""
    samples, channels = signal.shape
    pole_real = filters[0]
    pole_imag = filters[1]
    power_scale = filters[2]
    wavelets = len(power_scale)
    for channel in range(channels):
        for row in range(samples):
            value = signal[row, channel]
            previous = last_inputs[channel, 0]
            second_difference = (value - previous) - (previous - last_inputs[channel, 1]) + _TINY_INPUT
            last_inputs[channel, 1] = previous
            last_inputs[channel, 0] = value
            for k in range(wavelets):
                real[k] = second_difference
                imag[k] = 0.0
            for pole in range(_POLES):
                # Each stage computes y[n] = x[n] + pole · y[n − 1], and its output is the next stage's input.
                state_real = state[channel, pole, 0]
                state_imag = state[channel, pole, 1]
                for k in range(wavelets):
                    new_real = real[k] + pole_real[k] * state_real[k] - pole_imag[k] * state_imag[k]
                    new_imag = imag[k] + pole_imag[k] * state_real[k] + pole_real[k] * state_imag[k]
                    state_real[k] = real[k] = new_real
                    state_imag[k] = imag[k] = new_imag
            powers = real  # The array is reused, because its values are not needed again.
            for k in range(wavelets):
                powers[k] = power_scale[k] * (real[k] * real[k] + imag[k] * imag[k])
            for band in range(len(band_bounds) - 1):
                band_power = 0.0
                for power in powers[band_bounds[band] : band_bounds[band + 1]]:
                    band_power += power
                amplitudes[band, row, channel] = np.sqrt(band_power)

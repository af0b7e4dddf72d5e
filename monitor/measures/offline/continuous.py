"""The continuous wavelet transform, and the band energies from it (Çek et al. 2010, eqs. 1–5)."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy import fft

from entrowatch.monitor.measures.bands import CONTINUOUS_BANDS, BandEnergies, wavelet_frequencies
from entrowatch.monitor.measures.compiled import Floats
from entrowatch.monitor.measures.offline.band_power import band_powers, wavelet_responses
from entrowatch.monitor.measures.offline.invalid_samples import (
    as_signal,
    interpolate_over,
    missing_or_flat,
    windows_containing,
)

_VALUES_PER_BATCH = 1 << 17


@dataclass(frozen=True, eq=False)
class Scalogram:
    """The continuous wavelet transform. In the shapes, ``...`` stands for the signal's further axes."""

    times: Floats
    """(samples,): the time of each sample, in seconds from the stimulus."""
    frequencies: Floats
    """(frequencies,): the centre of each wavelet in Hz."""
    coefficients: NDArray[np.complex128]
    """(samples, ..., frequencies): W in the signal's unit. Its angle is the phase. NaN means not evaluated."""

    @property
    def power(self) -> Floats:
        """(samples, ..., frequencies): |W|², in the signal's unit squared per 0.5 Hz."""
        return np.asarray(np.abs(self.coefficients) ** 2)


def scalogram(signal: ArrayLike, rate: float, frequencies: ArrayLike | None = None, onset: float = 0.0) -> Scalogram:
    """Compute the continuous wavelet transform at every sample (Çek et al. 2010, eq. 1 and fig. 1).

    The wavelet is that of ``continuous_energies``, whose powers are the sums of this ``power`` over each band.

    Args:
        signal: A (samples, ...) array in any unit, with NaN for a missing sample.
        rate: The sampling frequency in Hz.
        frequencies: The centres of the wavelets in Hz. By default they lie every 0.5 Hz from 1.25 to 47.75 Hz, as far
            as that is below ``rate / 2``.
        onset: The time of the stimulus, in seconds from the first sample. The result's times count from it.

    Returns:
        The (samples, ..., frequencies) complex ``coefficients`` and their ``power``, with ``times`` and
        ``frequencies``. They are NaN at missing and flat samples.

    Raises:
        ValueError: The signal is empty, ``rate`` is not above 0, or a frequency is not between 0 and ``rate / 2``.
    """
    values = as_signal(signal, rate)
    centres = np.concatenate(wavelet_frequencies(rate)) if frequencies is None else np.ravel(frequencies).astype(float)
    if not ((centres > 0) & (centres < rate / 2)).all():
        raise ValueError(f"the frequencies must lie between 0 and half the sampling frequency, {rate / 2:g} Hz")
    invalid = missing_or_flat(values, rate)
    series = np.moveaxis(interpolate_over(values, invalid), 0, -1)
    spectrum = fft.rfft(np.concatenate((series, series[..., ::-1]), axis=-1))
    coefficients = np.empty((*values.shape, len(centres)), np.complex128)
    for index, (passband, response) in enumerate(wavelet_responses(centres, len(values), rate)):
        gains = np.pad(response, (passband.start, 0))
        filtered = fft.ifft(spectrum[..., : len(gains)] * gains, 2 * len(values))
        coefficients[..., index] = np.moveaxis(filtered[..., : len(values)], -1, 0)
    coefficients[invalid] = np.nan
    return Scalogram(np.arange(len(values)) / rate - onset, centres, coefficients)


def continuous_energies(signal: ArrayLike, rate: float, window: float = 0.128, onset: float = 0.0) -> BandEnergies:
    """Compute the power of five bands at every sample, by the continuous wavelet transform (Çek et al. 2010, eqs. 1–5).

    The bands are delta (1–4 Hz), theta (4–8), alpha (8–13), beta (13–32) and gamma (32–48). A band's power is the sum
    of |W|² over wavelets 0.5 Hz apart. The wavelet is the complex frequency B-spline of order 2, bandwidth 1 and
    centre 1 (``fbsp2-1-1``), whose response at the frequency f is a triangle from f / 2 to 3f / 2.
    The signal is mirrored at its ends.

    Args:
        signal: A (samples, ...) array in any unit, with NaN for a missing sample.
        rate: The sampling frequency in Hz. Frequencies above half of it add nothing to their band.
        window: The seconds around each sample over which the power is averaged. With 0 it is not averaged.
        onset: The time of the stimulus, in seconds from the first sample. The result's times count from it.

    Returns:
        The powers as (samples, ..., 5) ``energies`` in the signal's unit squared, with their ``times`` and entropies.
        They are NaN where the window holds missing or flat samples.

    Raises:
        ValueError: The signal is empty, or ``rate`` or ``window`` is out of range.
    """
    values = as_signal(signal, rate)
    if not 0 <= window < math.inf:
        raise ValueError(f"the window must be 0 s or more, not {window}")
    invalid = missing_or_flat(values, rate)
    series = interpolate_over(values, invalid).reshape(len(values), -1).T
    batch_size = max(1, _VALUES_PER_BATCH // len(values))
    powers = np.empty((len(CONTINUOUS_BANDS), *series.shape))
    for start in range(0, len(series), batch_size):
        batch = slice(start, start + batch_size)
        powers[:, batch] = band_powers(series[batch], rate, window)
    # The bands stay first in memory, which makes sums over them several times quicker.
    energies = powers.T.reshape(*values.shape, -1)
    rows = np.arange(len(values))
    energies[windows_containing(invalid, rows - window * rate / 2, window * rate + 1)] = np.nan
    return BandEnergies(rows / rate - onset, CONTINUOUS_BANDS, energies)

"""Bands and wavelet entropy of event-related potentials (Quian Quiroga et al. 2001a and 2001b).

Every sweep is resampled to the papers' 250 Hz, so that bands and windows mean the same on every amplifier.
"""

import math
from functools import cache, lru_cache

import numpy as np
import pywt
from numpy.typing import ArrayLike

from entrowatch.monitor.measures.bands import BandEnergies, Bands
from entrowatch.monitor.measures.compiled import Floats, compiled
from entrowatch.monitor.measures.dsp.filter_bank import SPLINE
from entrowatch.monitor.measures.offline.invalid_samples import (
    as_signal,
    interpolate_over,
    missing,
    missing_or_flat,
    windows_containing,
)
from entrowatch.monitor.measures.offline.multiresolution import Multiresolution, orthogonal_wavelet, quadratic_spline
from entrowatch.monitor.measures.offline.octaves import Coefficients
from entrowatch.monitor.measures.offline.resampling import resample
from entrowatch.monitor.measures.rounding import round_down

_RATE_HZ = 250.0
_DETAIL_LEVELS = 5
_LEVEL_OF_BAND = {"delta": 6, "theta": 5, "alpha": 4, "beta": 3, "gamma": 2, "high": 1}
"""Delta is the approximation that remains below the five detail levels."""
_WINDOW_SAMPLES = 2**_DETAIL_LEVELS
_MAX_MATRIX_SAMPLES = 1100
"""A sweep of up to this many samples is transformed by a stored matrix, which is ten times as quick."""


def _edges(level: int) -> tuple[float, float]:
    high = _RATE_HZ / 2**level
    low = high / 2 if level <= _DETAIL_LEVELS else 0.0
    return low, high


ERP_WINDOW = _WINDOW_SAMPLES / _RATE_HZ
"""The shortest window, in seconds, that holds a coefficient of every level."""
ERP_BANDS: Bands = {name: _edges(level) for name, level in _LEVEL_OF_BAND.items()}


def erp_bands(signal: ArrayLike, rate: float, wavelet: str = SPLINE) -> dict[str, Floats]:
    """Split a signal into six bands with the quadratic B-spline wavelet (Quian Quiroga et al. 2001b, section 4).

    The bands are delta (0–3.9 Hz), theta (3.9–7.8), alpha (7.8–15.6), beta (15.6–31), gamma (31–62) and high (62–125).
    At a rate other than 250 Hz, high also takes whatever the resampling leaves out.

    Args:
        signal: A (samples, ...) array in any unit, with NaN for a missing sample.
        rate: The sampling frequency in Hz.
        wavelet: Either ``spline``, the papers' quadratic B-spline, or an orthogonal wavelet of PyWavelets.

    Returns:
        The bands by name, the lowest first. Each has the shape and the unit of ``signal``, and NaN where that is
        missing. They sum to the signal.

    Raises:
        ValueError: The signal is empty, ``rate`` is not above 0, or the wavelet is unknown or not orthogonal.
    """
    values = as_signal(signal, rate)
    is_missing = missing(values)
    filled = interpolate_over(values, is_missing)
    transform = Multiresolution(resample(filled, rate, _RATE_HZ), _filters(wavelet), _DETAIL_LEVELS)
    bands = {
        name: resample(transform.rebuild([level]), _RATE_HZ, rate, count=len(values))
        for name, level in _LEVEL_OF_BAND.items()
    }
    if rate != _RATE_HZ:
        bands["high"] += filled - sum(bands.values())
    return {name: np.where(is_missing, np.nan, band) for name, band in bands.items()}


def erp_energies(signal: ArrayLike, rate: float, onset: float = 0.0, wavelet: str = SPLINE) -> BandEnergies:
    """Compute the energy of six bands in consecutive windows of 128 ms (Quian Quiroga et al. 2001a, section 2.4).

    The bands are those of ``erp_bands``, and a band's energy is the mean of its squared coefficients in the window.
    The transform is linear, so the average sweep gives the paper's mean coefficients.

    Args:
        signal: A (samples, ...) array in any unit, with NaN for a missing sample. Subtract its baseline first,
            because an offset counts as delta.
        rate: The sampling frequency in Hz.
        onset: The time of the stimulus, in seconds from the first sample. One window starts there, and the result's
            times count from it.
        wavelet: Either ``spline``, the papers' quadratic B-spline, or an orthogonal wavelet of PyWavelets.

    Returns:
        The (windows, ..., 6) ``energies`` in the signal's unit squared, with their ``times`` and entropies.
        They are NaN where the window holds missing or flat samples.

    Raises:
        ValueError: The signal holds no whole window, ``rate`` is not above 0, or the wavelet is unknown.
    """
    coefficients = erp_coefficients(signal, rate, onset, wavelet)
    times = coefficients["delta"].times  # It has one coefficient in each window.
    by_window = (band.values.reshape(len(times), -1, *band.values.shape[1:]) for band in coefficients.values())
    return BandEnergies(times, ERP_BANDS, np.stack([(values**2).mean(axis=1) for values in by_window], axis=-1))


def erp_coefficients(
    signal: ArrayLike, rate: float, onset: float = 0.0, wavelet: str = SPLINE
) -> dict[str, Coefficients]:
    """Compute the wavelet coefficients of six bands (Quian Quiroga et al. 2001b, section 4).

    ``signal``, ``rate``, ``onset``, ``wavelet`` and the errors are as for ``erp_energies``.

    Returns:
        For each band of ``erp_bands``, the ``values`` of its coefficients within the whole windows of 128 ms, and their
        ``times`` from the stimulus. A squared value is the energy of the wave that the coefficient stands for. The
        values are NaN throughout a window that holds missing or flat samples.
    """
    values = as_signal(signal, rate)
    duration = len(values) / rate
    first_start = max(0.0, onset - round_down(onset / ERP_WINDOW) * ERP_WINDOW)
    windows = round_down((duration - first_start) / ERP_WINDOW)
    if windows < 1:
        raise ValueError(f"{duration:g} s of signal hold no whole window of {ERP_WINDOW:g} s")
    invalid = missing_or_flat(values, rate)
    starts = first_start + np.arange(windows) * ERP_WINDOW
    is_unknown = windows_containing(invalid, starts * rate, ERP_WINDOW * rate)[:, None]
    transform = _transform if len(values) > _MAX_MATRIX_SAMPLES else _transform_by_matrix
    by_band = transform(interpolate_over(values, invalid), rate, first_start, windows, wavelet)
    bands = {}
    for name, by_window in zip(ERP_BANDS, by_band, strict=True):
        known = np.where(is_unknown, np.nan, by_window).reshape(-1, *values.shape[1:])
        centres = (np.arange(len(known)) + 0.5) * ERP_WINDOW / by_window.shape[1]
        bands[name] = Coefficients(first_start + centres - onset, known)
    return bands


def _transform(signal: Floats, rate: float, start: float, windows: int, wavelet: str) -> list[Floats]:
    """For each band, the (windows, coefficients of a window, ...) of a (samples, ...) signal from ``start`` s on."""
    transform = Multiresolution(resample(signal, rate, _RATE_HZ, start), _filters(wavelet), _DETAIL_LEVELS)
    bands = []
    for level in _LEVEL_OF_BAND.values():
        per_window = _WINDOW_SAMPLES // transform.interval(level)
        coefficients = transform.coefficients(level)[: windows * per_window] * math.sqrt(
            _wavelet_energy(level, wavelet)
        )
        bands.append(coefficients.reshape(windows, per_window, *signal.shape[1:]))
    return bands


def _transform_by_matrix(signal: Floats, rate: float, start: float, windows: int, wavelet: str) -> list[Floats]:
    """The same as ``_transform``, which is linear."""
    columns = np.ascontiguousarray(signal.reshape(len(signal), -1))
    matrices = _transform_matrices(len(signal), rate, start, windows, wavelet)
    products = [np.zeros((columns.shape[1], matrix.shape[1])) for matrix in matrices]
    for matrix, product in zip(matrices, products, strict=True):
        _add_product(matrix, columns, product)
    return [product.T.reshape(windows, -1, *signal.shape[1:]) for product in products]


@lru_cache(maxsize=4)
def _transform_matrices(samples: int, rate: float, start: float, windows: int, wavelet: str) -> list[Floats]:
    """For each band, what each sample adds to each coefficient, as (samples, coefficients)."""
    bands = _transform(np.eye(samples), rate, start, windows, wavelet)
    return [np.ascontiguousarray(band.reshape(-1, samples).T) for band in bands]


@compiled
def _add_product(matrix: Floats, signal: Floats, product: Floats) -> None:
    """Add ``signal.T @ matrix``. BLAS would start threads, which cost more than they save on so small a product."""
    samples, columns = signal.shape
    for row in range(0, samples, 2):  # Two rows in each pass save memory traffic.
        next_row = min(row + 1, samples - 1)
        weights = matrix[row]
        next_weights = matrix[next_row]
        for column in range(columns):
            total = product[column]
            value = signal[row, column]
            next_value = signal[next_row, column] if next_row > row else 0.0
            for index in range(len(total)):
                total[index] += value * weights[index] + next_value * next_weights[index]


@cache
def _wavelet_energy(level: int, wavelet: str) -> float:
    """The energy of the wave that a coefficient of 1 stands for. This factor puts all levels on one scale."""
    detail_or_approximation = "d" if level <= _DETAIL_LEVELS else "a"
    wave = pywt.upcoef(detail_or_approximation, [1.0], _filters(wavelet), level=min(level, _DETAIL_LEVELS))
    return float(wave @ wave)


def _filters(wavelet: str) -> pywt.Wavelet:
    return quadratic_spline() if wavelet == SPLINE else orthogonal_wavelet(wavelet)

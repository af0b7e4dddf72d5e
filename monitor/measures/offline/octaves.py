"""The coefficients and energy of octaves, and the signal rebuilt from them (Rosenblatt et al. 2014, section 3.2)."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import ArrayLike

from entrowatch.monitor.measures.bands import BandEnergies, Bands
from entrowatch.monitor.measures.compiled import Floats
from entrowatch.monitor.measures.dsp.filter_bank import SPLINE
from entrowatch.monitor.measures.offline.invalid_samples import (
    as_signal,
    interpolate_over,
    missing,
    missing_or_flat,
    windows_containing,
)
from entrowatch.monitor.measures.offline.multiresolution import Multiresolution, orthogonal_wavelet
from entrowatch.monitor.measures.rounding import ROUNDING_TOLERANCE, round_down

PAPER_BAND = (0.8, 12.8)
"""The edges in Hz of the four octaves that the paper analyses."""
_MAX_LEVEL = 18


@dataclass(frozen=True, eq=False)
class Coefficients:
    """The wavelet coefficients of one band. Each stands for an interval of time, which is longer in a lower band."""

    times: Floats
    """(intervals,): the centre of each interval, in seconds."""
    values: Floats
    """(intervals, ...): the coefficients in the signal's unit. They are NaN where missing or flat samples lie."""


def wavelet_coefficients(
    signal: ArrayLike, rate: float, band: tuple[float, float] = PAPER_BAND, wavelet: str = SPLINE
) -> dict[str, Coefficients]:
    """Compute the coefficients C_jk of the decimated, orthonormal wavelet transform (Rosenblatt et al. 2014, eq. 4).

    Args:
        signal: A (samples, ...) array in any unit, with NaN for a missing sample.
        rate: The sampling frequency in Hz.
        band: The edges in Hz between which octaves are given, as for ``wavelet_energies``.
        wavelet: Either ``spline``, the paper's orthogonal cubic spline, or an orthogonal wavelet of PyWavelets.

    Returns:
        For each octave, the lowest first and named like ``0.8_1.6``, the ``values`` of its coefficients and their
        ``times`` from the first sample. The sum of their squares is the octave's energy.

    Raises:
        ValueError: The signal is empty, ``rate`` is not above 0, ``band`` does not consist of octaves, or the wavelet
            is unknown or not orthogonal.
    """
    values = as_signal(signal, rate)
    levels = _levels_within(band, rate)
    invalid = missing_or_flat(values, rate)
    transform = orthogonal_transform(interpolate_over(values, invalid), wavelet, levels[-1])
    octaves = {}
    for name, level in zip(_octave_bands(levels, rate), reversed(levels), strict=True):
        starts = np.arange(0, len(values), 2**level)
        known = np.where(windows_containing(invalid, starts, 2**level), np.nan, transform.coefficients(level))
        octaves[name] = Coefficients((starts + 2 ** (level - 1)) / rate, known)
    return octaves


def wavelet_energies(
    signal: ArrayLike,
    rate: float,
    band: tuple[float, float] = PAPER_BAND,
    window: float = 2.5,
    wavelet: str = SPLINE,
    first: float = 0.0,
    step: float | None = None,
) -> BandEnergies:
    """Compute the energy E_j = Σ_k |C_jk|² of each octave in windows (Rosenblatt et al. 2014, eq. 6).

    Args:
        signal: A (samples, ...) array in any unit, with NaN for a missing sample.
        rate: The sampling frequency in Hz.
        band: The lower edge of the lowest octave and the upper edge of the highest, in Hz. Each must be ``rate``
            divided by a power of 2, so the default needs a rate of 102.4 Hz or that times a power of 2.
        window: The length of each window in seconds. A partial last one is left out.
        wavelet: Either ``spline``, the paper's orthogonal cubic spline, or an orthogonal wavelet of PyWavelets.
        first: The start of the first window, in seconds from the first sample.
        step: The seconds from one window to the next, which are rounded down to whole samples. By default it is
            ``window``, so that the windows do not overlap, as in the paper.

    Returns:
        The (windows, ..., octaves) ``energies`` in the signal's unit squared, with their ``times``, entropy and
        complexity. They are NaN where the window holds missing or flat samples. An octave is named like ``0.8_1.6``.

    Raises:
        ValueError: The signal is empty, ``rate`` is not above 0, ``band`` does not consist of octaves, the window
            or the step holds no sample, or the wavelet is unknown or not orthogonal.
    """
    values = as_signal(signal, rate)
    levels = _levels_within(band, rate)
    window_samples = round(window * rate)
    if window_samples < 1:
        raise ValueError(f"a window of {window:g} s holds no sample at {rate:g} Hz")
    if step is not None and not 1 <= step * rate + ROUNDING_TOLERANCE < math.inf:
        raise ValueError(f"a step of {step:g} s holds no sample at {rate:g} Hz")
    step_samples = window_samples if step is None else round_down(step * rate)
    invalid = missing_or_flat(values, rate)
    transform = orthogonal_transform(interpolate_over(values, invalid), wavelet, levels[-1])
    starts = range(max(0, round(first * rate)), len(values) - window_samples + 1, step_samples)
    energies = np.empty((len(starts), *values.shape[1:], len(levels)))
    for index, level in enumerate(reversed(levels)):
        # A coefficient's energy is spread over its interval, so it is divided if that lies in two windows.
        energy_per_sample = np.repeat(transform.coefficients(level) ** 2 / 2**level, 2**level, axis=0)
        energies[..., index] = window_sums(energy_per_sample, starts, window_samples)
    first_rows = np.array(starts, dtype=np.int64)
    energies[windows_containing(invalid, first_rows, window_samples)] = np.nan
    return BandEnergies((first_rows + window_samples / 2) / rate, _octave_bands(levels, rate), energies)


def window_sums(values: Floats, starts: range, length: int) -> Floats:
    """The sums of (samples, ...) over the ``length`` rows from each of ``starts``, as (windows, ...)."""
    if not starts:
        return np.empty((0, *values.shape[1:]))
    return np.asarray(
        sliding_window_view(values, length, axis=0)[starts.start : starts.stop : starts.step].sum(axis=-1)
    )


def rebuild(signal: ArrayLike, rate: float, band: tuple[float, float] = PAPER_BAND, wavelet: str = SPLINE) -> Floats:
    """Rebuild a signal from some of its octaves (Rosenblatt et al. 2014, eq. 5 and fig. 3).

    Args:
        signal: A (samples, ...) array in any unit, with NaN for a missing sample.
        rate: The sampling frequency in Hz.
        band: The edges in Hz between which octaves are kept. Each must be ``rate`` divided by a power of 2, so the
            default needs a rate of 102.4 Hz or that times a power of 2.
        wavelet: Either ``spline``, the paper's orthogonal cubic spline, or an orthogonal wavelet of PyWavelets.

    Returns:
        An array with the shape and the unit of ``signal``, and NaN where that is missing.

    Raises:
        ValueError: The signal is empty, ``rate`` is not above 0, ``band`` does not consist of octaves, or the wavelet
            is unknown or not orthogonal.
    """
    values = as_signal(signal, rate)
    levels = _levels_within(band, rate)
    is_missing = missing(values)
    transform = orthogonal_transform(interpolate_over(values, is_missing), wavelet, levels[-1])
    return np.where(is_missing, np.nan, transform.rebuild(levels))


def orthogonal_transform(signal: Floats, wavelet: str, levels: int) -> Multiresolution:
    """Transform a (samples, ...) signal that has no missing samples, after subtracting its mean.

    The spline's filters are truncated, so a small part of a large offset would otherwise leak into the octaves.
    """
    return Multiresolution(signal - signal.mean(axis=0), orthogonal_wavelet(wavelet), levels)


def level_below(edge: float, rate: float) -> int:
    """The level whose upper edge is ``edge`` Hz. If there is none at this rate, ``ValueError`` is raised."""
    level = round(math.log2(rate / edge)) if 0 < edge < math.inf else 0
    if not (1 <= level <= _MAX_LEVEL and math.isclose(rate / 2**level, edge, rel_tol=1e-6)):
        examples = ", ".join(f"{rate / 2**j:g}" for j in range(1, 9))
        raise ValueError(f"{edge:g} Hz is no octave edge at {rate:g} Hz: resample, or choose from {examples}, ...")
    return level


def _levels_within(band: tuple[float, float], rate: float) -> range:
    levels = range(level_below(band[1], rate), level_below(band[0], rate))
    if not levels:
        raise ValueError(f"{band[0]:g} to {band[1]:g} Hz holds no octave")
    return levels


def _octave_bands(levels: range, rate: float) -> Bands:
    edges = [(rate / 2 ** (level + 1), rate / 2**level) for level in reversed(levels)]
    return {f"{low:g}_{high:g}": (low, high) for low, high in edges}

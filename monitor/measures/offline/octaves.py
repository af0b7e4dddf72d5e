"""Energy per octave in separate windows, and the signal rebuilt from octaves (Rosenblatt et al. 2014, section 3.2)."""

import math

import numpy as np
from numpy.typing import ArrayLike

from entrowatch.monitor.measures.bands import BandEnergies
from entrowatch.monitor.measures.compiled import Floats
from entrowatch.monitor.measures.dsp.wavelets import SPLINE
from entrowatch.monitor.measures.offline.holes import as_signal, bridge, invalid, missing, touched
from entrowatch.monitor.measures.offline.multiresolution import Multiresolution
from entrowatch.monitor.measures.offline.splines import orthogonal_wavelet

PAPER_BAND = (0.8, 12.8)
_DEEPEST = 18


def level_below(edge: float, rate: float) -> int:
    """The level whose upper edge is ``edge`` Hz."""
    level = round(math.log2(rate / edge)) if 0 < edge < math.inf else 0
    if not (1 <= level <= _DEEPEST and math.isclose(rate / 2**level, edge, rel_tol=1e-6)):
        edges = ", ".join(f"{rate / 2**j:g}" for j in range(1, 9))
        raise ValueError(f"{edge:g} Hz is no octave edge at {rate:g} Hz: resample, or choose from {edges}, ...")
    return level


def wavelet_energies(
    signal: ArrayLike,
    rate: float,
    band: tuple[float, float] = PAPER_BAND,
    window: float = 2.5,
    wavelet: str = SPLINE,
    first: float = 0.0,
) -> BandEnergies:
    """The sum of squared coefficients of each octave within ``band``, in separate windows of ``window`` seconds.

    The first window starts at ``first`` seconds.
    The edges of ``band`` are ``rate`` over powers of 2; the paper's need 102.4 Hz or a power of 2 times that.
    """
    values, levels, size = as_signal(signal, rate), _levels(band, rate)[::-1], round(window * rate)
    if size < 1:
        raise ValueError(f"a window of {window:g} s holds no sample at {rate:g} Hz")
    holes = invalid(values, rate)
    transform = _transform(bridge(values, holes), wavelet, levels[0])
    skipped = max(0, round(first * rate))
    starts = np.arange(skipped, len(values) - size + 1, size)
    count = len(starts)
    energies = np.empty((count, *values.shape[1:], len(levels)))
    for index, level in enumerate(levels):
        # A coefficient whose interval straddles two windows is shared between them.
        squares = np.repeat(transform.coefficients(level) ** 2 / 2**level, 2**level, axis=0)
        energies[..., index] = squares[skipped : skipped + count * size].reshape(count, size, *values.shape[1:]).sum(1)
    energies[touched(holes, starts, size)] = np.nan
    bands = {f"{rate / 2 ** (j + 1):g}_{rate / 2**j:g}": (rate / 2 ** (j + 1), rate / 2**j) for j in levels}
    return BandEnergies((starts + size / 2) / rate, bands, energies)


def rebuild(signal: ArrayLike, rate: float, band: tuple[float, float] = PAPER_BAND, wavelet: str = SPLINE) -> Floats:
    """The signal made of the octaves within ``band`` alone (the paper's fig. 3)."""
    values, levels = as_signal(signal, rate), _levels(band, rate)
    holes = missing(values)
    return np.where(holes, np.nan, _transform(bridge(values, holes), wavelet, levels[-1]).rebuild(levels))


def _levels(band: tuple[float, float], rate: float) -> range:
    levels = range(level_below(band[1], rate), level_below(band[0], rate))
    if not levels:
        raise ValueError(f"{band[0]:g} to {band[1]:g} Hz holds no octave")
    return levels


def _transform(signal: Floats, wavelet: str, levels: int) -> Multiresolution:
    # The spline's taps are cut off, so a trace of a large offset would otherwise reach the octaves.
    return Multiresolution(signal - signal.mean(axis=0), orthogonal_wavelet(wavelet), levels)

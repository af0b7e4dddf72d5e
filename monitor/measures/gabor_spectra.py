"""Gabor spectra and the dynamics of their bands (Blanco et al. 1995, eqs. 1–8), for the live and the offline mode."""

import math
from collections.abc import Iterable, Iterator

import numpy as np

from entrowatch.monitor.measures.bands import Bands
from entrowatch.monitor.measures.compiled import Booleans, Floats, Integers
from entrowatch.monitor.measures.entropy import relative_energy
from entrowatch.monitor.measures.rounding import ROUNDING_TOLERANCE

GABOR_BANDS: Bands = {
    "delta": (0.5, 3.5),
    "theta": (3.5, 7.5),
    "alpha": (7.5, 12.5),
    "beta1": (12.5, 18),
    "beta2": (18, 30),
}
WIDTH_SECONDS = 4.0
"""The default width of the Gaussian window, which spans six standard deviations."""
TOLERANCE = 0.05
"""By default, a band is engaged while its deviation is at most this fraction of its width."""
_BIN_HZ = 0.1
_PAPER_RANGE_HZ = (0.5, 30.0)
_VALUES_PER_BATCH = 1 << 17


class GaborWindow:
    """Turns frames of ``size`` samples into power spectra at ``frequencies``, every 0.1 Hz up to ``top`` Hz.

    ``rate`` is the sampling frequency in Hz, and ``width`` is the length of the Gaussian window in seconds.
    """

    def __init__(self, rate: float, width: float = WIDTH_SECONDS, top: float = 30.0) -> None:
        self.size = round(width * rate) | 1  # An odd size puts a sample at the centre.
        if self.size < 3:
            raise ValueError(f"a window of {width:g} s holds fewer than 3 samples at {rate:g} Hz")
        self._fft_size = max(round(rate / _BIN_HZ), self.size)
        frequencies = np.fft.rfftfreq(self._fft_size, 1 / rate)
        self.frequencies: Floats = frequencies[frequencies <= top + ROUNDING_TOLERANCE].astype(np.float64)
        gaussian = np.exp(-0.5 * np.linspace(-3, 3, self.size) ** 2)
        self._mean_weights = gaussian / gaussian.sum()
        self._taper = gaussian * np.sqrt(2 / (rate * (gaussian @ gaussian)))

    def power(self, frames: Floats) -> Floats:
        """The (..., frequencies) spectra of (..., size) frames without their offsets, in unit squared per hertz."""
        frames = np.ascontiguousarray(frames)
        centred = frames - (frames * self._mean_weights).sum(axis=-1, keepdims=True)
        spectra = np.fft.rfft(centred * self._taper, self._fft_size)[..., : len(self.frequencies)]
        return np.asarray(spectra.real**2 + spectra.imag**2)

    def power_in_batches(self, frames: Floats, indices: Integers, invalid: Booleans) -> Iterator[Floats]:
        """Yield the power of ``frames[indices]`` in one or more batches of bounded size, with NaN where ``invalid``."""
        batch_size = max(1, _VALUES_PER_BATCH // frames[0].size)
        for start in range(0, max(1, len(indices)), batch_size):
            batch = slice(start, start + batch_size)
            power = self.power(frames[indices[batch]])
            power[invalid[batch]] = np.nan
            yield power


def mean_and_peak(frequencies: Floats, power: Floats, low: float, high: float) -> tuple[Floats, Floats]:
    """The power-weighted mean frequency (eq. 6) and the peak frequency (eq. 7) from ``low`` up to ``high`` Hz.

    ``power`` is (..., frequencies). Both results have the shape (...), and are NaN where the range has no power.
    """
    bins = _bins_between(frequencies, low, high)
    if bins.start == bins.stop:
        return np.full(power.shape[:-1], np.nan), np.full(power.shape[:-1], np.nan)
    mean = (relative_energy(power[..., bins]) * frequencies[bins]).sum(axis=-1)
    peak = frequencies[bins][power[..., bins].argmax(axis=-1)]
    return mean, np.where(np.isnan(mean), np.nan, peak)


def check_bands(bands: Bands) -> None:
    """Raise ``ValueError`` unless there are bands, and each holds at least two bins of the spectrum."""
    if not bands:
        raise ValueError("at least one band is needed")
    for name, (low, high) in bands.items():
        if not (low >= 0 and low + 2 * _BIN_HZ - ROUNDING_TOLERANCE <= high < math.inf):
            raise ValueError(
                f"{name} runs from {low:g} to {high:g} Hz; a band starts at 0 or more and is 0.2 Hz or wider"
            )


def whole_range(bands: Bands) -> tuple[float, float]:
    """The frequencies of whose power a band has a share: the paper's, and any that the bands reach beyond them."""
    edges = [edge for band in (_PAPER_RANGE_HZ, *bands.values()) for edge in band]
    return min(edges), max(edges)


def band_dynamics(frequencies: Floats, batches: Iterable[Floats], bands: Bands, tolerance: float) -> dict[str, Floats]:
    """Describe every band in consecutive batches of (times, ..., frequencies) power.

    The result holds ``share`` (eq. 5), ``mean``, ``peak`` and ``deviation`` in Hz (eqs. 6–8), and ``engaged``,
    which is 0, 1 or NaN. Each is (times, ..., bands).
    """
    parts = [_dynamics_of_batch(frequencies, power, bands, tolerance) for power in batches]
    return {name: np.concatenate([part[name] for part in parts]) for name in parts[0]}


def _dynamics_of_batch(frequencies: Floats, power: Floats, bands: Bands, tolerance: float) -> dict[str, Floats]:
    per_band = []
    for low, high in bands.values():
        bins = _bins_between(frequencies, low, high)
        mean, peak = mean_and_peak(frequencies, power, low, high)
        deviation = np.abs(mean - peak)
        # Leakage from a rhythm in a neighbouring band also brings mean and peak together, at this band's edge.
        # So the peak must be no lower than the bins just outside the band.
        with_neighbours = power[..., max(bins.start - 1, 0) : bins.stop + 1]
        peak_is_inside = power[..., bins].max(axis=-1, initial=0) >= with_neighbours.max(axis=-1, initial=0)
        engaged = np.where(np.isnan(mean), np.nan, peak_is_inside & (deviation <= tolerance * (high - low)))
        per_band.append((power[..., bins].sum(axis=-1), mean, peak, deviation, engaged))
    energy, mean, peak, deviation, engaged = (np.stack(values, axis=-1) for values in zip(*per_band, strict=True))
    total = power[..., _bins_between(frequencies, *whole_range(bands))].sum(axis=-1, keepdims=True)
    share = energy / np.where(total > 0, total, np.nan)
    return {"share": share, "mean": mean, "peak": peak, "deviation": deviation, "engaged": engaged}


def count_engaged_steps(engaged: Floats, count_before: Floats) -> Floats:
    """For how many steps in a row each band has been engaged, at each step along axis 0 of ``engaged``.

    ``count_before`` is that count just before the first step. The result is NaN where ``engaged`` is.
    """
    step_numbers = np.arange(1.0, len(engaged) + 1)
    step_numbers = np.expand_dims(step_numbers, tuple(range(1, engaged.ndim)))
    interruptions = np.where(engaged == 1, -np.nan_to_num(count_before), step_numbers)
    last_interruption = np.maximum.accumulate(interruptions, axis=0)
    return np.where(np.isnan(engaged), np.nan, step_numbers - last_interruption)


def _bins_between(frequencies: Floats, low: float, high: float) -> slice:
    start, stop = np.searchsorted(frequencies, (low - ROUNDING_TOLERANCE, high - ROUNDING_TOLERANCE))
    return slice(int(start), int(stop))

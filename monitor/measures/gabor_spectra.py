"""What the offline and the live Gabor transform share: spectra, and their dynamics (Blanco et al. 1995, eqs. 1–8)."""

from collections.abc import Iterable, Iterator

import numpy as np
from numpy.typing import NDArray

from entrowatch.monitor.measures.bands import Bands
from entrowatch.monitor.measures.compiled import Floats, Integers
from entrowatch.monitor.measures.entropy import relative_energy

GABOR_BANDS: Bands = {
    "delta": (0.5, 3.5),
    "theta": (3.5, 7.5),
    "alpha": (7.5, 12.5),
    "beta1": (12.5, 18),
    "beta2": (18, 30),
}
WIDTH = 4.0
"""Seconds: six standard deviations of the Gaussian window."""
TOLERANCE = 0.05
"""The deviation, as a fraction of the band's width, up to which a band is engaged."""
_BIN = 0.1
_VALUES_AT_A_TIME = 1 << 17


class GaborWindow:
    """Turns frames of ``size`` samples into power spectra in bins of 0.1 Hz, up to ``top`` Hz."""

    def __init__(self, rate: float, width: float = WIDTH, top: float = 30.0) -> None:
        self.size = round(width * rate) | 1
        if self.size < 3:
            raise ValueError(f"a window of {width:g} s holds fewer than 3 samples at {rate:g} Hz")
        self._padded = max(round(rate / _BIN), self.size)
        bins = np.fft.rfftfreq(self._padded, 1 / rate)
        self.frequencies: Floats = bins[bins <= top + 1e-6].astype(np.float64)
        taper = np.exp(-0.5 * np.linspace(-3, 3, self.size) ** 2)
        self._weights = taper / taper.sum()
        self._taper = taper * np.sqrt(2 / (rate * (taper @ taper)))

    def power(self, frames: Floats) -> Floats:
        """(..., size) in, (..., frequencies) out, in the signal's unit squared per hertz. Offsets are removed."""
        frames = np.ascontiguousarray(frames)
        centred = frames - (frames * self._weights).sum(axis=-1, keepdims=True)
        spectra = np.fft.rfft(centred * self._taper, self._padded)[..., : len(self.frequencies)]
        return np.asarray(spectra.real**2 + spectra.imag**2)

    def spectra(self, frames: Floats, chosen: Integers, spoilt: NDArray[np.bool_]) -> Iterator[Floats]:
        """The power of ``frames[chosen]`` in one or more bounded batches; NaN where ``spoilt``."""
        batch = max(1, _VALUES_AT_A_TIME // frames[0].size)
        for first in range(0, max(1, len(chosen)), batch):
            power = self.power(frames[chosen[first : first + batch]])
            power[spoilt[first : first + batch]] = np.nan
            yield power


def mean_and_peak(frequencies: Floats, power: Floats, low: float, high: float) -> tuple[Floats, Floats]:
    """The power-weighted mean and the peak frequency from ``low`` up to ``high`` Hz (eqs. 6 and 7)."""
    inside = _bins(frequencies, low, high)
    if inside.start == inside.stop:
        return np.full(power.shape[:-1], np.nan), np.full(power.shape[:-1], np.nan)
    mean = (relative_energy(power[..., inside]) * frequencies[inside]).sum(axis=-1)
    return mean, np.where(np.isnan(mean), np.nan, frequencies[inside][power[..., inside].argmax(axis=-1)])


def band_dynamics(frequencies: Floats, spectra: Iterable[Floats], tolerance: float) -> dict[str, Floats]:
    """``share``, ``mean``, ``peak``, ``deviation`` and ``engaged`` (0 or 1), each (times, ..., bands)."""
    parts = [_dynamics(frequencies, power, tolerance) for power in spectra]
    return {name: np.concatenate([part[name] for part in parts]) for name in parts[0]}


def _dynamics(frequencies: Floats, power: Floats, tolerance: float) -> dict[str, Floats]:
    rows = []
    for low, high in GABOR_BANDS.values():
        inside = _bins(frequencies, low, high)
        mean, peak = mean_and_peak(frequencies, power, low, high)
        deviation = np.abs(mean - peak)
        # The skirt of a rhythm next door also puts mean and peak together, at the band's edge.
        around = power[..., max(inside.start - 1, 0) : inside.stop + 1]
        own_peak = power[..., inside].max(axis=-1, initial=0) >= around.max(axis=-1, initial=0)
        engaged = np.where(np.isnan(mean), np.nan, own_peak & (deviation <= tolerance * (high - low)))
        rows.append((power[..., inside].sum(axis=-1), mean, peak, deviation, engaged))
    energy, mean, peak, deviation, engaged = (np.stack(values, axis=-1) for values in zip(*rows, strict=True))
    return {"share": relative_energy(energy), "mean": mean, "peak": peak, "deviation": deviation, "engaged": engaged}


def count_runs(engaged: Floats, before: Floats) -> Floats:
    """For how many steps along axis 0 each band has been engaged, given that count ``before`` the first."""
    steps = np.arange(1.0, len(engaged) + 1).reshape(-1, *[1] * (engaged.ndim - 1))
    last_break = np.maximum.accumulate(np.where(engaged == 1, -np.nan_to_num(before), steps), axis=0)
    return np.where(np.isnan(engaged), np.nan, steps - last_break)


def _bins(frequencies: Floats, low: float, high: float) -> slice:
    start, stop = np.searchsorted(frequencies, (low - 1e-6, high - 1e-6))
    return slice(int(start), int(stop))

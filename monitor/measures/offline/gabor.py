"""The Gabor spectrogram, and the dynamics of its bands (Blanco et al. 1995, section III)."""

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import ArrayLike

from entrowatch.monitor.measures.bands import Bands, out_of_reach
from entrowatch.monitor.measures.compiled import Floats
from entrowatch.monitor.measures.gabor_spectra import (
    GABOR_BANDS,
    TOLERANCE,
    WIDTH,
    GaborWindow,
    band_dynamics,
    count_runs,
    mean_and_peak,
)
from entrowatch.monitor.measures.offline.holes import as_signal, bridge, invalid, touched

HOP = 0.25


@dataclass(frozen=True, eq=False)
class Spectrogram:
    times: Floats
    """Seconds from the first sample, at the centre of each window."""
    frequencies: Floats
    power: Floats
    """(times, ..., frequencies), in the signal's unit squared per hertz; NaN where the window holds a hole."""

    def mean_and_peak(self, low: float = 0.5, high: float = 30.0) -> tuple[Floats, Floats]:
        """The mean and the peak frequency between two frequencies, each (times, ...)."""
        return mean_and_peak(self.frequencies, self.power, low, high)


@dataclass(frozen=True, eq=False)
class BandDynamics:
    """Every array but ``times`` is (times, ..., bands), NaN where not evaluated."""

    times: Floats
    """Seconds from the first sample, at the centre of each window."""
    bands: Bands
    share: Floats
    """Of the power from 0.5 to 30 Hz."""
    mean: Floats
    peak: Floats
    deviation: Floats
    """Hz between the mean and the peak frequency: the monofrequency deviation."""
    engagement: Floats
    """Seconds for which the band has been locked to one frequency."""

    @property
    def normalised_deviation(self) -> Floats:
        """The paper's Δ_N: the deviation over its largest value in the recording."""
        with np.errstate(invalid="ignore"):
            return np.asarray(self.deviation / np.fmax.reduce(self.deviation, axis=0, initial=0))


def gabor_spectrogram(
    signal: ArrayLike, rate: float, width: float = WIDTH, hop: float = HOP, top: float = 30.0
) -> Spectrogram:
    """Spectra up to ``top`` Hz under a Gaussian of ``width`` seconds, at each multiple of ``hop`` where it fits."""
    values, window = as_signal(signal, rate), GaborWindow(rate, width, top)
    times = _centres(len(values), rate, window, hop)
    return Spectrogram(times, window.frequencies, np.concatenate(list(_spectra(values, rate, window, times))))


def gabor_dynamics(
    signal: ArrayLike, rate: float, width: float = WIDTH, hop: float = HOP, tolerance: float = TOLERANCE
) -> BandDynamics:
    """Share, mean and peak frequency, deviation and engagement of delta, theta, alpha, beta1 and beta2.

    A band is engaged while its deviation stays within ``tolerance`` times its width.
    """
    values, window = as_signal(signal, rate), GaborWindow(rate, width)
    times = _centres(len(values), rate, window, hop)
    joined = band_dynamics(window.frequencies, _spectra(values, rate, window, times), tolerance)
    for series in joined.values():
        series[..., out_of_reach(GABOR_BANDS, rate)] = np.nan
    engagement = count_runs(joined.pop("engaged"), np.zeros(())) * hop
    return BandDynamics(times, GABOR_BANDS, engagement=engagement, **joined)


def _centres(samples: int, rate: float, window: GaborWindow, hop: float) -> Floats:
    if not 0 < hop < math.inf:
        raise ValueError(f"the hop must be above 0 s, not {hop}")
    times = np.arange(math.ceil(samples / rate / hop), dtype=np.float64) * hop
    starts = np.rint(times * rate) - window.size // 2
    return np.compress((starts >= 0) & (starts + window.size <= samples), times)


def _spectra(signal: Floats, rate: float, window: GaborWindow, times: Floats) -> Iterator[Floats]:
    if not len(times):
        yield np.empty((0, *signal.shape[1:], len(window.frequencies)))
        return
    holes = invalid(signal, rate)
    frames = sliding_window_view(bridge(signal, holes), window.size, axis=0)
    starts = np.rint(times * rate).astype(np.int64) - window.size // 2
    yield from window.spectra(frames, starts, touched(holes, starts, window.size))

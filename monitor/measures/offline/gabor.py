"""The Gabor spectrogram, and the dynamics of its bands (Blanco et al. 1995, section III)."""

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import ArrayLike

from entrowatch.monitor.measures.bands import Bands, exceeds_nyquist
from entrowatch.monitor.measures.compiled import Floats
from entrowatch.monitor.measures.gabor_spectra import (
    GABOR_BANDS,
    TOLERANCE,
    WIDTH_SECONDS,
    GaborWindow,
    band_dynamics,
    check_bands,
    count_engaged_steps,
    mean_and_peak,
    whole_range,
)
from entrowatch.monitor.measures.offline.invalid_samples import (
    as_signal,
    interpolate_over,
    missing_or_flat,
    windows_containing,
)

HOP_SECONDS = 0.25
"""The paper's time from one spectrum to the next, in seconds."""


@dataclass(frozen=True, eq=False)
class GaborSpectrogram:
    """Power spectra over time. In the shapes, ``...`` stands for the signal's further axes."""

    times: Floats
    """(times,): the centre of each window, in seconds from the first sample."""
    frequencies: Floats
    """(frequencies,): the frequency of each bin in Hz."""
    power: Floats
    """(times, ..., frequencies): the power in the signal's unit squared per hertz. NaN means not evaluated."""

    def mean_and_peak(self, low: float = 0.5, high: float = 30.0) -> tuple[Floats, Floats]:
        """Compute the power-weighted mean frequency and the peak frequency (Blanco et al. 1995, eqs. 6 and 7).

        Args:
            low: The lower edge of the band in Hz, which is included.
            high: The upper edge of the band in Hz, which is not included.

        Returns:
            The mean and the peak frequency in Hz, each of shape (times, ...), with NaN where the band has no power.
        """
        return mean_and_peak(self.frequencies, self.power, low, high)


@dataclass(frozen=True, eq=False)
class BandDynamics:
    """How the Gabor bands change over time. The equations are those of Blanco et al. 1995.

    Every array except ``times`` is (times, ..., bands), where ``...`` stands for the signal's further axes.
    NaN means not evaluated.
    """

    times: Floats
    """(times,): the centre of each window, in seconds from the first sample."""
    bands: Bands
    """The lower and the upper edge of each band in Hz, by name, in the order of the last axis."""
    share: Floats
    """The band's fraction of the power from 0.5 to 30 Hz (eq. 5), or of a wider range if the bands need one."""
    mean: Floats
    """The power-weighted mean frequency in Hz (eq. 6)."""
    peak: Floats
    """The frequency with the most power, in Hz (eq. 7)."""
    deviation: Floats
    """The monofrequency deviation in Hz, which is the distance between ``mean`` and ``peak`` (eq. 8)."""
    engagement: Floats
    """The seconds for which the band has been locked to one frequency, or 0 while it is not."""

    @property
    def normalised_deviation(self) -> Floats:
        """The paper's Δ_N, from 0 to 1: ``deviation`` divided by its largest value in the recording."""
        largest = np.fmax.reduce(self.deviation, axis=0, initial=0)
        with np.errstate(invalid="ignore"):
            return np.asarray(self.deviation / largest)


def gabor_spectrogram(
    signal: ArrayLike, rate: float, width: float = WIDTH_SECONDS, hop: float = HOP_SECONDS, top: float = 30.0
) -> GaborSpectrogram:
    """Compute power spectra under a sliding Gaussian window (Blanco et al. 1995, eqs. 1 and 2).

    Args:
        signal: A (samples, ...) array in any unit, with NaN for a missing sample.
        rate: The sampling frequency in Hz.
        width: The length of the window in seconds, which spans six standard deviations.
        hop: The seconds between spectra. There is one at each multiple of ``hop`` where the whole window fits.
        top: The highest frequency that is kept, in Hz.

    Returns:
        The (times, ..., frequencies) ``power`` in the signal's unit squared per hertz, with its ``times`` and
        ``frequencies``. The bins are 0.1 Hz apart, or closer for a window of over 10 s. The power is NaN where the
        window holds missing or flat samples. A signal shorter than the window gives no times.

    Raises:
        ValueError: The signal is empty, ``rate`` or ``hop`` is not above 0, or the window holds under 3 samples.
    """
    values = as_signal(signal, rate)
    window = GaborWindow(rate, width, top)
    times = _window_centres(len(values), rate, window, hop)
    power = np.concatenate(list(_power_in_batches(values, rate, window, times)))
    return GaborSpectrogram(times, window.frequencies, power)


def gabor_dynamics(
    signal: ArrayLike,
    rate: float,
    width: float = WIDTH_SECONDS,
    hop: float = HOP_SECONDS,
    tolerance: float = TOLERANCE,
    bands: Bands | None = None,
) -> BandDynamics:
    """Follow the power and the frequency of bands over time (Blanco et al. 1995, eqs. 3–8).

    The paper's bands are delta (0.5–3.5 Hz), theta (3.5–7.5), alpha (7.5–12.5), beta1 (12.5–18) and beta2 (18–30).

    Args:
        signal: A (samples, ...) array in any unit, with NaN for a missing sample.
        rate: The sampling frequency in Hz.
        width: The length of the Gaussian window in seconds, which spans six standard deviations.
        hop: The seconds between values. There is one at each multiple of ``hop`` where the whole window fits.
        tolerance: A band is engaged while its deviation is at most this fraction of the band's width, unless its
            peak is only the flank of a rhythm in a neighbouring band.
        bands: Your own bands in place of the paper's, as in ``{"mu": (8, 13)}``. They may overlap.

    Returns:
        ``share``, ``mean``, ``peak``, ``deviation`` and ``engagement``, each (times, ..., bands), and ``times``.
        They are NaN where the window holds missing or flat samples, and for a band that reaches above ``rate / 2``.

    Raises:
        ValueError: The signal is empty, ``rate`` or ``hop`` is not above 0, the window holds under 3 samples,
            or a band is under 0.2 Hz wide.
    """
    values = as_signal(signal, rate)
    bands = GABOR_BANDS if bands is None else bands
    check_bands(bands)
    window = GaborWindow(rate, width, top=whole_range(bands)[1])
    times = _window_centres(len(values), rate, window, hop)
    dynamics = band_dynamics(window.frequencies, _power_in_batches(values, rate, window, times), bands, tolerance)
    for series in dynamics.values():
        series[..., exceeds_nyquist(bands, rate)] = np.nan
    engagement = count_engaged_steps(dynamics.pop("engaged"), count_before=np.zeros(())) * hop
    return BandDynamics(times, bands, engagement=engagement, **dynamics)


def _window_centres(samples: int, rate: float, window: GaborWindow, hop: float) -> Floats:
    if not 0 < hop < math.inf:
        raise ValueError(f"the hop must be above 0 s, not {hop}")
    times = np.arange(math.ceil(samples / rate / hop), dtype=np.float64) * hop
    starts = np.rint(times * rate) - window.size // 2
    window_fits = (starts >= 0) & (starts + window.size <= samples)
    return np.compress(window_fits, times)


def _power_in_batches(signal: Floats, rate: float, window: GaborWindow, times: Floats) -> Iterator[Floats]:
    if not len(times):
        yield np.empty((0, *signal.shape[1:], len(window.frequencies)))
        return
    invalid = missing_or_flat(signal, rate)
    frames = sliding_window_view(interpolate_over(signal, invalid), window.size, axis=0)
    starts = np.rint(times * rate).astype(np.int64) - window.size // 2
    yield from window.power_in_batches(frames, starts, windows_containing(invalid, starts, window.size))

"""The summed power of each band's continuous wavelets, from a series of cosines.

A signal that is mirrored at its ends is a sum of cosines, whose amplitudes C are its discrete cosine transform. A
wavelet with the response R then has the power |W(t)|² = Σ_j Σ_k R_j C_j R_k C_k cos((ω_j − ω_k) t). That is again a sum
of cosines, and the amplitude of cosine d is the autocorrelation of R · C at the lag d.
"""

import math
from collections.abc import Iterator
from functools import lru_cache

import numpy as np
from scipy import fft

from entrowatch.monitor.measures.bands import CONTINUOUS_BANDS, wavelet_frequencies
from entrowatch.monitor.measures.compiled import Floats, compiled
from entrowatch.monitor.measures.dsp.cwt import WAVELET_SPACING_HZ

_MAX_DIRECT_SECONDS = 8.0
"""The direct sum takes a time that grows with the square of a signal's length. For a longer one, FFTs are quicker."""
_UNROLLED = 4
"""The kernel takes this many cosines in each pass over the lags, which saves memory traffic."""


def band_powers(series: Floats, rate: float, window: float) -> Floats:
    """The sum of |W|² over the wavelets of each of the ``CONTINUOUS_BANDS``, as (bands, series, samples).

    ``series`` is (series, samples) at ``rate`` Hz. The power is averaged over ``window`` seconds around each sample.
    """
    samples = series.shape[1]
    cosines = np.zeros((len(series), samples + 2 * _UNROLLED))  # The kernel reads a little beyond the last one.
    cosines[:, :samples] = fft.dct(series, norm="forward")
    amplitudes = np.zeros((len(CONTINUOUS_BANDS), *series.shape))
    if samples / rate <= _MAX_DIRECT_SECONDS:
        for band, (first, weights) in enumerate(_product_weights(samples, rate, window)):
            _add_weighted_products(amplitudes[band], cosines, first, weights)
    else:
        for band, frequencies in enumerate(wavelet_frequencies(rate)):
            sums = _autocorrelation_by_fft(cosines[:, :samples], rate, frequencies)
            lags = sums.shape[1]
            amplitudes[band, :, :lags] = sums * _moving_average(lags, samples, rate, window)
    powers: Floats = fft.idct(amplitudes, norm="forward", overwrite_x=True)
    np.maximum(powers, 0, out=powers)
    return powers


def _passband(centre: float, samples: int, rate: float) -> range:
    """The cosines that the wavelet at ``centre`` Hz responds to. Cosine k has k · rate / (2 · samples) Hz."""
    start, stop = (min(samples, int(edge * 2 * samples / rate) + 1) for edge in (centre / 2, 3 * centre / 2))
    return range(start, stop)


def wavelet_responses(frequencies: Floats, samples: int, rate: float) -> Iterator[tuple[range, Floats]]:
    """The passband of each wavelet and its response there, scaled so that the powers add up to that of the signal."""
    for centre in frequencies.tolist():
        passband = _passband(centre, samples, rate)
        triangle = 1 - 2 * np.abs(np.arange(passband.start, passband.stop) * rate / (2 * samples) / centre - 1)
        noise_bandwidth = centre / 3
        # The factor 2 accounts for the negative frequencies, which hold as much power again.
        yield passband, triangle * np.sqrt(2 * WAVELET_SPACING_HZ / noise_bandwidth)


def _count_lags(frequencies: Floats, samples: int, rate: float) -> int:
    """No wavelet's power holds more cosines than its passband does."""
    return max([1, *(len(_passband(centre, samples, rate)) for centre in frequencies.tolist())])


def _moving_average(lags: int, samples: int, rate: float, window: float) -> Floats:
    """The factor by which a moving average over ``window`` seconds scales each of the first ``lags`` cosines."""
    return np.sinc(np.arange(lags) * rate / (2 * samples) * window)


@lru_cache(maxsize=4)
def _product_weights(samples: int, rate: float, window: float) -> list[tuple[int, Floats]]:
    """For each band, its first cosine and Σ R_k R_(k+d) over its wavelets as (its cosines k, lags d), averaged."""
    bands = []
    for frequencies in wavelet_frequencies(rate):
        responses = list(wavelet_responses(frequencies, samples, rate))
        first = min((passband.start for passband, _ in responses), default=0)
        stop = max((passband.stop for passband, _ in responses), default=0)
        lags = _count_lags(frequencies, samples, rate)
        weights = np.zeros((math.ceil((stop - first) / _UNROLLED) * _UNROLLED, lags))
        for passband, response in responses:
            shifted = np.lib.stride_tricks.sliding_window_view(np.pad(response, (0, lags)), lags)[: len(response)]
            weights[passband.start - first : passband.stop - first] += response[:, None] * shifted
        bands.append((first, weights * _moving_average(lags, samples, rate, window)))
    return bands


@compiled
def _add_weighted_products(sums: Floats, cosines: Floats, first: int, weights: Floats) -> None:
    """Add Σ_k weights[k − first, d] · C_k · C_(k+d) to ``sums[series, d]``, for each of (series, cosines)."""
    count, lags = weights.shape
    for k in range(0, count, _UNROLLED):
        w0 = weights[k]
        w1 = weights[k + 1]
        w2 = weights[k + 2]
        w3 = weights[k + 3]
        for row in range(len(cosines)):
            total = sums[row]
            c = cosines[row, first + k :]
            c0 = c[0]
            c1 = c[1]
            c2 = c[2]
            c3 = c[3]
            for d in range(min(lags, count - k)):
                first_pair = c0 * w0[d] * c[d] + c1 * w1[d] * c[d + 1]
                total[d] += first_pair + (c2 * w2[d] * c[d + 2] + c3 * w3[d] * c[d + 3])


def _autocorrelation_by_fft(cosines: Floats, rate: float, frequencies: Floats) -> Floats:
    """The (series, lags) sum of the autocorrelations of R · C over one band, by the Wiener–Khinchin theorem."""
    samples = cosines.shape[1]
    lags = _count_lags(frequencies, samples, rate)
    size = fft.next_fast_len(2 * lags, real=True)
    power = np.zeros((len(cosines), size // 2 + 1))
    for passband, response in wavelet_responses(frequencies, samples, rate):
        spectrum = fft.rfft(cosines[:, passband.start : passband.stop] * response, size)
        power += spectrum.real**2 + spectrum.imag**2
    return np.asarray(fft.irfft(power, size)[:, :lags])

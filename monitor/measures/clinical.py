"""The clinical trends of epochs of EEG: spectrum, rhythmicity, amplitude-integrated EEG and suppression.

An epoch is 4 s long, and its values describe its middle 2 s. It needs no other epoch, so the results do not depend on
how the samples arrived. These are for the eye only: the engine does not compute them, and no rule reads them.
"""

from dataclasses import dataclass
from typing import Any, TypeAlias

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from entrowatch.monitor.measures.compiled import Floats

Singles: TypeAlias = NDArray[np.float32]

EPOCH_SECONDS = 4.0
HOP_SECONDS = 2.0
BAND_HZ = 0.5
FREQUENCIES: Floats = BAND_HZ * np.arange(1.0, 41.0)
"""The centres in Hz of the bands of a spectrum."""

_ENVELOPE_SECONDS = 0.5
_MARGIN_VALUES = 30
"""The margins of the amplitude-integrated EEG are taken over this many values of its envelope, which is 15 s."""
_MARGIN_FRACTIONS = (0.1, 0.9)
_WAVE_RATE_HZ = 64
"""Filtered waves are rebuilt from the spectrum at this rate, whatever the rate of the source."""
_WAVE_SAMPLES = round(_WAVE_RATE_HZ * EPOCH_SECONDS)
_BIN_FREQUENCIES = np.arange(_WAVE_SAMPLES // 2) / EPOCH_SECONDS
_TAPER_SECONDS = 0.5
_SUPPRESSED_MICROVOLTS = 5.0
_SUPPRESSED_SAMPLES = round(0.5 * _WAVE_RATE_HZ)


@dataclass(frozen=True, eq=False)
class EpochTrends:
    """The trends of some epochs. The leading axes, written as ..., are those of the epochs."""

    power: Singles
    """(..., frequencies): the power density at ``FREQUENCIES`` in µV²/Hz."""
    rhythmicity: Singles
    """(..., frequencies): from 0 to 1. See ``rhythmicity``."""
    envelope: Singles
    """(..., 4): the envelope of the amplitude-integrated EEG in each half second, in µV from peak to peak."""
    suppression: Singles
    """(...): the fraction of the time that lies in a stretch of 0.5 s or more within ±5 µV."""


def epoch_trends(epochs: Singles, rate: float) -> EpochTrends:
    """The trends of (..., samples) epochs of ``EPOCH_SECONDS`` in microvolts, at a ``rate`` of 50 Hz or more."""
    size = epochs.shape[-1]
    detrended = _without_line(epochs)
    position = np.arange(size) / size
    hann = np.sin(np.pi * position) ** 2
    spectra = _spectra(detrended, hann * np.sqrt(2 / (rate * (hann @ hann))))
    power = _in_bands(spectra.real**2 + spectra.imag**2)

    # This taper leaves all but the ends of the epoch as they are, so that the waves keep their true size.
    ramp = np.minimum(np.minimum(position, 1 - position) * EPOCH_SECONDS / _TAPER_SECONDS, 1)
    spectra = _spectra(detrended, np.sin(np.pi / 2 * ramp) ** 2 / size)
    return EpochTrends(power, rhythmicity(power), _envelope(spectra), _suppression(spectra))


def rhythmicity(power: Singles) -> Singles:
    """For each band of (..., frequencies) spectra, the fraction of the power that forms a peak there.

    A peak is the power within 1.5 Hz around the band, less that of the stronger of the two such ranges beside it. All
    power is weighted by its frequency, so that slow waves do not outweigh the rest. A pure rhythm gives 1 at its
    frequency, whatever its size, and a spectrum that only slopes gives 0.
    """
    frequencies = FREQUENCIES.astype(np.float32)
    padded = np.pad(power, [(0, 0)] * (power.ndim - 1) + [(4, 4)], mode="edge")
    ranges = padded[..., :-2] + padded[..., 1:-1] + padded[..., 2:]
    peaks = ranges[..., 3:-3] - np.maximum(ranges[..., :-6], ranges[..., 6:])
    with np.errstate(invalid="ignore"):
        fractions = peaks * frequencies / (power @ frequencies)[..., None]
    return np.asarray(fractions.clip(0, 1))


class AeegMargins:
    """The band of the amplitude-integrated EEG of some derivations, over consecutive epochs."""

    def __init__(self, derivations: int) -> None:
        self._earlier: Singles = np.full((derivations, _MARGIN_VALUES), np.nan, np.float32)

    def update(self, envelope: Singles) -> Singles:
        """From (derivations, epochs, 4) to (derivations, epochs, 2): the 10th and 90th percentile of the last 15 s.

        Missing values are passed over, but an epoch that is itself missing gives NaN.
        """
        per_epoch = envelope.shape[-1]
        values = np.hstack((self._earlier, envelope.reshape(len(envelope), -1)))
        self._earlier = values[:, -_MARGIN_VALUES:]
        ordered = np.sort(sliding_window_view(values, _MARGIN_VALUES, axis=1)[:, per_epoch::per_epoch])
        last = np.maximum(np.isfinite(ordered).sum(axis=-1, keepdims=True) - 1, 0)
        margins = np.take_along_axis(ordered, np.round(last * _MARGIN_FRACTIONS).astype(np.int64), axis=-1)
        return np.where(np.isfinite(envelope).all(axis=-1, keepdims=True), margins, np.nan)


def aeeg_height(microvolts: Any) -> Any:
    """The height from 0 to 1 on the usual scale of amplitude-integrated EEG: linear to 10 µV, logarithmic to 100."""
    return np.where(microvolts <= 10, microvolts / 20, np.log10(np.clip(microvolts, 10, 100)) / 2)


def _without_line(epochs: Singles) -> Singles:
    """Each epoch minus the straight line that fits it best."""
    ramp = np.linspace(-1, 1, epochs.shape[-1], dtype=np.float32)
    centred = epochs - epochs.mean(axis=-1, keepdims=True)
    centred -= (centred @ ramp / (ramp @ ramp))[..., None] * ramp
    return np.asarray(centred)


def _spectra(epochs: Singles, taper: Floats) -> NDArray[np.complex64]:
    """The Fourier coefficients at ``_BIN_FREQUENCIES``. Those that a slow source lacks are 0."""
    from scipy.fft import rfft  # It is twice as fast as numpy's in single precision, but slow to import.

    known = rfft(epochs * taper.astype(np.float32))[..., : len(_BIN_FREQUENCIES)]
    spectra = np.zeros((*epochs.shape[:-1], len(_BIN_FREQUENCIES)), np.complex64)
    spectra[..., : known.shape[-1]] = known
    return spectra


def _in_bands(power: Singles) -> Singles:
    """From bins of 0.25 Hz to bands of 0.5 Hz. A bin on the edge between two bands counts half in each."""
    stop = 2 * len(FREQUENCIES) + 2
    edges = power[..., 1:stop:2]
    return np.asarray(power[..., 2:stop:2] / 2 + (edges[..., :-1] + edges[..., 1:]) / 4)


def _band_pass(low: float, low_order: int, high: float, high_order: int) -> Floats:
    """The gain at ``_BIN_FREQUENCIES`` of a Butterworth high-pass at ``low`` Hz and a low-pass at ``high`` Hz."""
    rising = (_BIN_FREQUENCIES / low) ** (2 * low_order)
    falling = (_BIN_FREQUENCIES / high) ** (2 * high_order)
    return np.sqrt(rising / (1 + rising) / (1 + falling))


def _envelope(spectra: NDArray[np.complex64]) -> Singles:
    """The filter passes 2–15 Hz. Its gain rises by 12 dB a decade, and is 1 at 10 Hz."""
    from scipy.fft import ifft

    gain = _band_pass(2, 4, 15, 6) * (_BIN_FREQUENCIES / 10) ** 0.6
    # The positive frequencies alone give half the analytic signal, and the amplitude is half of peak to peak.
    peak_to_peak = 4 * np.abs(ifft(spectra * gain.astype(np.float32), norm="forward"))
    quarter = peak_to_peak.shape[-1] // 4
    middle = peak_to_peak[..., quarter:-quarter]
    return np.asarray(middle.reshape(*middle.shape[:-1], round(HOP_SECONDS / _ENVELOPE_SECONDS), -1).mean(axis=-1))


def _suppression(spectra: NDArray[np.complex64]) -> Singles:
    """The filter passes 0.5–20 Hz."""
    from scipy.fft import irfft

    waves = irfft(spectra * _band_pass(0.5, 2, 20, 6).astype(np.float32), _WAVE_SAMPLES, norm="forward")
    margin = _WAVE_SAMPLES // 4 - (_SUPPRESSED_SAMPLES - 1)
    is_large = np.abs(waves[..., margin:-margin]) > _SUPPRESSED_MICROVOLTS
    starts_quiet_stretch = ~_any_in_stretch(is_large)
    return np.asarray(_any_in_stretch(starts_quiet_stretch).mean(axis=-1, dtype=np.float32))


def _any_in_stretch(flags: NDArray[np.bool_]) -> NDArray[np.bool_]:
    """For each run of ``_SUPPRESSED_SAMPLES`` along the last axis, whether any is true. That length is a power of 2."""
    length = 1
    while length < _SUPPRESSED_SAMPLES:
        flags = flags[..., :-length] | flags[..., length:]
        length *= 2
    return flags

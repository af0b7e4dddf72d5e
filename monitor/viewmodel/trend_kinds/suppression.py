"""The suppression ratio of each side: the time in which all of it stays within ±5 µV, for 0.5 s or more.

In a person who is awake, single derivations are often that quiet, but a whole side is not.
"""

import math
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from entrowatch.monitor.viewmodel.epochs import WAVE_RATE_HZ, WAVE_SAMPLES, Epochs, Layout, band_pass
from entrowatch.monitor.viewmodel.plots import Curves
from entrowatch.monitor.viewmodel.trend_kind import EpochTrend, Query
from entrowatch.monitor.viewmodel.trends import TrendSeries
from entrowatch.streamer.items import Floats

_MEAN_SECONDS = 60.0
_SUPPRESSED_MICROVOLTS = 5.0
_SUPPRESSED_SAMPLES = round(0.5 * WAVE_RATE_HZ)
_EVERY_BIN = 1 << 30


class Kind(EpochTrend):
    """The percentage of the minute up to each moment in which a side's EEG was suppressed."""

    title = "Suppression ratio"
    short_title = "Suppression"
    place = 60
    sets = ("clinical",)
    weight = 0.6
    inches = 0.5
    needs_unit = True

    def compute(self, epochs: Epochs, layout: Layout) -> dict[str, Floats]:
        is_known = np.isfinite(epochs.waves).all(axis=-1) & layout.has_unit[:, None]
        is_large = _is_large(epochs.waves) & is_known[..., None]
        fractions = {}
        for group, members in layout.groups.items():
            quiet = _quiet_fraction(is_large[members].any(axis=0))
            fractions[group] = np.where(is_known[members].any(axis=0), quiet, np.nan)[:, None]
        return fractions

    def plot(self, query: Query) -> Curves:
        return Curves({group: self._percentages(group, query) for group in self.groups}, 0, 100, unit="%")

    def _percentages(self, group: str, query: Query) -> TrendSeries:
        series = self.finest(group, query.start - _MEAN_SECONDS, query.stop, _EVERY_BIN)
        known = np.isfinite(series.values[:, 0])
        minute = np.ones(math.ceil(_MEAN_SECONDS / series.width))
        sums = np.convolve(np.where(known, series.values[:, 0], 0), minute)[: len(known)]
        counts = np.convolve(known, minute)[: len(known)]
        percent = np.where(known, 100 * sums / np.maximum(counts, 1), np.nan).astype(np.float32)
        return replace(series, values=percent[:, None]).merged(query.bin_seconds)


def _is_large(spectra: NDArray[np.complex64]) -> NDArray[np.bool_]:
    """For the middle of each epoch and a stretch on either side, where the EEG of 0.5–30 Hz is not suppressed."""
    from scipy.fft import irfft

    waves = irfft(spectra * band_pass(0.5, 2, 30, 6).astype(np.float32), WAVE_SAMPLES, norm="forward")
    margin = WAVE_SAMPLES // 4 - (_SUPPRESSED_SAMPLES - 1)
    return np.asarray(np.abs(waves[..., margin:-margin]) > _SUPPRESSED_MICROVOLTS)


def _quiet_fraction(is_large: NDArray[np.bool_]) -> Floats:
    starts_quiet_stretch = ~_any_in_stretch(is_large)
    return np.asarray(_any_in_stretch(starts_quiet_stretch).mean(axis=-1))


def _any_in_stretch(flags: NDArray[np.bool_]) -> NDArray[np.bool_]:
    """For each run of ``_SUPPRESSED_SAMPLES`` along the last axis, whether any is true. That length is a power of 2."""
    length = 1
    while length < _SUPPRESSED_SAMPLES:
        flags = flags[..., :-length] | flags[..., length:]
        length *= 2
    return flags

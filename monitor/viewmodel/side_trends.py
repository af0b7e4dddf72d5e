"""The trends of each side of the head, for the window and the report: the seizure score and the clinical trends."""

import math
from functools import lru_cache

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from entrowatch.monitor.alerts.settings import SCORE
from entrowatch.monitor.measures.clinical import (
    EPOCH_SECONDS,
    FREQUENCIES,
    HOP_SECONDS,
    AeegMargins,
    Singles,
    epoch_trends,
)
from entrowatch.monitor.measures.steps import Steps
from entrowatch.monitor.montage import Montage
from entrowatch.monitor.viewmodel.samples import same_layout
from entrowatch.monitor.viewmodel.trends import Trends, TrendSeries, mean_of_finite
from entrowatch.streamer.electrodes import position, side
from entrowatch.streamer.items import Chunk, StreamInfo

ALL = "all"
"""The one group of a head that has no channels on one of its sides."""
SCORE_GROUPS = ("left", "right", "other")
"""The columns of ``ScoreTrend.peaks``. The last is for the midline, and for channels with no place on the scalp."""
RHYTHMICITY_RANGE = (0.02, 0.15)
ASYMMETRY_RANGE = (-80.0, 80.0)
"""The values that the colours of these two trends span."""
AEEG_TICKS = (0, 5, 10, 25, 50, 100)
"""In µV."""
SUPPRESSION_SECONDS = 60.0
"""The suppression ratio is a mean over this time."""

_BANDS = tuple(f"{frequency:g}" for frequency in FREQUENCIES)
_LEVEL_BANDS = (FREQUENCIES >= 3) & (FREQUENCIES <= 12)
_LOWEST_DECIBELS = -10
"""The colours of a spectrogram begin no lower, so that a suppressed EEG stays dark."""
_WHOLE_BUDGET = 1 << 30
"""A trend with so few columns is kept at its finest for the whole horizon."""
_EVERY_BIN = 1 << 30
_SCORE_PEAK_SECONDS = 5.0
_SPECTRUM_PEAK_SECONDS = 30.0
_MARGINS = ("lower", "upper")
_LEAD_SECONDS = (EPOCH_SECONDS - HOP_SECONDS) / 2
_FLAT_PARTS = 4
"""An epoch is left out if one of this many parts of it is exactly flat."""


@lru_cache(maxsize=8)
def hemispheres(names: tuple[str, ...]) -> dict[str, list[int]]:
    """The indices of the ``left`` and the ``right`` channels, or of ``ALL`` if either side has none."""
    groups = {group: [index for index, name in enumerate(names) if side(name) == group] for group in ("left", "right")}
    return groups if all(groups.values()) else {ALL: list(range(len(names)))}


@lru_cache(maxsize=8)
def _score_members(names: tuple[str, ...]) -> list[list[int]]:
    groups = [found if found in SCORE_GROUPS else "other" for found in map(side, names)]
    return [[index for index, found in enumerate(groups) if found == group] for group in SCORE_GROUPS]


class ScoreTrend:
    """The highest seizure score on each side of the head, for ``horizon`` seconds in steps of ``step`` seconds."""

    def __init__(self, step: float, horizon: float) -> None:
        self._trends = Trends(step, horizon, _WHOLE_BUDGET)

    def add(self, steps: Steps) -> None:
        """Add steps that come after all earlier ones. Steps without a score are ignored."""
        if SCORE in steps.values:
            groups = _score_members(steps.channels)
            highest = [np.fmax.reduce(steps[SCORE][:, members], axis=1, initial=np.nan) for members in groups]
            self._trends.add(Steps(steps.times, SCORE_GROUPS, {SCORE: np.column_stack(highest)}))

    def peaks(self, start: float, stop: float, most: int) -> TrendSeries:
        """(bins, ``SCORE_GROUPS``) between two run times, in about ``most`` bins or fewer.

        A long bin holds its highest mean over about 5 s. A seizure therefore keeps its height on the scale of a day.
        """
        mean_seconds = min(_SCORE_PEAK_SECONDS, (stop - start) / most)
        # The finest bins that number at most this many are up to four times as wide as their share of the time.
        bin_count = math.ceil(3.9 * (stop - start) / mean_seconds)
        series = self._trends.series(SCORE, start, stop, bin_count, SCORE_GROUPS)
        return series.merged((stop - start) / most, _highest)


class _Layout:
    """The derivations of one stream, by side. They are those that the seizure rule judges by default."""

    def __init__(self, info: StreamInfo) -> None:
        self.info = info
        self.montage = Montage(info.channel_names, bipolar=True)
        self.groups = hemispheres(self.montage.names)
        has_unit = np.array([channel.scale is not None for channel in info.channels])
        self.has_unit = has_unit[self.montage.first] & has_unit[self.montage.second]
        places = [position(name) for name in self.montage.names]
        by_place = {(round(place[0], 3), round(place[1], 3)): index for index, place in enumerate(places) if place}
        pairs = [(index, by_place[-x, y]) for (x, y), index in by_place.items() if x < 0 and (-x, y) in by_place]
        self.pairs = np.array(pairs, dtype=np.int64).reshape(-1, 2)
        """(pairs, 2): each left derivation that has a mirror image on the right, and that image."""

    def epochs(self, samples: NDArray[np.floating], starts: NDArray[np.int64], size: int) -> Singles:
        """(derivations, epochs, ``size``) from (samples, channels). An epoch is NaN if an electrode was flat in it."""
        montage = self.montage
        signals = np.ascontiguousarray(samples.T)
        is_derived = montage.first != montage.second
        derived = signals[montage.first]
        derived[is_derived] -= signals[montage.second[is_derived]]
        epochs: Singles = sliding_window_view(derived.astype(np.float32), size, axis=1)[:, starts]
        part_size = max(1, size // _FLAT_PARTS)
        part_starts = starts[:, None] + part_size * np.arange(size // part_size)
        parts = sliding_window_view(signals[:, 1:] != signals[:, :-1], max(1, part_size - 1), axis=1)[:, part_starts]
        is_flat = ~np.asarray(parts.any(axis=-1).all(axis=-1))
        epochs[is_flat[montage.first] | is_flat[montage.second]] = np.nan
        return epochs


class ClinicalTrends:
    """Spectrograms, rhythmicity, asymmetry, amplitude-integrated EEG and suppression ratio, computed from samples.

    One thread may add while another reads. Each method that reads takes two run times, and returns about ``most`` bins
    or fewer. ``group`` is one of ``groups``.

    Args:
        horizon: For how many seconds the trends are kept.
        budget: Bytes for each resolution of the trends that have frequencies. See ``Trends``.
    """

    def __init__(self, horizon: float, budget: int) -> None:
        self._horizon = horizon
        self._spectra = Trends(HOP_SECONDS, horizon, budget)
        self._margins = Trends(HOP_SECONDS, horizon, _WHOLE_BUDGET)
        self._suppression = Trends(HOP_SECONDS, horizon, _WHOLE_BUDGET)
        self._aeeg = AeegMargins(0)
        self._layout: _Layout | None = None
        self._waiting: list[NDArray[np.floating]] = []
        """The samples since ``_waiting_from`` that a later epoch needs. They have no gap."""
        self._waiting_from = 0.0
        self._waiting_rows = 0
        self._next_hop = 0

    @property
    def newest(self) -> float:
        """The run time up to which the trends are known."""
        return self._spectra.newest

    @property
    def groups(self) -> tuple[str, ...]:
        """``left`` and ``right``, or only ``ALL``."""
        return tuple(self._layout.groups) if self._layout else (ALL,)

    @property
    def lacks_pairs(self) -> bool:
        """Whether there is no asymmetry, because no derivation has a mirror image."""
        return self._layout is not None and not len(self._layout.pairs)

    @property
    def lacks_unit(self) -> bool:
        """Whether there is no amplitude-integrated EEG or suppression ratio, because they need true microvolts."""
        return self._layout is not None and not self._layout.has_unit.any()

    @property
    def decibel_range(self) -> tuple[float, float]:
        """The 30 dB that the spectrograms' colours span. They begin just below the run's quiet level at 3–12 Hz."""
        newest = self.newest
        start = max(0.0, newest - self._horizon)
        spectra = [self._spectra.series(f"spectrogram {group}", start, newest, 200, _BANDS) for group in self.groups]
        levels = np.concatenate([mean_of_finite(series.values[:, _LEVEL_BANDS]) for series in spectra])
        known = levels[np.isfinite(levels)]
        low = round(float(np.quantile(known, 0.25))) - 3 if len(known) else 0
        if not self.lacks_unit:
            low = max(low, _LOWEST_DECIBELS)
        return low, low + 30

    def add(self, eeg: Chunk) -> None:
        """Add the next chunk of the measured channels, in microvolts."""
        rate = eeg.info.sampling_frequency
        follows = abs((eeg.time - self._waiting_from) * rate - self._waiting_rows) < 0.75
        if self._layout is None or eeg.info is not self._layout.info:
            follows = follows and self._layout is not None and same_layout(eeg.info, self._layout.info)
            self._layout = _Layout(eeg.info)
        if not follows:
            self._aeeg = AeegMargins(len(self._layout.montage.names))
            self._waiting = []
            self._waiting_from = eeg.time
            self._waiting_rows = 0
            self._next_hop = max(self._next_hop, math.ceil((eeg.time + _LEAD_SECONDS) / HOP_SECONDS))
        self._waiting.append(eeg.samples)
        self._waiting_rows += len(eeg.samples)
        if eeg.end >= (self._next_hop + 1) * HOP_SECONDS + _LEAD_SECONDS - 1 / rate:
            self._take_epochs(self._layout, eeg.end)

    def spectrogram(self, group: str, start: float, stop: float, most: int) -> TrendSeries:
        """(bins, ``FREQUENCIES``): the mean power of the group's derivations, in dB of µV²/Hz."""
        return self._by_frequency(f"spectrogram {group}", start, stop, most)

    def rhythmicity(self, group: str, start: float, stop: float, most: int) -> TrendSeries:
        """(bins, ``FREQUENCIES``): the mean rhythmicity of the group's derivations, from 0 to 1."""
        return self._by_frequency(f"rhythmicity {group}", start, stop, most)

    def asymmetry(self, start: float, stop: float, most: int) -> TrendSeries:
        """(bins, ``FREQUENCIES``): (right − left) / (right + left) of the power of mirrored derivations, in percent."""
        return self._spectra.series("asymmetry", start, stop, 4 * most, _BANDS).merged((stop - start) / most)

    def aeeg(self, group: str, start: float, stop: float, most: int) -> TrendSeries:
        """(bins, 2): the mean lower and upper margin of the amplitude-integrated EEG, in µV from peak to peak."""
        columns = [f"{group} {margin}" for margin in _MARGINS]
        return self._margins.series("aeeg", start, stop, 4 * most, columns).merged((stop - start) / most)

    def suppression(self, group: str, start: float, stop: float, most: int) -> TrendSeries:
        """(bins, 1): the percentage of the minute up to each moment in which the group's EEG was suppressed."""
        series = self._suppression.series("suppression", start - SUPPRESSION_SECONDS, stop, _EVERY_BIN, [group])
        known = np.isfinite(series.values[:, 0])
        minute = np.ones(math.ceil(SUPPRESSION_SECONDS / series.width))
        sums = np.convolve(np.where(known, series.values[:, 0], 0), minute)[: len(known)]
        counts = np.convolve(known, minute)[: len(known)]
        percent = np.where(known, 100 * sums / np.maximum(counts, 1), np.nan).astype(np.float32)
        return TrendSeries(series.start, series.width, percent[:, None]).merged((stop - start) / most)

    def _by_frequency(self, name: str, start: float, stop: float, most: int) -> TrendSeries:
        """Bins of minutes hold their highest mean over half a minute, as their own mean would hide a seizure."""
        series = self._spectra.series(name, start, stop, 4 * most, _BANDS)
        return series.merged((stop - start) / most, _highest if series.width >= _SPECTRUM_PEAK_SECONDS else None)

    def _take_epochs(self, layout: _Layout, end: float) -> None:
        """Compute every epoch that the waiting samples complete, and keep the samples that the next one needs."""
        rate = layout.info.sampling_frequency
        size = round(EPOCH_SECONDS * rate)
        hops = np.arange(self._next_hop, math.ceil(end / HOP_SECONDS) + 1)
        starts = np.round((hops * HOP_SECONDS - _LEAD_SECONDS - self._waiting_from) * rate).astype(np.int64).clip(0)
        count = int(np.count_nonzero(starts + size <= self._waiting_rows))
        if not count:
            return
        samples = np.concatenate(self._waiting)
        used_rows = min(int(starts[count]), len(samples))
        self._waiting = [samples[used_rows:]]
        self._waiting_from += used_rows / rate
        self._waiting_rows -= used_rows
        self._next_hop += count
        with np.errstate(all="ignore"):  # Missing, infinite and huge samples all end as NaN.
            self._store(layout, layout.epochs(samples, starts[:count], size), (hops[:count] + 1.0) * HOP_SECONDS)

    def _store(self, layout: _Layout, epochs: Singles, ends: NDArray[np.floating]) -> None:
        """Add the trends of (derivations, epochs, samples), whose middles end at the run times ``ends``."""
        trends = epoch_trends(epochs, layout.info.sampling_frequency)
        in_microvolts = np.isfinite(trends.envelope).all(axis=-1) & layout.has_unit[:, None]
        margins = self._aeeg.update(np.where(in_microvolts[..., None], trends.envelope, np.nan))
        suppression = np.where(in_microvolts, trends.suppression, np.nan)

        spectra = {}
        for group, members in layout.groups.items():
            spectra[f"spectrogram {group}"] = 10 * np.log10(mean_of_finite(trends.power[members], 0))
            spectra[f"rhythmicity {group}"] = mean_of_finite(trends.rhythmicity[members], 0)
        left, right = trends.power[layout.pairs.T]
        spectra["asymmetry"] = 100 * mean_of_finite(right - left, 0) / mean_of_finite(right + left, 0)

        def by_group(values: Singles) -> NDArray[np.float64]:
            return np.column_stack([mean_of_finite(values[members], 0) for members in layout.groups.values()])

        times = ends.astype(np.float64)
        columns = tuple(f"{group} {margin}" for group in layout.groups for margin in _MARGINS)
        self._margins.add(Steps(times, columns, {"aeeg": by_group(margins)}))
        self._suppression.add(Steps(times, self.groups, {"suppression": by_group(suppression)}))
        self._spectra.add(Steps(times, _BANDS, spectra))


def _highest(groups: Singles) -> Singles:
    """From (bins, values, channels) to (bins, channels): the highest of the values that are known."""
    return np.asarray(np.fmax.reduce(groups, axis=1))

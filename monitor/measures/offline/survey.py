"""Every offline measure of one gapless stretch, piece by piece, as tables."""

import math
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass

import numpy as np

from entrowatch.monitor.measures.analysis import Analysis
from entrowatch.monitor.measures.compiled import Floats
from entrowatch.monitor.measures.entropy import entropy_and_complexity, relative_energy
from entrowatch.monitor.measures.live import continuous, energy, gabor, leaders, wideband
from entrowatch.monitor.measures.measure import Context, MeasureSettings
from entrowatch.monitor.measures.offline.continuous import continuous_energies
from entrowatch.monitor.measures.offline.gabor import HOP, gabor_dynamics
from entrowatch.monitor.measures.offline.leaders import LONGEST_INTERVAL, leader_levels, wavelet_leaders
from entrowatch.monitor.measures.offline.octaves import rebuild, wavelet_energies
from entrowatch.monitor.measures.offline.pieces import Piece, overlapping, resampled
from entrowatch.monitor.measures.pipeline import list_columns
from entrowatch.monitor.measures.steps import Steps

LEADER_COLUMNS = tuple(column.name for column in leaders.COLUMNS)
_PIECE, _MARGIN = 10, 4
"""In intervals of the coarsest leaders."""


@dataclass(frozen=True, eq=False)
class Tables:
    """The results of one piece."""

    windows: Steps
    """The columns of ``offline_columns``, at the centre of each window."""
    leaders: Steps
    """``LEADER_COLUMNS`` for each interval of the finest level."""
    rebuilt: Steps
    """``microvolts`` of the octaves in the entropy, at the analysis rate."""


def offline_columns(analysis: Analysis, measures: Mapping[str, MeasureSettings]) -> list[str]:
    """The seizure paper's measures, then those of the other two methods that are switched on."""
    always = (energy.Settings(), leaders.Settings(), wideband.Settings(enabled=True))
    optional = [each for each in measures.values() if isinstance(each, continuous.Settings | gabor.Settings)]
    names = [column.name for group in (always, optional) for column in list_columns(group, analysis)]
    return [*names, "leader_levels"]


def survey(
    chunks: Iterable[Floats], context: Context, measures: Mapping[str, MeasureSettings], start: float = 0.0
) -> Iterator[Tables]:
    """Measure consecutive chunks of (samples, channels) in microvolts, the first of which is at time ``start``."""
    analysis = context.analysis
    interval = round(LONGEST_INTERVAL * analysis.rate)
    signal = resampled(chunks, context.source_rate, analysis.rate)
    for piece in overlapping(signal, _PIECE * interval, _MARGIN * interval):
        if len(piece.samples) >= analysis.window_samples:
            yield _Survey(piece, context, measures).tables(start)


class _Survey:
    """One piece. Channels go one at a time, so that the transforms' memory does not grow with their number."""

    def __init__(self, piece: Piece, context: Context, measures: Mapping[str, MeasureSettings]) -> None:
        self._piece, self._context, self._analysis, self._measures = piece, context, context.analysis, measures
        self._size, self._span = self._analysis.window_samples, 2 ** self._analysis.levels[0]
        self._own = slice(piece.own.start - piece.first, piece.own.stop - piece.first)
        # The windows that start in the piece's own rows, on the grid of the whole stretch.
        self._first = self._own.start + -piece.own.start % self._size
        starts = np.arange(self._first, min(self._own.stop, len(piece.samples) - self._size + 1), self._size)
        self._centres: Floats = starts.astype(np.float64) + self._size / 2

    def tables(self, start: float) -> Tables:
        own, analysis = self._own, self._analysis
        windows, pointwise, rebuilt = [], [], []
        for column in self._piece.samples.T:
            signal = np.ascontiguousarray(column)
            means, points = self._leaders(signal)
            windows.append({**self._octaves(signal), **means, **self._continuous(signal), **self._gabor(signal)})
            pointwise.append(points)
            rebuilt.append({"microvolts": rebuild(signal, analysis.rate, analysis.band, analysis.wavelet)[own]})

        def table(rows: Floats, channels: list[dict[str, Floats]], names: Iterable[str]) -> Steps:
            values = {name: np.column_stack([channel[name] for channel in channels]) for name in names}
            return Steps(start + (self._piece.first + rows) / analysis.rate, self._context.channels, values)

        rows = np.arange(own.start, own.stop, dtype=np.float64)
        return Tables(
            table(self._centres, windows, offline_columns(analysis, self._measures)),
            table(rows[:: self._span] + self._span / 2, pointwise, LEADER_COLUMNS),
            table(rows, rebuilt, ["microvolts"]),
        )

    def _octaves(self, signal: Floats) -> dict[str, Floats]:
        analysis, bands = self._analysis, len(self._analysis.levels)
        band, first = wideband.widened(analysis).band, self._first / analysis.rate
        wide = wavelet_energies(signal, analysis.rate, band, analysis.window, analysis.wavelet, first).energies
        wide, values = wide[: len(self._centres)], dict[str, Floats]()
        for settings, energies in ((energy.Settings(), wide[:, :bands]), (wideband.Settings(), wide)):
            series = (*entropy_and_complexity(energies), *relative_energy(energies).T)
            values.update(zip((column.name for column in settings.columns(analysis)), series, strict=True))
        return values

    def _leaders(self, signal: Floats) -> tuple[dict[str, Floats], dict[str, Floats]]:
        """Their mean in each window, and their pointwise values."""
        analysis, count = self._analysis, len(self._centres)
        levels = leader_levels(len(signal), analysis.rate, analysis.band[1])
        series = np.full((len(LEADER_COLUMNS), math.ceil(len(signal) / self._span)), np.nan)
        if levels >= 2:
            found = wavelet_leaders(signal, analysis.rate, analysis.band[1], levels, analysis.wavelet)
            series[:] = found.entropy, found.complexity, found.holder
        samples = np.repeat(series, self._span, axis=1)
        means = samples[:, self._first : self._first + count * self._size].reshape(len(series), count, self._size)
        windows = dict(zip(LEADER_COLUMNS, means.mean(axis=2), strict=True))
        windows["leader_levels"] = np.where(np.isnan(windows["holder"]), np.nan, levels)
        return windows, dict(zip(LEADER_COLUMNS, samples[:, self._own][:, :: self._span].copy(), strict=True))

    def _continuous(self, signal: Floats) -> dict[str, Floats]:
        settings = self._measures.get("continuous")
        if not (isinstance(settings, continuous.Settings) and settings.enabled):
            return {}
        powers = continuous_energies(signal, self._analysis.rate, self._analysis.window).energies
        return continuous.continuous_columns(powers[self._centres.astype(int)], settings.q, self._context.source_rate)

    def _gabor(self, signal: Floats) -> dict[str, Floats]:
        settings = self._measures.get("gabor")
        if not (isinstance(settings, gabor.Settings) and settings.enabled):
            return {}
        found = gabor_dynamics(signal, self._analysis.rate, settings.width, HOP, settings.tolerance)
        hops, wanted = np.rint(found.times / HOP), np.rint(self._centres / self._analysis.rate / HOP)
        # A window too near an end has no spectrum, and gets the blank row after the last.
        rows = np.where(np.isin(wanted, hops), np.searchsorted(hops, wanted), len(hops))
        dynamics = {
            name: np.pad(getattr(found, name), ((0, 1), (0, 0)), constant_values=np.nan)[rows]
            for name in ("share", "mean", "peak", "deviation", "engagement")
        }
        return gabor.gabor_columns(dynamics, self._context.source_rate)

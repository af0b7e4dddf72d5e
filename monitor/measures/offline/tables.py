"""Computes every offline measure of a recording without gaps, piece by piece, as tables."""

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
from entrowatch.monitor.measures.offline.gabor import HOP_SECONDS, gabor_dynamics
from entrowatch.monitor.measures.offline.leaders import default_level_count, wavelet_leaders
from entrowatch.monitor.measures.offline.octaves import rebuild, wavelet_energies, window_sums
from entrowatch.monitor.measures.offline.pieces import Piece, overlapping_pieces, resample_chunks
from entrowatch.monitor.measures.offline.settings import LONGEST_INTERVAL_SECONDS, OfflineSettings
from entrowatch.monitor.measures.pipeline import list_columns
from entrowatch.monitor.measures.steps import Steps

LEADER_COLUMNS = leaders.COLUMN_NAMES
# The lengths of a piece and of its margins, in intervals of the coarsest leaders.
_PIECE_INTERVALS = 10
_MARGIN_INTERVALS = 4


@dataclass(frozen=True, eq=False)
class OfflineTables:
    """The offline results for one piece of a recording."""

    windows: Steps
    """The columns of ``offline_columns``, at the centre of each window."""
    leaders: Steps
    """The ``LEADER_COLUMNS``, for each interval of the finest level."""
    rebuilt: Steps
    """The column ``microvolts``: the signal rebuilt from the octaves of ``analysis.band``, at the analysis rate."""


def offline_columns(analysis: Analysis, measures: Mapping[str, MeasureSettings]) -> list[str]:
    """The names of the columns of ``OfflineTables.windows``.

    The measures of Rosenblatt et al. 2014 are always there. The continuous and Gabor measures follow if enabled.
    """
    always = [energy.Settings(), leaders.Settings(), wideband.Settings(enabled=True)]
    optional = [measure for measure in measures.values() if isinstance(measure, continuous.Settings | gabor.Settings)]
    columns = list_columns(always, analysis) + list_columns(optional, analysis)
    return [*(column.name for column in columns), "leader_levels"]


def measure_in_pieces(
    chunks: Iterable[Floats],
    context: Context,
    measures: Mapping[str, MeasureSettings],
    offline: OfflineSettings,
    start: float = 0.0,
) -> Iterator[OfflineTables]:
    """Measure consecutive (samples, channels) chunks in microvolts. The first sample is at ``start`` seconds."""
    analysis = context.analysis
    interval = round(LONGEST_INTERVAL_SECONDS * analysis.rate)
    resampled = resample_chunks(chunks, context.source_rate, analysis.rate)
    for piece in overlapping_pieces(resampled, _PIECE_INTERVALS * interval, _MARGIN_INTERVALS * interval):
        if len(piece.samples) >= analysis.window_samples:
            yield _PieceAnalysis(piece, context, measures, offline, start).tables()


class _PieceAnalysis:
    """Measures one piece. It takes one channel at a time, so that the transforms' memory does not grow with channels.

    Rows count from the start of the piece's samples, including its margin.
    """

    def __init__(
        self,
        piece: Piece,
        context: Context,
        measures: Mapping[str, MeasureSettings],
        offline: OfflineSettings,
        start: float,
    ) -> None:
        self._piece = piece
        self._context = context
        self._analysis = context.analysis
        self._measures = measures
        self._start = start
        self._leader_levels = offline.leader_levels
        self._leader_interval = 2 ** self._analysis.levels[0]
        self._own_rows = slice(piece.own_rows.start - piece.first, piece.own_rows.stop - piece.first)
        # The piece has the windows that start between its margins. They lie on the grid of the whole recording.
        window = self._analysis.window_samples
        step = offline.step_samples(self._analysis)
        first = self._own_rows.start + (-piece.own_rows.start % step)
        self._window_starts = range(first, min(self._own_rows.stop, len(piece.samples) - window + 1), step)
        self._window_centres: Floats = np.array(self._window_starts, dtype=np.float64) + window / 2

    def tables(self) -> OfflineTables:
        """Compute all three tables."""
        analysis = self._analysis
        windows = []
        pointwise = []
        rebuilt = []
        for channel in self._piece.samples.T:
            signal = np.ascontiguousarray(channel)
            leader_means, leader_points = self._leaders(signal)
            windows.append(self._octaves(signal) | leader_means | self._continuous(signal) | self._gabor(signal))
            pointwise.append(leader_points)
            microvolts = rebuild(signal, analysis.rate, analysis.band, analysis.wavelet)
            rebuilt.append({"microvolts": microvolts[self._own_rows]})
        rows = np.arange(self._own_rows.start, self._own_rows.stop, dtype=np.float64)
        interval_centres = rows[:: self._leader_interval] + self._leader_interval / 2
        return OfflineTables(
            windows=self._table(self._window_centres, windows, offline_columns(analysis, self._measures)),
            leaders=self._table(interval_centres, pointwise, LEADER_COLUMNS),
            rebuilt=self._table(rows, rebuilt, ["microvolts"]),
        )

    def _table(self, rows: Floats, channels: list[dict[str, Floats]], names: Iterable[str]) -> Steps:
        times = self._start + (self._piece.first + rows) / self._analysis.rate
        values = {name: np.column_stack([channel[name] for channel in channels]) for name in names}
        return Steps(times, self._context.channels, values)

    def _octaves(self, signal: Floats) -> dict[str, Floats]:
        """The columns of ``energy`` and ``wideband``. The octaves of the first are the lowest ones of the second."""
        analysis = self._analysis
        band = wideband.wideband_analysis(analysis).band
        first = self._window_starts.start / analysis.rate
        step = self._window_starts.step / analysis.rate
        octaves = wavelet_energies(signal, analysis.rate, band, analysis.window, analysis.wavelet, first, step)
        wideband_energies = octaves.energies[: len(self._window_centres)]
        band_energies = wideband_energies[:, : len(analysis.levels)]
        values: dict[str, Floats] = {}
        for settings, energies in ((energy.Settings(), band_energies), (wideband.Settings(), wideband_energies)):
            names = [column.name for column in settings.columns(analysis)]
            entropy, complexity = entropy_and_complexity(energies)
            values.update(zip(names, (entropy, complexity, *relative_energy(energies).T), strict=True))
        return values

    def _leaders(self, signal: Floats) -> tuple[dict[str, Floats], dict[str, Floats]]:
        """The leader columns as means over each window, and for each interval of the finest level."""
        analysis = self._analysis
        top = analysis.band[1]
        fitting = default_level_count(len(signal), analysis.rate, top)
        levels = min(fitting, self._leader_levels or fitting)
        per_interval = np.full((len(LEADER_COLUMNS), math.ceil(len(signal) / self._leader_interval)), np.nan)
        if levels >= 2:
            result = wavelet_leaders(signal, analysis.rate, top, levels, analysis.wavelet)
            per_interval[:] = (result.entropy, result.complexity, result.holder)
        per_sample = np.repeat(per_interval, self._leader_interval, axis=1)

        sums = window_sums(per_sample.T, self._window_starts, analysis.window_samples)
        means = dict(zip(LEADER_COLUMNS, sums.T / analysis.window_samples, strict=True))
        means["leader_levels"] = np.where(np.isnan(means["holder"]), np.nan, levels)
        points = per_sample[:, self._own_rows][:, :: self._leader_interval].copy()
        return means, dict(zip(LEADER_COLUMNS, points, strict=True))

    def _continuous(self, signal: Floats) -> dict[str, Floats]:
        settings = self._measures.get("continuous")
        if not (isinstance(settings, continuous.Settings) and settings.enabled):
            return {}
        powers = continuous_energies(signal, self._analysis.rate, self._analysis.window).energies
        powers_at_centres = powers[self._window_centres.astype(int)]
        return continuous.continuous_columns(powers_at_centres, settings.q, self._context.source_rate)

    def _gabor(self, signal: Floats) -> dict[str, Floats]:
        settings = self._measures.get("gabor")
        if not (isinstance(settings, gabor.Settings) and settings.enabled):
            return {}
        rate = self._analysis.rate
        result = gabor_dynamics(signal, rate, settings.width, HOP_SECONDS, settings.tolerance, settings.bands)
        available_hops = np.rint(result.times / HOP_SECONDS)
        wanted_hops = np.rint(self._window_centres / rate / HOP_SECONDS)
        has_spectrum = np.isin(wanted_hops, available_hops)  # A window close to an end of the signal has none.
        rows = np.searchsorted(available_hops, wanted_hops[has_spectrum])
        dynamics = {}
        for quantity in ("share", "mean", "peak", "deviation", "engagement"):
            dynamics[quantity] = np.full((len(wanted_hops), len(result.bands)), np.nan)
            dynamics[quantity][has_spectrum] = getattr(result, quantity)[rows]
        return gabor.gabor_columns(dynamics, result.bands, self._context.source_rate)

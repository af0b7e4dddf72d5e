"""From raw samples to the line segments of an EEG page: filter, derive, and reduce to one point a pixel."""

import math
from dataclasses import dataclass
from typing import Protocol

import numpy as np
from numpy.typing import NDArray

from entrowatch.monitor.measures.dsp.iir import Filters, RunningFilter
from entrowatch.monitor.montage import Derivation
from entrowatch.monitor.viewmodel.samples import VALUES_PER_READ, RecentSamples, SampleArray
from entrowatch.monitor.viewmodel.trends import mean_of_finite
from entrowatch.streamer.items import Floats, StreamInfo


class SampleSource(Protocol):
    """Where traces get their samples: a ``History`` for the EEG, or ``OtherSamples``."""

    recent: RecentSamples | None

    def samples(self, info: StreamInfo, start: int, stop: int) -> SampleArray:
        """The rows from ``start`` up to ``stop`` in microvolts, NaN where missing."""


@dataclass(frozen=True)
class TraceDefinition:
    """How the traces are computed from a stream: their derivations, filters and reference."""

    info: StreamInfo
    rows: tuple[Derivation, ...]
    filters: Filters
    average_of: tuple[int, ...] = ()
    """In the average montage, the indices of the channels whose mean is the reference."""


@dataclass(frozen=True, eq=False)
class LineSegments:
    rows: NDArray[np.intp]
    """(segments,): the row that each belongs to."""
    times: Floats
    """(segments, 2): the run times of both ends."""
    microvolts: Floats
    """(segments, 2): the values at both ends."""


class _TraceFilter:
    """Filters and derives consecutive samples, from the sample number ``start`` onwards."""

    def __init__(self, source: SampleSource, definition: TraceDefinition, start: int) -> None:
        self._source = source
        self._info = definition.info
        rate = definition.info.sampling_frequency
        self._differences = np.flatnonzero([row.reference is not None for row in definition.rows])

        # Only the channels that the rows need are filtered. The next three arrays are indices into those.
        channels = [row.channel for row in definition.rows]
        references = [row.reference for row in definition.rows if row.reference is not None]
        self._used_channels = np.unique([*channels, *references, *definition.average_of])
        self._channels = np.searchsorted(self._used_channels, channels)
        self._references = np.searchsorted(self._used_channels, references)
        self._averaged = np.searchsorted(self._used_channels, definition.average_of)

        self._filter = RunningFilter(definition.filters, rate, len(self._used_channels))
        # The filters run over some earlier samples first, so that they have settled at the start.
        self.next_sample = max(0, start - round(definition.filters.settling_seconds * rate))
        self.read_to(start)

    def read_to(self, stop: int) -> Floats:
        """The traces from ``next_sample`` up to ``stop``, as (samples, rows)."""
        start = self.next_sample
        self.next_sample = stop
        read_size = VALUES_PER_READ // len(self._info.channels)
        parts = []
        for first in range(start, max(stop, start + 1), read_size):
            samples = self._source.samples(self._info, first, min(first + read_size, stop))
            filtered = self._filter.process(samples[:, self._used_channels])
            traces = filtered[:, self._channels]
            if len(self._references):
                traces[:, self._differences] -= filtered[:, self._references]
            elif len(self._averaged):
                traces -= mean_of_finite(filtered[:, self._averaged])[:, None]
            parts.append(traces)
        return np.concatenate(parts)


def trace_between(source: SampleSource, definition: TraceDefinition, start: int, stop: int) -> Floats:
    """The traces in microvolts from the sample number ``start`` up to ``stop``, as (samples, rows)."""
    return _TraceFilter(source, definition, start).read_to(max(start, stop))


class TraceBuilder:
    """Builds the traces piece by piece, from the run time ``start`` onwards.

    The samples are grouped into bins of two pixels. The lowest and the highest sample of each bin are kept at their
    true times, so that no spike is lost.
    """

    def __init__(
        self, source: SampleSource, definition: TraceDefinition, pixels_per_second: float, start: float
    ) -> None:
        self.gaps: list[tuple[float, float]] = []
        """The start and stop, in run time, of each stretch in which no row has a sample."""
        self._source = source
        self._rate = definition.info.sampling_frequency
        self._bin_size = max(2, math.ceil(2 * self._rate / pixels_per_second))
        first_sample = max(0, math.floor(start * self._rate / self._bin_size) - 1) * self._bin_size
        self._traces = _TraceFilter(source, definition, first_sample)
        self._bin_amplitudes: Floats = np.empty(0)
        self._last_point = np.full((2, 1, len(definition.rows)), np.nan)

    def advance(self, time: float) -> LineSegments | None:
        """The new segments up to a run time, as far as there are samples. Returns None if there is nothing new."""
        recent = self._source.recent
        stop = (math.ceil(time * self._rate / self._bin_size) + 1) * self._bin_size
        if recent is not None:
            stop = min(stop, round(recent.end * self._rate) // self._bin_size * self._bin_size)
        first = self._traces.next_sample
        if stop <= first:
            return None
        return self._segments_of(self._traces.read_to(stop), first)

    def forget_before(self, time: float) -> None:
        self.gaps = [(start, stop) for start, stop in self.gaps if stop > time]
        bins_to_keep = math.ceil((self._traces.next_sample - time * self._rate) / self._bin_size)
        self._bin_amplitudes = self._bin_amplitudes[max(0, len(self._bin_amplitudes) - bins_to_keep) :]

    @property
    def typical_amplitude(self) -> float:
        """The traces' distance from their zero lines in microvolts: the median over rows, averaged over time."""
        return float(self._bin_amplitudes.mean()) if len(self._bin_amplitudes) else 0.0

    @property
    def peak_amplitude(self) -> float:
        """The distance in microvolts that the traces exceed for 1 % of the time. In an ECG it is that of the beats."""
        amplitudes = self._bin_amplitudes
        rank = len(amplitudes) * 99 // 100
        return float(np.partition(amplitudes, rank)[rank]) if len(amplitudes) else 0.0

    def _segments_of(self, traces: Floats, first_sample: int) -> LineSegments:
        bins = traces.reshape(-1, self._bin_size, traces.shape[1])
        missing = np.isnan(bins)
        self._record_gaps(missing.all(axis=(1, 2)), first_sample)
        lowest = np.where(missing, np.inf, bins).argmin(1)
        highest = np.where(missing, -np.inf, bins).argmax(1)
        # These three arrays are (bins, earlier or later extreme, rows).
        offsets = np.stack((np.minimum(lowest, highest), np.maximum(lowest, highest)), axis=1)
        times = (first_sample + self._bin_size * np.arange(len(bins))[:, None, None] + offsets) / self._rate
        values = np.take_along_axis(bins, offsets, 1)

        sorted_amplitudes = np.sort(np.fmax(np.abs(values).max(axis=1), 0))
        median_amplitudes = sorted_amplitudes[:, (sorted_amplitudes.shape[1] - 1) // 2]
        self._bin_amplitudes = np.concatenate((self._bin_amplitudes, median_amplitudes))
        return self._connect(np.stack((times, values)), missing.any(1, keepdims=True))

    def _connect(self, points: Floats, incomplete: NDArray[np.bool_] | np.bool_) -> LineSegments:
        """Join the two extremes of each bin, and each bin to the one before it.

        ``points`` is (time or value, bins, earlier or later extreme, rows). A bin that is ``incomplete`` shows its
        extremes, but is not joined to its neighbours.
        """
        joinable = np.where(incomplete, np.nan, points)
        bin_ends = np.concatenate((self._last_point, joinable[:, :, 1]), axis=1)
        self._last_point = bin_ends[:, -1:]
        starts = np.concatenate((points[:, :, 0], bin_ends[:, :-1]), axis=1)
        ends = np.concatenate((points[:, :, 1], joinable[:, :, 0]), axis=1)
        drawn = np.isfinite(starts[1] + ends[1])
        times, microvolts = np.stack((starts[:, drawn], ends[:, drawn]), axis=-1)
        _, rows = np.nonzero(drawn)
        return LineSegments(rows, times, microvolts)

    def _record_gaps(self, empty_bins: NDArray[np.bool_] | np.bool_, first_sample: int) -> None:
        edges = np.flatnonzero(np.diff(empty_bins, prepend=False, append=False))
        edge_times = (first_sample + self._bin_size * edges) / self._rate
        for start, stop in edge_times.reshape(-1, 2).tolist():
            if self.gaps and self.gaps[-1][1] == start:  # It continues the last gap.
                start, _ = self.gaps.pop()
            self.gaps.append((start, stop))

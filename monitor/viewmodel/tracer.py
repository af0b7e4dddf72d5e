"""From raw samples to the strokes of an EEG page: filter, derive, and thin to one point a pixel."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from entrowatch.monitor.measures.dsp.iir import Filters, RunningFilter
from entrowatch.monitor.montage import Derivation
from entrowatch.monitor.viewmodel.history import History
from entrowatch.monitor.viewmodel.trends import mean_of_known
from entrowatch.streamer.items import Floats, StreamInfo

_VALUES_AT_A_TIME = 1 << 21


@dataclass(frozen=True)
class TraceSource:
    """Everything that decides the shape of the traces."""

    info: StreamInfo
    rows: tuple[Derivation, ...]
    filters: Filters
    average_of: tuple[int, ...] = ()
    """The channels whose mean is the reference, in the average montage."""


@dataclass(frozen=True, eq=False)
class Strokes:
    """Straight pieces of trace."""

    rows: NDArray[np.intp]
    """(strokes,)"""
    times: Floats
    """(strokes, 2): of both ends."""
    microvolts: Floats
    """(strokes, 2)"""


class Tracer:
    """Keeps the lowest and the highest sample of every two pixels, each at its true time, so no spike is lost."""

    def __init__(self, history: History, derivation: TraceSource, pixels_per_second: float, start: float) -> None:
        self.gaps: list[tuple[float, float]] = []
        """Stretches, in run time, in which no row has a sample."""
        self._history, self._derivation = history, derivation
        self._rate, rows = derivation.info.sampling_frequency, derivation.rows
        self._bin = max(2, math.ceil(2 * self._rate / pixels_per_second))
        references = [row.reference for row in rows if row.reference is not None]
        self._used = np.unique([*(row.channel for row in rows), *references, *derivation.average_of])
        self._plus, self._minus, self._average = (
            np.searchsorted(self._used, channels)
            for channels in ([row.channel for row in rows], references, derivation.average_of)
        )
        self._filter = RunningFilter(derivation.filters, self._rate, len(self._used))
        self._next = max(0, math.floor(start * self._rate / self._bin) - 1) * self._bin
        self._derive(max(0, self._next - round(derivation.filters.settling * self._rate)), self._next)
        self._swings: Floats = np.empty(0)
        self._last = np.full((2, 1, len(rows)), np.nan)

    def advance(self, time: float) -> Strokes | None:
        """The strokes not yet given that reach ``time``, as far as there are samples."""
        recent = self._history.recent
        stop = (math.ceil(time * self._rate / self._bin) + 1) * self._bin
        if recent is not None:
            stop = min(stop, recent.written // self._bin * self._bin)
        if stop <= self._next:
            return None
        first, self._next = self._next, stop
        return self._thin(self._derive(first, stop), first)

    def forget_before(self, time: float) -> None:
        self.gaps = [gap for gap in self.gaps if gap[1] > time]
        self._swings = self._swings[
            max(0, len(self._swings) - math.ceil((self._next - time * self._rate) / self._bin)) :
        ]

    @property
    def swing(self) -> float:
        """Microvolts by which the middling row leaves its zero line, on average."""
        return float(self._swings.mean()) if len(self._swings) else 0.0

    def _derive(self, start: int, stop: int) -> Floats:
        info = self._derivation.info
        size, parts = _VALUES_AT_A_TIME // len(info.channels), []
        for first in range(start, max(stop, start + 1), size):
            filtered = self._filter.process(self._history.samples(info, first, min(first + size, stop))[:, self._used])
            traces = filtered[:, self._plus]
            if len(self._minus):
                traces -= filtered[:, self._minus]
            elif len(self._average):
                traces -= mean_of_known(filtered[:, self._average])[:, None]
            parts.append(traces)
        return np.concatenate(parts)

    def _thin(self, traces: Floats, first: int) -> Strokes:
        bins = traces.reshape(-1, self._bin, traces.shape[1])
        missing = np.isnan(bins)
        self._note_gaps(missing.all(axis=(1, 2)), first)
        extremes = np.where(missing, np.inf, bins).argmin(1), np.where(missing, -np.inf, bins).argmax(1)
        picks = np.stack((np.minimum(*extremes), np.maximum(*extremes)), axis=1)
        times = (first + self._bin * np.arange(len(bins))[:, None, None] + picks) / self._rate
        points = np.stack((times, np.take_along_axis(bins, picks, 1)))  # time or value, bin, early or late, row
        sizes = np.sort(np.fmax(np.abs(points[1]).max(axis=1), 0))
        self._swings = np.concatenate((self._swings, sizes[:, (sizes.shape[1] - 1) // 2]))
        # A bin with a hole shows its extremes, but is not joined to its neighbours.
        joints = np.where(missing.any(1, keepdims=True), np.nan, points)
        tails = np.concatenate((self._last, joints[:, :, 1]), axis=1)
        self._last = tails[:, -1:]
        begins = np.concatenate((points[:, :, 0], tails[:, :-1]), axis=1)
        ends = np.concatenate((points[:, :, 1], joints[:, :, 0]), axis=1)
        drawn = np.isfinite(begins[1] + ends[1])
        both = np.stack((begins[:, drawn], ends[:, drawn]), axis=-1)
        return Strokes(np.nonzero(drawn)[1], both[0], both[1])

    def _note_gaps(self, empty: NDArray[np.bool_] | np.bool_, first: int) -> None:
        edges = np.flatnonzero(np.diff(empty, prepend=False, append=False))
        for start, stop in ((first + self._bin * edges) / self._rate).reshape(-1, 2).tolist():
            joined = self.gaps and self.gaps[-1][1] == start
            self.gaps.append((self.gaps.pop()[0] if joined else start, stop))

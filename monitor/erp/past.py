"""The recent samples of a stream, filtered, from which epochs are cut."""

from bisect import bisect_right
from collections import deque
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

from entrowatch.monitor.erp.grid import Grid
from entrowatch.monitor.erp.settings import ErpSettings
from entrowatch.monitor.measures.dsp.iir import Filters, RunningFilter
from entrowatch.monitor.measures.offline.holes import missing
from entrowatch.monitor.measures.offline.resampling import resample
from entrowatch.streamer.errors import InputError
from entrowatch.streamer.items import Chunk, Floats, StreamInfo
from entrowatch.streamer.ring_buffer import RingBuffer

LATENESS = 60.0
"""Seconds after the end of its epoch for which a marker is still in time."""
_MOST_VALUES, _MOST_EPOCH_VALUES, _MOST_STRETCHES = 1 << 25, 1 << 23, 10_000


@dataclass
class _Stretch:
    """Samples without a gap or a change of the stream."""

    info: StreamInfo
    time: float
    position: int
    """Of its first row in the ring."""
    rows: int = 0


class EpochBuffer:
    """Holds the grid's channels, by name; one that the stream lacks is NaN."""

    def __init__(self, grid: Grid, settings: ErpSettings, rate: float) -> None:
        width, seconds = len(grid.channels), grid.epoch[1] - grid.epoch[0]
        if (values := round(seconds * rate) * width) > _MOST_EPOCH_VALUES:
            raise InputError(
                f"an epoch would hold {values} values and the limit is {_MOST_EPOCH_VALUES};"
                " shorten it with --epoch or choose --channels"
            )
        for key in ("high_pass", "low_pass", "notch"):
            if (corner := getattr(settings, key)) >= rate / 2:
                raise InputError(f"setting erp.{key}: {corner:g} Hz is not below half the sampling rate of {rate:g} Hz")
        self._grid, self._settings = grid, settings
        self._ring = RingBuffer(min(round((seconds + LATENESS + 1) * rate), _MOST_VALUES // width), (width,))
        self._stretches: deque[_Stretch] = deque(maxlen=_MOST_STRETCHES)
        self._filter: RunningFilter | None = None
        self._columns: list[int] = []

    def write(self, eeg: Chunk) -> None:
        """Take samples in microvolts."""
        last, rate = self._stretches[-1] if self._stretches else None, eeg.info.sampling_frequency
        if not (last and last.info is eeg.info and abs((eeg.time - last.time) * rate - last.rows) < 0.5):
            self._begin(eeg)
        samples = np.pad(eeg.samples, ((0, 0), (0, 1)), constant_values=np.nan) if -1 in self._columns else eeg.samples
        samples = samples.take(self._columns, axis=1)
        samples[missing(samples)] = np.nan
        self._ring.write(self._filter.process(samples) if self._filter else samples)
        self._stretches[-1].rows += len(samples)

    def cut(self, time: float) -> tuple[float, Floats] | Literal["edge", "gap", "late"] | None:
        """The time of the sample nearest to ``time`` and the epoch around it, or why not. None: not yet."""
        stretches = self._stretches
        index = max(0, bisect_right(stretches, time, key=lambda s: s.time - 0.5 / s.info.sampling_frequency) - 1)
        stretch = stretches[index]
        own = replace(self._grid, rate=stretch.info.sampling_frequency)
        onset = round((time - stretch.time) * own.rate)
        if onset + own.last >= stretch.rows:
            return None if stretch is stretches[-1] else "gap"
        if onset + own.first < 0:
            return "gap" if index else "late" if stretch.position else "edge"
        if stretch.position + onset + own.first < self._ring.oldest:
            return "late"
        samples = self._ring.read(stretch.position + onset + own.first, stretch.position + onset + own.last + 1)
        if own.rate != self._grid.rate:
            samples = resample(samples, own.rate, self._grid.rate, own.onset - self._grid.onset, len(self._grid.times))
        return stretch.time + onset / own.rate, samples

    def _begin(self, eeg: Chunk) -> None:
        self._stretches.append(_Stretch(eeg.info, eeg.time, self._ring.written))
        columns = {name.lower(): index for index, name in enumerate(eeg.info.channel_names)}
        self._columns = [columns.get(name.lower(), -1) for name in self._grid.channels]
        corners = self._settings.high_pass, self._settings.low_pass, self._settings.notch
        if any(corners):
            self._filter = RunningFilter(Filters(*corners), eeg.info.sampling_frequency, len(self._columns))

"""Segments and a sampling rate from the timestamps in a file."""

from collections.abc import Iterable

import numpy as np

from entrowatch.streamer.files.recording import Segment
from entrowatch.streamer.items import Floats, StreamInfo
from entrowatch.streamer.timing.timeline import Timeline

LARGEST_TIMESTAMP = 1e20
"""A timestamp or clock offset of this size or more is damaged, whatever its unit."""

_COMMON_LOW_RATES = (50, 64, 100, 125, 128, 160, 200, 220, 250, 256, 300, 400, 500, 512, 600, 1000, 1024, 1200)
_COMMON_HIGH_RATES = (10000, 16000, 16384, 20000, 24000, 25000, 30000, 32000, 32768, 40000, 44100, 48000, 50000)
_COMMON_RATES = np.array((*_COMMON_LOW_RATES, 2000, 2048, 2500, 4000, 4096, 5000, 8000, 8192, *_COMMON_HIGH_RATES))
_WALL_CLOCK_SECONDS = 1e4
"""Timestamps that begin later than this were read from a clock, not computed from the rate."""
_LONGEST_LAG_ROWS = 256


def rate_from_timestamps(timestamps: Floats) -> float | None:
    """Rows per unit of the timestamps, or None if they do not tell. Gaps and bursts do not disturb the estimate.

    It is rounded to a common sampling rate if the error of a clock explains the difference.
    """
    with np.errstate(all="ignore"):
        intervals = np.diff(timestamps)
        averages = _average_intervals(timestamps, intervals)
        intervals = intervals[np.abs(intervals) < LARGEST_TIMESTAMP]
        averages = averages[np.abs(averages) < LARGEST_TIMESTAMP]
    if not len(intervals) or not len(averages):
        return None
    median = np.median(intervals)
    regular = np.abs(intervals - median) < 0.01 * median
    # Even intervals with clear gaps between them give the period directly. Rounded or bursty ones must be averaged.
    if regular.mean() > 0.5 and (intervals[~regular] > 2.5 * median).all():
        period = intervals[regular].mean()
    else:
        typical = np.quantile(averages, 0.5, method="lower")
        period = averages[np.abs(averages - typical) <= 0.05 * abs(typical)].mean()
    if not period > 1 / LARGEST_TIMESTAMP:
        return None
    nearest = _COMMON_RATES[np.abs(_COMMON_RATES * period - 1).argmin()]
    tolerance = 0.01 if np.fmin.reduce(timestamps) > _WALL_CLOCK_SECONDS else 0.001
    return float(nearest) if abs(nearest * period - 1) < tolerance else float(f"{1 / period:.5g}")


def _average_intervals(timestamps: Floats, intervals: Floats) -> Floats:
    """The time per row, averaged over a sliding stretch of many rows."""
    rows = np.arange(len(timestamps))
    lag = max(1, min(len(timestamps) // 4, _LONGEST_LAG_ROWS))
    advancing = np.flatnonzero(intervals > 0) + 1
    if len(advancing) > 2 and np.any(intervals == 0):  # Of equal timestamps, only the first tells its row's time.
        rows = advancing
        lag = max(1, round(lag * len(advancing) / len(timestamps)))
    return (timestamps[rows[lag:]] - timestamps[rows[:-lag]]) / (rows[lag:] - rows[:-lag])


class RowTimes:
    """Where the rows of a file belong in run time, by the same rules as for a live stream."""

    def __init__(self, info: StreamInfo, timestamp_blocks: Iterable[Floats]) -> None:
        self.timeline = Timeline(info.sampling_frequency)
        self.segments: list[Segment] = []
        self._info = info
        self._jumps = 0
        for block in timestamp_blocks:
            for stretch in self.timeline.push(block):
                self._add(*stretch)
        for stretch in self.timeline.flush():
            self._add(*stretch)
        self._first_rows = np.array([segment.start for segment in self.segments])

    def time_of_row(self, row: int) -> float:
        index = int(self._first_rows.searchsorted(row, "right")) - 1
        return self.segments[index].time_of_row(row)

    @property
    def warnings(self) -> list[str]:
        """What the user should know about gaps, jumps and a wrong sampling rate."""
        timeline = self.timeline
        warnings = []
        if timeline.missing_samples:
            seconds = timeline.missing_samples / timeline.rate
            warnings.append(f"The time stamps show gaps: {len(self.segments) - 1}, of {seconds:.3f} s in all")
        if self._jumps:
            warnings.append(f"The time stamps jump ({self._jumps} times); samples keep the order of the file")
        if timeline.rate_is_off:
            warnings.append(
                f"The time stamps show {timeline.true_rate:.5g} Hz, not {timeline.rate:g} Hz, so frequencies will be"
                " off; --rate sets the rate"
            )
        return warnings

    def _add(self, rows: int, time: float, jump: float) -> None:
        """Extend the last segment, or begin a new one after a gap of half a sample or more."""
        if jump:
            self._jumps += 1
        last = self.segments[-1] if self.segments else None
        if last and (time - last.end) * self._info.sampling_frequency < 0.5:
            self.segments[-1] = last._replace(stop=last.stop + rows)
        else:
            start = last.stop if last else 0
            self.segments.append(Segment(self._info, time, start, start + rows))

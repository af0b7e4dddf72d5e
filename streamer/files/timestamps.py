"""Segments and a sampling rate from the time stamps in a file."""

from collections.abc import Iterable

import numpy as np

from entrowatch.streamer.files.recording import Segment
from entrowatch.streamer.items import Floats, StreamInfo
from entrowatch.streamer.timing.timeline import Timeline

_USUAL_RATES = (50, 64, 100, 125, 128, 160, 200, 220, 250, 256, 300, 400, 500, 512, 600, 1000, 1024, 1200, 2000, 2048)
_USUAL_RATES_AND_FASTER = np.array((*_USUAL_RATES, 2500, 4000, 4096, 5000, 8000, 8192, 10_000, 16_000, 16_384, 20_000))
_WALL_CLOCK = 1e4
"""Seconds. Stamps that begin later than this were read from a clock, not counted from the rate."""


def rate_from_stamps(stamps: Floats) -> float | None:
    """Samples a second, whatever the gaps and bunches; a usual rate if a clock's error explains the difference."""
    with np.errstate(all="ignore"):
        steps, lag = np.diff(stamps), max(1, min(len(stamps) // 4, 256))
        rows, ticks = np.arange(len(stamps)), np.flatnonzero(steps > 0) + 1
        if len(ticks) > 2 and np.any(steps == 0):  # of equal stamps, only the first tells its row's time
            rows, lag = ticks, max(1, round(lag * len(ticks) / len(stamps)))
        spans = (stamps[rows[lag:]] - stamps[rows[:-lag]]) / (rows[lag:] - rows[:-lag])
        steps, spans = steps[np.abs(steps) < 1e20], spans[np.abs(spans) < 1e20]
    if not len(steps) or not len(spans):
        return None
    step = np.median(steps)
    regular = np.abs(steps - step) < 0.01 * step
    # Even steps with plain gaps between them speak for themselves. Rounded or bunched ones need a longer view.
    if regular.mean() > 0.5 and (steps[~regular] > 2.5 * step).all():
        period = steps[regular].mean()
    else:
        middle = np.quantile(spans, 0.5, method="lower")
        period = spans[np.abs(spans - middle) <= 0.05 * abs(middle)].mean()
    if not period > 1e-20:
        return None
    usual = _USUAL_RATES_AND_FASTER[np.abs(_USUAL_RATES_AND_FASTER * period - 1).argmin()]
    tolerance = 0.01 if np.fmin.reduce(stamps) > _WALL_CLOCK else 0.001
    return float(usual) if abs(usual * period - 1) < tolerance else float(f"{1 / period:.5g}")


class StampedRows:
    """Where the rows of a file belong in run time, by the same rules as for a live stream."""

    def __init__(self, info: StreamInfo, stamps: Iterable[Floats]) -> None:
        self.timeline = Timeline(info.sampling_frequency)
        self.segments: list[Segment] = []
        self._info, self._jumps = info, 0
        for block in stamps:
            for stretch in self.timeline.push(block):
                self._add(*stretch)
        for stretch in self.timeline.flush():
            self._add(*stretch)
        self._starts = np.array([segment.start for segment in self.segments])

    def time_of_row(self, row: int) -> float:
        segment = self.segments[int(self._starts.searchsorted(row, "right")) - 1]
        return segment.time + (row - segment.start) / self._info.sampling_frequency

    @property
    def warnings(self) -> list[str]:
        timeline, found = self.timeline, []
        if timeline.missing:
            seconds = timeline.missing / timeline.rate
            found.append(f"The time stamps show gaps: {len(self.segments) - 1}, of {seconds:.3f} s in all")
        if self._jumps:
            found.append(f"The time stamps jump ({self._jumps} times); samples keep the order of the file")
        if timeline.rate_is_off:
            found.append(
                f"The time stamps show {timeline.true_rate:.5g} Hz, not {timeline.rate:g} Hz, so frequencies will be"
                " off; --rate sets the rate"
            )
        return found

    def _add(self, length: int, time: float, jump: float) -> None:
        self._jumps += bool(jump)
        last = self.segments[-1] if self.segments else None
        if last and (time - last.end) * self._info.sampling_frequency < 0.5:
            self.segments[-1] = last._replace(stop=last.stop + length)
        else:
            row = last.stop if last else 0
            self.segments.append(Segment(self._info, time, row, row + length))

"""The EEG behind a run, given out only if it is the EEG that was measured."""

import math
from collections.abc import Iterable, Iterator, Sequence
from functools import cached_property
from itertools import groupby

import numpy as np
from numpy.typing import NDArray

from entrowatch.monitor.measures.analysis import Analysis
from entrowatch.monitor.measures.compiled import Floats
from entrowatch.monitor.measures.measure import Context
from entrowatch.monitor.measures.offline.octaves import rebuild
from entrowatch.monitor.measures.offline.resampling import resample
from entrowatch.monitor.measures.pipeline import Pipeline
from entrowatch.monitor.measures.steps import Steps
from entrowatch.monitor.report.overview import step_of
from entrowatch.monitor.runs.reader import Run
from entrowatch.monitor.settings.input import Selection
from entrowatch.monitor.viewmodel.samples import RecordedSamples
from entrowatch.streamer.errors import InputError
from entrowatch.streamer.items import StreamInfo

_VALUES_AT_A_TIME = 1 << 21
_COMPARED, _SHORTEST = 20.0, 2.0
"""Seconds."""
_CHANNELS_COMPARED, _MANY_CHANNELS = 32, 0.25
_TOLERANCES = {"entropy": 0.005, "amplitude": 0.05, "microvolts": 0.2}
"""The largest misfit that the same samples give. Another stretch of the same patient gives more."""


class Samples:
    """Reads by channel name, in microvolts. ``problem`` says why it cannot, and is empty if it can."""

    def __init__(self, run: Run) -> None:
        self._run, self.problem = run, ""
        self._name = run.file.name if run.file else "raw.xdf"
        try:
            self.recording = run.recording()
        except InputError as error:
            self.recording, self.problem = None, str(error)
        if self.recording is None:
            self.problem = self.problem or f"{self._name} has been moved or deleted, or can no longer be read"
        self.verify(0.0)

    def info_at(self, start: float, stop: float) -> StreamInfo | None:
        """The measured channels of the first samples between two times."""
        chunk = next(self.recording.chunks(1, max(start, 0), stop), None) if self.recording else None
        return Selection(chunk.info, self._run.settings.input).info if chunk else None

    def read(self, info: StreamInfo, channels: Sequence[str], start: float, stop: float) -> Floats:
        """(samples, channels) from the sample nearest to ``start``; NaN where the stream was not ``info``."""
        rate, columns = info.sampling_frequency, [info.channel_names.index(name) for name in channels]
        first, size = round(start * rate), max(1, _VALUES_AT_A_TIME // len(info.channels))
        samples = np.full((max(0, round(stop * rate) - first), len(channels)), np.nan)
        if self.recording is not None:
            recorded = RecordedSamples(self.recording, self._run.settings.input)
            for row in range(max(0, -first), min(len(samples), round(self._run.duration * rate) - first), size):
                rows = min(size, len(samples) - row, round(self._run.duration * rate) - first - row)
                part = np.full((rows, len(info.channels)), np.nan, np.float32)
                recorded.fill(part, first + row, info)
                samples[row : row + rows] = part[:, columns]
        return np.where(np.isfinite(samples), samples, np.nan)

    def verify(self, time: float) -> None:
        """Measure the file again around ``time``. If that does not give what the run holds, give the file up.

        A header cannot tell two recordings of one amplifier apart. A live run's own recording needs no such proof.
        """
        if self.recording is None or self._run.file is None:
            return
        offline, analysis = self._run.header["form"] == "offline", self._run.settings.analysis
        table, step = ("rebuilt.csv", 1 / analysis.rate) if offline else ("measures.csv", analysis.step_seconds)
        lead = 0.0 if offline else _settling(analysis)
        start = max(0.0, time - _COMPARED / 2 - lead)
        for stored in _gapless(self._run.steps(start, start + lead + _COMPARED, table), step):
            settled = stored.times >= (start + lead if start else 0)
            if settled.sum() * step >= _SHORTEST and self._differs(stored, settled):
                self.give_up(f"{self._name} has changed since it was analysed: its samples give other measures")
                return

    def give_up(self, problem: str) -> None:
        self.recording, self.problem = None, problem

    def _differs(self, stored: Steps, settled: NDArray[np.bool_]) -> bool:
        info = self.info_at(float(stored.times[len(stored) // 2]), float(stored.times[-1]))
        if info is None or info.channel_names != stored.channels:
            return True
        stride = math.ceil(len(stored.channels) / _CHANNELS_COMPARED)
        measure = self._rebuild if "microvolts" in stored.values else self._measure
        again = measure(info, stored.channels[::stride], stored.times)
        for name in _TOLERANCES.keys() & stored.values.keys() & again.keys():
            rows = np.flatnonzero(settled[: len(again[name])])
            pairs = zip(stored[name][rows, ::stride].T, again[name][rows].T, strict=True)
            misfits = [_misfit(one, other) for one, other in pairs if np.isfinite(one).mean() > 0.5]
            if misfits and np.mean(np.greater(misfits, _TOLERANCES[name])) >= _MANY_CHANNELS:
                return True
        return False

    def _measure(self, info: StreamInfo, channels: tuple[str, ...], times: Floats) -> dict[str, Floats]:
        settings, rate = self._run.settings, info.sampling_frequency
        samples = self.read(info, channels, times[0] - settings.analysis.step_seconds, times[-1] + 2 / rate)
        context = Context(settings.analysis, channels, rate, (False,) * len(channels))
        blocks = [block.values for block in Pipeline(context, settings.measures.values()).push(samples)]
        return {name: np.concatenate([block[name] for block in blocks]) for name in (blocks[0] if blocks else ())}

    def _rebuild(self, info: StreamInfo, channels: tuple[str, ...], times: Floats) -> dict[str, Floats]:
        """The offline transform gives the same only on the same grid, which starts with the gapless stretch."""
        analysis, rate = self._run.settings.analysis, info.sampling_frequency
        origin = max((time for time in self._origins if time < times[0] + 1e-4), default=float(times[0]))
        cell, margin = 2 ** analysis.levels[-1] / analysis.rate, _settling(analysis)
        start = origin + cell * max(0, (times[0] - margin - origin) // cell)
        skipped = round((times[0] - start) * analysis.rate)
        samples = self.read(info, channels, start, min(times[-1] + margin, self._run.duration))
        signal = resample(samples, rate, analysis.rate, start - round(start * rate) / rate)
        return {"microvolts": rebuild(signal, analysis.rate, analysis.band, analysis.wavelet)[skipped:][: len(times)]}

    @cached_property
    def _origins(self) -> list[float]:
        """The times at which an offline analysis began, or began afresh."""
        (window, lead), origins, last, channels = step_of(self._run), [], -math.inf, None
        for steps in self._run.steps():
            spacing = np.diff(steps.times, prepend=last if steps.channels == channels else -math.inf)
            origins += (steps.times[np.abs(spacing - window) > 1e-5] - lead).tolist()
            last, channels = steps.times[-1], steps.channels
        return origins


def _settling(analysis: Analysis) -> float:
    """Seconds after which values no longer show where their calculation began."""
    return analysis.window + 8 / analysis.band[0]


def _gapless(batches: Iterable[Steps], step: float) -> Iterator[Steps]:
    """The stretches between the moments at which the analysis began afresh."""
    for channels, parts in groupby(batches, key=lambda steps: steps.channels):
        steps = Steps.join(list(parts))
        for rows in np.split(np.arange(len(steps)), np.flatnonzero(np.abs(np.diff(steps.times) - step) > 1e-5) + 1):
            yield Steps(steps.times[rows], channels, {name: values[rows] for name, values in steps.values.items()})


def _misfit(stored: Floats, again: Floats) -> float:
    """The median difference over the median size; infinite if nothing is left to compare."""
    both = np.isfinite(stored + again)
    if not both.any():
        return math.inf
    return float(np.median(np.abs(stored - again)[both]) / (np.median(np.abs(stored[both])) + 0.01))

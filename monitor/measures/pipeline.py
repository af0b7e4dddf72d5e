"""From raw samples to the values of every measure, for one gapless stretch of a stream."""

import math
from collections.abc import Iterable, Iterator

import numpy as np

from entrowatch.monitor.measures.analysis import Analysis
from entrowatch.monitor.measures.compiled import Floats
from entrowatch.monitor.measures.dsp.filter_bank import FilterBank
from entrowatch.monitor.measures.dsp.offset_removal import OffsetRemover
from entrowatch.monitor.measures.dsp.resampler import Resampler
from entrowatch.monitor.measures.measure import Block, Column, Context, MeasureSettings

_LEADING_COLUMNS = ("entropy", "complexity", "leader_entropy", "leader_complexity", "holder")
_FLAT_SECONDS = 1.0
_BLOCK_VALUES = 1 << 16
"""Analysis samples × channels in one block. This bounds memory, however large the chunk."""


def running_order(measures: Iterable[MeasureSettings]) -> list[MeasureSettings]:
    """The measures that are switched on, by stage."""
    return sorted((measure for measure in measures if measure.enabled), key=lambda measure: measure.stage)


def list_columns(measures: Iterable[MeasureSettings], analysis: Analysis) -> tuple[Column, ...]:
    """The columns of the measures that are switched on, in the order of files and outlets."""
    columns = {c.name: c for measure in running_order(measures) for c in measure.columns(analysis)}
    return *[columns.pop(name) for name in _LEADING_COLUMNS if name in columns], *columns.values()


class Pipeline:
    """Gathers samples into whole steps, then levels, resamples, splits into octaves and measures them."""

    def __init__(self, context: Context, measures: Iterable[MeasureSettings], start: float = 0.0) -> None:
        analysis, channels = context.analysis, len(context.channels)
        ordered = running_order(measures)
        self._measures = [measure.build(context) for measure in ordered]
        levels = max((measure.deepest_level(analysis) for measure in ordered), default=0)
        flat = math.ceil(min(_FLAT_SECONDS, analysis.window / 2) * context.source_rate)
        self._leveller = OffsetRemover(channels, flat)
        self._resampler = Resampler(context.source_rate, analysis.rate, channels)
        self._bank = FilterBank(analysis.wavelet, levels, channels)

        self._start, self._source_rate = start, context.source_rate
        self._step_samples, self._step_seconds = analysis.step_samples, analysis.step_seconds
        self._raw_per_step = analysis.step_samples * (context.source_rate / analysis.rate)
        self._most_steps = 1 << max(0, (_BLOCK_VALUES // (channels * analysis.step_samples)).bit_length() - 1)
        self._waiting: list[Floats] = []
        self._steps = self._used = 0
        self.received = 0

    def push(self, samples: Floats) -> Iterator[Block]:
        """Take (samples, channels) in microvolts, and yield the steps they complete with their values."""
        self.received += len(samples)
        if self.received < self._end_of(self._steps + 1):
            self._waiting.append(samples.copy())
            return
        raw = np.concatenate([*self._waiting, samples]) if self._waiting else np.ascontiguousarray(samples)
        while ends := self._complete_steps():
            yield self._measure(raw[: ends[-1]], ends)
            raw = raw[ends[-1] :]
        self._waiting = [raw.copy()] if len(raw) else []

    def _end_of(self, step: int) -> int:
        """The number of raw samples that lie before the end of a step, counted from 1."""
        return math.ceil(step * self._raw_per_step - 1e-6)

    def _complete_steps(self) -> list[int]:
        """Their ends. Blocks stop at round numbers of steps, where the rules have to stop anyway."""
        ends: list[int] = []
        for step in range(self._steps + 1, (self._steps // self._most_steps + 1) * self._most_steps + 1):
            if (end := self._end_of(step)) > self.received:
                break
            ends.append(end - self._used)
        return ends

    def _measure(self, raw: Floats, ends: list[int]) -> Block:
        numbers = range(self._steps + 1, self._steps + len(ends) + 1)
        times = np.array([self._start + number * self._step_seconds for number in numbers])
        raw_ends = np.array(ends, dtype=np.int64)
        levelled, sound = self._leveller.process(raw, raw_ends)
        signal = self._resampler.process(levelled, len(ends) * self._step_samples)
        block = Block(times, raw, raw_ends, signal, self._bank.process(signal), sound / self._source_rate, {})
        for measure in self._measures:
            block.values.update(measure.update(block))
        self._steps += len(ends)
        self._used += ends[-1]
        return block

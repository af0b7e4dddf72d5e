"""Turns raw samples into the values of every live measure, for one stretch of a stream without gaps."""

import math
from collections.abc import Callable, Iterable, Iterator, Sequence

import numpy as np

from entrowatch.monitor.measures.analysis import Analysis
from entrowatch.monitor.measures.compiled import Floats
from entrowatch.monitor.measures.dsp.filter_bank import FilterBank
from entrowatch.monitor.measures.dsp.iir import Filters, RunningFilter
from entrowatch.monitor.measures.dsp.offset_removal import FLAT_SECONDS, OffsetRemover
from entrowatch.monitor.measures.dsp.resampler import Resampler
from entrowatch.monitor.measures.live import quality
from entrowatch.monitor.measures.measure import Block, Column, Context, MeasureSettings
from entrowatch.monitor.measures.quality.artefacts import Artefact
from entrowatch.monitor.measures.quality.losses import LossBridge
from entrowatch.monitor.measures.rounding import round_up

_LEADING_COLUMNS = ("entropy", "complexity", "leader_entropy", "leader_complexity", "holder")
_MAX_VALUES_PER_BLOCK = 1 << 16
"""The limit on analysis samples × channels in one block. It bounds memory, however large a chunk is."""


def _enabled_by_stage(measures: Iterable[MeasureSettings]) -> list[MeasureSettings]:
    return sorted((measure for measure in measures if measure.enabled), key=lambda measure: measure.stage)


def list_columns(measures: Iterable[MeasureSettings], analysis: Analysis) -> tuple[Column, ...]:
    """The columns of the measures that are enabled, in the order that files and outlets have."""
    columns = {column.name: column for measure in _enabled_by_stage(measures) for column in measure.columns(analysis)}
    leading = [columns[name] for name in _LEADING_COLUMNS if name in columns]
    others = [column for name, column in columns.items() if name not in _LEADING_COLUMNS]
    return tuple(leading + others)


class Pipeline:
    """Gathers samples into whole steps, removes offsets, resamples, splits into octaves, and runs the measures.

    ``start`` is the run time of the first sample in seconds. ``received`` counts the raw samples pushed so far.
    ``reference`` derives the block that the measures read. The artefact flags, and the blocks that are yielded, stay
    those of the channels as they were recorded.
    """

    def __init__(
        self,
        context: Context,
        measures: Sequence[MeasureSettings],
        start: float = 0.0,
        reference: Callable[[Block], Block] | None = None,
    ) -> None:
        analysis = context.analysis
        channels = len(context.channels)
        enabled = _enabled_by_stage(measures)
        self._quality = [each.build(context) for each in enabled if isinstance(each, quality.Settings)]
        self._measures = [each.build(context) for each in enabled if not isinstance(each, quality.Settings)]
        self._reference = reference
        levels = max((measure.deepest_level(analysis) for measure in enabled), default=0)
        bridge = next((each.bridge for each in measures if isinstance(each, quality.Settings)), 0.0)
        self._bridge = LossBridge(context, bridge)
        self._offset_remover = OffsetRemover(channels, context.source_rate, min(FLAT_SECONDS, analysis.window / 2))
        notch = Filters(high_pass=0, low_pass=None, notch=analysis.notch)
        self._notch = RunningFilter(notch, context.source_rate, channels) if analysis.notch else None
        self._resampler = Resampler(context.source_rate, analysis.rate, channels)
        self._filter_bank = FilterBank(analysis.wavelet, levels, channels)

        self._start = start
        self._step_samples = analysis.step_samples
        self._step_seconds = analysis.step_seconds
        self._raw_samples_per_step = analysis.step_samples * (context.source_rate / analysis.rate)
        steps_that_fit = max(1, _MAX_VALUES_PER_BLOCK // (channels * analysis.step_samples))
        self._max_steps_per_block = 1 << (steps_that_fit.bit_length() - 1)  # This rounds down to a power of 2.
        self._pending = np.empty((0, channels))
        """It begins with the raw samples that are not yet measured. Gathering them as they come makes a step prompt."""
        self._steps_done = 0
        self._raw_samples_done = 0
        self._next_end = self._end_of_step(1)
        self.received = 0
        self.bad_columns: list[int] = []
        """The channels that a user has marked, whose only flag is ``BAD`` from the next step on."""

    def push(self, samples: Floats, gap: int = 0) -> Iterator[Block]:
        """Take (samples, channels) in microvolts, which follow ``gap`` lost ones, and yield the steps they complete."""
        samples = self._bridge.fill(samples, gap)
        raw = self._after_pending(samples)
        self.received += len(samples)
        if self.received < self._next_end and len(raw) > len(samples):
            return
        while self.received >= self._next_end:
            ends = self._take_block_ends()
            yield self._measure_block(raw[: ends[-1]], ends)
            raw = raw[ends[-1] :]
        if len(raw):
            self._pending = np.empty((2 * math.ceil(self._raw_samples_per_step), raw.shape[1]))
            self._pending[: len(raw)] = raw

    def _after_pending(self, samples: Floats) -> Floats:
        """The samples that are not yet measured, followed by ``samples``."""
        waiting = self.received - self._raw_samples_done
        if not waiting:
            return np.ascontiguousarray(samples)
        if waiting + len(samples) > len(self._pending):
            return np.concatenate((self._pending[:waiting], samples))
        self._pending[waiting : waiting + len(samples)] = samples
        return self._pending[: waiting + len(samples)]

    def _end_of_step(self, step_number: int) -> int:
        """How many raw samples lie before the end of a step. The first step has the number 1."""
        return round_up(step_number * self._raw_samples_per_step)

    def _take_block_ends(self) -> list[int]:
        """The ends of the complete steps of the next block, as rows of the raw samples that are not yet measured.

        A block stops at a multiple of the largest block size, where the rules have to stop anyway.
        This moves ``_next_end`` on to the first step after the block.
        """
        last_step = (self._steps_done // self._max_steps_per_block + 1) * self._max_steps_per_block
        ends = [self._next_end - self._raw_samples_done]
        for step_number in range(self._steps_done + 2, last_step + 2):
            self._next_end = self._end_of_step(step_number)
            if self._next_end > self.received or step_number > last_step:
                break
            ends.append(self._next_end - self._raw_samples_done)
        return ends

    def _measure_block(self, raw: Floats, ends: list[int]) -> Block:
        step_numbers = range(self._steps_done + 1, self._steps_done + len(ends) + 1)
        times = np.array([self._start + number * self._step_seconds for number in step_numbers])
        raw_ends = np.array(ends, dtype=np.int64)
        without_offsets, valid_seconds = self._offset_remover.process(raw, raw_ends)
        if self._notch:
            without_offsets = self._notch.process(without_offsets)
        signal = self._resampler.process(without_offsets, len(ends) * self._step_samples)
        coefficients = self._filter_bank.process(signal)
        block = Block(times, raw, raw_ends, signal, coefficients, valid_seconds, {})
        if losses := self._bridge.judge_steps(self._raw_samples_done + raw_ends):
            is_bridged, is_missing = losses
            block.losses = is_bridged * Artefact.BRIDGED.value | is_missing * Artefact.MISSING.value
            valid_seconds[is_missing] = 0
        for flagging in self._quality:
            block.values.update(flagging.update(block))
            if self.bad_columns:
                block.values["artefacts"][:, self.bad_columns] = Artefact.BAD.value
        derived = self._reference(block) if self._reference else block
        for measure in self._measures:
            block.values.update(measure.update(derived))
        self._steps_done += len(ends)
        self._raw_samples_done += ends[-1]
        return block

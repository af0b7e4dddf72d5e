"""Finding blinks for the feedback, on the forehead and the eye leads as they were recorded, whatever is measured."""

import math
from collections.abc import Collection, Mapping
from dataclasses import dataclass, replace

import numpy as np

from entrowatch.monitor.measures.analysis import Analysis
from entrowatch.monitor.measures.compiled import Floats
from entrowatch.monitor.measures.dsp.iir import Filters, RunningFilter
from entrowatch.monitor.measures.live import quality
from entrowatch.monitor.measures.measure import Block, Column, Context, MeasureSettings
from entrowatch.monitor.measures.pipeline import Pipeline
from entrowatch.monitor.settings.input import Selection
from entrowatch.monitor.settings.model import Settings
from entrowatch.streamer.items import Chunk

_FILTERS = Filters(high_pass=2, low_pass=8)
_MEMORY_SECONDS = 20.0
_SETTLING_SECONDS = 0.5
_LEAST_MICROVOLTS = 25.0
_TIMES_QUIET = 2.0
_TIMES_QUIET_WITHOUT_UNIT = 4.0
"""A blink exceeds those microvolts plus this multiple of the lead's quiet level."""


class Eyes:
    """Watches the ``leads`` of one gapless stretch, in the same steps as the measures."""

    def __init__(self, chunk: Chunk, leads: tuple[str, ...], settings: Settings) -> None:
        self._selection = Selection(chunk.info, replace(settings.input, channels=leads, exclude=None))
        info = self._selection.info
        unit_known = tuple(channel.scale is not None for channel in info.channels)
        context = Context(replace(settings.analysis, notch=None), leads, info.sampling_frequency, unit_known)
        bridging = replace(settings.measures.get("quality", quality.Settings()), enabled=False)
        self._pipeline = Pipeline(context, [_BlinkSettings(enabled=True), bridging], chunk.time)

    def push(self, chunk: Chunk, gap: int, ignored: Collection[str]) -> list[bool | None]:
        """For each step that a chunk of the source completes, whether it has a blink. None means no lead has signal."""
        blocks = self._pipeline.push(self._selection.apply(chunk).samples, gap)
        trusted = [lead not in ignored for lead in self._selection.plain_names]
        steps = [leads for block in blocks for leads in block.values["blink"][:, trusted].tolist()]
        return [None if all(map(math.isnan, leads)) else 1 in leads for leads in steps]


@dataclass(frozen=True)
class _BlinkSettings(MeasureSettings):
    def columns(self, analysis: Analysis) -> tuple[Column, ...]:
        return (Column("blink"),)

    def build(self, context: Context) -> "_Blinks":
        return _Blinks(context)


class _Blinks:
    """Takes any large slow wave for a blink, whatever its sign and shape, so that it is known while it still rises.

    The quiet level is the lower quartile of the recent steps' peaks. It holds even in somebody who blinks all the time.
    """

    def __init__(self, context: Context) -> None:
        analysis = context.analysis
        self._filter = RunningFilter(_FILTERS, analysis.rate, len(context.channels))
        self._least = np.where(context.unit_known, _LEAST_MICROVOLTS, 0.0)
        self._factor = np.where(context.unit_known, _TIMES_QUIET, _TIMES_QUIET_WITHOUT_UNIT)
        self._peaks = np.empty((math.ceil(_MEMORY_SECONDS / analysis.step_seconds), len(context.channels)))
        self._steps = 0

    def update(self, block: Block) -> Mapping[str, Floats]:
        steps, leads = block.valid_seconds.shape
        peaks = np.abs(self._filter.process(block.signal)).reshape(steps, -1, leads).max(axis=1)
        quiet = np.empty((steps, leads))
        for step in range(steps):
            self._peaks[self._steps % len(self._peaks)] = peaks[step]
            self._steps += 1
            recent = self._peaks[: self._steps]
            quiet[step] = np.partition(recent, len(recent) // 4, axis=0)[len(recent) // 4]
        is_blink = (peaks > self._least + self._factor * quiet) & (block.valid_seconds > _SETTLING_SECONDS)
        return {"blink": np.where(block.valid_seconds > 0, is_blink, np.nan)}

"""Live wavelet leaders (Rosenblatt et al. 2014, eqs. 19–26), which use only past samples."""

import math
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from entrowatch.monitor.measures.analysis import Analysis
from entrowatch.monitor.measures.compiled import Floats, compiled
from entrowatch.monitor.measures.dsp.filter_bank import band_delay
from entrowatch.monitor.measures.entropy import leader_measures
from entrowatch.monitor.measures.measure import Block, Column, Context, MeasureSettings
from entrowatch.monitor.measures.setting_errors import require_between

COLUMNS = (
    Column("leader_entropy", "Leader entropy", limits=(0, 1)),
    Column("leader_complexity", "Leader complexity", limits=(0, 0.4)),
    Column("holder", "Hölder exponent", limits=(0, 1.5)),
)
COLUMN_NAMES = tuple(column.name for column in COLUMNS)
_INTERVALS = 3
"""A leader covers this many dyadic intervals. One interval of level j is 2^j samples long."""


@dataclass(frozen=True)
class Settings(MeasureSettings):
    """The table ``[measures.leaders]``."""

    enabled: bool = True
    """Whether the measure is computed."""
    levels: int = 6
    """The number of octaves, from the top of the band downwards. Each extra one doubles how long an artefact shows."""
    stage: ClassVar[int] = 0

    def __post_init__(self) -> None:
        require_between("levels", self.levels, 2, 10)

    def columns(self, analysis: Analysis) -> tuple[Column, ...]:
        """Leader entropy, leader complexity and the Hölder exponent."""
        return COLUMNS

    def deepest_level(self, analysis: Analysis) -> int:
        """The level of the coarsest leader."""
        return analysis.levels[0] + self.levels - 1

    def build(self, context: Context) -> "TrailingLeaders":
        """Start the measure for a stream."""
        return TrailingLeaders(context, self.levels)


class TrailingLeaders:
    """Takes the leader d_j(t) as the largest |coefficient| of level j or finer in the last 3 · 2^j samples."""

    def __init__(self, context: Context, levels: int) -> None:
        analysis = context.analysis
        self._finest_level = analysis.levels[0]
        self._step = analysis.step_samples
        deepest_level = self._finest_level + levels - 1
        longest_window = _INTERVALS * 2**deepest_level
        self._segment = math.gcd(self._step, _INTERVALS * 2**self._finest_level)
        self._segment_maxima = np.zeros((levels, longest_window // self._segment, len(context.channels)))
        self._segments_done = 0
        self._warm_up_seconds = max(longest_window, band_delay(analysis.wavelet, deepest_level)) / analysis.rate

    def update(self, block: Block) -> dict[str, Floats]:
        """The (steps, channels) values of each column."""
        leaders = _find_leaders(
            block.coefficients, self._finest_level, self._step, self._segment, self._segment_maxima, self._segments_done
        )
        self._segments_done += len(block.signal) // self._segment
        values = _column_values(leaders, block.valid_seconds, self._warm_up_seconds)
        return dict(zip(COLUMN_NAMES, values, strict=True))


@compiled
def _column_values(leaders: Floats, valid_seconds: Floats, warm_up_seconds: float) -> Floats:
    """The (columns, steps, channels) values of (steps, channels, levels) leaders."""
    steps, channels, _ = leaders.shape
    values = np.full((len(COLUMN_NAMES), steps, channels), np.nan)
    for step in range(steps):
        measures = leader_measures(leaders[step])
        for column in range(len(measures)):
            for channel in range(channels):
                if valid_seconds[step, channel] >= warm_up_seconds:
                    values[column, step, channel] = measures[column][channel]
    return values


@compiled
def _find_leaders(
    coefficients: Floats, finest_level: int, step: int, segment: int, segment_maxima: Floats, segments_done: int
) -> Floats:
    """The (steps, channels, levels) leaders.

    For each level, ``segment_maxima`` is a ring buffer of the largest magnitude at that level or a finer one
    in each ``segment`` samples.
    """
    levels, _, channels = segment_maxima.shape
    leaders = np.empty((coefficients.shape[1] // step, channels, levels))
    maxima = np.empty(channels)
    segments_at_finest = (_INTERVALS << finest_level) // segment
    for start in range(0, coefficients.shape[1], segment):
        maxima[:] = 0.0
        for level in range(levels):
            _update_maxima(maxima, coefficients[finest_level - 1 + level], start, start + segment)
            slot = segments_done % (segments_at_finest << level)
            for channel in range(channels):
                segment_maxima[level, slot, channel] = maxima[channel]
        segments_done += 1
        if (start + segment) % step == 0:
            for level in range(levels):
                maxima[:] = 0.0
                _update_maxima(maxima, segment_maxima[level], 0, segments_at_finest << level)
                for channel in range(channels):
                    leaders[start // step, channel, level] = maxima[channel]
    return leaders


@compiled
def _update_maxima(maxima: Floats, values: Floats, start: int, stop: int) -> None:
    """Raise each channel's maximum to the largest magnitude in ``values[start:stop]``, four rows at a time."""
    for row0 in range(start, stop, 4):
        row1 = min(row0 + 1, stop - 1)
        row2 = min(row0 + 2, stop - 1)
        row3 = min(row0 + 3, stop - 1)
        for channel in range(len(maxima)):
            first_pair = max(abs(values[row0, channel]), abs(values[row1, channel]))
            second_pair = max(abs(values[row2, channel]), abs(values[row3, channel]))
            maxima[channel] = max(maxima[channel], max(first_pair, second_pair))

"""Live wavelet leaders (Rosenblatt et al. 2014, eqs. 19–26), which use only past samples."""

import math
from dataclasses import dataclass, replace
from typing import ClassVar

import numpy as np

from entrowatch.monitor.measures.analysis import Analysis
from entrowatch.monitor.measures.compiled import Floats, compiled
from entrowatch.monitor.measures.dsp.filter_bank import band_delay
from entrowatch.monitor.measures.entropy import greatest_complexity, leader_measures
from entrowatch.monitor.measures.measure import FRACTION, Block, Column, Context, MeasureSettings
from entrowatch.monitor.measures.setting_errors import require_between

COLUMNS = (
    Column("leader_entropy", "Leader entropy", limits=FRACTION, possible=FRACTION),
    Column("leader_complexity", "Leader complexity", limits=(0, 0.4)),
    Column("holder", "Hölder exponent", limits=(0, 1.5)),
)
COLUMN_NAMES = tuple(column.name for column in COLUMNS)
_INTERVALS = 3
"""A leader covers this many dyadic intervals. One interval of level j is 2^j samples long."""


@dataclass(frozen=True)
class Settings(MeasureSettings):
    """Entropy and complexity of the wavelet leaders, and how smooth the signal is (Rosenblatt et al. 2014)."""

    enabled: bool = True
    levels: int = 6
    """The number of octaves, from the top of ``analysis.band`` down. Each extra one doubles how long an artefact shows.
    Values that were computed with different numbers cannot be compared."""
    stage: ClassVar[int] = 0

    def __post_init__(self) -> None:
        require_between("levels", self.levels, 2, 10)

    def columns(self, analysis: Analysis) -> tuple[Column, ...]:
        """Leader entropy, leader complexity and the Hölder exponent."""
        entropy, complexity, holder = COLUMNS
        return entropy, replace(complexity, possible=(0, greatest_complexity(self.levels))), holder

    def deepest_level(self, analysis: Analysis) -> int:
        """The level of the coarsest leader."""
        return analysis.levels[0] + self.levels - 1

    def warm_up(self, analysis: Analysis) -> float:
        """The seconds of unbroken signal that the coarsest leader needs."""
        level = self.deepest_level(analysis)
        return float(max(_INTERVALS * 2**level, band_delay(analysis.wavelet, level)) / analysis.rate)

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
        self._warm_up_seconds = Settings(levels=levels).warm_up(analysis)

    def update(self, block: Block) -> dict[str, Floats]:
        """The (steps, channels) values of each column."""
        leaders = np.zeros((len(self._segment_maxima), *block.valid_seconds.shape))
        _find_leaders(
            block.coefficients,
            self._finest_level,
            self._step,
            self._segment,
            self._segment_maxima,
            self._segments_done,
            np.empty(leaders.shape[2]),
            leaders,
        )
        self._segments_done += len(block.signal) // self._segment
        leaders = block.once_valid(leaders, self._warm_up_seconds)
        return dict(zip(COLUMN_NAMES, leader_measures(leaders), strict=True))


@compiled
def _find_leaders(
    coefficients: Floats,
    finest_level: int,
    step: int,
    segment: int,
    segment_maxima: Floats,
    segments_done: int,
    largest: Floats,
    leaders: Floats,
) -> None:
    """Fill in the (levels, steps, channels) ``leaders``, which are 0 at first.

    For each level, ``segment_maxima`` is a ring buffer of the largest magnitude at that level or a finer one
    in each ``segment`` samples. ``largest`` is room for one row of it.
    """
    levels, _, channels = leaders.shape
    segments_at_finest = (_INTERVALS << finest_level) // segment
    for start in range(0, coefficients.shape[1], segment):
        for channel in range(channels):
            largest[channel] = 0
        for level in range(levels):
            segments = segments_at_finest << level
            for row in range(start, start + segment):
                for channel in range(channels):
                    largest[channel] = max(largest[channel], abs(coefficients[finest_level - 1 + level, row, channel]))
            for channel in range(channels):
                segment_maxima[level, segments_done % segments, channel] = largest[channel]
            if (start + segment) % step == 0:
                leader = leaders[level, start // step]
                for slot in range(segments):
                    for channel in range(channels):
                        leader[channel] = max(leader[channel], segment_maxima[level, slot, channel])
        segments_done += 1

"""Wavelet leaders (Rosenblatt et al. 2014, eq. 19), looking back only."""

import math
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from entrowatch.monitor.measures.analysis import Analysis
from entrowatch.monitor.measures.compiled import Floats, compiled
from entrowatch.monitor.measures.dsp.filter_bank import band_delay
from entrowatch.monitor.measures.entropy import leader_measures_of_rows
from entrowatch.monitor.measures.measure import Block, Column, Context, MeasureSettings
from entrowatch.monitor.measures.validation import require_between

COLUMNS = (
    Column("leader_entropy", "Leader entropy", limits=(0, 1)),
    Column("leader_complexity", "Leader complexity", limits=(0, 0.4)),
    Column("holder", "Hölder exponent", limits=(0, 1.5)),
)
_NAMES = [column.name for column in COLUMNS]


@dataclass(frozen=True)
class Settings(MeasureSettings):
    enabled: bool = True
    levels: int = 6
    """Octaves from the top of the band downwards. Each one more doubles the memory of an artefact."""
    stage: ClassVar[int] = 0

    def __post_init__(self) -> None:
        require_between("levels", self.levels, 2, 10)

    def columns(self, analysis: Analysis) -> tuple[Column, ...]:
        return COLUMNS

    def deepest_level(self, analysis: Analysis) -> int:
        return analysis.levels[0] + self.levels - 1

    def build(self, context: Context) -> "TrailingLeaders":
        return TrailingLeaders(context, self.levels)


class TrailingLeaders:
    """d_j(t) is the largest |coefficient| of level j or finer in the last 3 · 2^j samples."""

    def __init__(self, context: Context, levels: int) -> None:
        analysis = context.analysis
        self._first, self._step = analysis.levels[0], analysis.step_samples
        deepest = self._first + levels - 1
        self._part = math.gcd(self._step, 3 * 2**self._first)
        self._peaks = np.zeros((levels, 3 * 2**deepest // self._part, len(context.channels)))
        self._count = 0
        self._warm_up = max(3 * 2**deepest, band_delay(analysis.wavelet, deepest)) / analysis.rate

    def update(self, block: Block) -> dict[str, Floats]:
        leaders = _lead(block.coefficients, self._first, self._step, self._part, self._peaks, self._count)
        self._count += len(block.signal) // self._part
        return dict(zip(_NAMES, _describe(leaders, block.valid_seconds, self._warm_up), strict=True))


@compiled
def _describe(leaders: Floats, valid_seconds: Floats, warm_up: float) -> Floats:
    """(columns, steps, channels)."""
    steps, channels, _ = leaders.shape
    columns = np.full((3, steps, channels), np.nan)
    for step in range(steps):
        measures = leader_measures_of_rows(leaders[step])
        for column in range(3):
            for c in range(channels):
                if valid_seconds[step, c] >= warm_up:
                    columns[column, step, c] = measures[column][c]
    return columns


@compiled
def _lead(coefficients: Floats, first: int, step: int, part: int, peaks: Floats, count: int) -> Floats:
    """``peaks`` holds, per level, a ring of the maxima over that level and finer in every ``part`` samples."""
    levels, _, channels = peaks.shape
    leaders = np.empty((coefficients.shape[1] // step, channels, levels))
    peak = np.empty(channels)
    for start in range(0, coefficients.shape[1], part):
        peak[:] = 0.0
        for level in range(levels):
            _raise_to(peak, coefficients[first - 1 + level], start, start + part)
            slot = count % ((3 << (first + level)) // part)
            for c in range(channels):
                peaks[level, slot, c] = peak[c]
        count += 1
        if (start + part) % step == 0:
            for level in range(levels):
                peak[:] = 0.0
                _raise_to(peak, peaks[level], 0, (3 << (first + level)) // part)
                for c in range(channels):
                    leaders[start // step, c, level] = peak[c]
    return leaders


@compiled
def _raise_to(peak: Floats, rows: Floats, start: int, stop: int) -> None:
    """Raise each channel's ``peak`` to the magnitudes in some rows, four rows a pass."""
    for row in range(start, stop, 4):
        a, b, c, d = row, min(row + 1, stop - 1), min(row + 2, stop - 1), min(row + 3, stop - 1)
        for i in range(len(peak)):
            largest = max(max(abs(rows[a, i]), abs(rows[b, i])), max(abs(rows[c, i]), abs(rows[d, i])))
            peak[i] = max(peak[i], largest)

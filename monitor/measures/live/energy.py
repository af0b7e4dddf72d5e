"""Relative wavelet energy, entropy and statistical complexity (Rosenblatt et al. 2014, section 2.2), live."""

from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from entrowatch.monitor.measures.analysis import Analysis
from entrowatch.monitor.measures.compiled import Floats, compiled
from entrowatch.monitor.measures.dsp.band_energy import BandEnergy
from entrowatch.monitor.measures.dsp.filter_bank import band_delay
from entrowatch.monitor.measures.entropy import entropy_and_complexity_of_rows
from entrowatch.monitor.measures.measure import Block, Column, Context, MeasureSettings


@dataclass(frozen=True)
class Settings(MeasureSettings):
    enabled: bool = True
    stage: ClassVar[int] = 0

    def columns(self, analysis: Analysis) -> tuple[Column, ...]:
        shares = (
            Column(f"rwe_{low:g}_{high:g}", f"Share of {low:g}–{high:g} Hz", limits=(0, 1))
            for low, high in map(analysis.edges, reversed(analysis.levels))
        )
        return (
            Column("entropy", "Entropy", limits=(0, 1)),
            Column("complexity", "Complexity", limits=(0, 0.4)),
            *shares,
        )

    def deepest_level(self, analysis: Analysis) -> int:
        return analysis.levels[-1]

    def build(self, context: Context) -> "WaveletEntropy":
        return WaveletEntropy(context, [column.name for column in self.columns(context.analysis)])


class WaveletEntropy:
    def __init__(self, context: Context, names: list[str]) -> None:
        analysis = context.analysis
        self._names = names
        self._energy = BandEnergy(
            analysis.levels, len(context.channels), analysis.window_samples, analysis.step_samples
        )
        # The slowest octave's window is full only once the signal has come through its filters.
        slowest = band_delay(analysis.wavelet, analysis.levels[-1])
        self._warm_up = (analysis.window_samples + slowest) / analysis.rate

    def update(self, block: Block) -> dict[str, Floats]:
        energies = self._energy.update(block.coefficients)
        return dict(zip(self._names, _describe(energies, block.valid_seconds, self._warm_up), strict=True))


@compiled
def _describe(energies: Floats, valid_seconds: Floats, warm_up: float) -> Floats:
    """(columns, steps, channels): entropy, complexity, and each band's share."""
    steps, channels, bands = energies.shape
    columns = np.full((2 + bands, steps, channels), np.nan)
    for step in range(steps):
        entropy, complexity = entropy_and_complexity_of_rows(energies[step])
        for c in range(channels):
            if valid_seconds[step, c] >= warm_up:
                columns[0, step, c], columns[1, step, c] = entropy[c], complexity[c]
                total = energies[step, c].sum()
                for band in range(bands):
                    columns[2 + band, step, c] = energies[step, c, band] / total
    return columns

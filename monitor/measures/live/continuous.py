"""Continuous wavelet energies with Shannon and Tsallis entropy (Çek et al. 2010), live."""

from dataclasses import dataclass

import numpy as np

from entrowatch.monitor.measures.analysis import Analysis
from entrowatch.monitor.measures.bands import CONTINUOUS_BANDS, band_frequencies, out_of_reach
from entrowatch.monitor.measures.compiled import Floats
from entrowatch.monitor.measures.dsp.band_energy import BandEnergy
from entrowatch.monitor.measures.dsp.cwt import ContinuousBank, wavelet_delay
from entrowatch.monitor.measures.entropy import entropy_and_complexity, relative_energy, tsallis_entropy
from entrowatch.monitor.measures.measure import Block, Column, Context, MeasureSettings
from entrowatch.monitor.measures.validation import require_between

COLUMNS = (
    Column("cwt_entropy", "Continuous wavelet entropy", limits=(0, 1)),
    Column("cwt_tsallis", "Tsallis entropy", limits=(0, 1)),
    Column("cwt_power", "Power of 1–48 Hz", "µV²"),
    *(Column(f"cwt_{band}", f"Share of {band}", limits=(0, 1)) for band in CONTINUOUS_BANDS),
)


@dataclass(frozen=True)
class Settings(MeasureSettings):
    q: float = 2.0
    """The order of the Tsallis entropy; 1 gives Shannon's."""

    def __post_init__(self) -> None:
        require_between("q", self.q, 0.1, 10)

    def columns(self, analysis: Analysis) -> tuple[Column, ...]:
        return COLUMNS

    def build(self, context: Context) -> "ContinuousEntropy":
        return ContinuousEntropy(context, self.q)


def continuous_columns(powers: Floats, q: float, source_rate: float) -> dict[str, Floats]:
    """The columns from (..., bands) of power. A band wholly beyond the source's reach counts as empty."""
    powers = powers * [low < source_rate / 2 for low, _ in CONTINUOUS_BANDS.values()]
    shares = np.where(out_of_reach(CONTINUOUS_BANDS, source_rate), np.nan, relative_energy(powers))
    entropies = entropy_and_complexity(powers)[0], tsallis_entropy(powers, q)
    values = (*entropies, powers.sum(axis=-1), *np.moveaxis(shares, -1, 0))
    return {column.name: series for column, series in zip(COLUMNS, values, strict=True)}


class ContinuousEntropy:
    def __init__(self, context: Context, q: float) -> None:
        analysis, channels = context.analysis, len(context.channels)
        bands = band_frequencies(analysis.rate)
        self._q, self._source_rate, self._window = q, context.source_rate, analysis.window_samples
        # Highest band first, like the levels of a filter bank.
        self._bank = ContinuousBank(analysis.rate, bands[::-1], channels)
        self._energy = BandEnergy(range(1, len(bands) + 1), channels, self._window, analysis.step_samples)
        self._warm_up = analysis.window + 2 * wavelet_delay(bands[0][0])

    def update(self, block: Block) -> dict[str, Floats]:
        powers = self._energy.update(self._bank.process(block.signal)) / self._window
        powers[block.valid_seconds < self._warm_up] = np.nan
        return continuous_columns(powers, self._q, self._source_rate)

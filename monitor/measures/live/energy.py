"""Live relative wavelet energy, entropy and statistical complexity (Rosenblatt et al. 2014, eqs. 6–12)."""

from dataclasses import dataclass
from typing import ClassVar

from entrowatch.monitor.measures.analysis import Analysis
from entrowatch.monitor.measures.compiled import Floats
from entrowatch.monitor.measures.dsp.band_energy import BandEnergy
from entrowatch.monitor.measures.dsp.filter_bank import band_delay
from entrowatch.monitor.measures.entropy import energy_measures, greatest_complexity
from entrowatch.monitor.measures.measure import FRACTION, Block, Column, Context, MeasureSettings


@dataclass(frozen=True)
class Settings(MeasureSettings):
    """Wavelet entropy and complexity, from the octaves in ``analysis.band`` (Rosenblatt et al. 2014)."""

    enabled: bool = True
    stage: ClassVar[int] = 0

    def columns(self, analysis: Analysis) -> tuple[Column, ...]:
        """Entropy, complexity, and the relative wavelet energy of each octave in the band, the lowest first."""
        columns = [
            Column("entropy", "Entropy", limits=FRACTION, possible=FRACTION),
            Column(
                "complexity", "Complexity", limits=(0, 0.4), possible=(0, greatest_complexity(len(analysis.levels)))
            ),
        ]
        for level in reversed(analysis.levels):
            low, high = analysis.edges(level)
            columns.append(
                Column(f"rwe_{low:g}_{high:g}", f"Share of {low:g}–{high:g} Hz", limits=FRACTION, possible=FRACTION)
            )
        return tuple(columns)

    def deepest_level(self, analysis: Analysis) -> int:
        """The lowest octave of ``analysis.band``."""
        return analysis.levels[-1]

    def build(self, context: Context) -> "WaveletEntropy":
        """Start the measure for a stream."""
        return WaveletEntropy(context, self.columns(context.analysis))


class WaveletEntropy:
    """Gives the entropy, the complexity and the relative energies of the octaves over the last window."""

    def __init__(self, context: Context, columns: tuple[Column, ...]) -> None:
        analysis = context.analysis
        channels = len(context.channels)
        self._names = [column.name for column in columns]
        self._energy = BandEnergy(analysis.levels, channels, analysis.window_samples, analysis.step_samples)
        # The window of the lowest octave is full only once the signal has come through that octave's filters.
        longest_delay = band_delay(analysis.wavelet, analysis.levels[-1])
        self._warm_up_seconds = (analysis.window_samples + longest_delay) / analysis.rate

    def update(self, block: Block) -> dict[str, Floats]:
        """The (steps, channels) values of each column."""
        energies = self._energy.update(block.coefficients)
        entropy, complexity, shares = energy_measures(block.once_valid(energies, self._warm_up_seconds))
        return dict(zip(self._names, (entropy, complexity, *shares), strict=True))

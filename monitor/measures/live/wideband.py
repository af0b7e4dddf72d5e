"""Live entropy and complexity that include the muscle octaves (Rosenblatt et al. 2014, figs. 5 and 6)."""

from dataclasses import dataclass, replace

from entrowatch.monitor.measures.analysis import Analysis
from entrowatch.monitor.measures.live import energy
from entrowatch.monitor.measures.measure import Column, Context, MeasureSettings

_TOP_HZ = 51.2


def wideband_analysis(analysis: Analysis) -> Analysis:
    """A copy of ``analysis`` whose band reaches up to at least 51.2 Hz."""
    low, high = analysis.band
    return replace(analysis, band=(low, max(high, _TOP_HZ)))


@dataclass(frozen=True)
class Settings(MeasureSettings):
    """Wavelet entropy and complexity with the faster octaves too, which mostly reflect muscle and mains."""

    def columns(self, analysis: Analysis) -> tuple[Column, ...]:
        """The columns of ``[measures.energy]`` for the wider band, under names of their own."""
        return tuple(
            replace(column, name=f"wideband_{column.name.removeprefix('rwe_')}", label=f"{column.label}, wideband")
            for column in energy.Settings().columns(wideband_analysis(analysis))
        )

    def deepest_level(self, analysis: Analysis) -> int:
        """The lowest octave of ``analysis.band``."""
        return analysis.levels[-1]

    def build(self, context: Context) -> energy.WaveletEntropy:
        """Start the measure for a stream."""
        wideband_context = replace(context, analysis=wideband_analysis(context.analysis))
        return energy.WaveletEntropy(wideband_context, self.columns(context.analysis))

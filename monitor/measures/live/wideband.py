"""Entropy and complexity with the muscle octaves left in (Rosenblatt et al. 2014, figs. 5 and 6), live."""

from dataclasses import dataclass, replace

from entrowatch.monitor.measures.analysis import Analysis
from entrowatch.monitor.measures.live import energy
from entrowatch.monitor.measures.measure import Column, Context, MeasureSettings

_TOP = 51.2


def widened(analysis: Analysis) -> Analysis:
    """``analysis`` with its band reaching up to 51.2 Hz."""
    return replace(analysis, band=(analysis.band[0], max(analysis.band[1], _TOP)))


@dataclass(frozen=True)
class Settings(MeasureSettings):
    def columns(self, analysis: Analysis) -> tuple[Column, ...]:
        return tuple(
            replace(column, name=f"wideband_{column.name.removeprefix('rwe_')}", label=f"{column.label}, wideband")
            for column in energy.Settings().columns(widened(analysis))
        )

    def deepest_level(self, analysis: Analysis) -> int:
        return analysis.levels[-1]

    def build(self, context: Context) -> energy.WaveletEntropy:
        names = [column.name for column in self.columns(context.analysis)]
        return energy.WaveletEntropy(replace(context, analysis=widened(context.analysis)), names)

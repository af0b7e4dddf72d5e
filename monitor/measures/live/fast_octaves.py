"""The amplitude of each octave above 12.8 Hz, without mains. Spikes and fast onsets lie there."""

from dataclasses import dataclass

import numpy as np

from entrowatch.monitor.measures.analysis import Analysis
from entrowatch.monitor.measures.compiled import Floats
from entrowatch.monitor.measures.live.amplitude import MedianSegments
from entrowatch.monitor.measures.measure import NOT_NEGATIVE, Block, Column, Context, MeasureSettings

FAST_PREFIX = "fast_"
_LOWEST_HZ = 12.8
_MAINS_HZ = (50, 60)
_NOTCH_WIDTH_HZ = 4.0


@dataclass(frozen=True)
class Settings(MeasureSettings):
    """The RMS amplitude of each octave from 12.8 Hz up to half of ``analysis.rate``, without mains."""

    def columns(self, analysis: Analysis) -> tuple[Column, ...]:
        """One RMS amplitude for each octave up to half of ``analysis.rate``, the lowest first."""
        return tuple(
            Column(f"{FAST_PREFIX}{low:g}_{high:g}", f"Amplitude of {low:g}–{high:g} Hz", "µV", possible=NOT_NEGATIVE)
            for low, high in map(analysis.edges, range(self.deepest_level(analysis), 0, -1))
        )

    def deepest_level(self, analysis: Analysis) -> int:
        """The level of 12.8–25.6 Hz."""
        return analysis.level_below(2 * _LOWEST_HZ)

    def build(self, context: Context) -> "FastOctaves":
        """Start the measure for a stream."""
        return FastOctaves(context, [column.name for column in self.columns(context.analysis)])


class FastOctaves:
    """Notches mains and its harmonics out of the wavelet coefficients, as a little hum would outweigh the EEG."""

    def __init__(self, context: Context, names: list[str]) -> None:
        from scipy import signal  # It is slow to import.

        rate = context.analysis.rate
        lines = [line for mains in _MAINS_HZ for line in range(mains, int(rate / 2), mains)]
        self._names = names
        self._filter = signal.sosfilt
        self._notches = np.array([np.concatenate(signal.iirnotch(hz, hz / _NOTCH_WIDTH_HZ, rate)) for hz in lines])
        self._state = np.zeros((len(lines), len(names), 2, len(context.channels)))
        self._segments = MedianSegments(context, range(1, len(names) + 1), bands=len(names))

    def update(self, block: Block) -> dict[str, Floats]:
        """The (steps, channels) values of each column."""
        octaves = block.coefficients[: len(self._names)]
        notched, self._state = self._filter(self._notches, octaves, axis=1, zi=self._state)
        energies = self._segments.energy.update(np.ascontiguousarray(notched))
        return dict(zip(self._names, self._segments.rms(list(energies), block), strict=True))

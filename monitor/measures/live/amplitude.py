"""Band amplitudes that a single transient cannot raise, and the share of muscle."""

from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from entrowatch.monitor.measures.analysis import Analysis
from entrowatch.monitor.measures.compiled import Floats
from entrowatch.monitor.measures.dsp.band_energy import BandEnergy
from entrowatch.monitor.measures.dsp.lookback import Lookback
from entrowatch.monitor.measures.measure import Block, Column, Context, MeasureSettings

_WINDOW = 2.5
_PIECE = 0.3125
_WARM_UP = 3.0


@dataclass(frozen=True)
class Settings(MeasureSettings):
    def columns(self, analysis: Analysis) -> tuple[Column, ...]:
        return (
            Column("amplitude", "Amplitude of 1.6–12.8 Hz", "µV"),
            Column("theta_alpha", "Amplitude of 3.2–12.8 Hz", "µV"),
            Column("muscle", "Muscle over EEG", limits=(0, 3)),
        )

    def deepest_level(self, analysis: Analysis) -> int:
        return eeg_and_muscle_levels(analysis)[-1]

    def build(self, context: Context) -> "SustainedAmplitude":
        return SustainedAmplitude(context)


def eeg_and_muscle_levels(analysis: Analysis) -> range:
    """The five octaves from 51.2 down to 1.6 Hz."""
    return range(analysis.level_below(51.2), analysis.level_below(1.6))


def muscle_energy(energies: Floats) -> Floats:
    """The energy of 25.6–51.2 Hz, as far as the octave below bears it out: muscle is broad, and mains is a line."""
    return np.minimum(energies[..., 4], 3 * energies[..., 3])


class SustainedAmplitude:
    """The RMS of the median piece of 0.31 s within the last 2.5 s. A blink or a pop fills too few pieces to count."""

    def __init__(self, context: Context) -> None:
        analysis, channels = context.analysis, len(context.channels)
        self._piece = max(round(_PIECE * analysis.rate), analysis.step_samples)
        self._pieces = max(1, round(_WINDOW / analysis.step_seconds))
        self._energy = BandEnergy(eeg_and_muscle_levels(analysis), channels, self._piece, analysis.step_samples)
        self._past = Lookback(self._pieces - 1, 3, channels)
        self._warm_up = max(_WARM_UP, analysis.step_seconds)

    def update(self, block: Block) -> dict[str, Floats]:
        energies = self._energy.update(block.coefficients)
        theta_alpha = energies[..., 1] + energies[..., 2]
        bands = np.stack((energies[..., 0] + theta_alpha, theta_alpha, muscle_energy(energies)), axis=1)
        windows = sliding_window_view(self._past.extend(bands), self._pieces, axis=0)
        rms = np.sqrt(np.sort(windows.astype(np.float32, order="C"))[..., (self._pieces - 1) // 2] / self._piece)
        eeg, theta_alpha, muscle = np.where(
            block.valid_seconds < self._warm_up, np.nan, rms.swapaxes(0, 1).astype(float)
        )
        return {"amplitude": eeg, "theta_alpha": theta_alpha, "muscle": muscle / np.where(eeg > 0, eeg, np.nan)}

"""Band amplitudes that a single transient cannot raise, and the amplitude of muscle relative to the EEG."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from entrowatch.monitor.measures.analysis import Analysis
from entrowatch.monitor.measures.compiled import Floats
from entrowatch.monitor.measures.dsp.band_energy import BandEnergy
from entrowatch.monitor.measures.measure import NOT_NEGATIVE, Block, Column, Context, Lookback, MeasureSettings

DELTA, THETA, ALPHA, BETA, GAMMA = range(5)
"""The indices of the octaves 1.6–3.2, 3.2–6.4, 6.4–12.8, 12.8–25.6 and 25.6–51.2 Hz in an array of energies."""
_MAX_GAMMA_TO_BETA = 3
_WINDOW_SECONDS = 2.5
_SEGMENT_SECONDS = 0.3125
_WARM_UP_SECONDS = 3.0


@dataclass(frozen=True)
class Settings(MeasureSettings):
    """RMS amplitudes that a single transient cannot raise, and the amplitude of muscle divided by that of the EEG."""

    def columns(self, analysis: Analysis) -> tuple[Column, ...]:
        """Two RMS amplitudes, and the ratio of the muscle's amplitude to the first of them."""
        return (
            Column("amplitude", "Amplitude of 1.6–12.8 Hz", "µV", possible=NOT_NEGATIVE),
            Column("theta_alpha", "Amplitude of 3.2–12.8 Hz", "µV", possible=NOT_NEGATIVE),
            Column("muscle", "Muscle over EEG", limits=(0, 3), possible=NOT_NEGATIVE),
        )

    def deepest_level(self, analysis: Analysis) -> int:
        """The level of 1.6–3.2 Hz."""
        return eeg_and_muscle_levels(analysis)[-1]

    def build(self, context: Context) -> "SustainedAmplitude":
        """Start the measure for a stream."""
        return SustainedAmplitude(context)


def eeg_and_muscle_levels(analysis: Analysis) -> range:
    """The wavelet levels of the five octaves from 51.2 down to 1.6 Hz."""
    return range(analysis.level_below(51.2), analysis.level_below(1.6))


def muscle_energy(beta: Floats, gamma: Floats) -> Floats:
    """The energy of 25.6–51.2 Hz, limited to three times that of the octave below.

    The limit keeps mains out: muscle has a broad spectrum that fills both octaves, whereas mains is a single line.
    """
    return np.minimum(gamma, _MAX_GAMMA_TO_BETA * beta)


class MedianSegments:
    """Gives the median RMS of the segments of 0.31 s in the last 2.5 s, for some bands that are made of ``levels``.

    A blink or an electrode pop fills too few segments to move the median.
    """

    def __init__(self, context: Context, levels: range, bands: int) -> None:
        analysis = context.analysis
        channels = len(context.channels)
        self._segment_samples = max(round(_SEGMENT_SECONDS * analysis.rate), analysis.step_samples)
        self._segments = max(1, round(_WINDOW_SECONDS / analysis.step_seconds))
        self.energy = BandEnergy(levels, channels, self._segment_samples, analysis.step_samples)
        """Gives each octave's energy in the newest segment."""
        self._lookback = Lookback(self._segments - 1, bands * channels)
        self._warm_up_seconds = max(_WARM_UP_SECONDS, analysis.step_seconds)

    def rms(self, bands: Sequence[Floats], block: Block) -> Floats:
        """(bands, steps, channels), from the (steps, channels) energy of each band in the segments of ``block``."""
        energies = self._lookback.extend(np.concatenate(bands, axis=1))
        windows = np.array([energies[step : step + self._segments] for step in range(len(block.times))])
        windows.sort(axis=1)
        lower_middle = windows[:, (self._segments - 1) // 2]
        # Stored runs were measured in single precision, and have to repeat.
        rms = np.sqrt(lower_middle.astype(np.float32) / self._segment_samples).astype(np.float64)
        return block.once_valid(rms.reshape(len(rms), len(bands), -1).swapaxes(0, 1), self._warm_up_seconds)


class SustainedAmplitude:
    """Joins the octaves into two bands of the EEG and one of muscle."""

    def __init__(self, context: Context) -> None:
        self._segments = MedianSegments(context, eeg_and_muscle_levels(context.analysis), bands=3)

    def update(self, block: Block) -> dict[str, Floats]:
        """The (steps, channels) values of each column."""
        octaves = self._segments.energy.update(block.coefficients)
        theta_alpha = octaves[THETA] + octaves[ALPHA]
        bands = (octaves[DELTA] + theta_alpha, theta_alpha, muscle_energy(octaves[BETA], octaves[GAMMA]))
        eeg, theta_alpha, muscle = self._segments.rms(bands, block)
        return {"amplitude": eeg, "theta_alpha": theta_alpha, "muscle": muscle / np.where(eeg > 0, eeg, np.nan)}

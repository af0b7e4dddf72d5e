"""Band amplitudes that a single transient cannot raise, and the amplitude of muscle relative to the EEG."""

from dataclasses import dataclass

import numpy as np

from entrowatch.monitor.measures.analysis import Analysis
from entrowatch.monitor.measures.compiled import Floats, compiled, subroutine
from entrowatch.monitor.measures.dsp.band_energy import BandEnergy
from entrowatch.monitor.measures.dsp.running_median import RunningMedian
from entrowatch.monitor.measures.measure import NOT_NEGATIVE, Block, Column, Context, MeasureSettings

DELTA, THETA, ALPHA, BETA, GAMMA = range(5)
"""The indices of the octaves 1.6–3.2, 3.2–6.4, 6.4–12.8, 12.8–25.6 and 25.6–51.2 Hz in an array of energies."""
_MAX_GAMMA_TO_BETA = 3
_WINDOW_SECONDS = 2.5
_SEGMENT_SECONDS = 0.3125
_WARM_UP_SECONDS = 3.0


@dataclass(frozen=True)
class Settings(MeasureSettings):
    """The table ``[measures.amplitude]``."""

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


@subroutine
def muscle_energy(beta: float, gamma: float) -> float:
    """The energy of 25.6–51.2 Hz, limited to three times that of the octave below.

    The limit keeps mains out: muscle has a broad spectrum that fills both octaves, whereas mains is a single line.
    """
    return min(gamma, _MAX_GAMMA_TO_BETA * beta)


class SustainedAmplitude:
    """Gives the median RMS of the segments of 0.31 s in the last 2.5 s.

    A blink or an electrode pop fills too few segments to move the median.
    """

    def __init__(self, context: Context) -> None:
        analysis = context.analysis
        channels = len(context.channels)
        self._segment_samples = max(round(_SEGMENT_SECONDS * analysis.rate), analysis.step_samples)
        segments = max(1, round(_WINDOW_SECONDS / analysis.step_seconds))
        levels = eeg_and_muscle_levels(analysis)
        self._energy = BandEnergy(levels, channels, self._segment_samples, analysis.step_samples)
        self._median = RunningMedian(segments, np.zeros(3 * channels))
        self._warm_up_seconds = max(_WARM_UP_SECONDS, analysis.step_seconds)

    def update(self, block: Block) -> dict[str, Floats]:
        """The (steps, channels) values of each column."""
        middles = self._median.update(_band_energies(self._energy.update(block.coefficients)))
        values = _column_values(middles, self._segment_samples, block.valid_seconds, self._warm_up_seconds)
        return {"amplitude": values[0], "theta_alpha": values[1], "muscle": values[2]}


@compiled
def _band_energies(octaves: Floats) -> Floats:
    """From (5 octaves, steps, channels) to (steps, 3 × channels): all of the EEG, theta and alpha, and muscle."""
    _, steps, channels = octaves.shape
    bands = np.empty((steps, 3 * channels))
    for step in range(steps):
        for channel in range(channels):
            theta_alpha = octaves[THETA, step, channel] + octaves[ALPHA, step, channel]
            muscle = muscle_energy(octaves[BETA, step, channel], octaves[GAMMA, step, channel])
            bands[step, channel] = octaves[DELTA, step, channel] + theta_alpha
            bands[step, channels + channel] = theta_alpha
            bands[step, 2 * channels + channel] = muscle
    return bands


@compiled
def _column_values(middles: Floats, samples: int, valid_seconds: Floats, warm_up_seconds: float) -> Floats:
    """The (columns, steps, channels) values, from the lower middle of each band's energies in ``samples`` samples."""
    steps, channels = valid_seconds.shape
    values = np.empty((3, steps, channels))
    for step in range(steps):
        for channel in range(channels):
            is_ready = valid_seconds[step, channel] >= warm_up_seconds
            for band in range(3):
                # Stored runs were measured in single precision, and have to repeat.
                power = np.float32(middles[0, step, band * channels + channel]) / np.float32(samples)
                values[band, step, channel] = np.sqrt(power) if is_ready else np.nan
            eeg = values[0, step, channel]
            values[2, step, channel] = values[2, step, channel] / eeg if eeg > 0 else np.nan
    return values

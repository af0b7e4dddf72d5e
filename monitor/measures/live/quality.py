"""Signal quality: which artefacts each channel shows."""

from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from entrowatch.monitor.measures.analysis import Analysis
from entrowatch.monitor.measures.compiled import Booleans, Floats, Integers, compiled, subroutine
from entrowatch.monitor.measures.dsp.band_energy import BandEnergy
from entrowatch.monitor.measures.live.amplitude import (
    ALPHA,
    BETA,
    DELTA,
    GAMMA,
    THETA,
    eeg_and_muscle_levels,
    muscle_energy,
)
from entrowatch.monitor.measures.measure import Block, Column, Context, MeasureSettings
from entrowatch.monitor.measures.quality.amplifier_faults import ConverterFaults, MainsPower
from entrowatch.monitor.measures.quality.artefacts import NO_SIGNAL, Artefact
from entrowatch.monitor.measures.quality.field import FieldArtefacts
from entrowatch.monitor.measures.quality.transients import TransientDetector
from entrowatch.monitor.measures.rounding import round_up
from entrowatch.monitor.measures.setting_errors import require_between

# Compiled code needs the flags as plain integers.
_FLAT = Artefact.FLAT.value
_MAINS = Artefact.MAINS.value
_MUSCLE = Artefact.MUSCLE.value
_NO_SIGNAL = NO_SIGNAL.value
_WINDOW_SECONDS = 1.25
_MAINS_TO_EEG_POWER = 2
"""Mains is flagged above this multiple of the power of 1.6–25.6 Hz."""
_SILENT_MICROVOLTS = 0.3
"""The RMS noise of an amplifier whose inputs are shorted."""
_MEDIAN_TO_SILENT_POWER = 100
"""A silent channel is flagged only if the median channel has more than this multiple of its power."""


@dataclass(frozen=True)
class Settings(MeasureSettings):
    """The table ``[measures.quality]``."""

    enabled: bool = True
    """Whether the measure is computed."""
    bridge: float = 0.0
    """Losses of up to this many seconds are filled in for all the measures, whether or not this one is enabled."""
    reads_raw: ClassVar[bool] = True

    def __post_init__(self) -> None:
        require_between("bridge", self.bridge, 0, 0.5)

    def columns(self, analysis: Analysis) -> tuple[Column, ...]:
        """One column, which holds the bits of ``Artefact``."""
        return (Column("artefacts", "Artefacts"),)

    def deepest_level(self, analysis: Analysis) -> int:
        """The level of 1.6–3.2 Hz."""
        return eeg_and_muscle_levels(analysis)[-1]

    def build(self, context: Context) -> "SignalQuality":
        """Start the measure for a stream."""
        return SignalQuality(context)


class SignalQuality:
    """Combines all artefact detectors. Mains and muscle are judged against the EEG's power, so any unit will do."""

    def __init__(self, context: Context) -> None:
        analysis = context.analysis
        channels = len(context.channels)
        self._window_samples = round_up(_WINDOW_SECONDS / analysis.step_seconds) * analysis.step_samples
        levels = eeg_and_muscle_levels(analysis)
        self._energy = BandEnergy(levels, channels, self._window_samples, analysis.step_samples)
        self._converter_faults = ConverterFaults(context.source_rate, channels)
        self._mains = MainsPower(context.source_rate, channels)
        self._field = FieldArtefacts(context)
        self._transients = TransientDetector(context, finds_blinks=not self._field.sees_eyes)
        self._silent_power = np.where(context.unit_known, _SILENT_MICROVOLTS**2, 0.0)

    def update(self, block: Block) -> dict[str, Floats]:
        """The bits of ``Artefact`` for each step and channel, as floats."""
        artefacts = _combine(
            self._energy.update(block.coefficients),
            self._window_samples,
            self._mains.update(block.raw, block.raw_ends),
            self._transients.update(block.signal),
            self._field.update(block.signal),
            self._converter_faults.update(block.raw, block.raw_ends) | block.losses,
            self._field.beside_the_eyes,
            self._silent_power,
            block.valid_seconds,
        )
        return {"artefacts": artefacts}


@compiled
def _combine(
    energies: Floats,
    samples: int,
    mains_power: Floats,
    transients: Integers,
    field_artefacts: Integers,
    converter_faults: Integers,
    beside_the_eyes: Booleans,
    silent_power: Floats,
    valid_seconds: Floats,
) -> Floats:
    """Join the detectors' flags with those that follow from (5 octaves, steps, channels) energies of ``samples``."""
    steps, channels = valid_seconds.shape
    artefacts = np.empty((steps, channels))
    eeg_power = np.empty(channels)
    for step in range(steps):
        for channel in range(channels):
            energy = energies[DELTA, step, channel] + energies[THETA, step, channel] + energies[ALPHA, step, channel]
            eeg_power[channel] = energy / samples
        for channel in range(channels):
            eeg = eeg_power[channel]
            mains = mains_power[step, channel]
            beta = energies[BETA, step, channel] / samples
            gamma = energies[GAMMA, step, channel] / samples - mains  # Mains at 50 Hz falls into this octave.
            flags = field_artefacts[step, channel]
            if not beside_the_eyes[channel]:
                flags |= transients[step, channel]
            if mains > _MAINS_TO_EEG_POWER * (eeg + beta):
                flags |= _MAINS
            if muscle_energy(beta, gamma) > eeg:
                flags |= _MUSCLE
            # If all channels are this small, the unit is wrong and the channels are not flat.
            if eeg < silent_power[channel] and _is_below_median(_MEDIAN_TO_SILENT_POWER * eeg, eeg_power):
                flags |= _FLAT
            if valid_seconds[step, channel] < _WINDOW_SECONDS:
                flags = 0
            flags |= converter_faults[step, channel]
            artefacts[step, channel] = flags & _NO_SIGNAL or flags
    return artefacts


@subroutine
def _is_below_median(limit: float, values: Floats) -> bool:
    """``limit < np.median(values)``, which takes seconds to compile."""
    above = 0
    nearest_above = np.inf
    nearest_below = -np.inf
    for value in values:
        if value > limit:
            above += 1
            nearest_above = min(nearest_above, value)
        else:
            nearest_below = max(nearest_below, value)
    return limit < (nearest_below + nearest_above) / 2 if 2 * above == len(values) else 2 * above > len(values)

"""Signal quality: which artefacts each channel shows."""

from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from entrowatch.monitor.measures.analysis import Analysis
from entrowatch.monitor.measures.compiled import Floats, is_any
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
    """The artefacts that each channel shows. The rules heed them even if this measure is off."""

    enabled: bool = True
    bridge: float = 0.0
    """Losses of up to this many seconds are filled in for all the measures, whether or not this one is enabled."""
    scalp: bool = True
    """Whether to flag ``muscle``, ``blink`` and ``pop``. Off the human scalp, spikes and fast onsets look like
    those."""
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
        return SignalQuality(context, self.scalp)


class SignalQuality:
    """Combines all artefact detectors. Mains and muscle are judged against the EEG's power, so any unit will do."""

    def __init__(self, context: Context, on_scalp: bool) -> None:
        self._on_scalp = on_scalp
        analysis = context.analysis
        channels = len(context.channels)
        self._is_notched = analysis.notch is not None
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
        energies = self._energy.update(block.coefficients)
        eeg = (energies[DELTA] + energies[THETA] + energies[ALPHA]) / self._window_samples
        mains = self._mains.update(block.raw, block.raw_ends)
        beta = energies[BETA] / self._window_samples
        flags = (mains > _MAINS_TO_EEG_POWER * (eeg + beta)) * _MAINS
        if self._on_scalp:
            flags |= self._field.update(block.signal)
            flags |= self._transients.update(block.signal) * ~self._field.beside_the_eyes
            # Mains at 50 Hz falls into this octave.
            gamma = energies[GAMMA] / self._window_samples - (0.0 if self._is_notched else mains)
            flags[muscle_energy(beta, gamma) > eeg] |= _MUSCLE
        is_silent = eeg < self._silent_power
        if is_any(is_silent):
            # If all channels are this small, the unit is wrong and the channels are not flat.
            flags[is_silent & (_MEDIAN_TO_SILENT_POWER * eeg < np.median(eeg, axis=1, keepdims=True))] |= _FLAT
        flags[block.valid_seconds < _WINDOW_SECONDS] = 0
        flags |= self._converter_faults.update(block.raw, block.raw_ends) | block.losses
        no_signal = flags & _NO_SIGNAL
        return {"artefacts": np.where(no_signal, no_signal, flags).astype(np.float64)}

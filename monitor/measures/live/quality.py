"""Signal quality: which artefacts each channel shows."""

import math
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from entrowatch.monitor.measures.analysis import Analysis
from entrowatch.monitor.measures.compiled import Floats
from entrowatch.monitor.measures.dsp.band_energy import BandEnergy
from entrowatch.monitor.measures.live.amplitude import eeg_and_muscle_levels, muscle_energy
from entrowatch.monitor.measures.measure import Block, Column, Context, MeasureSettings
from entrowatch.monitor.measures.quality.amplifier_faults import ConverterFaults, MainsPower
from entrowatch.monitor.measures.quality.artefacts import Artefact
from entrowatch.monitor.measures.quality.transients import Transients

_NO_EEG = (Artefact.MISSING | Artefact.FLAT | Artefact.SATURATED).value
"""Under these, the other flags would describe only the fault."""
_WINDOW = 1.25
_SILENT = 0.3
"""Microvolts RMS: the noise of an amplifier whose inputs are shorted."""


@dataclass(frozen=True)
class Settings(MeasureSettings):
    enabled: bool = True
    reads_raw: ClassVar[bool] = True

    def columns(self, analysis: Analysis) -> tuple[Column, ...]:
        return (Column("artefacts", "Artefacts"),)

    def deepest_level(self, analysis: Analysis) -> int:
        return eeg_and_muscle_levels(analysis)[-1]

    def build(self, context: Context) -> "SignalQuality":
        return SignalQuality(context)


class SignalQuality:
    """Mains and muscle are flagged where they outweigh the EEG, so neither depends on the unit."""

    def __init__(self, context: Context) -> None:
        analysis, channels = context.analysis, len(context.channels)
        self._window = math.ceil(_WINDOW / analysis.step_seconds - 1e-6) * analysis.step_samples
        self._energy = BandEnergy(eeg_and_muscle_levels(analysis), channels, self._window, analysis.step_samples)
        self._converter = ConverterFaults(context.source_rate, channels)
        self._mains = MainsPower(context.source_rate, channels)
        self._transients = Transients(context)
        self._silent = np.where(context.unit_known, _SILENT**2, 0.0)

    def update(self, block: Block) -> dict[str, Floats]:
        power = self._energy.update(block.coefficients) / self._window
        eeg = power[..., 0] + power[..., 1] + power[..., 2]
        flags = self._transients.update(block.signal)
        mains = self._mains.update(block.raw, block.raw_ends)
        flags |= Artefact.MAINS.value * (mains > 2 * (eeg + power[..., 3]))
        power[..., 4] -= mains  # a line at 50 Hz falls into the top octave
        flags |= Artefact.MUSCLE.value * (muscle_energy(power) > eeg)
        if (silent := eeg < self._silent).any():
            # If every channel is that small, it is the unit that is wrong.
            flags |= Artefact.FLAT.value * (silent & (100 * eeg < np.median(eeg, axis=1, keepdims=True)))
        flags *= block.valid_seconds >= _WINDOW
        flags |= self._converter.update(block.raw, block.raw_ends)
        return {"artefacts": np.where(flags & _NO_EEG, flags & _NO_EEG, flags).astype(np.float64)}

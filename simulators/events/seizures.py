"""Seizures, and burst suppression."""

from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from entrowatch.simulators.events.event import Electrode, Microvolts, ScenarioEvent
from entrowatch.simulators.head import SignalBlock, band_spectrum, gaussian, muscle_spectrum, pink_spectrum
from entrowatch.streamer.items import Floats


def _sharp_wave(cycles: Floats) -> Floats:
    phase = 2 * np.pi * cycles
    return np.asarray(np.sin(phase) + 0.25 * np.sin(2 * phase + 0.8) + 0.08 * np.sin(3 * phase + 1.6))


def _spike_and_wave(cycles: Floats) -> Floats:
    """A surface-negative spike and then a slow wave in each cycle. The mean is about zero."""
    phase = cycles % 1
    return (
        0.27
        - 1.1 * gaussian(phase, 0.15, 0.035)
        + 0.7 * gaussian(phase, 0.27, 0.05)
        - 0.8 * gaussian(phase, 0.62, 0.13)
    )


def _generalised_field(block: SignalBlock) -> Floats:
    """The weight of each electrode in a generalised discharge, which is largest at Fz."""
    return 0.25 + 0.75 * block.head.field("Fz", 0.75)


def _waxing_and_waning(block: SignalBlock, depth: float) -> Floats:
    """A gain for each sample and channel that varies slowly around 1, with a standard deviation of ``depth``."""
    return 1 + depth * block.head.mix_neighbours(block.noise("waxing", band_spectrum(0, 0.4)))


@dataclass(frozen=True, kw_only=True)
class TonicClonic(ScenarioEvent):
    """A generalised tonic-clonic seizure with the course described by Rosenblatt et al. 2014, section 3.1.

    It starts as slow waves with fast activity on top. A recruiting rhythm near 10 Hz then grows and slows, under muscle
    activity. Clonic bursts follow and move apart. The end is abrupt, and leaves the EEG suppressed.
    """

    amplitude: Microvolts = 250.0
    """The approximate peak of the discharges at Fz."""
    is_seizure: ClassVar[bool] = True
    aftermath_seconds: ClassVar[float] = 60.0

    def apply(self, eeg: Floats, block: SignalBlock) -> Floats:
        head = block.head
        lag = 0.2 * head.distance("Fz")
        cycles = self.count_cycles(block, [0.1, 0.35, 0.6, 0.8, 1], [10, 7.5, 5, 3.3, 1.2]) - lag
        clonic = self.interpolate(block, [0.6, 0.85], [0, 1])
        rhythm = (1 - clonic) * _sharp_wave(cycles) + 1.5 * clonic * _spike_and_wave(cycles)
        rhythm *= self.interpolate(block, [0.09, 0.2, 0.6, 1], [0, 0.55, 1, 1]) * _waxing_and_waning(block, 0.15)

        slow = block.noise("slow", band_spectrum(1.6, 0.6))
        fast = block.noise("fast", band_spectrum(18, 4))
        discharge = head.mix_neighbours(slow + 0.3 * fast)
        discharge *= self.interpolate(block, [0, 0.02, 0.1, 0.15], [0, 0.2, 0.2, 0.04])

        jerks = 1 - clonic + 2 * clonic * gaussian(cycles % 1, 0.2, 0.1)
        tension = self.interpolate(block, [0.05, 0.2, 0.6, 1], [0, 0.16, 0.16, 0.12]) * jerks
        muscle = tension * block.noise("muscle", muscle_spectrum)

        ictal = rhythm * _generalised_field(block) + discharge + muscle
        since_end = block.time - self.onset - self.duration
        suppression = np.interp(since_end, [-0.5, 0.5, 30, self.aftermath_seconds], [1, 0.12, 0.2, 1])
        return np.asarray(eeg * suppression + self.amplitude * self.envelope(block, rise=0.3) * ictal)


@dataclass(frozen=True, kw_only=True)
class Focal(ScenarioEvent):
    """A theta rhythm at the focus that grows, slows and spreads, and leaves slow waves behind."""

    focus: Electrode = "T7"
    amplitude: Microvolts = 110.0
    """The approximate peak of the rhythm at the focus."""
    is_seizure: ClassVar[bool] = True
    aftermath_seconds: ClassVar[float] = 30.0

    def apply(self, eeg: Floats, block: SignalBlock) -> Floats:
        head = block.head
        cycles = self.count_cycles(block, [0, 0.5, 1], [7.5, 5, 2.8]) - 0.25 * head.distance(self.focus)
        reach = head.field(self.focus, self.interpolate(block, [0.15, 0.7], [0.4, 1.0]))
        growth = self.interpolate(block, [0, 0.2, 0.6], [0.3, 0.8, 1]) * self.envelope(block)
        slowing = np.interp(block.time - self.onset - self.duration, [-1, 1, self.aftermath_seconds], [0, 0.12, 0])
        slow_waves = head.mix_neighbours(block.noise("slow", band_spectrum(1.2, 0.6)))
        postictal = slowing * head.field(self.focus, 0.6) * slow_waves
        ictal = growth * reach * _sharp_wave(cycles) * _waxing_and_waning(block, 0.15)
        return np.asarray(eeg + self.amplitude * (ictal + postictal))


@dataclass(frozen=True, kw_only=True)
class Absence(ScenarioEvent):
    """Generalised spike-and-wave near 3 Hz, largest frontally, that starts and stops at once."""

    amplitude: Microvolts = 350.0
    """The approximate peak of the discharges at Fz."""
    is_seizure: ClassVar[bool] = True

    def apply(self, eeg: Floats, block: SignalBlock) -> Floats:
        cycles = self.count_cycles(block, [0, 0.2, 1], [3.6, 3, 2.6], jitter=0.02) - 0.04 * block.head.distance("Fz")
        discharge = _spike_and_wave(cycles) * _generalised_field(block) * _waxing_and_waning(block, 0.08)
        return np.asarray(eeg + self.amplitude * self.envelope(block, rise=0.3) * discharge)


@dataclass(frozen=True, kw_only=True)
class StatusEpilepticus(ScenarioEvent):
    """Non-convulsive status epilepticus: unbroken sharp discharges of 2.6 to 4.5 Hz that wax and wane."""

    amplitude: Microvolts = 160.0
    """The approximate peak of the discharges at Fz."""
    is_seizure: ClassVar[bool] = True

    def apply(self, eeg: Floats, block: SignalBlock) -> Floats:
        fractions = np.linspace(0, 1, int(self.duration / 25) + 2).tolist()
        hertz = np.resize([4.5, 3.0, 3.7, 2.6], len(fractions)).tolist()  # These repeat, about 25 s apart.
        cycles = self.count_cycles(block, fractions, hertz) - 0.15 * block.head.distance("Fz")
        discharge = (0.5 * _sharp_wave(cycles) + 0.8 * _spike_and_wave(cycles)) * _waxing_and_waning(block, 0.2)
        return np.asarray(eeg + self.amplitude * self.envelope(block, rise=3) * discharge * _generalised_field(block))


@dataclass(frozen=True, kw_only=True)
class BurstSuppression(ScenarioEvent):
    """EEG below 10 µV, with a burst of mixed frequencies every 5 to 10 s. It is not labelled a seizure."""

    amplitude: Microvolts = 55.0
    """The RMS at the height of a burst."""

    def apply(self, eeg: Floats, block: SignalBlock) -> Floats:
        age, _ = self.time_since(block, self.random_times(block, 5, 10))
        strength = np.interp(age, [0, 0.15, 1, 1.8], [0, 1, 0.8, 0])
        burst = strength * block.head.mix_neighbours(block.noise("burst", pink_spectrum))
        inside = self.envelope(block)
        return np.asarray(eeg * (1 - 0.92 * inside) + self.amplitude * inside * burst)

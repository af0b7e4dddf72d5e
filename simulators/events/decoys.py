"""Normal rhythms and artefacts that an alert rule should not take for a seizure."""

from dataclasses import dataclass

import numpy as np

from entrowatch.simulators.events.event import Electrode, Hertz, Microvolts, ScenarioEvent
from entrowatch.simulators.head import SignalBlock, band_spectrum, gaussian, muscle_spectrum, pink_spectrum
from entrowatch.streamer.items import Floats


def alpha_rhythm(block: SignalBlock, frequency: float) -> Floats:
    """Waxing and waning alpha, (samples, channels), from a source over each occipital lobe. O1 has an RMS near 1."""
    fields = np.array([block.head.field(focus, 0.6) for focus in ("PO3", "PO4")])
    return np.asarray(block.noise("alpha", band_spectrum(frequency, 0.45), sources=2) @ fields)


def _eye_field(block: SignalBlock) -> Floats:
    """How strongly each electrode sees the eyelids. It is 1 at Fp1 and Fp2."""
    return np.exp(-2.6 * np.maximum(block.head.distance("Fpz") - 0.31, 0))


@dataclass(frozen=True, kw_only=True)
class Alpha(ScenarioEvent):
    """The eyes close, and a strong alpha rhythm appears."""

    amplitude: Microvolts = 25.0
    """The RMS at the back of the head."""
    frequency: Hertz = 10.0

    def apply(self, eeg: Floats, block: SignalBlock) -> Floats:
        return eeg + self.amplitude * self.envelope(block) * alpha_rhythm(block, self.frequency)


@dataclass(frozen=True, kw_only=True)
class Spindles(ScenarioEvent):
    """Central bursts of 13 Hz, a second long, every 4 to 10 s."""

    amplitude: Microvolts = 40.0
    """The peak at Cz."""

    def apply(self, eeg: Floats, block: SignalBlock) -> Floats:
        age, _ = self.time_since(block, self.random_times(block, 4, 10))
        spindle = gaussian(age, 0.9, 0.27) * np.sin(2 * np.pi * 13 * age)
        return np.asarray(eeg + self.amplitude * self.envelope(block) * spindle * block.head.field("Cz", 0.7))


@dataclass(frozen=True, kw_only=True)
class SlowWaves(ScenarioEvent):
    """Deep sleep: large, irregular waves around 1 Hz, mostly frontal, that build up gradually."""

    amplitude: Microvolts = 45.0
    """The RMS at Fz."""

    def apply(self, eeg: Floats, block: SignalBlock) -> Floats:
        spectrum = band_spectrum(0.9, 0.6)
        common = block.noise("common", spectrum, sources=1)
        local = block.head.mix_neighbours(block.noise("local", spectrum))
        waves = 0.8 * common + 0.6 * local
        depth = self.envelope(block, rise=self.duration / 4)
        return np.asarray(eeg + self.amplitude * depth * waves * (0.4 + 0.6 * block.head.field("Fz", 0.9)))


@dataclass(frozen=True, kw_only=True)
class Blinks(ScenarioEvent):
    """A blink every 1 to 4 s, largest at the frontal poles."""

    amplitude: Microvolts = 180.0
    """The approximate peak at Fp1 and Fp2."""

    def apply(self, eeg: Floats, block: SignalBlock) -> Floats:
        age, _ = self.time_since(block, self.random_times(block, 1, 4))
        blink = gaussian(age, 0.22, 0.055) + 0.35 * gaussian(age, 0.34, 0.08)
        return np.asarray(eeg + self.amplitude * self.envelope(block, rise=0.01) * blink * _eye_field(block))


@dataclass(frozen=True, kw_only=True)
class Flutter(ScenarioEvent):
    """The eyelids flutter without a pause, which gives a large, steady rhythm at the front of the head."""

    amplitude: Microvolts = 300.0
    """The height of a wave at Fp1 and Fp2."""
    frequency: Hertz = 2.4

    def apply(self, eeg: Floats, block: SignalBlock) -> Floats:
        cycles = self.count_cycles(block, [0, 1], [self.frequency] * 2, jitter=0.08)
        waves = gaussian(cycles % 1, 0.5, 0.17) - 0.4
        return np.asarray(eeg + self.amplitude * self.envelope(block) * waves * _eye_field(block))


@dataclass(frozen=True, kw_only=True)
class EyeMovements(ScenarioEvent):
    """The eyes move from side to side, as when watching traffic. F7 and F8 swing in opposite directions."""

    amplitude: Microvolts = 150.0
    """The peak at F7 and F8."""
    frequency: Hertz = 1.8

    def apply(self, eeg: Floats, block: SignalBlock) -> Floats:
        gaze = np.tanh(2 * np.sin(2 * np.pi * self.count_cycles(block, [0, 1], [self.frequency] * 2, jitter=0.08)))
        field = block.head.field("F7", 0.35) - block.head.field("F8", 0.35)
        return np.asarray(eeg + self.amplitude * self.envelope(block) * gaze * field)


@dataclass(frozen=True, kw_only=True)
class RhythmicElectrode(ScenarioEvent):
    """The electrode nearest to ``focus`` is rocked by a tremor or a swinging cable. No other electrode sees it."""

    focus: Electrode = "F8"
    amplitude: Microvolts = 120.0
    """The peak."""
    frequency: Hertz = 4.5

    def apply(self, eeg: Floats, block: SignalBlock) -> Floats:
        wave = np.sin(2 * np.pi * self.count_cycles(block, [0, 1], [self.frequency] * 2))
        is_rocked = np.arange(eeg.shape[1]) == block.head.distance(self.focus).argmin()
        return np.asarray(eeg + self.amplitude * self.envelope(block) * wave * is_rocked)


@dataclass(frozen=True, kw_only=True)
class SlowBursts(ScenarioEvent):
    """Every 25 to 40 s, about 6 s of frontal slow waves near 3 Hz, as in drowsiness or under anaesthesia."""

    amplitude: Microvolts = 60.0
    """The peak at Fz."""

    def apply(self, eeg: Floats, block: SignalBlock) -> Floats:
        age, _ = self.time_since(block, self.random_times(block, 25, 40))
        burst = np.exp(-(((np.minimum(age, 20) - 5) / 3.2) ** 6))
        wave = np.sin(2 * np.pi * self.count_cycles(block, [0, 1], [2.9, 2.9], jitter=0.1))
        return np.asarray(eeg + self.amplitude * self.envelope(block) * burst * wave * block.head.field("Fz", 0.7))


@dataclass(frozen=True, kw_only=True)
class Chewing(ScenarioEvent):
    """Bursts of temporal muscle about 1.4 times a second, each with the slow wave of the tongue."""

    amplitude: Microvolts = 90.0
    """The approximate RMS of a burst over the temporal muscles."""

    def apply(self, eeg: Floats, block: SignalBlock) -> Floats:
        cycles = self.count_cycles(block, [0, 1], [1.4, 1.4], jitter=0.15)
        burst = gaussian(cycles % 1, 0.5, 0.12) * block.noise("muscle", muscle_spectrum)
        bite = burst + 0.3 * np.sin(2 * np.pi * cycles)
        jaw_field = 0.1 + block.head.field("FT7", 0.5) + block.head.field("FT8", 0.5)
        return np.asarray(eeg + self.amplitude * self.envelope(block) * bite * jaw_field)


@dataclass(frozen=True, kw_only=True)
class Movement(ScenarioEvent):
    """Every 6 to 14 s, large irregular swings for a few seconds, with some muscle."""

    amplitude: Microvolts = 150.0
    """The RMS at the height of a movement."""

    def apply(self, eeg: Floats, block: SignalBlock) -> Floats:
        age, _ = self.time_since(block, self.random_times(block, 6, 14))
        slow = block.noise("swing", lambda hertz: pink_spectrum(hertz) / np.hypot(1, hertz / 1.2))
        swings = slow + 0.12 * block.noise("muscle", muscle_spectrum)
        return np.asarray(eeg + self.amplitude * self.envelope(block) * gaussian(age, 2.5, 0.8) * swings)


@dataclass(frozen=True, kw_only=True)
class Mains(ScenarioEvent):
    """Mains interference with its second harmonic, of a different strength in each channel."""

    amplitude: Microvolts = 120.0
    """The peak of the fundamental in a channel that picks it up fully."""
    frequency: Hertz = 50.0

    def apply(self, eeg: Floats, block: SignalBlock) -> Floats:
        pickup = block.random("pickup").uniform(0.3, 1, len(block.head.names))
        harmonics = ((self.frequency, 1.0), (2 * self.frequency, 0.15))
        hum = sum(size * np.sin(2 * np.pi * hz * block.time) for hz, size in harmonics if hz < block.rate / 2)
        return np.asarray(eeg + self.amplitude * self.envelope(block, rise=0.2) * hum * pickup)


@dataclass(frozen=True, kw_only=True)
class LooseElectrode(ScenarioEvent):
    """The electrode nearest to ``focus`` pops and drifts; for the last quarter it sits at the amplifier's limit."""

    focus: Electrode = "C3"
    amplitude: Microvolts = 400.0
    """The height of a pop. The amplifier's limit is eight times this."""

    def apply(self, eeg: Floats, block: SignalBlock) -> Floats:
        age, number = self.time_since(block, self.random_times(block, 1.5, 5))
        pops = np.exp(-age / 0.25) * np.where(number % 3 == 2, -0.7, 1)  # Every third pop is negative.
        drift = 0.1 * block.noise("drift", band_spectrum(0, 0.5), sources=1)
        artefact = self.amplitude * self.envelope(block, rise=0.01) * (pops + drift)
        progress = (block.time - self.onset) / self.duration
        saturated = (progress > 0.75) & (progress < 1)
        is_loose = np.arange(eeg.shape[1]) == block.head.distance(self.focus).argmin()
        return np.where(is_loose & saturated, 8 * self.amplitude, eeg + is_loose * artefact)

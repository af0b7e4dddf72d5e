"""Normal rhythms and artefacts that an alert rule should not take for a seizure."""

from dataclasses import dataclass

import numpy as np

from entrowatch.simulators.events.event import Electrode, Event, Hertz, Microvolts, bump
from entrowatch.simulators.head import Tile, around, muscle, pink
from entrowatch.streamer.items import Floats


def alpha_rhythm(tile: Tile, frequency: float) -> Floats:
    """Waxing and waning, from one source over each occipital lobe; RMS about 1 at O1 and O2."""
    fields = np.array([tile.head.field(focus, 0.6) for focus in ("PO3", "PO4")])
    return np.asarray(tile.noise("alpha", around(frequency, 0.45), 2) @ fields)


@dataclass(frozen=True, kw_only=True)
class Alpha(Event):
    """The eyes close."""

    amplitude: Microvolts = 25.0
    frequency: Hertz = 10.0

    def apply(self, eeg: Floats, tile: Tile) -> Floats:
        return eeg + self.amplitude * self.envelope(tile) * alpha_rhythm(tile, self.frequency)


@dataclass(frozen=True, kw_only=True)
class Spindles(Event):
    """Central bursts of 13 Hz, a second long, every 4 to 10 s."""

    amplitude: Microvolts = 40.0

    def apply(self, eeg: Floats, tile: Tile) -> Floats:
        age, _ = self.since(tile, self.moments(tile, 4, 10))
        spindle = bump(age, 0.9, 0.27) * np.sin(2 * np.pi * 13 * age)
        return np.asarray(eeg + self.amplitude * self.envelope(tile) * spindle * tile.head.field("Cz", 0.7))


@dataclass(frozen=True, kw_only=True)
class SlowWaves(Event):
    """Deep sleep: large, irregular waves around 1 Hz, mostly frontal, that build up gradually."""

    amplitude: Microvolts = 45.0

    def apply(self, eeg: Floats, tile: Tile) -> Floats:
        spectrum = around(0.9, 0.6)
        waves = 0.8 * tile.noise("common", spectrum, 1) + 0.6 * tile.head.blur(tile.noise("local", spectrum))
        depth = self.envelope(tile, self.duration / 4)
        return np.asarray(eeg + self.amplitude * depth * waves * (0.4 + 0.6 * tile.head.field("Fz", 0.9)))


@dataclass(frozen=True, kw_only=True)
class Blinks(Event):
    amplitude: Microvolts = 180.0

    def apply(self, eeg: Floats, tile: Tile) -> Floats:
        age, _ = self.since(tile, self.moments(tile, 1, 4))
        blink = bump(age, 0.22, 0.055) + 0.35 * bump(age, 0.34, 0.08)
        eyes = np.exp(-2.6 * np.maximum(tile.head.distance("Fpz") - 0.31, 0))
        return np.asarray(eeg + self.amplitude * self.envelope(tile, 0.01) * blink * eyes)


@dataclass(frozen=True, kw_only=True)
class Chewing(Event):
    """Bursts of temporal muscle about 1.4 times a second, each with the slow wave of the tongue."""

    amplitude: Microvolts = 90.0

    def apply(self, eeg: Floats, tile: Tile) -> Floats:
        cycles = self.cycles(tile, [0, 1], [1.4, 1.4], 0.15)
        bite = bump(cycles % 1, 0.5, 0.12) * tile.noise("muscle", muscle) + 0.3 * np.sin(2 * np.pi * cycles)
        jaws = 0.1 + tile.head.field("FT7", 0.5) + tile.head.field("FT8", 0.5)
        return np.asarray(eeg + self.amplitude * self.envelope(tile) * bite * jaws)


@dataclass(frozen=True, kw_only=True)
class Movement(Event):
    """Every 6 to 14 s, large irregular swings for a few seconds, with some muscle."""

    amplitude: Microvolts = 150.0

    def apply(self, eeg: Floats, tile: Tile) -> Floats:
        age, _ = self.since(tile, self.moments(tile, 6, 14))
        swings = tile.noise("swing", lambda f: pink(f) / np.hypot(1, f / 1.2)) + 0.12 * tile.noise("muscle", muscle)
        return np.asarray(eeg + self.amplitude * self.envelope(tile) * bump(age, 2.5, 0.8) * swings)


@dataclass(frozen=True, kw_only=True)
class Mains(Event):
    amplitude: Microvolts = 120.0
    frequency: Hertz = 50.0

    def apply(self, eeg: Floats, tile: Tile) -> Floats:
        pickup = tile.random("pickup").uniform(0.3, 1, len(tile.head.names))
        harmonics = ((self.frequency, 1.0), (2 * self.frequency, 0.15))
        hum = sum(size * np.sin(2 * np.pi * hz * tile.time) for hz, size in harmonics if hz < tile.rate / 2)
        return np.asarray(eeg + self.amplitude * self.envelope(tile, 0.2) * hum * pickup)


@dataclass(frozen=True, kw_only=True)
class LooseElectrode(Event):
    """The electrode nearest to ``focus`` pops and drifts; for the last quarter it sits at the amplifier's limit."""

    focus: Electrode = "C3"
    amplitude: Microvolts = 400.0

    def apply(self, eeg: Floats, tile: Tile) -> Floats:
        age, number = self.since(tile, self.moments(tile, 1.5, 5))
        pops = np.exp(-age / 0.25) * np.where(number % 3 == 2, -0.7, 1)
        fault = self.amplitude * self.envelope(tile, 0.01) * (pops + 0.1 * tile.noise("drift", around(0, 0.5), 1))
        railed = np.abs(self.course(tile, [0, 2], [0, 2]) - 0.875) < 0.125
        loose = np.arange(eeg.shape[1]) == tile.head.distance(self.focus).argmin()
        return np.where(loose & railed, 8 * self.amplitude, eeg + loose * fault)

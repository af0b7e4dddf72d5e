"""Seizures, and burst suppression."""

from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from entrowatch.simulators.events.event import Electrode, Event, Microvolts, bump
from entrowatch.simulators.head import Tile, around, muscle, pink
from entrowatch.streamer.items import Floats


def _sharp_wave(cycles: Floats) -> Floats:
    phase = 2 * np.pi * cycles
    return np.asarray(np.sin(phase) + 0.25 * np.sin(2 * phase + 0.8) + 0.08 * np.sin(3 * phase + 1.6))


def _spike_and_wave(cycles: Floats) -> Floats:
    """Surface-negative spike, then a slow wave; about zero on average."""
    part = cycles % 1
    return 0.27 - 1.1 * bump(part, 0.15, 0.035) + 0.7 * bump(part, 0.27, 0.05) - 0.8 * bump(part, 0.62, 0.13)


def _generalised(tile: Tile) -> Floats:
    return 0.25 + 0.75 * tile.head.field("Fz", 0.75)


def _waxing(tile: Tile, depth: float) -> Floats:
    return 1 + depth * tile.head.blur(tile.noise("waxing", around(0, 0.4)))


@dataclass(frozen=True, kw_only=True)
class TonicClonic(Event):
    """The course of Rosenblatt et al. 2014, section 3.1.

    Slow waves with fast activity on top; a recruiting rhythm near 10 Hz that grows and slows, under muscle;
    clonic bursts that move apart; an abrupt end, and suppression.
    """

    amplitude: Microvolts = 250.0
    is_seizure: ClassVar[bool] = True
    aftermath: ClassVar[float] = 60.0

    def apply(self, eeg: Floats, tile: Tile) -> Floats:
        head = tile.head
        cycles = self.cycles(tile, [0.1, 0.35, 0.6, 0.8, 1], [10, 7.5, 5, 3.3, 1.2]) - 0.2 * head.distance("Fz")
        clonic = self.course(tile, [0.6, 0.85], [0, 1])
        rhythm = (1 - clonic) * _sharp_wave(cycles) + 1.5 * clonic * _spike_and_wave(cycles)
        rhythm *= self.course(tile, [0.09, 0.2, 0.6, 1], [0, 0.55, 1, 1]) * _waxing(tile, 0.15)
        discharge = head.blur(tile.noise("slow", around(1.6, 0.6)) + 0.3 * tile.noise("fast", around(18, 4)))
        discharge *= self.course(tile, [0, 0.02, 0.1, 0.15], [0, 0.2, 0.2, 0.04])
        jerks = 1 - clonic + 2 * clonic * bump(cycles % 1, 0.2, 0.1)
        tension = self.course(tile, [0.05, 0.2, 0.6, 1], [0, 0.16, 0.16, 0.12]) * jerks
        ictal = rhythm * _generalised(tile) + discharge + tension * tile.noise("muscle", muscle)
        after = tile.time - self.onset - self.duration
        suppression = np.interp(after, [-0.5, 0.5, 30, self.aftermath], [1, 0.12, 0.2, 1])
        return np.asarray(eeg * suppression + self.amplitude * self.envelope(tile, 0.3) * ictal)


@dataclass(frozen=True, kw_only=True)
class Focal(Event):
    """A theta rhythm at the focus that grows, slows and spreads, and leaves slow waves behind."""

    focus: Electrode = "T7"
    amplitude: Microvolts = 110.0
    is_seizure: ClassVar[bool] = True
    aftermath: ClassVar[float] = 30.0

    def apply(self, eeg: Floats, tile: Tile) -> Floats:
        head = tile.head
        cycles = self.cycles(tile, [0, 0.5, 1], [7.5, 5, 2.8]) - 0.25 * head.distance(self.focus)
        reach = head.field(self.focus, self.course(tile, [0.15, 0.7], [0.4, 1.0]))
        growth = self.course(tile, [0, 0.2, 0.6], [0.3, 0.8, 1]) * self.envelope(tile)
        slowing = np.interp(tile.time - self.onset - self.duration, [-1, 1, self.aftermath], [0, 0.12, 0])
        slow = slowing * head.field(self.focus, 0.6) * head.blur(tile.noise("slow", around(1.2, 0.6)))
        return np.asarray(eeg + self.amplitude * (growth * reach * _sharp_wave(cycles) * _waxing(tile, 0.15) + slow))


@dataclass(frozen=True, kw_only=True)
class Absence(Event):
    """Generalised spike-and-wave near 3 Hz, largest frontally, that starts and stops at once."""

    amplitude: Microvolts = 350.0
    is_seizure: ClassVar[bool] = True

    def apply(self, eeg: Floats, tile: Tile) -> Floats:
        cycles = self.cycles(tile, [0, 0.2, 1], [3.6, 3, 2.6], 0.02) - 0.04 * tile.head.distance("Fz")
        discharge = _spike_and_wave(cycles) * _generalised(tile) * _waxing(tile, 0.08)
        return np.asarray(eeg + self.amplitude * self.envelope(tile, 0.3) * discharge)


@dataclass(frozen=True, kw_only=True)
class Status(Event):
    """Non-convulsive status: sharp discharges between 2.6 and 4.5 Hz that wax and wane, and do not stop."""

    amplitude: Microvolts = 160.0
    is_seizure: ClassVar[bool] = True

    def apply(self, eeg: Floats, tile: Tile) -> Floats:
        turns = np.linspace(0, 1, int(self.duration / 25) + 2).tolist()
        hertz = [(4.5, 3.0, 3.7, 2.6)[turn % 4] for turn in range(len(turns))]
        cycles = self.cycles(tile, turns, hertz) - 0.15 * tile.head.distance("Fz")
        discharge = (0.5 * _sharp_wave(cycles) + 0.8 * _spike_and_wave(cycles)) * _waxing(tile, 0.2)
        return np.asarray(eeg + self.amplitude * self.envelope(tile, 3) * discharge * _generalised(tile))


@dataclass(frozen=True, kw_only=True)
class BurstSuppression(Event):
    """Under 10 µV, but for a burst of mixed frequencies every 5 to 10 s. It is not labelled a seizure."""

    amplitude: Microvolts = 55.0

    def apply(self, eeg: Floats, tile: Tile) -> Floats:
        age, _ = self.since(tile, self.moments(tile, 5, 10))
        burst = np.interp(age, [0, 0.15, 1, 1.8], [0, 1, 0.8, 0]) * tile.head.blur(tile.noise("burst", pink))
        inside = self.envelope(tile)
        return np.asarray(eeg * (1 - 0.92 * inside) + self.amplitude * inside * burst)

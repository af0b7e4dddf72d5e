"""Test signals, whose results are known beforehand: a tone, a chirp, white noise and an oddball experiment."""

from abc import abstractmethod
from dataclasses import dataclass
from typing import Annotated

import numpy as np
from numpy.typing import NDArray
from pydantic import Field

from entrowatch.simulators.events.event import Electrode, Hertz, Microvolts, ScenarioEvent
from entrowatch.simulators.head import SignalBlock, gaussian
from entrowatch.streamer.channels import find_channel
from entrowatch.streamer.errors import InputError
from entrowatch.streamer.items import Floats, Marker


@dataclass(frozen=True, kw_only=True)
class KnownSignal(ScenarioEvent):
    """A signal that is added to some channels alone, at full size from its onset to its end."""

    channels: Annotated[tuple[Electrode, ...], Field(min_length=1)] | None = None
    """By default, it is added to every channel."""
    amplitude: Microvolts = 50.0
    """The peak of a tone or a chirp, and the RMS of noise."""

    @abstractmethod
    def wave(self, block: SignalBlock) -> Floats:
        """The signal at an amplitude of 1, as a column or as (samples, channels)."""

    def apply(self, eeg: Floats, block: SignalBlock) -> Floats:
        names = block.head.names
        is_chosen = np.isin(np.arange(len(names)), [find_channel(name, names) or 0 for name in self.channels or names])
        is_on = (self.onset <= block.time) & (block.time < self.onset + self.duration)
        return np.asarray(eeg + self.amplitude * self.wave(block) * is_on * is_chosen)

    def check(self, key: str, rate: float, channels: tuple[str, ...]) -> None:
        for name in self.channels or ():
            if find_channel(name, channels) is None:
                raise InputError(f"setting {key}.channels: {name} is none of the scenario's {', '.join(channels)}")
        for name in ("frequency", "end_frequency"):
            if getattr(self, name, 0) >= rate / 2:
                raise InputError(f"setting {key}.{name}: must be below half the scenario's rate, {rate / 2:g} Hz")


@dataclass(frozen=True, kw_only=True)
class Tone(KnownSignal):
    """A sine wave that starts at a phase of zero."""

    frequency: Hertz = 10.0

    def wave(self, block: SignalBlock) -> Floats:
        return np.asarray(np.sin(2 * np.pi * self.frequency * (block.time - self.onset)))


@dataclass(frozen=True, kw_only=True)
class Chirp(KnownSignal):
    """A sine wave whose frequency runs evenly from ``frequency`` to ``end_frequency``."""

    frequency: Hertz = 1.0
    end_frequency: Hertz = 20.0

    def wave(self, block: SignalBlock) -> Floats:
        age = block.time - self.onset
        mean_frequency_so_far = self.frequency + (self.end_frequency - self.frequency) * age / self.duration / 2
        return np.asarray(np.sin(2 * np.pi * mean_frequency_so_far * age))


@dataclass(frozen=True, kw_only=True)
class WhiteNoise(KnownSignal):
    """Gaussian noise with the same power at every frequency. Each channel has its own."""

    def wave(self, block: SignalBlock) -> Floats:
        return block.random("white", block.number).normal(size=(block.size, len(block.head.names)))


@dataclass(frozen=True, kw_only=True)
class Oddball(ScenarioEvent):
    """Stimuli marked ``standard`` or ``target``. All evoke a brief P100–N200; targets add a slow parietal P300."""

    interval: Annotated[float, Field(ge=1, le=60)] = 1.5
    """The mean number of seconds between stimuli."""
    target_share: Annotated[float, Field(ge=0, le=1)] = 0.2
    """The fraction of the stimuli that are targets."""
    amplitude: Microvolts = 20.0
    """The peak of the P300 at Pz."""

    def apply(self, eeg: Floats, block: SignalBlock) -> Floats:
        times, is_target = self._trials(block)
        age, trial = self.time_since(block, times)
        early = 6 * gaussian(age, 0.1, 0.015) - 8 * gaussian(age, 0.16, 0.022) + 3 * gaussian(age, 0.22, 0.025)
        late = self.amplitude * gaussian(age, 0.4, 0.09) * is_target[trial]
        return np.asarray(eeg + early * block.head.field("Oz", 0.8) + late * block.head.field("Pz", 0.8))

    def markers(self, block: SignalBlock) -> list[Marker]:
        times, is_target = self._trials(block)
        texts = np.where(is_target, "target", "standard")
        return [Marker(time, text) for time, text in zip(times.tolist(), texts.tolist(), strict=True)]

    def _trials(self, block: SignalBlock) -> tuple[Floats, NDArray[np.bool_]]:
        """The run time of each stimulus, and whether it is a target."""
        times = self.random_times(block, 0.85 * self.interval, 1.15 * self.interval)
        target_count = round(self.target_share * len(times))
        return times, block.random("targets").permutation(len(times)) < target_count

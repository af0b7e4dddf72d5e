"""A synthetic patient: a scenario and a seed as a recording of any length, generated block by block."""

import numpy as np

from entrowatch.simulators.events.decoys import alpha_rhythm
from entrowatch.simulators.head import Head, SignalBlock, pink_spectrum
from entrowatch.simulators.scenario import Scenario
from entrowatch.streamer.channels import describe_channels
from entrowatch.streamer.files.recording import GaplessRecording
from entrowatch.streamer.files.szcore import Seizure
from entrowatch.streamer.items import Floats, StreamInfo

_BLOCK_SECONDS = 8
_BACKGROUND_LAYER = 0
"""The background and each event are layers with seeds of their own. The events are numbered from 1."""


class SyntheticPatient(GaplessRecording):
    """A scenario as a recording. The same scenario and seed give the same samples, in whatever order they are read."""

    def __init__(self, scenario: Scenario, seed: int = 0) -> None:
        self._scenario = scenario
        self._seed = seed
        self._head = Head(scenario.channels)
        self._block_size = round(_BLOCK_SECONDS * scenario.rate)
        self._cached: tuple[int, Floats] | None = None
        """The number and the samples of the block that was generated last."""
        channels = describe_channels(scenario.channels, ["uV"] * len(scenario.channels))
        self.info = StreamInfo(scenario.name, scenario.rate, channels)
        self.duration = round(scenario.duration * scenario.rate) / scenario.rate
        markers = []
        for layer, event in enumerate(scenario.events, 1):
            markers += event.markers(self._block(0, layer))
        self.markers = [marker for marker in markers if marker.time < self.duration]
        self.seizures = [
            Seizure(event.onset, min(event.duration, self.duration - event.onset))
            for event in scenario.events
            if event.is_seizure and event.onset < self.duration
        ]
        """The seizures of the scenario, which are the true labels."""

    def read(self, start: int, stop: int) -> Floats:
        """The samples from index ``start`` up to ``stop``, (samples, channels) in microvolts."""
        first_block = start // self._block_size
        last_block = max(start, stop - 1) // self._block_size
        samples = np.concatenate([self._generate(number) for number in range(first_block, last_block + 1)])
        offset = first_block * self._block_size
        return samples[start - offset : stop - offset]

    def _block(self, number: int, layer: int) -> SignalBlock:
        return SignalBlock(self._head, self._scenario.rate, number, self._block_size, (self._seed, layer))

    def _generate(self, number: int) -> Floats:
        cached = self._cached
        if cached is not None and cached[0] == number:
            return cached[1]
        block = self._block(number, _BACKGROUND_LAYER)
        background = self._scenario.background
        eeg = background.amplitude * self._head.mix_neighbours(block.noise("background", pink_spectrum))
        eeg += background.alpha * alpha_rhythm(block, background.alpha_frequency)
        first_time, last_time = block.time[[0, -1], 0]
        for layer, event in enumerate(self._scenario.events, 1):
            if event.onset <= last_time and first_time <= event.onset + event.duration + event.aftermath_seconds:
                eeg = event.apply(eeg, self._block(number, layer))
        self._cached = (number, eeg)
        return eeg

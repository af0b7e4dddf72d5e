"""A synthetic patient: a scenario and a seed as a recording of any length, made piece by piece."""

import numpy as np

from entrowatch.simulators.events.decoys import alpha_rhythm
from entrowatch.simulators.head import Head, Tile, pink
from entrowatch.simulators.scenario import Scenario
from entrowatch.streamer.channels import describe_channels
from entrowatch.streamer.files.recording import GaplessRecording
from entrowatch.streamer.files.szcore import Seizure
from entrowatch.streamer.items import Floats, StreamInfo

_TILE_SECONDS = 8


class SyntheticPatient(GaplessRecording):
    """The same scenario and seed give the same samples, in whatever order they are read."""

    def __init__(self, scenario: Scenario, seed: int = 0) -> None:
        self._scenario, self._seed = scenario, seed
        self._head = Head(scenario.channels)
        self._size = round(_TILE_SECONDS * scenario.rate)
        self._latest: tuple[int, Floats] | None = None
        channels = describe_channels(scenario.channels, ["uV"] * len(scenario.channels))
        self.info = StreamInfo(scenario.name, scenario.rate, channels)
        self.duration = round(scenario.duration * scenario.rate) / scenario.rate
        markers = (m for n, event in enumerate(scenario.events, 1) for m in event.markers(self._tile(0, n)))
        self.markers = [marker for marker in markers if marker.time < self.duration]
        self.seizures = [
            Seizure(event.onset, min(event.duration, self.duration - event.onset))
            for event in scenario.events
            if event.is_seizure and event.onset < self.duration
        ]
        """The true labels."""

    def read(self, start: int, stop: int) -> Floats:
        first = start // self._size
        tiles = [self._render(number) for number in range(first, max(start, stop - 1) // self._size + 1)]
        return np.concatenate(tiles)[start - first * self._size : stop - first * self._size]

    def _tile(self, number: int, layer: int) -> Tile:
        return Tile(self._head, self._scenario.rate, number, self._size, (self._seed, layer))

    def _render(self, number: int) -> Floats:
        latest = self._latest
        if latest is not None and latest[0] == number:
            return latest[1]
        tile, background = self._tile(number, 0), self._scenario.background
        eeg = background.amplitude * self._head.blur(tile.noise("background", pink))
        eeg += background.alpha * alpha_rhythm(tile, background.alpha_frequency)
        begins, ends = tile.time[[0, -1], 0]
        for layer, event in enumerate(self._scenario.events, 1):
            if event.onset <= ends and begins <= event.onset + event.duration + event.aftermath:
                eeg = event.apply(eeg, self._tile(number, layer))
        self._latest = number, eeg
        return eeg

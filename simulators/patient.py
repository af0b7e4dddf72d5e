"""A synthetic patient: a scenario in TOML, which says what happens when, and the recording that it gives."""

from dataclasses import dataclass, replace
from pathlib import Path
from typing import Annotated, Any, Literal

import numpy as np
from pydantic import Field

from entrowatch import configs
from entrowatch.simulators.events import decoys, seizures, signals
from entrowatch.simulators.events.decoys import alpha_rhythm
from entrowatch.simulators.events.event import Electrode, Hertz, Microvolts, ScenarioEvent, Seconds
from entrowatch.simulators.head import Head, SignalBlock, pink_spectrum
from entrowatch.streamer.channels import describe_channels
from entrowatch.streamer.errors import InputError
from entrowatch.streamer.files.recording import GaplessRecording
from entrowatch.streamer.files.szcore import Seizure
from entrowatch.streamer.items import Floats, StreamInfo
from entrowatch.streamer.limits import HIGHEST_RATE, LOWEST_RATE
from entrowatch.streamer.validation import from_table, read_toml

_BLOCK_SECONDS = 8
_BACKGROUND_LAYER = 0
"""The background and each event are layers with seeds of their own. The events are numbered from 1."""

EVENT_KINDS: dict[str, type[ScenarioEvent]] = {
    "tonic_clonic": seizures.TonicClonic,
    "focal": seizures.Focal,
    "absence": seizures.Absence,
    "status": seizures.StatusEpilepticus,
    "burst_suppression": seizures.BurstSuppression,
    "alpha": decoys.Alpha,
    "spindles": decoys.Spindles,
    "slow_waves": decoys.SlowWaves,
    "blinks": decoys.Blinks,
    "flutter": decoys.Flutter,
    "eye_movements": decoys.EyeMovements,
    "rhythmic_electrode": decoys.RhythmicElectrode,
    "slow_bursts": decoys.SlowBursts,
    "chewing": decoys.Chewing,
    "movement": decoys.Movement,
    "mains": decoys.Mains,
    "loose_electrode": decoys.LooseElectrode,
    "oddball": signals.Oddball,
    "tone": signals.Tone,
    "chirp": signals.Chirp,
    "white_noise": signals.WhiteNoise,
}
TEN_TWENTY = (
    *("Fp1", "Fp2", "F7", "F3", "Fz", "F4", "F8", "T7", "C3", "Cz"),
    *("C4", "T8", "P7", "P3", "Pz", "P4", "P8", "O1", "O2"),
)


@dataclass(frozen=True)
class Background:
    """The EEG on which a scenario's events are laid: the ``[background]`` table."""

    amplitude: Microvolts = 16.0
    """The RMS of the 1/f noise."""
    alpha: Microvolts = 7.0
    """The RMS of the alpha rhythm at the back of the head."""
    alpha_frequency: Hertz = 10.0


@dataclass(frozen=True)
class Scenario:
    """The contents of a scenario file."""

    duration: Seconds
    version: Literal[1] = 1
    """The version of the file format."""
    name: str = ""
    """The name of the stream. In a file it defaults to the file's name."""
    rate: Annotated[float, Field(ge=LOWEST_RATE, le=HIGHEST_RATE)] = 256.0
    """The sampling frequency in Hz."""
    channels: Annotated[tuple[Electrode, ...], Field(min_length=1, max_length=256)] = TEN_TWENTY
    """The electrodes, each of which gives one channel."""
    background: Background = Background()
    events: tuple[Any, ...] = ()
    """The events, each a ``ScenarioEvent`` once loaded. They are applied in this order."""


def load_scenario(scenario: str | Path) -> Scenario:
    """Load a built-in scenario by its name, or a TOML file. Raises ``InputError`` with the file and the bad key."""
    name = str(scenario).lower().replace("_", "-")
    path = Path(scenario)
    if isinstance(scenario, str) and name in configs.scenarios():
        path = configs.SCENARIOS / f"{name}.toml"
    elif not path.is_file():
        raise InputError(f"{scenario} is neither a file nor a scenario ({', '.join(configs.scenarios())})")
    table = read_toml(path)
    try:
        loaded = from_table(Scenario, {"name": path.stem, **table}, "")
        numbered = enumerate(loaded.events, 1)
        events = [_load_event(event, f"events.{number}", loaded) for number, event in numbered]
        return replace(loaded, events=tuple(events))
    except InputError as error:
        raise InputError(f"{path}: {error}") from None


def _load_event(table: Any, key: str, scenario: Scenario) -> ScenarioEvent:
    kind = table.get("kind") if isinstance(table, dict) else None
    if not isinstance(kind, str) or kind not in EVENT_KINDS:
        raise InputError(f"setting {key}.kind: {kind!r} is none of {', '.join(EVENT_KINDS)}")
    event = from_table(EVENT_KINDS[kind], {name: value for name, value in table.items() if name != "kind"}, key)
    if (end := event.onset + event.duration) > scenario.duration:
        raise InputError(f"setting {key}: ends at {end:g} s, after the scenario's {scenario.duration:g} s")
    event.check(key, scenario.rate, scenario.channels)
    return event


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

"""Which channels of a stream are measured, and in what unit."""

from dataclasses import dataclass, replace

import numpy as np

from entrowatch.monitor.measures.setting_errors import SettingError, require_between
from entrowatch.streamer import limits
from entrowatch.streamer.channels import find_channel, microvolts_per
from entrowatch.streamer.errors import InputError
from entrowatch.streamer.items import Chunk, StreamInfo


@dataclass(frozen=True)
class InputSettings:
    """The table ``[input]``."""

    channels: tuple[str, ...] = ()
    """The channels to measure, whatever kind they seem to be. By default every EEG channel is measured."""
    unit: str | None = None
    """Overrides the unit that the source declares."""
    rate: float | None = None
    """Overrides the sampling frequency that the source declares, in Hz."""

    def __post_init__(self) -> None:
        if self.unit is not None and microvolts_per(self.unit) is None:
            raise SettingError("unit", f"{self.unit!r} is not a voltage such as V, mV or uV")
        if self.rate is not None:
            require_between("rate", self.rate, limits.LOWEST_RATE, limits.HIGHEST_RATE)


class Selection:
    """Turns a source's chunks into the measured channels, in microvolts. An unknown unit is taken as µV."""

    def __init__(self, source: StreamInfo, settings: InputSettings) -> None:
        limits.require_channel_count(len(source.channels), source.name)
        limits.require_rate(source.sampling_frequency, source.name)
        self.source = source
        self._indices = np.array(_find_channels(source, settings.channels))
        chosen = [source.channels[index] for index in self._indices]
        chosen = [replace(channel, kind="eeg", unit=settings.unit or channel.unit) for channel in chosen]
        self._scales = np.array([channel.scale or 1.0 for channel in chosen])
        microvolts = (replace(channel, unit="uV") if channel.scale else channel for channel in chosen)
        self.info = replace(source, channels=tuple(microvolts))

    def apply(self, chunk: Chunk) -> Chunk:
        """The measured channels of a chunk of the source, in microvolts."""
        with np.errstate(over="ignore", invalid="ignore"):
            samples = chunk.samples.take(self._indices, axis=1) * self._scales
        return Chunk(self.info, chunk.time, samples, chunk.timestamps, chunk.clock_offset)


def _find_channels(source: StreamInfo, wanted: tuple[str, ...]) -> list[int]:
    available = ", ".join(source.channel_names)
    if not wanted:
        indices = [index for index, channel in enumerate(source.channels) if channel.kind == "eeg"]
        if not indices:
            raise InputError(f"{source.name} has no EEG channel; choose from {available} with --channels")
        return indices
    labels = [channel.label for channel in source.channels]
    found = [find_channel(name, source.channel_names, labels) for name in wanted]
    if None in found:
        raise InputError(f"{source.name} has no channel {wanted[found.index(None)]!r}; it has {available}")
    return [index for index in dict.fromkeys(found) if index is not None]

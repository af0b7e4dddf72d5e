"""The channels and the spans of time that a recording marks as bad, as MNE does."""

import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from entrowatch.monitor.settings.input import Selection
from entrowatch.monitor.settings.model import Settings
from entrowatch.streamer.files.recording import DerivedRecording, Recording
from entrowatch.streamer.items import Chunk, Item, StreamInfo
from entrowatch.streamer.text import list_names


class WithoutBadParts(DerivedRecording):
    """``source`` with NaN in its bad channels, and in all of them during a marker whose text begins with ``bad``."""

    def __init__(self, source: Recording, settings: Settings) -> None:
        super().__init__(source)
        selection = Selection(source.info, settings.input)
        measured = selection.info.channels
        self._names = [str(channel.name) for channel in measured if channel.label in source.marked_bad]
        spans = [marker for marker in source.markers if marker.duration > 0 and marker.text.lower().startswith("bad")]
        self._spans = np.array([(span.time, span.time + span.duration) for span in spans]).reshape(-1, 2)
        kinds = {**(settings.input.kinds or {}), **dict.fromkeys(self._names, "bad")}
        self.settings = replace(settings, input=replace(settings.input, kinds=kinds or None))
        """The settings with which the bad channels are not measured, unless ``input.channels`` names them."""

    def describe(self) -> str:
        """What is bad, such as ``the channel C3 and 2 BAD_ spans``. It is empty if nothing is."""
        channels = f"the channel{'s' * (len(self._names) > 1)} {list_names(self._names, 6)}" if self._names else ""
        spans = f"{len(self._spans)} BAD_ span{'s' * (len(self._spans) > 1)}" if len(self._spans) else ""
        return " and ".join(filter(None, (channels, spans)))

    def chunks(self, size: int, start: float = 0.0, stop: float = math.inf) -> Iterator[Chunk]:
        return map(self._blanked, self._source.chunks(size, start, stop))

    def items(self, size: int, stop: float = math.inf) -> Iterator[Item]:
        """A live run's commands and notices are kept."""
        return (self._blanked(item) if isinstance(item, Chunk) else item for item in self._source.items(size, stop))

    def descriptions(self) -> list[tuple[float, StreamInfo]]:
        return self._source.descriptions()

    def _blanked(self, chunk: Chunk) -> Chunk:
        samples = chunk.samples.astype(np.float64)
        samples[:, [channel.label in self._source.marked_bad for channel in chunk.info.channels]] = np.nan
        rows = np.rint((self._spans - chunk.time) * chunk.info.sampling_frequency).clip(0, len(samples)).astype(int)
        for start, stop in rows[rows[:, 0] < rows[:, 1]]:
            samples[start:stop] = np.nan
        return replace(chunk, samples=samples)

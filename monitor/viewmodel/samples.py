"""Raw EEG by position: the recent past from memory, any other time from a recording."""

import threading
from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

from entrowatch.monitor.settings.input import InputSettings, Selection
from entrowatch.streamer.files.recording import Recording
from entrowatch.streamer.items import Chunk, StreamInfo
from entrowatch.streamer.ring_buffer import RingBuffer

Samples: TypeAlias = NDArray[np.float32]

_USUAL_BYTES, _MOST_BYTES = 32 << 20, 256 << 20
_SHORTEST, _LONGEST = 90, 1800
_READ = 4096


def _nothing(rows: int, info: StreamInfo) -> Samples:
    return np.full((rows, len(info.channels)), np.nan, np.float32)


class RecentSamples:
    """The newest samples of one stream. Row ``n`` is at run time ``n / rate``; a gap is NaN."""

    def __init__(self, info: StreamInfo) -> None:
        self.info = info
        rate, row = info.sampling_frequency, 4 * len(info.channels)
        capacity = int(min(max(_USUAL_BYTES / row, _SHORTEST * rate), _LONGEST * rate, _MOST_BYTES / row))
        self._ring = RingBuffer(capacity, (len(info.channels),), np.float32)
        self._ring.write(_nothing(capacity, info))  # claims the memory now, so that it never grows
        self._ring.written = 0
        self._lock = threading.Lock()

    @property
    def oldest(self) -> int:
        return self._ring.oldest

    @property
    def written(self) -> int:
        return self._ring.written

    def add(self, chunk: Chunk) -> None:
        first = chunk.time * self.info.sampling_frequency
        with self._lock, np.errstate(over="ignore"):
            # After a gap the samples may lie halfway between rows, where rounding would make holes.
            missing = round(first) - self.written if abs(first - self.written) > 0.75 else 0
            if missing > 0:
                self._ring.write(_nothing(min(missing, self._ring.capacity), self.info))
                self._ring.written = round(first)
            self._ring.write(chunk.samples[max(0, -missing) :])

    def fill(self, samples: Samples, start: int) -> None:
        """Copy what is held into ``samples``, whose first row is row ``start``."""
        with self._lock:
            first, last = max(start, self.oldest), min(start + len(samples), self.written)
            if first < last:
                samples[first - start : last - start] = self._ring.read(first, last)


class RecordedSamples:
    """The measured channels of a recording, read when they are asked for."""

    def __init__(self, recording: Recording, settings: InputSettings) -> None:
        self.duration = recording.duration
        self._recording, self._settings = recording, settings
        self._selection = Selection(recording.info, settings)
        self.source, self.info = recording.info, self._selection.info

    def fill(self, samples: Samples, start: int, info: StreamInfo) -> None:
        """Copy into ``samples``, whose first row is row ``start`` of a stream like ``info``."""
        rate = info.sampling_frequency
        for chunk in self._recording.chunks(_READ, max(start, 0) / rate, (start + len(samples)) / rate):
            if chunk.info != self._selection.source:
                self._selection = Selection(chunk.info, self._settings)
            eeg = self._selection.apply(chunk)
            first = round(eeg.time * rate) - start
            rows = eeg.samples[max(0, -first) : max(0, len(samples) - first)]
            if same_layout(eeg.info, info):
                with np.errstate(over="ignore"):
                    samples[max(0, first) : max(0, first) + len(rows)] = rows


def same_layout(one: StreamInfo, other: StreamInfo) -> bool:
    return one is other or (one.sampling_frequency, one.channel_names) == (
        other.sampling_frequency,
        other.channel_names,
    )

"""Raw EEG by row number. The recent past comes from memory, and any other time from a recording."""

import threading
from dataclasses import replace
from functools import cached_property
from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

from entrowatch.monitor.settings.input import InputSettings, Selection
from entrowatch.streamer.channels import find_channel
from entrowatch.streamer.files.recording import Recording
from entrowatch.streamer.items import Chunk, StreamInfo
from entrowatch.streamer.ring_buffer import RingBuffer

SampleArray: TypeAlias = NDArray[np.float32]
"""(samples, channels) in microvolts."""

VALUES_PER_READ = 1 << 21
"""A long stretch of samples is read in parts of this many values, which bounds the memory that it takes."""
_USUAL_BYTES = 32 << 20
_MAX_BYTES = 256 << 20
_MIN_SECONDS = 90
_MAX_SECONDS = 1800
_ROWS_PER_READ = 4096


def nan_samples(rows: int, info: StreamInfo) -> SampleArray:
    """``rows`` missing samples of a stream."""
    return np.full((rows, len(info.channels)), np.nan, np.float32)


def ecg_settings(source: StreamInfo, settings: InputSettings) -> InputSettings | None:
    """Settings that select the first ECG lead that is neither measured nor excluded. None if there is none."""
    selection = Selection(source, settings)
    leads = [channel.name for channel in selection.channels if channel.kind == "ecg"]
    excluded = {find_channel(name, leads) for name in settings.exclude or ()}
    shown = [name for index, name in enumerate(leads) if name in selection.not_measured and index not in excluded]
    return replace(settings, channels=(shown[0],), exclude=None) if shown else None


class RecentSamples:
    """The newest samples of one stream. Row ``n`` is at run time ``n / rate``; a gap is NaN."""

    def __init__(self, info: StreamInfo) -> None:
        self.info = info
        rate = info.sampling_frequency
        row_bytes = 4 * len(info.channels)
        wanted_rows = max(_USUAL_BYTES / row_bytes, _MIN_SECONDS * rate)
        capacity = int(min(wanted_rows, _MAX_SECONDS * rate, _MAX_BYTES / row_bytes))
        self._ring = RingBuffer(capacity, (len(info.channels),), np.float32)
        # Writing to all of the ring claims its memory now, so that the process does not grow later.
        self._ring.write(nan_samples(capacity, info))
        self._ring.written = 0
        self._lock = threading.Lock()

    @property
    def oldest(self) -> int:
        """The number of the oldest row that is still held."""
        return self._ring.oldest

    @property
    def written(self) -> int:
        """The number of the row that will come next."""
        return self._ring.written

    def add(self, chunk: Chunk) -> None:
        """Add the next chunk. Rows that it skips become NaN, and rows that it repeats are ignored."""
        first = chunk.time * self.info.sampling_frequency
        with self._lock, np.errstate(over="ignore"):
            # After a gap the samples may lie halfway between rows, where rounding alone would skip some rows.
            missing = round(first) - self.written if abs(first - self.written) > 0.75 else 0
            if missing > 0:
                self._ring.write(nan_samples(min(missing, self._ring.capacity), self.info))
                self._ring.written = round(first)
            self._ring.write(chunk.samples[max(0, -missing) :])

    def fill(self, samples: SampleArray, start: int) -> None:
        """Copy what is held into ``samples``, whose first row is row ``start``."""
        with self._lock:
            first = max(start, self.oldest)
            last = min(start + len(samples), self.written)
            if first < last:
                samples[first - start : last - start] = self._ring.read(first, last)


class RecordedSamples:
    """The measured channels of a recording, read when they are asked for."""

    def __init__(self, recording: Recording, settings: InputSettings) -> None:
        self.duration = recording.duration
        self._recording = recording
        self._settings = settings
        self._selection = Selection(recording.info, settings)
        self.source = recording.info
        self.info = self._selection.info

    @cached_property
    def ecg(self) -> "RecordedSamples | None":
        """The recording's ECG lead, if it has one."""
        settings = ecg_settings(self.source, self._settings)
        return RecordedSamples(self._recording, settings) if settings else None

    def fill(self, samples: SampleArray, start: int, info: StreamInfo) -> None:
        """Copy into ``samples``, whose first row is row ``start`` of a stream like ``info``."""
        rate = info.sampling_frequency
        for chunk in self._recording.chunks(_ROWS_PER_READ, max(start, 0) / rate, (start + len(samples)) / rate):
            if chunk.info != self._selection.source:
                self._selection = Selection(chunk.info, self._settings)
            eeg = self._selection.apply(chunk)
            first = round(eeg.time * rate) - start
            rows = eeg.samples[max(0, -first) : max(0, len(samples) - first)]
            if same_layout(eeg.info, info):
                with np.errstate(over="ignore"):
                    samples[max(0, first) : max(0, first) + len(rows)] = rows


def same_layout(one: StreamInfo, other: StreamInfo) -> bool:
    """Whether two streams have the same rate and the same channels in the same order."""
    if one is other:
        return True
    return one.sampling_frequency == other.sampling_frequency and one.channel_names == other.channel_names

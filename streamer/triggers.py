"""Markers from trigger channels."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from entrowatch.streamer.items import Chunk, Marker, StreamInfo

_BIOSEMI_NAMES = ("status", "trig1")
_BIOSEMI_TRIGGER_BITS = 0xFFFF
_BIOSEMI_STATUS_BELOW = -(2**16)
"""A value below this is a BioSemi status word, whatever the channel is called."""
_MAX_CODE = 2**53
"""Larger values, which a float cannot hold exactly, are skipped like NaN."""


class TriggerLine:
    """One trigger channel. Every change to a code other than 0 is a marker, whose text is the code.

    A line's first value is its resting level, unless that is given as ``level``.
    """

    def __init__(self, name: str, level: float | None = None) -> None:
        self._is_biosemi = name.lower() in _BIOSEMI_NAMES
        self._level = level

    def push(self, values: NDArray[Any], time: float, rate: float) -> list[Marker]:
        """The markers in the next ``values``, whose first is at run time ``time``. ``rate`` is in Hz."""
        values = values.astype(np.float64)
        rows = np.flatnonzero(np.abs(values) < _MAX_CODE)
        if not len(rows):
            return []
        codes = values[rows].round(3)
        is_status_word = self._is_biosemi | (codes < _BIOSEMI_STATUS_BELOW)
        codes = np.where(is_status_word, codes.astype(np.int64) & _BIOSEMI_TRIGGER_BITS, codes)
        previous = codes[0] if self._level is None else self._level
        changed = np.diff(codes, prepend=previous) != 0
        self._level = codes[-1]
        onsets = np.flatnonzero(changed & (codes != 0))
        return [Marker(time + int(rows[onset]) / rate, f"{codes[onset]:.15g}") for onset in onsets]


class TriggerDecoder:
    """Finds the markers in a stream's trigger channels, however the samples were cut into chunks."""

    def __init__(self) -> None:
        self._info: StreamInfo | None = None
        self._lines: dict[int, TriggerLine] = {}

    def push(self, chunk: Chunk) -> list[Marker]:
        """The markers in the next chunk, in order of time."""
        info = chunk.info
        if info is not self._info and info != self._info:
            channels = enumerate(info.channels)
            self._lines = {index: TriggerLine(channel.name) for index, channel in channels if channel.kind == "trigger"}
        self._info = info
        markers = []
        for index, line in self._lines.items():
            markers += line.push(chunk.samples[:, index], chunk.time, info.sampling_frequency)
        return sorted(markers, key=lambda marker: marker.time)

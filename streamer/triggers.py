"""Markers from trigger channels."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from entrowatch.streamer.items import Chunk, Marker, StreamInfo

_BIOSEMI_NAMES = ("status", "trig1")
_BIOSEMI_BITS = 0xFFFF
_BIOSEMI_IDLE = -(2**16)
"""A value below this is a BioSemi status word, whatever the channel is called."""


class TriggerLine:
    """One trigger channel. Every change to a code other than 0 is a marker, whose text is the code.

    A line's first value is its resting level, unless that is given as ``level``.
    """

    def __init__(self, name: str, level: float | None = None) -> None:
        self._biosemi = name.lower() in _BIOSEMI_NAMES
        self._level = level

    def push(self, values: NDArray[Any], time: float, rate: float) -> list[Marker]:
        rows = np.flatnonzero(np.abs(values.astype(np.float64)) < 2**53)
        if not len(rows):
            return []
        codes = values[rows].astype(np.float64).round(3)
        codes = np.where(self._biosemi | (codes < _BIOSEMI_IDLE), codes.astype(np.int64) & _BIOSEMI_BITS, codes)
        changes = np.diff(codes, prepend=codes[0] if self._level is None else self._level) != 0
        self._level = codes[-1]
        return [Marker(time + int(rows[i]) / rate, f"{codes[i]:.15g}") for i in np.flatnonzero(changes & (codes != 0))]


class TriggerDecoder:
    """The markers in a stream's trigger channels, however the samples were cut into chunks."""

    def __init__(self) -> None:
        self._info: StreamInfo | None = None
        self._lines: dict[int, TriggerLine] = {}

    def push(self, chunk: Chunk) -> list[Marker]:
        info = chunk.info
        if info is not self._info and info != self._info:
            self._lines = {i: TriggerLine(c.name) for i, c in enumerate(info.channels) if c.kind == "trigger"}
        self._info = info
        found = (line.push(chunk.samples[:, i], chunk.time, info.sampling_frequency) for i, line in self._lines.items())
        return sorted((marker for markers in found for marker in markers), key=lambda marker: marker.time)

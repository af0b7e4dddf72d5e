"""Markers from trigger channels, and making one marker of one event, however many ways it arrives."""

import math
import re
from bisect import bisect_left
from collections.abc import Iterable
from typing import Any
from xml.etree.ElementTree import Element

import numpy as np
from numpy.typing import NDArray

from entrowatch.streamer.items import Chunk, Marker, StreamInfo

_BIOSEMI_NAMES = ("status", "trig1")
_BIOSEMI_TRIGGER_BITS = 0xFFFF
_BIOSEMI_STATUS_BELOW = -(2**16)
"""A value below this is a BioSemi status word, whatever the channel is called."""
_MAX_CODE = 2**53
"""Larger values, which a float cannot hold exactly, are skipped like NaN."""
_LONGEST_PULSE_SECONDS = 1.0
"""A line that holds each of its levels for longer has no resting level: every level is a state."""
_CUT_PULSE_SECONDS = 0.1
"""A first level that ends sooner may be the rest of a pulse."""
_LOWEST_IDLE_BITS = 64

_RUNNING_NUMBER = re.compile(r"^mk\d+=", re.IGNORECASE)
"""BrainVision's RDA connector counts its markers in their text, as in ``mk7=S  1``."""
_CODE = re.compile(r"(?:(?:stimulus|trigger)[/, ]*)?[st]?\s*0*(\d+)(?:\.0*)?", re.IGNORECASE)
"""The ways in which programs write a trigger's code, such as ``7``, ``S  7`` and ``Stimulus/S  7``."""
_IDLE_CODES = ("0", "-1", "65535")
_DIGITAL_INPUT = re.compile(r"(?<![a-z])(din|ttl|digital)", re.IGNORECASE)
_LONGEST_CODE_SECONDS = 0.25
_SAME_EVENT_SECONDS = 0.02
"""A program's marker and its hardware trigger lie about a frame of the screen apart."""


class TriggerLine:
    """One trigger channel. Every change to a code other than 0, -1 or the resting level is a marker.

    The first value is the resting level, until the line stays at another for longer. If ``level`` is given, the line
    had that value before, so that its first value can be a marker. Where a port's unused lines rest high, their bits
    are not part of the codes.
    """

    def __init__(self, name: str, level: float | None = None) -> None:
        self._is_biosemi = name.lower() in _BIOSEMI_NAMES
        self._level = level
        self._held = 0
        """For how many samples the line has been at its level."""
        self._rest = 0.0
        self._rested = 0
        """For how many samples the line was at its resting level, before its latest change."""
        self._has_begun = False
        self._has_marker_since_rest = False

    def push(self, values: NDArray[Any], time: float, rate: float) -> list[Marker]:
        """The markers in the next ``values``, whose first is at run time ``time``. ``rate`` is in Hz."""
        values = values.astype(np.float64)
        rows = np.flatnonzero(np.abs(values) < _MAX_CODE)
        if not len(rows):
            return []
        codes = values[rows].round(3)
        codes[codes == -1] = 0
        is_status_word = self._is_biosemi | (codes < _BIOSEMI_STATUS_BELOW)
        codes = np.where(is_status_word, codes.astype(np.int64) & _BIOSEMI_TRIGGER_BITS, codes)
        if self._level is None or (not self._has_begun and _is_idle_high(codes[0])):
            self._level = self._rest = float(codes[0])
        self._has_begun = True
        markers = []
        start = 0
        for change in np.flatnonzero(np.diff(codes, prepend=self._level)).tolist():
            self._held += change - start
            start = change
            if code := self._change_to(float(codes[change]), rate):
                markers.append(Marker(time + int(rows[change]) / rate, f"{code:.15g}"))
        self._held += len(codes) - start
        return markers

    def _change_to(self, level: float, rate: float) -> float:
        """Take the line's next level, and return the code of its marker, or 0 if it is none."""
        if self._rest and math.isclose(-level, self._level or 0, rel_tol=0.05):  # It is a square wave about 0.
            self._level = level
            return 0.0
        if self._rest:
            self._review_rest(level, rate)
        self._level = level
        self._held = 0
        is_high = _is_idle_high(self._rest)
        # A code that only ever gives way to 0 is the event itself, however much of the time it fills.
        if level == self._rest and (is_high or self._has_marker_since_rest):
            self._has_marker_since_rest = False
            return 0.0
        self._has_marker_since_rest |= level not in (0, self._rest)
        return level - self._rest if _adds_bits(level, self._rest) else level

    def _review_rest(self, next_level: float, rate: float) -> None:
        """Decide, as a level ends, whether the line really rests where it seemed to."""
        ending = self._level or 0.0
        if not self._rested and self._held < _CUT_PULSE_SECONDS * rate and _adds_bits(ending, next_level):
            self._rest = next_level
        elif ending == self._rest:
            self._rested += self._held
        elif not _adds_bits(ending, self._rest):
            longest = self._rested if _is_idle_high(self._rest) else min(self._rested, _LONGEST_PULSE_SECONDS * rate)
            if self._held > longest:
                self._rest = ending
                self._rested = self._held


def _is_idle_high(level: float) -> bool:
    """Whether a level is one block of set bits, as in 240, 255 or 65280, which is how unused lines look."""
    bits = int(level)
    carried = bits + (bits & -bits)
    return bits == level and abs(bits) >= _LOWEST_IDLE_BITS and carried & (carried - 1) == 0


def _adds_bits(level: float, rest: float) -> bool:
    """Whether ``level`` is a code on top of unused lines that rest high."""
    return _is_idle_high(rest) and int(level) & int(rest) == rest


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
        rate = info.sampling_frequency
        markers = [
            m for index, line in self._lines.items() for m in line.push(chunk.samples[:, index], chunk.time, rate)
        ]
        # Two channels may carry the same code at the same sample.
        return sorted(dict.fromkeys(markers), key=lambda marker: marker.time)


class MarkerTexts:
    """Tidies the samples of one irregular marker stream, called ``name``, which must come in order."""

    def __init__(self, name: str, is_numeric: bool) -> None:
        self._is_numeric = is_numeric
        self._is_digital_input = bool(_DIGITAL_INPUT.search(name))
        self._pulse_began = -math.inf

    def tidy(self, timestamp: float, text: str) -> str:
        """The text of a sample's marker. It is empty if the sample only says that a line is idle again.

        An experiment may use 0 as a code, so it counts as idle only in a digital input, or just after another code.
        """
        if not self._is_numeric:
            return _RUNNING_NUMBER.sub("", text)
        if text not in _IDLE_CODES:
            self._pulse_began = timestamp
            return text
        ends_pulse = timestamp - self._pulse_began < _LONGEST_CODE_SECONDS
        self._pulse_began = -math.inf
        return "" if ends_pulse or self._is_digital_input else text


def annotation_names(header: Element) -> list[str]:
    """If this is the header of a stream with one channel for each of MNE's annotations, their names. Else none."""
    names = [node.findtext("label", "") for node in header.findall("desc/channels/channel")]
    has_floats = header.findtext("channel_format", "").strip() in ("float32", "double64")
    names_all = all(names) and str(len(names)) == header.findtext("channel_count", "").strip()
    return names if header.findtext("type", "").strip().lower() == "annotations" and has_floats and names_all else []


def annotations_in(names: list[str], samples: NDArray[Any], timestamps: NDArray[Any]) -> list[Marker]:
    """The events in the samples of such a stream, at their timestamps. A value is the duration, or -1 for none."""
    return [
        Marker(float(timestamps[row]), names[column], max(0.0, float(samples[row, column])))
        for row, column in np.argwhere(np.isfinite(samples) & (samples != 0))
    ]


def is_same_event(one: Marker, other: Marker, rate: float) -> bool:
    """Whether markers from two sources have the same code at the same time. ``rate`` is the EEG's, in Hz."""
    return abs(one.time - other.time) < _tolerance(rate) and _code(one.text) == _code(other.text)


def merge_markers(sources: Iterable[Iterable[Marker]], rate: float) -> list[Marker]:
    """The markers of all sources in order of time, without those that repeat an event of an earlier source."""
    merged: list[Marker] = []
    for source in sources:
        added = [marker for marker in source if not _is_among(marker, merged, rate)]
        merged = sorted(merged + added, key=lambda marker: marker.time)
    return merged


def _is_among(marker: Marker, ordered: list[Marker], rate: float) -> bool:
    start, stop = (
        bisect_left(ordered, marker.time + sign * _tolerance(rate), key=lambda other: other.time) for sign in (-1, 1)
    )
    return any(is_same_event(marker, other, rate) for other in ordered[start:stop])


def _tolerance(rate: float) -> float:
    return max(_SAME_EVENT_SECONDS, 1.01 / rate)


def _code(text: str) -> str:
    match = _CODE.fullmatch(text.strip())
    return match[1] if match else text

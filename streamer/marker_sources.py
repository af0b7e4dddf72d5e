"""Making one marker of one event, however it was sent and however many ways it arrives."""

import math
import re
from bisect import bisect_left
from collections.abc import Iterable

from entrowatch.streamer.items import Marker

_RUNNING_NUMBER = re.compile(r"^mk\d+=", re.IGNORECASE)
"""BrainVision's RDA connector counts its markers in their text, as in ``mk7=S  1``."""
_CODE = re.compile(r"(?:(?:stimulus|trigger)[/, ]*)?[st]?\s*0*(\d+)(?:\.0*)?", re.IGNORECASE)
"""The ways in which programs write a trigger's code, such as ``7``, ``S  7`` and ``Stimulus/S  7``."""
_IDLE_CODES = ("0", "-1", "65535")
_DIGITAL_INPUT = re.compile(r"(?<![a-z])(din|ttl|digital)", re.IGNORECASE)
_LONGEST_PULSE_SECONDS = 0.25
_SAME_EVENT_SECONDS = 0.02
"""A program's marker and its hardware trigger lie about a frame of the screen apart."""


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
        ends_pulse = timestamp - self._pulse_began < _LONGEST_PULSE_SECONDS
        self._pulse_began = -math.inf
        return "" if ends_pulse or self._is_digital_input else text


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

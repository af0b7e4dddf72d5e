"""The channels that are not measured, such as the ECG, the EMG and SpO₂: which are shown under the EEG, and how."""

import math
import re
from collections.abc import Collection, Mapping
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from entrowatch.monitor.measures.dsp.iir import Filters
from entrowatch.monitor.settings.input import InputSettings, Selection
from entrowatch.monitor.viewmodel.text import number_text
from entrowatch.streamer.channels import Channel, find_channel
from entrowatch.streamer.items import Chunk, StreamInfo

_MOST_KEPT = 32
_MOST_SHOWN = 12
_NEVER_SHOWN = ("trigger", "counter", "clock", "dummy")
_SHOWN_AT_FIRST = {"eog": 2, "emg": 2, "ecg": 1, "oxygen": 1, "number": 2}
"""How many channels of each kind are shown until the user chooses, in the order of the page."""
_OXYGEN = re.compile(r"(?<![a-z])(s[ap]\W?[o0][2₂]|osat|oxygen)", re.IGNORECASE)
_NUMBER_NAME = re.compile(r"(?<![a-z])(hr|heart.?rate|pulse.?rate|temp|position)", re.IGNORECASE)
_NUMBER_UNIT = re.compile(r"%|bpm|1?/min|(°|deg(rees?)?)\W?[cf]", re.IGNORECASE)
_ROW_SIZES = tuple(step * 10.0**power for power in range(-4, 8) for step in (1, 2, 5))
"""The range is wide, because files often give every channel the EEG's unit, whatever it is in."""


class _Style(NamedTuple):
    high_pass: float
    low_pass: float | None
    least_microvolts: float
    """A row stands for at least this much, so that still eyes and slack muscles look flat."""
    is_negative_up: bool


_LIKE_EEG = _Style(0.5, 70.0, 100, True)
_SLOW = _Style(0.1, None, 0, False)
_STYLES = {
    "ecg": _Style(0.5, 40.0, 0, False),
    "eog": _Style(0.3, 35.0, 200, True),
    "emg": _Style(10.0, 100.0, 50, True),
    "aux": _SLOW,
    "motion": _SLOW,
}


class OtherSelection:
    """Like ``Selection``, for the channels that are neither measured nor excluded. Only voltages are converted.

    Besides the usual kinds, a channel of ``info`` can be ``oxygen``, or another ``number`` that changes slowly.
    An EMG or an ECG among the ``slow`` columns is a level or a rate, and so a number too.
    """

    def __init__(self, source: StreamInfo, settings: InputSettings, slow: Collection[int] = ()) -> None:
        self.source = source
        selection = Selection(source, settings)
        names = [channel.name for channel in selection.channels]
        labels = [channel.label for channel in selection.channels]
        left_out = {*selection.indices, *(find_channel(name, names, labels) for name in settings.exclude or ())}
        channels = {
            index: _described(channel, settings.unit, index in slow)
            for index, channel in enumerate(selection.channels)
            if index not in left_out and channel.kind not in _NEVER_SHOWN
        }
        order = {kind: rank for rank, kind in enumerate(_SHOWN_AT_FIRST)}
        self.indices = sorted(channels, key=lambda index: order.get(channels[index].kind, len(order)))[:_MOST_KEPT]
        self._scales = np.array([channels[index].scale or 1.0 for index in self.indices])
        described = (replace(channels[index], unit=_unit_shown(channels[index])) for index in self.indices)
        self.info = replace(source, channels=tuple(described))

    def apply(self, chunk: Chunk) -> Chunk:
        with np.errstate(over="ignore", invalid="ignore"):
            return Chunk(self.info, chunk.time, chunk.samples.take(self.indices, axis=1) * self._scales)


@dataclass(frozen=True)
class OtherRow:
    """One of those channels on the page. It is the column ``index`` of their stream ``info``."""

    info: StreamInfo
    index: int

    @property
    def channel(self) -> Channel:
        return self.info.channels[self.index]

    @property
    def is_number(self) -> bool:
        """Whether its values are written out, and not drawn."""
        return self.channel.kind in ("oxygen", "number")

    @property
    def unit(self) -> str:
        """An unknown unit of a lead on the body is taken for microvolts, as the EEG's is."""
        if self.channel.scale:
            return "µV"
        return self.channel.unit if self.is_number or self.channel.kind in ("aux", "motion") else "µV?"

    @property
    def style(self) -> _Style:
        return _STYLES.get(self.channel.kind, _LIKE_EEG)

    def text_of(self, value: float) -> str:
        """A probe that is off sends 0 or some code, which must not be read as a saturation."""
        if self.channel.kind == "oxygen" and not 0 < value <= 1:
            return f"{value:.0f}" if 1 < value <= 100.5 else "–"
        return number_text(value)

    def filters(self, notch: float | None) -> Filters:
        """Its kind has its own filters, and shares only the page's notch."""
        return Filters(min(self.style.high_pass, self.info.sampling_frequency / 4), self.style.low_pass, notch)

    def fitted_size(self, peak: float, size: float) -> float:
        """How much a row should stand for, given the trace's peaks. It stays ``size`` while that nearly fits."""
        least = self.style.least_microvolts if self.channel.scale else 0
        if peak <= 0 or 0.5 < peak / size < 1.7:
            return max(size, least)
        return max(least, min(_ROW_SIZES, key=lambda choice: abs(math.log(choice / peak))))


def rows_on_show(info: StreamInfo, choices: Mapping[str, bool]) -> list[OtherRow]:
    """The channels that the user has switched on by name, and the usual ones that are not switched off."""
    kinds = [channel.kind for channel in info.channels]
    return [
        OtherRow(info, index)
        for index, (name, kind) in enumerate(zip(info.channel_names, kinds, strict=True))
        if choices.get(name, kinds[:index].count(kind) < _SHOWN_AT_FIRST.get(kind, 0))
    ][:_MOST_SHOWN]


def _described(channel: Channel, given_unit: str | None, is_slow: bool) -> Channel:
    """The unit in the settings is that of the amplifier's leads, and not of other sensors."""
    if is_slow and channel.kind in ("emg", "ecg"):
        return replace(channel, kind="number")
    if channel.kind not in ("aux", "motion", "unknown"):
        return replace(channel, unit=given_unit or channel.unit)
    if _OXYGEN.search(channel.name):
        return replace(channel, kind="oxygen", unit="%" if channel.unit in ("", "%") else "")
    if _NUMBER_UNIT.fullmatch(channel.unit) or _NUMBER_NAME.search(channel.name):
        return replace(channel, kind="number", unit="" if channel.scale else channel.unit)
    return channel


def _unit_shown(channel: Channel) -> str:
    return "uV" if channel.scale else channel.unit

"""Updates, statuses and histories as plain data, for a monitor's viewers and for the cache in a run's folder.

A message is a checksum, the length of some JSON, that JSON, and the raw bytes of arrays. In the JSON, anything but a
number, a string, true, false or null is a list that begins with the name of its type. That name is only ever looked up
in the tables of this module, so no message can make its reader import or run anything.

Every message stands alone. It can be encoded once for all viewers, whenever they attached.
"""

import json
import struct
import threading
import zlib
from array import array
from collections import deque
from collections.abc import Callable, Iterable, Mapping
from dataclasses import fields, is_dataclass
from datetime import datetime
from functools import cache, cached_property, lru_cache
from pathlib import Path
from typing import Any, TypeVar, get_args, get_type_hints
from xml.etree.ElementTree import Element

import numpy as np
from numpy.typing import NDArray

from entrowatch.monitor.alerts.episodes import EpisodeTracker
from entrowatch.monitor.alerts.event import Event, EventVerdict
from entrowatch.monitor.alerts.limit import Limit
from entrowatch.monitor.alerts.readiness import ReadinessLog, _Entry
from entrowatch.monitor.alerts.relative_entropy import RelativeEntropySettings
from entrowatch.monitor.alerts.settings import Condition
from entrowatch.monitor.alerts.verdicts import VerdictEntry, Verdicts
from entrowatch.monitor.engine.carry_over import CarryOver
from entrowatch.monitor.engine.engine import Update
from entrowatch.monitor.feedback.calibration import Calibration
from entrowatch.monitor.live.status import SessionStatus
from entrowatch.monitor.measures.band_power import BandPowerSettings
from entrowatch.monitor.measures.custom import CustomSettings
from entrowatch.monitor.measures.live import built_in_measures
from entrowatch.monitor.measures.measure import Column
from entrowatch.monitor.montage import Derivation, Montage
from entrowatch.monitor.runs.writer import function_name
from entrowatch.monitor.seizure_score.settings import ScoreSettings
from entrowatch.monitor.settings.model import Settings
from entrowatch.monitor.settings.thresholds import Thresholds
from entrowatch.monitor.viewmodel.clock import Clock
from entrowatch.monitor.viewmodel.epochs import Layout
from entrowatch.monitor.viewmodel.events import EventStore, _EventRing
from entrowatch.monitor.viewmodel.feedback import FeedbackHistory
from entrowatch.monitor.viewmodel.history import History, OtherSamples
from entrowatch.monitor.viewmodel.other_channels import OtherSelection
from entrowatch.monitor.viewmodel.parts import Part
from entrowatch.monitor.viewmodel.samples import RecentSamples, RecordedSamples
from entrowatch.monitor.viewmodel.trend_kind import EpochCutter
from entrowatch.monitor.viewmodel.trend_kinds import trend_kinds
from entrowatch.monitor.viewmodel.trends import Trends, _Tier
from entrowatch.streamer.electrodes import ContactName
from entrowatch.streamer.errors import InputError
from entrowatch.streamer.files.szcore import Seizure
from entrowatch.streamer.files.xdf.index import XdfIndex, XdfPage, XdfStream
from entrowatch.streamer.files.xdf.run_reader import RunLog
from entrowatch.streamer.items import StreamInfo
from entrowatch.streamer.lsl.discovery import DiscoveredStream
from entrowatch.streamer.ring_buffer import RingBuffer
from entrowatch.streamer.timing.time_of_day import ClockReading

_T = TypeVar("_T")

_RECORDS = (
    *(Update, SessionStatus, DiscoveredStream, Clock, Column, Derivation, EventVerdict, Part, Seizure, VerdictEntry),
    *(Settings, ScoreSettings, RelativeEntropySettings, BandPowerSettings, *built_in_measures().values()),
)
"""Dataclasses that are written field by field. So is every dataclass that their fields are declared to hold."""
_OBJECTS = (
    *(History, OtherSamples, RecentSamples, RingBuffer, OtherSelection, FeedbackHistory, ReadinessLog),
    *(EventStore, _EventRing, Event, EpisodeTracker, Verdicts),
    *(Trends, _Tier, EpochCutter, Layout, Montage, *trend_kinds().values()),
    *(XdfIndex, XdfStream, XdfPage, RunLog),
)
"""Classes that are written attribute by attribute. An instance that is met twice in a message is restored as one."""
_LASTING = (StreamInfo, Settings, Thresholds, Limit, Condition, CarryOver, Calibration)
"""These recur in message after message. Each is encoded once, and decoded to the same instance every time."""
_MOST_LASTING = 512


def _as_dict(*keys_and_values: Any) -> dict[Any, Any]:
    half = len(keys_and_values) // 2
    return dict(zip(keys_and_values[:half], keys_and_values[half:], strict=True))


def _as_element(tag: str, text: str | None, *children: Element) -> Element:
    element = Element(tag)
    element.text = text
    element.extend(children)
    return element


_CONVERSIONS: dict[type, tuple[Callable[[Any], Iterable[Any]], Callable[..., Any]]] = {
    list: (iter, lambda *items: list(items)),
    tuple: (iter, lambda *items: items),
    set: (iter, lambda *items: set(items)),
    frozenset: (iter, lambda *items: frozenset(items)),
    dict: (lambda table: (*table, *table.values()), _as_dict),
    deque: (lambda queue: (queue.maxlen, *queue), lambda most, *items: deque(items, most)),
    datetime: (lambda moment: [moment.isoformat()], datetime.fromisoformat),
    ContactName: (lambda name: [str(name)], ContactName),
    array: (lambda numbers: [np.array(numbers, np.float64)], lambda numbers: array("d", numbers.tobytes())),
    np.dtypes.VoidDType: (lambda layout: [layout.descr], np.dtype),
    Element: (lambda root: (root.tag, root.text, *root), _as_element),
    type(Path()): (lambda _: (), lambda: None),  # A reader knows where its own files are.
    ClockReading: (iter, ClockReading),
    _Entry: (iter, _Entry),
    CustomSettings: (
        lambda measure: [{**vars(measure), "function": function_name(measure.function)}],
        lambda table: CustomSettings(**table),
    ),
    type(threading.Lock()): (lambda _: (), threading.Lock),
    type(threading.RLock()): (lambda _: (), threading.RLock),
    RecordedSamples: (lambda _: (), lambda: None),  # A reader opens the recording for itself.
}
"""For each other type: how to take a value apart, and how to put it together again."""
_LEFT_OUT = {(DiscoveredStream, "handle")}
_HEAD = struct.Struct("<II")


class DecodingError(InputError):
    """A message is damaged, is not of the expected kind, or is from a release whose types are different."""


def encode(value: object) -> memoryview:
    """The message that holds a value. Raises ``TypeError`` if any part of it is of a type that is not listed here."""
    return _Encoder().message(value)


def decode(message: bytes | memoryview, kind: type[_T]) -> _T:
    """The value in a message, which must be a ``kind``. Raises ``DecodingError``, and nothing else.

    The types of the fields within it are not checked. Validate whatever is to be obeyed, such as a command.
    """
    try:
        value = _Decoder(memoryview(message)).result()
    except Exception as error:  # The constructors of many types are handed whatever the message holds.
        raise DecodingError(f"a message cannot be read: {str(error)[:200]}") from error
    if not isinstance(value, kind):
        raise DecodingError(f"a message holds a {type(value).__name__}, not a {kind.__name__}")
    return value


def snapshot(history: History) -> tuple[memoryview, memoryview]:
    """A history as two messages. Call this on the thread that adds to it.

    The first is a ``History`` with empty trends, which can be drawn at once. The second is the ``list`` for its
    ``take_trends``. After that it can be given the later updates.
    """
    trends = history.all_trends
    return _Encoder({id(each): each.emptied() for each in trends}).message(history), encode(trends)


class _Encoder:
    """Writes one message. ``stand_ins`` are written in place of the objects that have these ids."""

    def __init__(self, stand_ins: Mapping[int, object] | None = None) -> None:
        self._stand_ins = stand_ins or {}
        self._numbers: dict[int, int] = {}
        self._raw: list[NDArray[np.uint8]] = []

    def message(self, value: object) -> memoryview:
        return self._framed(self._plain(value))

    def _framed(self, plain: object) -> memoryview:
        text = json.dumps(plain, separators=(",", ":")).encode()
        # Unlike a join of bytes, NumPy and zlib let the other threads run while they go through large arrays.
        message = np.concatenate([np.frombuffer(_HEAD.pack(0, len(text)) + text, np.uint8), *self._raw]).data
        struct.pack_into("<I", message, 0, _checksum(message))
        return message

    def _plain(self, value: Any) -> Any:
        kind = type(value)
        if value is None or kind in (str, float, int, bool):
            return value
        if isinstance(value, np.generic):
            return value.item()
        if kind is np.ndarray:
            return ["ndarray", value.dtype.str, value.shape, self._append(value.ravel().view(np.uint8))]
        if isinstance(value, _LASTING):
            return ["lasting", self._append(_encode_lasting(_ByIdentity(value)))]
        return self._taken_apart(value)

    def _taken_apart(self, value: Any) -> list[Any]:
        kind: type = type(value)
        if kind not in _names():
            raise TypeError(f"{kind.__qualname__} is not among the types that {__name__} lists")
        if kind in _CONVERSIONS:
            parts = _CONVERSIONS[kind][0](value)
        elif kind not in _OBJECTS:
            parts = (getattr(value, name) for name in _field_names(kind))
        elif id(value) in self._numbers:
            return ["again", self._numbers[id(value)]]
        else:
            self._numbers[id(value)] = len(self._numbers)
            state = dict(vars(self._stand_ins.get(id(value), value)))
            parts = [{name: state[name] for name in state if not isinstance(getattr(kind, name, 0), cached_property)}]
        return [_names()[kind], *map(self._plain, parts)]

    def _append(self, raw: NDArray[np.uint8]) -> int:
        """Add bytes to the end of the message, and return their number."""
        self._raw.append(raw)
        return len(raw)


class _Decoder:
    def __init__(self, message: memoryview) -> None:
        checksum, length = _HEAD.unpack_from(message)
        if checksum != _checksum(message):
            raise ValueError("it is damaged, or from another release")
        self._text = message[_HEAD.size : _HEAD.size + length]
        self._raw = message[_HEAD.size + length :]
        self._objects: list[object] = []

    def result(self) -> object:
        return self._value(json.loads(bytes(self._text)))

    def _value(self, plain: Any) -> Any:
        if type(plain) is not list:
            return plain
        match plain:
            case ["ndarray", dtype, shape, size] if np.dtype(dtype).kind in "biufc":
                return np.frombuffer(self._take(size), dtype).reshape(shape).copy()
            case ["lasting", size]:
                return _decode_lasting(bytes(self._take(size)))
            case ["again", number]:
                return self._objects[number]
        kind = _types()[plain[0]]
        parts = map(self._value, plain[1:])
        if kind in _CONVERSIONS:
            return _CONVERSIONS[kind][1](*parts)
        if kind not in _OBJECTS:
            return kind(**dict(zip(_field_names(kind), parts, strict=True)))
        instance: object = object.__new__(kind)
        self._objects.append(instance)
        vars(instance).update(*parts)
        return instance

    def _take(self, size: int) -> memoryview:
        """The next raw bytes. None is read twice, so a small message cannot ask for much memory."""
        if not 0 <= size <= len(self._raw):
            raise ValueError("it is cut short")
        taken, self._raw = self._raw[:size], self._raw[size:]
        return taken


class _ByIdentity:
    """Makes a key for a cache of a value that cannot be hashed, and keeps the value alive."""

    def __init__(self, value: object) -> None:
        self.value = value

    def __hash__(self) -> int:
        return id(self.value)

    def __eq__(self, other: Any) -> bool:
        return self.value is other.value


@lru_cache(_MOST_LASTING)
def _encode_lasting(key: _ByIdentity) -> NDArray[np.uint8]:
    encoder = _Encoder()
    return np.asarray(encoder._framed(encoder._taken_apart(key.value)))


@lru_cache(_MOST_LASTING)
def _decode_lasting(message: bytes) -> object:
    return _Decoder(memoryview(message)).result()


@cache
def _field_names(kind: type) -> tuple[str, ...]:
    return tuple(each.name for each in fields(kind) if each.init and (kind, each.name) not in _LEFT_OUT)


@cache
def _names() -> dict[type, str]:
    """The closed list: every type that a message can hold, with its name there."""
    kinds = {*_CONVERSIONS}
    declared: list[Any] = [*_RECORDS, *_OBJECTS]
    while declared:
        kind = declared.pop()
        declared += get_args(kind)
        if isinstance(kind, type) and kind not in kinds and (is_dataclass(kind) or kind in _OBJECTS):
            kinds.add(kind)
            declared += get_type_hints(kind).values() if kind not in _OBJECTS else ()
    return {kind: f"{kind.__module__.rpartition('.')[2]}.{kind.__name__}".removeprefix("builtins.") for kind in kinds}


@cache
def _types() -> dict[str, type]:
    return {name: kind for kind, name in _names().items()}


def _checksum(message: memoryview) -> int:
    return zlib.crc32(message[4:], _checksum_of_the_types())


@cache
def _checksum_of_the_types() -> int:
    """A release with other types or fields has other checksums, so it never takes one field for another."""
    listed = sorted((name, _field_names(kind) if is_dataclass(kind) else ()) for name, kind in _types().items())
    return zlib.crc32(repr(listed).encode())

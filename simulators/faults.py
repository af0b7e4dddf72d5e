"""Faults to inject into a recording or its replay, and what they do to samples and to timestamps.

One is written ``kind`` or ``kind:key=value,key=value``. This uses no clock and no LSL, so it is repeatable.
"""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import lru_cache, partial
from itertools import pairwise

import numpy as np
from numpy.typing import NDArray

from entrowatch._alert_list import STREAM_LOST
from entrowatch.streamer.channels import Channel, find_channel
from entrowatch.streamer.errors import InputError
from entrowatch.streamer.files.recording import Recording, TransformedRecording
from entrowatch.streamer.items import Chunk, Floats, Item, Notice, StreamInfo
from entrowatch.streamer.kinds import numbered_name
from entrowatch.streamer.limits import CHANNELS, HIGHEST_RATE, LOWEST_RATE, SECONDS

_TIME_SPAN = {"at": 10.0, "for": 3.0}
SAMPLE_FAULTS: dict[str, Mapping[str, float | None]] = {
    "stall": _TIME_SPAN,
    "restart": {**_TIME_SPAN, "rate": None, "channels": None},
    "drop": {**_TIME_SPAN, "for": 0.048, "every": None},
    "nan": {**_TIME_SPAN, "for": 1.0, "every": None, "channel": None},
}
"""The faults that change the samples, each with its keys and their defaults. None means that a key is unset."""
STREAM_FAULTS: dict[str, Mapping[str, float | None]] = {
    "bunched-stamps": {"size": 12},
    "repeated-stamps": _TIME_SPAN,
    "nan-stamps": _TIME_SPAN,
    "jumping-stamps": {"at": 10.0, "by": -3.0},
    "millisecond-stamps": {},
    "unix-stamps": {},
    "wrong-rate": {"rate": 500.0},
}
"""The faults of a stream's timestamps and description, in the same form. They have no meaning without LSL."""
_RANGES = {
    "at": (0, SECONDS),
    "for": (0, SECONDS),
    "every": (0.01, SECONDS),
    "by": (-1e10, 1e10),
    "rate": (LOWEST_RATE, HIGHEST_RATE),
    "channels": (1, CHANNELS),
    "size": (1, 10_000),
}

_UNIX_TIME_SECONDS = 1.8e9
ROUNDING_SECONDS = 1e-7
"""A sample that is this little before a fault's time counts as being at that time."""


@dataclass(frozen=True)
class Fault:
    """One fault with its settings. Times are in seconds of the recording."""

    kind: str
    at: float = 0.0
    """When it begins."""
    length: float = 0.0
    """How long it lasts. Users write this key as ``for``."""
    every: float | None = None
    """The time after which it repeats, or None if it happens once."""
    by: float = 0.0
    """The seconds by which the timestamps jump."""
    rate: float | None = None
    """The rate in Hz after a restart, or the rate that is wrongly declared."""
    channels: int | None = None
    """The number of channels after a restart."""
    channel: str | None = None
    """The channel that becomes NaN, or None for all."""
    size: int = 1
    """The number of samples whose timestamps are bunched together."""

    @property
    def end(self) -> float:
        return self.at + self.length


def parse_fault(text: str) -> Fault:
    """Parse a fault such as ``restart:at=20,for=2,rate=500``. Raises ``InputError`` with the cause."""
    kind, _, rest = text.partition(":")
    kind = kind.strip().lower()
    kinds = SAMPLE_FAULTS | STREAM_FAULTS
    if kind not in kinds:
        raise InputError(f"no fault is called {kind!r}; there are {', '.join(kinds)}")
    values: dict[str, object] = {key: value for key, value in kinds[kind].items() if value is not None}
    for assignment in filter(str.strip, rest.split(",")):
        key, _, value = assignment.partition("=")
        key = key.strip().lower()
        value = value.strip()
        if key not in kinds[kind]:
            raise InputError(f"the fault {kind} has no key {key!r}; it takes {', '.join(kinds[kind]) or 'none'}")
        values[key] = value if key == "channel" else _parse_number(kind, key, value)
    values["length"] = values.pop("for", 0.0)
    fault = Fault(kind, **values)  # type: ignore[arg-type]
    if fault.every is not None and fault.every <= fault.length:
        raise InputError(f"the fault {kind}: every ({fault.every:g}) must be longer than for ({fault.length:g})")
    return fault


def _parse_number(kind: str, key: str, text: str) -> float:
    low, high = _RANGES[key]
    is_integer = key in ("channels", "size")
    try:
        value = int(text) if is_integer else float(text)
    except ValueError:
        value = math.nan
    if not low <= value <= high:
        number = "a whole number" if is_integer else "a number"
        raise InputError(f"the fault {kind}: {key} must be {number} from {low:g} to {high:g}, not {text!r}")
    return value


def inject(recording: Recording, faults: Sequence[Fault]) -> Recording:
    """``recording`` as a monitor would get it from a sender with these faults."""
    for fault in sorted(faults, key=lambda fault: fault.at):
        if fault.kind not in SAMPLE_FAULTS:
            raise InputError(f"the fault {fault.kind} needs a stream; without LSL there are {', '.join(SAMPLE_FAULTS)}")
        transform = {"stall": _drop, "drop": _drop, "nan": _set_to_nan, "restart": _restart}[fault.kind]
        recording = TransformedRecording(recording, partial(transform, fault))
    outages = [fault for fault in faults if fault.kind in ("stall", "restart")]
    return _RecordingWithOutages(recording, outages) if outages else recording


class _RecordingWithOutages(TransformedRecording):
    """Adds the notices that the LSL reader gives when the sender is lost and when it is back."""

    def __init__(self, source: Recording, outages: Sequence[Fault]) -> None:
        super().__init__(source, lambda chunk: (chunk,))
        self._starts = sorted(fault.at for fault in outages)

    def items(self, size: int, stop: float = math.inf) -> Iterator[Item]:
        """The source's items, with a pair of ``stream_lost`` notices at each outage."""
        starts = [start for start in self._starts if start < min(stop, self.duration)]
        end = 0.0
        for item in super().items(size, stop):
            if isinstance(item, Chunk):
                if starts and item.time >= starts[0] - ROUNDING_SECONDS:
                    starts = [start for start in starts if item.time < start - ROUNDING_SECONDS]
                    yield Notice.of(end, STREAM_LOST, True, "No samples are coming", "high")
                    yield Notice.of(item.time, STREAM_LOST, False, "Samples are coming again")
                end = item.end
            yield item
        if starts:
            yield Notice.of(end, STREAM_LOST, True, "No samples are coming", "high")


def faulty_timestamps(chunk: Chunk, origin: float, faults: Sequence[Fault]) -> Floats:
    """The timestamps that a sender with these faults gives ``chunk``. Its clock read ``origin`` at run time 0."""
    times = sample_times(chunk)
    rate = chunk.info.sampling_frequency
    timestamps = origin + times
    for fault in faults:
        if fault.kind == "bunched-stamps":
            # Each timestamp moves to the end of its packet, a microsecond before the next one.
            samples_to_packet_end = fault.size - 1 - np.round(times * rate) % fault.size
            timestamps = timestamps + samples_to_packet_end * (1 / rate - 1e-6)
        elif fault.kind == "repeated-stamps":
            timestamps = np.where(_is_active(fault, times), origin + fault.at, timestamps)
        elif fault.kind == "nan-stamps":
            timestamps = np.where(_is_active(fault, times), np.nan, timestamps)
        elif fault.kind == "jumping-stamps":
            timestamps = np.where(times >= fault.at - ROUNDING_SECONDS, timestamps + fault.by, timestamps)
    kinds = {fault.kind for fault in faults}
    if "unix-stamps" in kinds:
        timestamps = timestamps + _UNIX_TIME_SECONDS
    if "millisecond-stamps" in kinds:
        timestamps = timestamps * 1000
    return timestamps


def sample_times(chunk: Chunk) -> Floats:
    return chunk.time + np.arange(len(chunk.samples), dtype=np.float64) / chunk.info.sampling_frequency


def _is_active(fault: Fault, times: Floats) -> NDArray[np.bool_]:
    elapsed = times - fault.at + ROUNDING_SECONDS
    return (elapsed >= 0) & (elapsed % (fault.every or math.inf) < fault.length)


def _drop(fault: Fault, chunk: Chunk) -> Iterator[Chunk]:
    lost = _is_active(fault, sample_times(chunk))
    changes = np.flatnonzero(np.diff(lost)) + 1
    bounds = [0, *changes.tolist(), len(lost)]
    return (chunk.part(start, stop) for start, stop in pairwise(bounds) if not lost[start])


def _set_to_nan(fault: Fault, chunk: Chunk) -> Iterator[Chunk]:
    names = chunk.info.channel_names
    columns = np.full(len(names), fault.channel is None)
    if fault.channel is not None:
        index = find_channel(fault.channel, names)
        if index is not None:
            columns[index] = True
        elif chunk.time == 0:  # Later on, a restart may have taken the channel away.
            raise InputError(f"the fault nan: no channel {fault.channel!r} among {', '.join(names)}")
    rows = _is_active(fault, sample_times(chunk))
    yield replace(chunk, samples=np.where(np.outer(rows, columns), np.nan, chunk.samples))


def _restart(fault: Fault, chunk: Chunk) -> Iterator[Chunk]:
    """The part of ``chunk`` before the restart, and the part after it with the new rate and channels.

    At another rate, each sample repeats the recording's latest one. Added channels repeat the first channels.
    """
    count_before = int(np.sum(sample_times(chunk) < fault.at - ROUNDING_SECONDS))
    yield chunk.part(0, count_before)

    info = _info_after_restart(chunk.info, fault.rate, fault.channels)
    new_rate = info.sampling_frequency
    start = math.ceil((max(chunk.time, fault.end) - ROUNDING_SECONDS) * new_rate)
    stop = math.ceil((chunk.end - ROUNDING_SECONDS) * new_rate)
    seconds_into_chunk = np.arange(start, stop) / new_rate - chunk.time + ROUNDING_SECONDS
    rows = (seconds_into_chunk * chunk.info.sampling_frequency).astype(int).clip(0, len(chunk.samples) - 1)
    columns = np.arange(len(info.channels)) % len(chunk.info.channels)
    yield Chunk(info, start / new_rate, chunk.samples[rows][:, columns])


@lru_cache(maxsize=16)
def _info_after_restart(info: StreamInfo, rate: float | None, channel_count: int | None) -> StreamInfo:
    channels = list(info.channels[:channel_count])
    for index in range(len(info.channels), channel_count or 0):
        repeated = info.channels[index % len(info.channels)]
        channels.append(Channel(numbered_name(index), unit=repeated.unit))
    return replace(info, sampling_frequency=rate or info.sampling_frequency, channels=tuple(channels))

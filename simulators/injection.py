"""What faults do to samples and to time stamps. No clock, no LSL: the same input gives the same output."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import lru_cache, partial
from itertools import pairwise

import numpy as np
from numpy.typing import NDArray

from entrowatch.simulators.faults import SAMPLE_FAULTS, Fault
from entrowatch.streamer.channels import Channel
from entrowatch.streamer.errors import InputError
from entrowatch.streamer.files.recording import Recording, TransformedRecording
from entrowatch.streamer.items import Chunk, Floats, Item, Notice, StreamInfo

_UNIX_TIME = 1.8e9
_ROUNDING = 1e-7


def inject(recording: Recording, faults: Sequence[Fault]) -> Recording:
    """``recording`` as a monitor would get it from a sender with these faults."""
    for fault in sorted(faults, key=lambda fault: fault.at):
        if fault.kind not in SAMPLE_FAULTS:
            raise InputError(f"the fault {fault.kind} needs a stream; without LSL there are {', '.join(SAMPLE_FAULTS)}")
        if fault.kind == "nan":
            recording = TransformedRecording(recording, partial(_blank, fault))
        else:
            recording = TransformedRecording(recording, partial(_restart if fault.kind == "restart" else _drop, fault))
    outages = [fault for fault in faults if fault.kind in ("stall", "restart")]
    return _WithOutages(recording, outages) if outages else recording


class _WithOutages(TransformedRecording):
    """Adds what the reader says when the sender is lost and when it is back."""

    def __init__(self, source: Recording, outages: Sequence[Fault]) -> None:
        super().__init__(source, lambda chunk: (chunk,))
        self._starts = sorted(fault.at for fault in outages)

    def items(self, size: int, stop: float = math.inf) -> Iterator[Item]:
        starts, end = [start for start in self._starts if start < min(stop, self.duration)], 0.0
        for item in super().items(size, stop):
            if isinstance(item, Chunk):
                if starts and item.time >= starts[0] - _ROUNDING:
                    starts = [start for start in starts if item.time < start - _ROUNDING]
                    yield Notice(end, "stream_lost", True, "No samples are coming", "high")
                    yield Notice(item.time, "stream_lost", False, "Samples are coming again")
                end = item.end
            yield item
        if starts:
            yield Notice(end, "stream_lost", True, "No samples are coming", "high")


def spoil_stamps(chunk: Chunk, origin: float, faults: Sequence[Fault]) -> Floats:
    """The stamps of a sender with these faults, whose clock read ``origin`` at run time 0."""
    times, rate = sample_times(chunk), chunk.info.sampling_frequency
    stamps = origin + times
    for fault in faults:
        if fault.kind == "bunched-stamps":
            stamps = stamps + (fault.size - 1 - np.round(times * rate) % fault.size) * (1 / rate - 1e-6)
        elif fault.kind == "repeated-stamps":
            stamps = np.where(_during(fault, times), origin + fault.at, stamps)
        elif fault.kind == "nan-stamps":
            stamps = np.where(_during(fault, times), np.nan, stamps)
        elif fault.kind == "jumping-stamps":
            stamps = stamps + fault.by * (times >= fault.at - _ROUNDING)
    kinds = {fault.kind for fault in faults}
    return (stamps + _UNIX_TIME * ("unix-stamps" in kinds)) * (1000 if "millisecond-stamps" in kinds else 1)


def sample_times(chunk: Chunk) -> Floats:
    return chunk.time + np.arange(len(chunk.samples), dtype=np.float64) / chunk.info.sampling_frequency


def _during(fault: Fault, times: Floats) -> NDArray[np.bool_]:
    since = times - fault.at + _ROUNDING
    return (since >= 0) & (since % (fault.every or math.inf) < fault.length)


def _drop(fault: Fault, chunk: Chunk) -> Iterator[Chunk]:
    lost = _during(fault, sample_times(chunk))
    bounds = [0, *(np.flatnonzero(np.diff(lost)) + 1).tolist(), len(lost)]
    return (chunk.part(start, stop) for start, stop in pairwise(bounds) if not lost[start])


def _blank(fault: Fault, chunk: Chunk) -> Iterator[Chunk]:
    names = [name.casefold() for name in chunk.info.channel_names]
    if fault.channel is not None and fault.channel.casefold() not in names and chunk.time == 0:
        raise InputError(f"the fault nan: no channel {fault.channel!r} among {', '.join(chunk.info.channel_names)}")
    columns = [fault.channel is None or fault.channel.casefold() == name for name in names]
    yield replace(
        chunk, samples=np.where(np.outer(_during(fault, sample_times(chunk)), columns), np.nan, chunk.samples)
    )


def _restart(fault: Fault, chunk: Chunk) -> Iterator[Chunk]:
    """At another rate, each sample repeats the latest of the recording's. Further channels repeat the first ones."""
    before = int(np.sum(sample_times(chunk) < fault.at - _ROUNDING))
    yield chunk.part(0, before)
    info = _restarted(chunk.info, fault.rate, fault.channels)
    old, new = chunk.info.sampling_frequency, info.sampling_frequency
    first, last = (math.ceil((time - _ROUNDING) * new) for time in (max(chunk.time, fault.end), chunk.end))
    rows = ((np.arange(first, last) / new - chunk.time + _ROUNDING) * old).astype(int).clip(0, len(chunk.samples) - 1)
    yield Chunk(info, first / new, chunk.samples[rows][:, np.arange(len(info.channels)) % len(chunk.info.channels)])


@lru_cache(maxsize=16)
def _restarted(info: StreamInfo, rate: float | None, count: int | None) -> StreamInfo:
    known = len(info.channels)
    added = (Channel(f"Ch{index + 1}", unit=info.channels[index % known].unit) for index in range(known, count or 0))
    return replace(info, sampling_frequency=rate or info.sampling_frequency, channels=(*info.channels[:count], *added))

"""Sending a case through real LSL, for ``check --lsl``."""

import time
import uuid
from collections.abc import Iterable, Iterator
from contextlib import suppress
from dataclasses import replace
from functools import cache

import numpy as np

from entrowatch.streamer.errors import InputError
from entrowatch.streamer.items import Chunk, Item, Marker
from entrowatch.streamer.lsl.connection import Connection
from entrowatch.streamer.lsl.discovery import StreamResolver
from entrowatch.streamer.lsl.inlet import SenderLostError
from entrowatch.streamer.lsl.library import confine_to_this_machine, load_pylsl
from entrowatch.streamer.lsl.outlet import open_outlet

CHUNK_SECONDS = 2.0
"""Chunks of this length fit easily in the buffers of the outlet and the inlet."""
_TIMEOUT_SECONDS = 30.0
_PULL_SECONDS = 0.1
_RESOLVE_POLL_SECONDS = 0.02
_LONGEST_GAP_SECONDS = 5.0
"""A longer gap gets a new connection. At full speed, the reader could take it for a jump of the sender's clock."""
_ROUNDING_SAMPLES = 1e-4
_confine_once = cache(confine_to_this_machine)


def over_lsl(items: Iterable[Item]) -> Iterator[Item]:
    """The items, with the chunks as the inlet delivers them. Call it in a process that has no other use for LSL.

    They go through a real outlet, on this machine only. Each chunk is read before the next is sent, so the machine's
    speed does not matter, and the result must equal that of a direct replay. For the same reason, a new connection
    after an outage begins at the chunk's time, not the wall clock's.
    """
    _confine_once()
    link: _Link | None = None
    for item in items:
        if isinstance(item, Marker):
            yield item
        elif not isinstance(item, Chunk):
            if link:
                yield from link.connection.flush()
            yield item
        else:
            if link and not link.can_carry(item):
                yield from link.connection.flush()
            if len(item.samples):
                if link is None or not link.can_carry(item):
                    link = _Link(item)
                yield from link.carry(item)
    if link:
        yield from link.connection.flush()


class _Link:
    """An outlet and the connection that reads it, for the stream that begins with the chunk ``first``."""

    def __init__(self, first: Chunk) -> None:
        name = f"check-{uuid.uuid4().hex}"
        self._info = first.info
        self._end = first.time
        self._lsl_time_at_zero = load_pylsl().local_clock() - first.time
        self._outlet = open_outlet(replace(first.info, name=name, source_id=name))
        self.connection = _connect(name, first.time)
        self.connection.info = replace(self.connection.info, name=first.info.name)

    def can_carry(self, chunk: Chunk) -> bool:
        """Whether the chunk continues this stream, at once or after a short gap of whole samples."""
        gap_seconds = chunk.time - self._end
        gap_samples = gap_seconds * chunk.info.sampling_frequency
        is_whole = abs(gap_samples - round(gap_samples)) < _ROUNDING_SAMPLES
        return chunk.info == self._info and is_whole and round(gap_samples) >= 0 and gap_seconds <= _LONGEST_GAP_SECONDS

    def carry(self, chunk: Chunk) -> Iterator[Item]:
        """Send the chunk, and yield what the connection delivers until it has received every sample."""
        connection = self.connection
        outstanding = len(chunk.samples)
        timestamps = self._lsl_time_at_zero + chunk.time + np.arange(outstanding) / chunk.info.sampling_frequency
        self._outlet.push_chunk(np.array(chunk.samples, dtype=np.float64, order="C"), timestamps.tolist())
        self._end = chunk.end
        deadline = time.monotonic() + _TIMEOUT_SECONDS
        while outstanding > 0:
            if time.monotonic() > deadline:
                raise InputError(f"LSL lost {outstanding} samples before {chunk.end:g} s")
            # The connection may hold samples back until it knows their place in time. Those have arrived too.
            held_before = connection.held_seconds
            items = connection.pull(_PULL_SECONDS)
            outstanding -= round((connection.held_seconds - held_before) * connection.timeline.rate)
            outstanding -= sum(len(item.samples) for item in items if isinstance(item, Chunk))
            yield from items


def _connect(name: str, start: float) -> Connection:
    resolver = StreamResolver()
    deadline = time.monotonic() + _TIMEOUT_SECONDS
    while time.monotonic() < deadline:
        for stream in resolver.available_streams():
            if stream.name == name:
                with suppress(SenderLostError):
                    return Connection(stream, None, start)
        time.sleep(_RESOLVE_POLL_SECONDS)
    raise InputError("the case's own LSL stream was not found on this machine; try entrowatch doctor")

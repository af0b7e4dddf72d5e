"""A case's samples through a real LSL outlet and the monitor's own inlet, on this machine only.

Sender and reader go in step, so nothing depends on how fast the machine is, and the result must equal a direct replay.
For the same reason an outage becomes a new connection that begins at its known time, not at the wall clock's.
"""

import time
import uuid
from collections.abc import Iterable, Iterator
from contextlib import suppress
from dataclasses import replace
from functools import cache

import numpy as np

from entrowatch.streamer.errors import InputError
from entrowatch.streamer.items import Chunk, Item, Marker
from entrowatch.streamer.lsl.connection import Connection, SenderLostError
from entrowatch.streamer.lsl.discovery import StreamResolver
from entrowatch.streamer.lsl.library import confine_to_this_machine, load_pylsl
from entrowatch.streamer.lsl.outlet import open_outlet

CHUNK_SECONDS = 2.0
"""Well within the buffers of outlet and inlet."""
_PATIENCE = 30.0
_LONGEST_GAP = 5.0
"""Seconds. At full speed, the reader could take a longer one for a clock that was set."""
_confine = cache(confine_to_this_machine)


def over_lsl(items: Iterable[Item]) -> Iterator[Item]:
    """The items as they come out at the far end. Call it in a process that has not used LSL for anything else."""
    _confine()
    link: _Link | None = None
    for item in items:
        if link and not isinstance(item, Marker) and not (isinstance(item, Chunk) and link.can_carry(item)):
            yield from link.connection.flush()
        if not isinstance(item, Chunk):
            yield item
        elif len(item.samples):
            if link is None or not link.can_carry(item):
                link = _Link(item)
            yield from link.carry(item)
    if link:
        yield from link.connection.flush()


class _Link:
    """An outlet and its reader, for one description of the stream."""

    def __init__(self, first: Chunk) -> None:
        self._info, self._end, name = first.info, first.time, f"check-{uuid.uuid4().hex}"
        self._origin = load_pylsl().local_clock() - first.time
        self._outlet = open_outlet(replace(first.info, name=name, source_id=name))
        self.connection = _connect(name, first.time)
        self.connection.info = replace(self.connection.info, name=first.info.name)

    def can_carry(self, chunk: Chunk) -> bool:
        gap = chunk.time - self._end
        lost = gap * chunk.info.sampling_frequency
        return chunk.info == self._info and abs(lost - round(lost)) < 1e-4 and round(lost) >= 0 and gap <= _LONGEST_GAP

    def carry(self, chunk: Chunk) -> Iterator[Item]:
        stamps = self._origin + chunk.time + np.arange(len(chunk.samples)) / chunk.info.sampling_frequency
        self._outlet.push_chunk(np.array(chunk.samples, dtype=np.float64, order="C"), stamps.tolist())
        self._end, due, connection = chunk.end, len(stamps), self.connection
        deadline = time.monotonic() + _PATIENCE
        while due > 0:
            if time.monotonic() > deadline:
                raise InputError(f"LSL lost {due} samples before {chunk.end:g} s")
            held = connection.held
            items = connection.pull(0.1)
            due -= round((connection.held - held) * connection.timeline.rate)
            due -= sum(len(item.samples) for item in items if isinstance(item, Chunk))
            yield from items


def _connect(name: str, start: float) -> Connection:
    scout, deadline = StreamResolver(), time.monotonic() + _PATIENCE
    while time.monotonic() < deadline:
        for offer in scout.offers():
            if offer.name == name:
                with suppress(SenderLostError):
                    return Connection(offer, None, start)
        time.sleep(0.02)
    raise InputError("the case's own LSL stream was not found on this machine; try entrowatch doctor")

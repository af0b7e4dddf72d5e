"""Finding streams, and recognising a device after it restarts.

Names are matched here and not by liblsl, whose queries are case-sensitive and do not escape their values.
"""

import re
import threading
import time
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

from entrowatch.streamer.errors import InputError
from entrowatch.streamer.lsl.library import load_pylsl, read_header
from entrowatch.streamer.text import is_named, list_names

FORGET_SECONDS = 3.0
"""A stream that has gone stays listed for this long."""
_STREAMS_NAMED = 20
_EEG_TYPES = ("eeg", "exg", "ieeg", "ecog", "seeg", "")
_SIGNAL_TYPES = ("signal", "lfp")
"""OpenViBE and Open Ephys use these types. Such a stream is taken only while no stream is of a type of EEG."""
_MARKER_TYPES = re.compile(r"marker|event|trigger|stim|annotation", re.IGNORECASE)
_OWN_OUTLET_SOURCE_ID = re.compile(r".*@.*-(alerts|status)|entrowatch-.*-trials", re.DOTALL)
"""Matches the outlets on which entrowatch publishes its alerts, status and trials, which look like markers."""
_UNSTABLE_SOURCE_ID = re.compile(r"(-?\d{16,19})?")
"""Matches an empty source id, and the hash that pylsl gives a sender without one, which differs on every run."""


@dataclass(frozen=True)
class DiscoveredStream:
    name: str
    type: str
    channel_count: int
    sampling_frequency: float
    """The declared rate in Hz, or 0 for an irregular stream."""
    is_numeric: bool
    source_id: str
    hostname: str
    handle: Any = field(default=None, compare=False, repr=False)
    """The pylsl ``StreamInfo``, from which an inlet can be opened."""
    uid: str = ""
    """LSL's identifier of the outlet, which is new each time the sender starts."""
    first_seen: float = field(default=0.0, compare=False)
    """The ``time.monotonic()`` at which it was first found."""

    @property
    def is_regular(self) -> bool:
        """Whether it sends numbers at a declared rate."""
        return self.is_numeric and self.sampling_frequency > 0

    @property
    def may_be_eeg(self) -> bool:
        """Whether it is regular, and its type is a kind of EEG or is empty."""
        return self.is_regular and self.type.strip().lower() in _EEG_TYPES

    @property
    def may_be_markers(self) -> bool:
        """Whether its type says so, or it has no rate and is text or typed as EEG. A monitor's results do not count."""
        sends_events = not self.sampling_frequency and (not self.is_numeric or self.type.strip().lower() in _EEG_TYPES)
        is_own = _OWN_OUTLET_SOURCE_ID.fullmatch(self.source_id)
        return bool(_MARKER_TYPES.search(self.type) or sends_events) and not is_own

    def has_name(self, wanted: str) -> bool:
        """Whether ``wanted`` is its name or its source id, with or without ``@host``. Case does not matter."""
        return is_named(wanted, (self.name, self.source_id), self.hostname)

    def __str__(self) -> str:
        return f"{self.name} (source id {self.source_id or 'none'}, on {self.hostname})"


def _describe(handle: Any) -> DiscoveredStream:
    header = read_header(handle)
    return DiscoveredStream(
        name=header.findtext("name", ""),
        type=header.findtext("type", ""),
        channel_count=handle.channel_count(),
        sampling_frequency=handle.nominal_srate(),
        is_numeric=header.findtext("channel_format") != "string",
        source_id=header.findtext("source_id", ""),
        hostname=header.findtext("hostname", ""),
        handle=handle,
        uid=handle.uid(),
        first_seen=time.monotonic(),
    )


def find_streams(wait: float = 1.0) -> list[DiscoveredStream]:
    """Every stream that answers within ``wait`` seconds."""
    return sorted(map(_describe, load_pylsl().resolve_streams(wait)), key=str)


class StreamResolver:
    """Keeps looking for streams in the background, for as long as it exists: all, or those of exactly this type."""

    def __init__(self, stream_type: str | None = None) -> None:
        wanted = {"prop": "type", "value": stream_type} if stream_type else {}
        self._resolver = load_pylsl().ContinuousResolver(**wanted, forget_after=FORGET_SECONDS)
        self._known: dict[str, DiscoveredStream] = {}
        self._lock = threading.Lock()

    def available_streams(self) -> tuple[DiscoveredStream, ...]:
        """The streams that are on the network now. This never waits for the network."""
        with self._lock:
            found = {handle.uid(): handle for handle in self._resolver.results()}
            self._known = {uid: self._known.get(uid) or _describe(handle) for uid, handle in found.items()}
            return tuple(sorted(self._known.values(), key=str))


def matching_streams(streams: Sequence[DiscoveredStream], wanted: str | None) -> list[DiscoveredStream]:
    """The streams that ``--stream`` could mean. One that is named need not be of type EEG."""
    if wanted is None:
        signals = [stream for stream in streams if stream.is_regular and stream.type.lower() in _SIGNAL_TYPES]
        return [stream for stream in streams if stream.may_be_eeg] or signals
    named = [stream for stream in streams if stream.has_name(wanted) and stream.type.lower() != "measures"]
    eeg = [stream for stream in named if stream.may_be_eeg]
    regular = [stream for stream in named if stream.is_regular]
    return eeg or regular or named


def shortest_name(stream: DiscoveredStream, streams: Sequence[DiscoveredStream]) -> str:
    """The simplest name by which a user can tell ``stream`` from the other ``streams``."""
    names = (stream.name, f"{stream.name}@{stream.hostname}", stream.source_id or stream.name)
    others = [other for other in streams if other.uid != stream.uid and other.type.lower() == stream.type.lower()]
    return next((name for name in names if not any(other.has_name(name) for other in others)), stream.name)


def describe_streams(streams: Sequence[DiscoveredStream]) -> str:
    """A sentence that lists the streams with their types, for a user whose name for one matches nothing."""
    if not streams:
        return "No LSL stream is within reach; `entrowatch streams` lists the likely causes"
    entries = [f"{shortest_name(stream, streams)!r} ({stream.type or 'no type'})" for stream in streams]
    return f"The streams within reach are {list_names(entries, _STREAMS_NAMED)}"


def choose_stream(streams: Sequence[DiscoveredStream], wanted: str | None) -> DiscoveredStream | None:
    """The one EEG stream that is called ``wanted`` (any, if None), or None while it is absent.

    Raises ``InputError`` if several streams match.
    """
    matches = matching_streams(streams, wanted)
    if len(matches) > 1:
        raise InputError(
            f"{len(matches)} streams match: {'; '.join(map(str, matches))}. "
            "Choose one with --stream NAME, --stream SOURCE_ID or --stream NAME@HOST."
        )
    return matches[0] if matches else None


class Device:
    """The sender of a stream, across its restarts.

    A new stream is taken for a restart only if it has the same identity, it appeared after the device last sent, and
    no second stream with that identity was seen while the first was running.
    """

    def __init__(self, stream: DiscoveredStream) -> None:
        self.stream = stream
        """The stream that the device sent most recently."""
        self._own_uids = {stream.uid}
        self._stream_started = time.monotonic()
        self._last_sending = self._stream_started
        self._identity_is_shared = False

    def note_sending(self, stream: DiscoveredStream, streams: Sequence[DiscoveredStream]) -> None:
        """Note that the device is sending ``stream`` now, so that the others in ``streams`` are other devices."""
        self._last_sending = time.monotonic()
        if stream.uid not in self._own_uids:
            self._own_uids.add(stream.uid)
            self.stream = stream
            self._stream_started = self._last_sending
        # Until then, a stream that the device sent before this one may still be listed.
        if self._last_sending - self._stream_started > FORGET_SECONDS + 1:
            self._identity_is_shared |= any(has_same_identity(other, stream) for other in self.other_streams(streams))

    def find(self, streams: Sequence[DiscoveredStream]) -> DiscoveredStream | None:
        """The device's stream among ``streams``, or None if it is absent or in doubt."""
        new = [stream for stream in self.other_streams(streams) if stream.first_seen > self._last_sending]
        restarts = [stream for stream in new if has_same_identity(stream, self.stream)]
        if len(restarts) == 1 and not self._identity_is_shared:
            return restarts[0]
        return next((stream for stream in streams if stream.uid == self.stream.uid), None)

    def other_streams(self, streams: Sequence[DiscoveredStream]) -> list[DiscoveredStream]:
        """Those of ``streams`` that the device has never sent."""
        return [stream for stream in streams if stream.uid not in self._own_uids]


def has_same_identity(one: DiscoveredStream, other: DiscoveredStream) -> bool:
    """Whether two streams could come from one device, such as before and after its restart."""
    if (other.name, other.type.lower(), other.hostname) != (one.name, one.type.lower(), one.hostname):
        return False
    if _UNSTABLE_SOURCE_ID.fullmatch(one.source_id) and _UNSTABLE_SOURCE_ID.fullmatch(other.source_id):
        return (other.channel_count, other.sampling_frequency) == (one.channel_count, one.sampling_frequency)
    return other.source_id == one.source_id

"""Finding streams. Matching happens here, as liblsl's queries are case-sensitive and unescaped."""

import re
import threading
import time
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

from entrowatch.streamer.errors import InputError
from entrowatch.streamer.lsl.library import load_pylsl, read_header

FORGET_SECONDS = 3.0
"""A stream that has gone stays listed for this long."""


@dataclass(frozen=True)
class DiscoveredStream:
    """A stream that is on the network."""

    name: str
    type: str
    channel_count: int
    sampling_frequency: float
    is_numeric: bool
    source_id: str
    hostname: str
    handle: Any = field(default=None, compare=False, repr=False)
    uid: str = ""
    """New each time the sender starts."""
    seen: float = field(default=0.0, compare=False)
    """``time.monotonic()`` when it was first found."""

    @property
    def is_regular(self) -> bool:
        return self.is_numeric and self.sampling_frequency > 0

    @property
    def may_be_eeg(self) -> bool:
        return self.is_regular and self.type.strip().lower() in ("eeg", "exg", "ieeg", "ecog", "seeg", "")

    def is_called(self, wanted: str) -> bool:
        """By its name or source id, either of which may be followed by ``@host``."""
        names = (f"{name}{host}" for name in (self.name, self.source_id) for host in ("", f"@{self.hostname}"))
        return wanted.casefold() in map(str.casefold, names)

    def __str__(self) -> str:
        return f"{self.name} (source id {self.source_id or 'none'}, on {self.hostname})"


def _offer(handle: Any) -> DiscoveredStream:
    text = read_header(handle).findtext
    shape = handle.channel_count(), handle.nominal_srate(), text("channel_format") != "string"
    sender = text("source_id", ""), text("hostname", "")
    return DiscoveredStream(text("name", ""), text("type", ""), *shape, *sender, handle, handle.uid(), time.monotonic())


def find_streams(wait: float = 1.0) -> list[DiscoveredStream]:
    """Every stream that answers within ``wait`` seconds."""
    return sorted(map(_offer, load_pylsl().resolve_streams(wait)), key=str)


class StreamResolver:
    """Keeps looking for streams in the background, for as long as it exists."""

    def __init__(self) -> None:
        self._resolver = load_pylsl().ContinuousResolver(forget_after=FORGET_SECONDS)
        self._known: dict[str, DiscoveredStream] = {}
        self._lock = threading.Lock()

    def offers(self) -> tuple[DiscoveredStream, ...]:
        """What is there now. Never waits for the network."""
        with self._lock:
            found = {handle.uid(): handle for handle in self._resolver.results()}
            self._known = {uid: self._known.get(uid) or _offer(handle) for uid, handle in found.items()}
            return tuple(sorted(self._known.values(), key=str))


def matching(offers: Sequence[DiscoveredStream], wanted: str | None) -> list[DiscoveredStream]:
    """The streams that ``--stream`` could mean. One that is named need not be of type EEG."""
    if wanted is None:
        return [offer for offer in offers if offer.may_be_eeg]
    named = [offer for offer in offers if offer.is_called(wanted) and offer.type.lower() != "measures"]
    return [offer for offer in named if offer.may_be_eeg] or [offer for offer in named if offer.is_regular] or named


def choose_stream(offers: Sequence[DiscoveredStream], wanted: str | None) -> DiscoveredStream | None:
    """The one EEG stream that is called ``wanted`` (any, if None), or None while it is absent."""
    matches = matching(offers, wanted)
    if len(matches) > 1:
        raise InputError(
            f"{len(matches)} streams match: {'; '.join(map(str, matches))}. "
            "Choose one with --stream NAME, --stream SOURCE_ID or --stream NAME@HOST."
        )
    return matches[0] if matches else None


_MADE_UP = re.compile(r"(-?\d{16,19})?")
"""No source id, or the hash that pylsl gives a sender without one, which differs on every run."""


class Device:
    """The sender of a stream, across its restarts."""

    def __init__(self, offer: DiscoveredStream) -> None:
        self.offer = offer
        self._own = {offer.uid}
        self._since = self._alive = time.monotonic()
        self._has_twin = False

    def is_alive(self, offer: DiscoveredStream, offers: Sequence[DiscoveredStream]) -> None:
        """Call while the device is sending as ``offer``: whatever else is in ``offers`` then is someone else."""
        self._alive = time.monotonic()
        if offer.uid not in self._own:
            self._own.add(offer.uid)
            self.offer, self._since = offer, self._alive
        if self._alive - self._since > FORGET_SECONDS + 1:
            self._has_twin |= any(self._resembles(other) and other.uid not in self._own for other in offers)

    def find(self, offers: Sequence[DiscoveredStream]) -> DiscoveredStream | None:
        """The device among ``offers``, if there is no doubt about it."""
        new = [o for o in offers if self._resembles(o) and o.uid not in self._own and o.seen > self._alive]
        if len(new) == 1 and not self._has_twin:
            return new[0]
        return next((offer for offer in offers if offer.uid == self.offer.uid), None)

    def other_streams(self, offers: Sequence[DiscoveredStream]) -> list[DiscoveredStream]:
        """Those of ``offers`` that the device has never sent."""
        return [offer for offer in offers if offer.uid not in self._own]

    def _resembles(self, other: DiscoveredStream) -> bool:
        own = self.offer
        if (other.name, other.type.lower(), other.hostname) != (own.name, own.type.lower(), own.hostname):
            return False
        if _MADE_UP.fullmatch(own.source_id) and _MADE_UP.fullmatch(other.source_id):
            return (other.channel_count, other.sampling_frequency) == (own.channel_count, own.sampling_frequency)
        return other.source_id == own.source_id

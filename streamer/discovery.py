"""Finding streams. Matching happens here, as liblsl's queries are case-sensitive and unescaped."""

import threading
import time
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

from streamer.errors import InputError
from streamer.lsl import load_pylsl, read_header

FORGET_SECONDS = 3.0
"""A stream that has gone stays listed for this long."""


@dataclass(frozen=True)
class Offer:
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


def _offer(handle: Any) -> Offer:
    text = read_header(handle).findtext
    shape = handle.channel_count(), handle.nominal_srate(), text("channel_format") != "string"
    sender = text("source_id", ""), text("hostname", "")
    return Offer(text("name", ""), text("type", ""), *shape, *sender, handle, handle.uid(), time.monotonic())


def find_streams(wait: float = 1.0) -> list[Offer]:
    """Every stream that answers within ``wait`` seconds."""
    return sorted(map(_offer, load_pylsl().resolve_streams(wait)), key=str)


class Scout:
    """Keeps looking for streams in the background, for as long as it exists."""

    def __init__(self) -> None:
        self._resolver = load_pylsl().ContinuousResolver(forget_after=FORGET_SECONDS)
        self._known: dict[str, Offer] = {}
        self._lock = threading.Lock()

    def offers(self) -> tuple[Offer, ...]:
        """What is there now. Never waits for the network."""
        with self._lock:
            found = {handle.uid(): handle for handle in self._resolver.results()}
            self._known = {uid: self._known.get(uid) or _offer(handle) for uid, handle in found.items()}
            return tuple(sorted(self._known.values(), key=str))


def matching(offers: Sequence[Offer], wanted: str | None) -> list[Offer]:
    """The streams that ``--stream`` could mean. One that is named need not be of type EEG."""
    if wanted is None:
        return [offer for offer in offers if offer.may_be_eeg]
    named = [offer for offer in offers if offer.is_called(wanted) and offer.type.lower() != "measures"]
    return [offer for offer in named if offer.may_be_eeg] or [offer for offer in named if offer.is_regular] or named


def choose_stream(offers: Sequence[Offer], wanted: str | None) -> Offer | None:
    """The one EEG stream that is called ``wanted`` (any, if None), or None while it is absent."""
    matches = matching(offers, wanted)
    if len(matches) > 1:
        raise InputError(
            f"{len(matches)} streams match: {'; '.join(map(str, matches))}. "
            "Choose one with --stream NAME, --stream SOURCE_ID or --stream NAME@HOST."
        )
    return matches[0] if matches else None

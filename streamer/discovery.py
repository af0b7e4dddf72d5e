"""Finding streams. Matching happens here, as liblsl's queries are case-sensitive and unescaped."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

from streamer.errors import InputError
from streamer.lsl import load_pylsl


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
    handle: Any = field(compare=False, repr=False)

    @property
    def may_be_eeg(self) -> bool:
        return self.is_numeric and self.sampling_frequency > 0 and self.type.lower() in ("eeg", "exg", "")

    def __str__(self) -> str:
        return f"{self.name} (source id {self.source_id or 'none'}, on {self.hostname})"


def find_streams(wait: float = 1.0) -> list[Offer]:
    """Every stream that answers within ``wait`` seconds."""
    pylsl = load_pylsl()
    offers = [
        Offer(
            found.name(),
            found.type(),
            found.channel_count(),
            found.nominal_srate(),
            found.channel_format() != pylsl.cf_string,
            found.source_id(),
            found.hostname(),
            found,
        )
        for found in pylsl.resolve_streams(wait)
    ]
    return sorted(offers, key=str)


def choose_stream(offers: Sequence[Offer], wanted: str | None) -> Offer | None:
    """The one EEG stream with the name or source id ``wanted`` (any, if None), or None while it is absent."""
    if wanted is None:
        matches = [offer for offer in offers if offer.may_be_eeg]
    else:
        named = [offer for offer in offers if wanted.lower() in (offer.name.lower(), offer.source_id.lower())]
        matches = [offer for offer in named if offer.may_be_eeg] or named
    if len(matches) > 1:
        raise InputError(
            f"{len(matches)} streams match: {'; '.join(map(str, matches))}. "
            "Choose one by its name or source id with --stream."
        )
    return matches[0] if matches else None

"""Telling a sender that has restarted from another one that looks like it."""

import re
import time
from collections.abc import Sequence

from streamer.discovery import FORGET_SECONDS, Offer

_MADE_UP = re.compile(r"(-?\d{16,19})?")
"""No source id, or the hash that pylsl gives a sender without one, which differs on every run."""


class Device:
    """The sender of a stream, across its restarts."""

    def __init__(self, offer: Offer) -> None:
        self.offer = offer
        self._own = {offer.uid}
        self._since = self._alive = time.monotonic()
        self._has_twin = False

    def is_alive(self, offer: Offer, offers: Sequence[Offer]) -> None:
        """Call while the device is sending as ``offer``: whatever else is in ``offers`` then is someone else."""
        self._alive = time.monotonic()
        if offer.uid not in self._own:
            self._own.add(offer.uid)
            self.offer, self._since = offer, self._alive
        if self._alive - self._since > FORGET_SECONDS + 1:
            self._has_twin |= any(self._resembles(other) and other.uid not in self._own for other in offers)

    def find(self, offers: Sequence[Offer]) -> Offer | None:
        """The device among ``offers``, if there is no doubt about it."""
        new = [o for o in offers if self._resembles(o) and o.uid not in self._own and o.seen > self._alive]
        if len(new) == 1 and not self._has_twin:
            return new[0]
        return next((offer for offer in offers if offer.uid == self.offer.uid), None)

    def strangers(self, offers: Sequence[Offer]) -> list[Offer]:
        """Those of ``offers`` that the device has never sent."""
        return [offer for offer in offers if offer.uid not in self._own]

    def _resembles(self, other: Offer) -> bool:
        own = self.offer
        if (other.name, other.type.lower(), other.hostname) != (own.name, own.type.lower(), own.hostname):
            return False
        if _MADE_UP.fullmatch(own.source_id) and _MADE_UP.fullmatch(other.source_id):
            return (other.channel_count, other.sampling_frequency) == (own.channel_count, own.sampling_frequency)
        return other.source_id == own.source_id

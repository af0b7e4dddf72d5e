"""The reader: pulls one LSL stream with its markers, and finds it again when it is lost."""

import threading
import time
from collections.abc import Callable, Iterable, Sequence
from typing import Literal

from entrowatch.streamer.errors import InputError
from entrowatch.streamer.items import Chunk, Item, Notice
from entrowatch.streamer.lsl.connection import STALL_SECONDS, Connection, SenderLostError
from entrowatch.streamer.lsl.discovery import Device, DiscoveredStream, StreamResolver, choose_stream, matching
from entrowatch.streamer.lsl.markers import MarkerSources
from entrowatch.streamer.timing.timeline import RATE_TOLERANCE

_FIRST_SAMPLE_SECONDS = 5.0
_SETTLE_SECONDS = 1.0
"""How long all streams get to answer before the only one is taken."""
_LOOK_SECONDS, _RETRY_SECONDS = 0.1, 1.0


class LslReader:
    """Waits for the stream called ``name`` (None: the only EEG stream) and reads it until told to stop.

    ``rate`` overrides the declared sampling frequency. ``markers`` names marker streams. A ``private`` stream
    can have no twin, so it is taken as soon as it is seen.
    """

    def __init__(
        self, name: str | None = None, rate: float | None = None, markers: Sequence[str] = (), private: bool = False
    ) -> None:
        self.name = name
        self.offers: tuple[DiscoveredStream, ...] = ()
        """The streams that ``choose`` can be given."""
        self.may_ask = False
        """Someone can ``choose``, so two matching streams are a reason to wait and not an error."""
        self.true_rate: float | None = None
        self._rate, self._marker_names, self._private = rate, tuple(markers), private
        self._chosen: DiscoveredStream | None = None
        self._device: Device | None = None
        self._connection: Connection | None = None
        self._latest: Connection | None = None
        """The last connection that gave samples; it may be lost."""
        self._retry_due: dict[str, float] = {}
        self._standing: set[str] = set()
        self._end = 0.0

    def choose(self, offer: DiscoveredStream) -> None:
        """Read this stream from now on, whichever device it is. From any thread."""
        self._chosen = offer

    def run(self, put: Callable[[Item], None], stop: threading.Event) -> None:
        """The body of the reader thread. It can be called again after an error."""
        self._put, self._scout = put, StreamResolver()
        self._markers = MarkerSources(self._marker_names, self._scout)
        if self._device:
            self._markers.follow(self._device.offer)
        look_due = 0.0
        try:
            while not stop.is_set():
                if self._connection is None:
                    stop.wait(_LOOK_SECONDS / 2)
                self._pull(_LOOK_SECONDS / 2)
                if time.monotonic() >= look_due:
                    self._look()
                    look_due = time.monotonic() + _LOOK_SECONDS
            self._pull(0.0)
        finally:
            self._markers.close()
            self._disconnect()

    def _pull(self, timeout: float) -> None:
        if connection := self._connection:
            try:
                self._deliver(connection.pull(timeout))
            except SenderLostError:
                self._disconnect()
                self._report_loss(f"The connection to {connection.offer} is lost")
                self._retry_due[connection.offer.uid] = time.monotonic() + _RETRY_SECONDS
            if connection.arrival is not None:
                self._latest = connection
        if self._latest:
            self._deliver(self._markers.take(self._connection or self._latest))

    def _deliver(self, items: Iterable[Item]) -> None:
        for item in items:
            if not isinstance(item, Chunk):
                self._put(item)
                continue
            if "stream_lost" in self._standing:
                self._end = item.time
                self._report("stream_lost", "", cleared="Samples are coming again")
                self._report("other_stream", "")
            self._put(item)
            self._end = item.end
            self._deliver(self._markers.triggers(item))

    def _disconnect(self) -> None:
        connection, self._connection = self._connection, None
        if connection:
            self._deliver(connection.flush())
        if self._latest:
            self._deliver(self._markers.take(self._latest, final=True))

    def _look(self) -> None:
        """What need not happen for every chunk: judge the connection, and find one if there is none that works."""
        offers, connection = self._scout.offers(), self._connection
        self.offers = tuple(dict.fromkeys((*matching(offers, None), *matching(offers, self.name))))
        for name, message in self._markers.faults().items():
            self._report(name, message, "low")
        chosen, self._chosen = self._chosen, None
        if chosen and not (connection and connection.offer == chosen):
            self._switch(chosen)
        elif connection and connection.silence < (STALL_SECONDS if connection.arrival else _FIRST_SAMPLE_SECONDS):
            self._check_rate(connection)
            if self._device and connection.arrival and connection.silence < 2 * _LOOK_SECONDS:
                self._device.is_alive(connection.offer, offers)
        else:
            if connection:
                self._deliver(connection.flush())
                self._report_loss(f"No samples are coming from {connection.offer}")
            now = time.monotonic()
            self._retry_due = {uid: due for uid, due in self._retry_due.items() if due > now}
            self._search([offer for offer in offers if offer.uid not in self._retry_due])

    def _search(self, offers: list[DiscoveredStream]) -> None:
        if self._device is None:
            matches = matching(offers, self.name)
            settled = self._private or any(time.monotonic() - offer.seen > _SETTLE_SECONDS for offer in matches)
            if settled and not (self.may_ask and len(matches) > 1) and (only := choose_stream(offers, self.name)):
                self._switch(only)
            return
        found = self._device.find(offers)
        if found and not (self._connection and self._connection.offer == found) and self._connect(found):
            return
        if self._latest is None and self._connection is None:
            self._device = None  # it never sent a sample, so there is nobody to stay with
        elif not found or found == self._device.offer:
            others = self._device.other_streams(
                [*matching(offers, self.name), *matching(offers, self._device.offer.name)]
            )
            text = f"{others[0]} is there, but may be another device; it is read only if chosen" if others else ""
            self._report("other_stream", text)

    def _switch(self, offer: DiscoveredStream) -> None:
        if self._connect(offer):
            if self._latest:
                for active in (True, False):
                    self._put(Notice(self._end, "stream_changed", active, f"Now reading {offer}", "low"))
            self._device = Device(offer)
            self._markers.follow(offer)

    def _connect(self, offer: DiscoveredStream) -> bool:
        """Replace the connection, if the new one opens."""
        if self._connection:
            self._deliver(self._connection.flush())
        self._retry_due[offer.uid] = time.monotonic() + _RETRY_SECONDS
        try:
            connection = Connection(offer, self._rate, self._end, self._latest.arrival if self._latest else None)
        except SenderLostError:
            if self._latest is None:
                self._report_loss(f"{offer} is listed but does not let us connect; is a firewall in the way?")
            return False
        except InputError as error:
            if self._latest is None:
                raise
            self._report("other_stream", f"Cannot be read: {error}")
            return False
        self._disconnect()
        self._connection, self.true_rate = connection, None
        return True

    def _check_rate(self, connection: Connection) -> None:
        declared, self.true_rate = connection.timeline.rate, connection.true_rate
        if self.true_rate is None:
            return
        message = (
            f"{connection.offer.name} declares {declared:g} Hz but sends at {self.true_rate:.1f} Hz,"
            " so frequencies and times are off; give the true rate with --rate"
        )
        self._report("wrong_rate", message if abs(self.true_rate / declared - 1) > RATE_TOLERANCE else "")

    def _report_loss(self, message: str) -> None:
        self._report("stream_lost", message, "high")

    def _report(
        self, name: str, message: str, priority: Literal["low", "medium", "high"] = "medium", cleared: str = ""
    ) -> None:
        """Raise a condition, or clear it with an empty message. Only a change is passed on."""
        if bool(message) != (name in self._standing):
            self._standing ^= {name}
            self._put(Notice(self._end, name, bool(message), message or cleared, priority))

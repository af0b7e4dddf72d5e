"""The reader: pulls one LSL stream into a feed, and finds it again when it is lost."""

import threading
import time
from typing import Any
from xml.etree import ElementTree

from streamer.channels import describe_channels
from streamer.discovery import Offer, choose_stream, find_streams
from streamer.errors import InputError
from streamer.feed import Feed
from streamer.lsl import load_pylsl
from streamer.stream import Chunk, Notice, StreamInfo

_CONNECT_TIMEOUT = 2.0
_STALL_SECONDS = 1.5


def parse_description(xml: str, rate: float | None = None) -> StreamInfo:
    """A stream's description from its LSL header. ``rate`` overrides the declared sampling frequency."""
    root = ElementTree.fromstring(xml)
    count = int(root.findtext("channel_count", "0"))
    nodes = root.findall("desc/channels/channel")[:count]
    nodes += [ElementTree.Element("channel")] * (count - len(nodes))
    labels, units, types = ([node.findtext(tag, "") for node in nodes] for tag in ("label", "unit", "type"))
    return StreamInfo(
        root.findtext("name", ""),
        rate or float(root.findtext("nominal_srate", "0")),
        describe_channels(labels, units, types),
        root.findtext("source_id", ""),
        root.findtext("hostname", ""),
    )


class LslReader:
    """Waits for the stream called ``name`` (None: the only EEG stream) and reads it until told to stop."""

    def __init__(self, name: str | None = None, rate: float | None = None) -> None:
        self.name = name
        self._rate = rate
        self._device: Offer | None = None
        self._end = 0.0
        self._last_arrival: float | None = None
        self._lost = False

    def run(self, feed: Feed, stop: threading.Event) -> None:
        """The body of the reader thread."""
        pylsl = load_pylsl()
        while not stop.is_set():
            offer = self._find()
            if offer is None:
                continue
            try:
                # liblsl's own recovery can switch to another device silently, and its dejitter hides gaps.
                inlet = pylsl.StreamInlet(offer.handle, recover=False)
                info = parse_description(inlet.info(_CONNECT_TIMEOUT).as_xml(), self._rate)
                if not offer.is_numeric or info.sampling_frequency <= 0:
                    raise InputError(f"stream {offer} has no regular numeric samples")
                inlet.open_stream(_CONNECT_TIMEOUT)
                self._device = offer
                self._pull(inlet, info, feed, stop)
            except (pylsl.util.LostError, pylsl.util.TimeoutError):
                self._report(feed, lost=True)

    def _find(self) -> Offer | None:
        if self._device is None:
            return choose_stream(find_streams(), self.name)
        device = (self._device.name, self._device.source_id, self._device.hostname)
        same = [o for o in find_streams(0.3) if (o.name, o.source_id, o.hostname) == device]
        return same[0] if len(same) == 1 else None

    def _pull(self, inlet: Any, info: StreamInfo, feed: Feed, stop: threading.Event) -> None:
        start, count = None, 0
        while not stop.is_set():
            samples, stamps = inlet.pull_chunk(0.05, 4096, min_samples=1, as_numpy=True)
            if not len(stamps):
                self._report(feed, lost=self._lost or self._silence() > _STALL_SECONDS)
                continue
            if start is None:
                start = self._end + self._silence()
            self._report(feed, lost=False)
            chunk = Chunk(info, start + count / info.sampling_frequency, samples, stamps)
            feed.put(chunk)
            count += len(stamps)
            self._end, self._last_arrival = chunk.end, time.monotonic()

    def _silence(self) -> float:
        return 0.0 if self._last_arrival is None else time.monotonic() - self._last_arrival

    def _report(self, feed: Feed, lost: bool) -> None:
        if lost != self._lost and self._last_arrival is not None:
            self._lost = lost
            message = f"No data from {self._device}" if lost else "Data is back"
            feed.put(Notice(self._end + self._silence(), "stream_lost", lost, message, "high"))

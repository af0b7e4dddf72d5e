"""Marker streams: which a run records, reading one on a thread of its own, and placing its markers among samples."""

import math
import re
import threading
import time
from collections import deque
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

from numpy.typing import NDArray

from entrowatch._alert_list import MARKERS_APPROXIMATE, MARKERS_DROPPED, MARKERS_LOST, MARKERS_UNRECORDED, AlertName
from entrowatch._failures import log_failure
from entrowatch.streamer.items import Chunk, Floats, Marker
from entrowatch.streamer.lsl.connection import Connection
from entrowatch.streamer.lsl.discovery import Device, DiscoveredStream, StreamResolver, has_same_identity, shortest_name
from entrowatch.streamer.lsl.inlet import Inlet, SenderLostError
from entrowatch.streamer.lsl.library import load_pylsl
from entrowatch.streamer.markers import (
    MarkerTexts,
    TriggerDecoder,
    TriggerLine,
    annotation_names,
    annotations_in,
    is_same_event,
)
from entrowatch.streamer.text import decode, list_names

_MAX_WAITING_BYTES = 32 << 20
_MARKER_BYTES = 300
"""Roughly the memory that a waiting marker takes, without its text."""
_PATIENCE_SECONDS = 10.0
"""A marker stream that has been silent for this long gets a spare connection."""
_MAX_TEXT_LENGTH = 10_000
_PLACEMENT_WAIT_SECONDS = 2.0
"""How long a marker waits for the clock offsets, and for the samples around it."""
_ABSENCE_SECONDS = 2.0
"""How long a marker stream is absent before that is a fault."""
_SAME_CLOCK_SECONDS = 1e-3
"""On one machine, two clock offsets that differ by less than this differ only by the error of their estimates."""
# A marker that is further behind or ahead of the samples than this has its timestamp from another clock.
_MAX_BEHIND_SECONDS = 60.0
_MAX_AHEAD_SECONDS = 5.0

_OWN_SUFFIXES = ("markers", "annotations")
"""The EEG ``NAME`` has its own markers in ``NAME-markers``, or in ``NAME-annotations`` if mne-lsl plays it."""
_SETTLE_SECONDS = 1.0
"""A stream is not called unrecorded sooner, because the EEG that it belongs to may answer a moment later."""
_STREAMS_NAMED = 5
_MAX_MISSED = 100
_NEEDS_NO_QUOTES = re.compile(r"[\w.@][\w.@-]*")


@dataclass(frozen=True)
class ReceivedMarker:
    """A marker that has arrived and has no run time yet."""

    text: str
    duration: float
    timestamp: float
    """On the marker sender's clock."""
    arrival: float
    """The ``time.monotonic()`` at which it arrived."""
    inlet: Inlet

    @property
    def size(self) -> int:
        """Roughly the bytes that it takes in memory."""
        return _MARKER_BYTES + len(self.text)

    def place(self, eeg: Connection, final: bool) -> tuple[float, bool] | None:
        """Its run time and whether that is exact. Unless ``final``, it is None while waiting may tell more."""
        waited = time.monotonic() - self.arrival
        may_wait = not final and waited < _PLACEMENT_WAIT_SECONDS
        if may_wait and None in (eeg.last_arrival, eeg.inlet.clock_offset, self.inlet.clock_offset):
            return None
        shift, exact = self._shift_to_eeg_clock(eeg)
        run_time = eeg.timeline.time_of(self.timestamp + shift)
        if run_time is not None and _is_near_samples(run_time, eeg):
            if may_wait and (run_time >= eeg.timeline.end or not exact):
                return None
            if exact:
                return run_time, True
        elif eeg.held_seconds and not final and waited < _MAX_BEHIND_SECONDS:
            return None  # The samples that would place it are held back, as at the start and after a gap.
        # The timestamps do not place it, so count back from the present by its age.
        age = load_pylsl().local_clock() - self.timestamp - (self.inlet.clock_offset or 0.0)
        if not 0 <= age < _MAX_BEHIND_SECONDS:
            age = waited
        return eeg.timeline.end + eeg.held_seconds + eeg.silence - age, False

    def _shift_to_eeg_clock(self, eeg: Connection) -> tuple[float, bool]:
        """The seconds to add to the timestamp to get the EEG sender's clock, and whether that is known or assumed."""
        same_host = self.inlet.stream.hostname == eeg.stream.hostname
        if self.inlet.clock_offset is None or eeg.inlet.clock_offset is None:
            return 0.0, same_host
        shift = self.inlet.clock_offset - eeg.inlet.clock_offset
        if same_host and abs(shift) < _SAME_CLOCK_SECONDS:
            return 0.0, True
        return shift, True


def _is_near_samples(run_time: float, eeg: Connection) -> bool:
    """Whether a marker at this run time can be on the EEG's clock. It is false for NaN and infinity."""
    ahead = run_time - eeg.timeline.end
    return -_MAX_BEHIND_SECONDS * eeg.speed < ahead < (_MAX_AHEAD_SECONDS + eeg.silence) * eeg.speed


class MarkerInlet:
    """Reads the marker stream called ``name`` on a thread of its own, whenever it is there, until closed.

    If a user has ``chosen`` one of the streams with that name, it is that one. A sender may leave an old outlet open
    beside its new one. Nothing tells which of the two will send, so both are read.
    """

    def __init__(self, name: str, resolver: StreamResolver, chosen: DiscoveredStream | None = None) -> None:
        self.name = name
        self.eeg: DiscoveredStream | None = None
        """The EEG of the run. Until it is known, no stream of the type EEG is taken, because that may be it."""
        self.waiting: deque[ReceivedMarker] = deque()
        self.dropped = 0
        """The number of markers that were lost because too many were waiting."""
        self.last_drop = -math.inf
        """The ``time.monotonic()`` at which one was last lost."""
        self.fault = ""
        """Why it is not connected. This is empty while it is connected, and in the first seconds."""
        # Each of these two is changed by one thread alone.
        self._bytes_received = 0
        self._bytes_taken = 0
        self._absent_since = math.inf
        self._doubt = threading.Event()
        self._resolver = resolver
        self._stop = threading.Event()
        self._device = Device(chosen) if chosen else None
        self._reading: tuple[DiscoveredStream, ...] = ()
        self._thread = threading.Thread(target=self._run, name="markers", daemon=True)
        self._thread.start()

    def close(self) -> None:
        """Take the markers that are still on their way, and stop."""
        self._stop.set()
        self._thread.join(0.5)

    @property
    def was_found(self) -> bool:
        """Whether it has ever been connected."""
        return self._device is not None

    @property
    def connected_to(self) -> tuple[DiscoveredStream, ...]:
        """The streams whose markers it gets now."""
        return () if self.fault else self._reading

    def claims(self, stream: DiscoveredStream) -> bool:
        """Whether it reads this stream, has read it, or may be about to."""
        if self._device and not self._device.other_streams([stream]):
            return True
        return not self.connected_to and stream.has_name(self.name) and (self._device is None or not self.fault)

    def doubt_connection(self) -> None:
        """Have the connection checked, because the network may have been down. Any thread may call this."""
        self._doubt.set()

    def take_oldest(self) -> ReceivedMarker:
        marker = self.waiting.popleft()
        self._bytes_taken += marker.size
        return marker

    def _run(self) -> None:
        while not self._stop.is_set():
            try:
                reason = self._find_and_read()
            except SenderLostError:
                reason = "is lost"
            except Exception as error:
                log_failure(f"The marker stream {self.name} cannot be read", error)
                reason = f"cannot be read: {error}"
            self._reading = ()
            self._note_absence(reason)
            self._stop.wait(0.1)

    def _note_absence(self, reason: str) -> None:
        self._absent_since = min(self._absent_since, time.monotonic())
        if time.monotonic() - self._absent_since > _ABSENCE_SECONDS:
            self.fault = f"The marker stream {self.name} {reason}"

    def _note_presence(self) -> None:
        self._absent_since = math.inf
        self.fault = ""

    def _keep(self, marker: ReceivedMarker) -> None:
        if self._bytes_received - self._bytes_taken > _MAX_WAITING_BYTES:
            self.dropped += 1
            self.last_drop = marker.arrival
        else:
            self._bytes_received += marker.size
            self.waiting.append(marker)

    def _find_and_read(self) -> str:
        """Read the stream for as long as that is possible. Returns the reason why it is not being read."""
        named = [stream for stream in self._resolver.available_streams() if stream.has_name(self.name)]
        others = [stream for stream in named if self.eeg and not has_same_identity(stream, self.eeg)]
        streams = [stream for stream in named if stream.type.lower() != "eeg"] or others
        if self._device:
            found = self._device.find(named)
        elif not streams:
            return "is the EEG itself" if named and self.eeg else "is not there"
        elif not all(has_same_identity(stream, streams[0]) for stream in streams):
            return f"could be any of {'; '.join(map(str, streams))}"
        else:
            found = streams[0]
        if found:
            self._read(found)
        return "is lost"

    def _read(self, stream: DiscoveredStream) -> None:
        outlets = [_MarkerOutlet(stream)]
        device = self._device = self._device or Device(stream)
        device.note_sending(stream, ())
        self._note_presence()
        is_last_pull = False
        while not is_last_pull:
            is_last_pull = self._stop.is_set()
            self._reading = tuple(outlet.inlet.stream for outlet in outlets)
            is_doubted = self._doubt.is_set()
            self._doubt.clear()
            answers = []
            for outlet in tuple(outlets):
                try:
                    has_sent = outlet.pull(0.1 / len(outlets), self._keep)
                except SenderLostError:
                    if len(outlets) == 1:
                        raise
                    outlets.remove(outlet)
                    continue
                if is_doubted:
                    outlet.inlet.doubt_connection()
                answers.append(has_sent or outlet.inlet.is_among(self._resolver.available_streams()))
            # A host that is switched off closes no connection, so its next outlet comes beside the old one too.
            for twin in device.other_streams(self._resolver.available_streams()):
                if has_same_identity(twin, stream):
                    with suppress(SenderLostError):
                        outlets.append(_MarkerOutlet(twin))
                        device.note_sending(twin, ())
            if any(answers):
                self._note_presence()
            else:
                self._note_absence("does not answer")


class _MarkerOutlet:
    """The connection to one outlet, and the state of its lines."""

    def __init__(self, stream: DiscoveredStream) -> None:
        self.inlet = Inlet(stream, _PATIENCE_SECONDS)
        # A numeric stream with a sampling rate holds trigger channels.
        self._lines = [TriggerLine("", level=0.0) for _ in range(stream.channel_count)] if stream.is_regular else []
        self._texts = MarkerTexts(stream.name, stream.is_numeric)
        self._names = [] if self._lines else annotation_names(self.inlet.header)

    def pull(self, timeout: float, keep: Callable[[ReceivedMarker], None]) -> bool:
        """Pass its new markers to ``keep``, and say whether any sample came."""
        samples, timestamps = self.inlet.pull(timeout)
        if self._names:
            events = annotations_in(self._names, samples, timestamps)
        else:
            lines = self._lines
            sent = _trigger_markers(lines, samples, timestamps) if lines else _sample_markers(samples, timestamps)
            events = [Marker(timestamp, self._texts.tidy(timestamp, text)) for timestamp, text in sent]
        for event in events:
            if text := event.text[:_MAX_TEXT_LENGTH]:
                keep(ReceivedMarker(text, event.duration, event.time, time.monotonic(), self.inlet))
        return bool(len(timestamps))


def _sample_markers(samples: NDArray[Any], timestamps: Floats) -> list[tuple[float, str]]:
    """A timestamp and a text for each sample that is not empty. The values of several channels are joined by commas."""
    number_format = ".7g" if samples.dtype == "float32" else ".15g"
    markers = []
    for timestamp, row in zip(timestamps.tolist(), samples.tolist(), strict=True):
        texts = [decode(value) if isinstance(value, bytes) else format(value, number_format) for value in row]
        if any(texts):
            markers.append((timestamp, ",".join(texts)))
    return markers


def _trigger_markers(lines: list[TriggerLine], samples: NDArray[Any], timestamps: Floats) -> list[tuple[float, str]]:
    """A timestamp and a text for each trigger, in order of time. There is one line for each channel."""
    markers = []
    for channel, line in enumerate(lines):
        markers += line.push(samples[:, channel], time=0.0, rate=1.0)  # Each marker's time is then its row.
    return sorted((float(timestamps[round(marker.time)]), marker.text) for marker in markers)


class MarkerStreams:
    """Which marker streams a run records, and which it does not. ``names`` are those asked for at the start.

    The reader's thread keeps it up to date. Any thread may read its attributes, and ``choose``.
    """

    def __init__(self, names: Sequence[str] = ()) -> None:
        self.names = tuple(dict.fromkeys(names))
        self.awaited = self.names
        """Those of the ``names`` that have never been connected."""
        self.chosen: tuple[DiscoveredStream, ...] = ()
        """The streams that the user has added since."""
        self.connected: tuple[DiscoveredStream, ...] = ()
        """The streams that are being recorded."""
        self.unrecorded: tuple[DiscoveredStream, ...] = ()
        """The other marker streams within reach."""
        self.has_triggers = False
        """Whether a trigger channel of the EEG has given a marker."""
        self._missed: dict[str, DiscoveredStream] = {}
        """By the name to give ``--markers``, the streams that have been reported, and not recorded since."""
        self._to_report: list[str] = []
        self._reported: list[str] = []

    def choose(self, stream: DiscoveredStream) -> None:
        """Record one of ``unrecorded`` too, from now on."""
        if stream not in self.chosen:
            self.chosen = (*self.chosen, stream)

    def update(
        self,
        available: Sequence[DiscoveredStream],
        connected: Sequence[DiscoveredStream],
        unclaimed: Sequence[DiscoveredStream],
    ) -> None:
        """Take the streams of every kind that are ``available``, and those of them that no marker inlet has claimed."""
        settled = time.monotonic() - _SETTLE_SECONDS
        self.connected = tuple(connected)
        self.awaited = tuple(name for name in self.awaited if not any(stream.has_name(name) for stream in connected))
        wanted = (stream for stream in unclaimed if stream.may_be_markers or any(map(stream.has_name, self.names)))
        self.unrecorded = tuple(stream for stream in wanted if stream.first_seen < settled)
        # On a ward, the markers of the other beds are no reason for an alert.
        eegs = [stream for stream in available if stream.may_be_eeg]
        of_other_eeg = {(f"{eeg.name}-{suffix}", eeg.hostname) for eeg in eegs for suffix in _OWN_SUFFIXES}
        reported = [stream for stream in self.unrecorded if (stream.name, stream.hostname) not in of_other_eeg]
        by_name = {shortest_name(stream, available): stream for stream in reported}
        self._to_report = list(by_name)
        missed = self._missed | by_name if len(self._missed) < _MAX_MISSED else self._missed
        self._missed = {name: stream for name, stream in missed.items() if stream not in self.connected}

    def next_alert_message(self) -> str:
        """The message of the alert about unrecorded streams, or an empty text.

        When the streams change, it is empty for one call. That clears the alert, which is then raised with their names.
        """
        has_changed = self._reported and self._reported != self._to_report
        self._reported = [] if has_changed else self._to_report
        return self._describe(self._reported, "is", "are")

    def describe_missed(self) -> str:
        """A sentence about the streams that were there at some time and were never recorded, or an empty text."""
        return self._describe(list(self._missed), "was", "were")

    def _describe(self, names: Sequence[str], singular: str, plural: str) -> str:
        if not names:
            return ""
        listed = list_names(names, _STREAMS_NAMED)
        subject = f"stream {listed} {singular}" if len(names) == 1 else f"streams {listed} {plural}"
        if any(name.casefold() == given.casefold() for name in names for given in self.names):
            return f"The marker {subject} there but not recorded; two streams share a name, so give each its own"
        flags = " ".join(f"--markers {_quoted(name)}" for name in names[:_STREAMS_NAMED])
        return f"The marker {subject} there but not recorded; that needs {flags}"


def _quoted(name: str) -> str:
    """Double quotes work in the shells of every platform."""
    return name if _NEEDS_NO_QUOTES.fullmatch(name) else f'"{name}"'


class MarkerSources:
    """All markers of a live run: those of the EEG's trigger channels, and those of the wanted marker ``streams``.

    Unless some are named from the start, it also reads the EEG's own marker streams on its host, if they are there.
    """

    def __init__(self, streams: MarkerStreams, resolver: StreamResolver) -> None:
        self._streams = streams
        self._resolver = resolver
        self._named = [MarkerInlet(name, resolver) for name in streams.names]
        self._chosen: list[MarkerInlet] = []
        self._own: list[MarkerInlet] = []
        """Those of the EEG's own marker streams, if they are read."""
        self._eeg: DiscoveredStream | None = None
        self._decoder = TriggerDecoder()
        self._recent: deque[tuple[str, Marker]] = deque(maxlen=256)
        """The latest markers, each with the name of its stream, which is empty for a trigger channel."""
        self._is_approximate: dict[str, bool] = {}
        self._eeg_resumed = -math.inf
        """The ``time.monotonic()`` at which the EEG last came back."""

    def follow(self, eeg: DiscoveredStream) -> None:
        """Switch to the marker stream that belongs to ``eeg``, unless the user has named the marker streams."""
        self._eeg = eeg
        for inlet in self._named:
            inlet.eeg = eeg
        if not self._named:
            for inlet in self._own:
                inlet.close()
            self._own = [MarkerInlet(f"{eeg.name}-{end}@{eeg.hostname}", self._resolver) for end in _OWN_SUFFIXES]

    def check_streams(self) -> None:
        """Connect to the streams that the user has just chosen, and note which are recorded. Call it often."""
        available = self._resolver.available_streams()
        for stream in self._streams.chosen[len(self._chosen) :]:
            self._chosen.append(MarkerInlet(stream.name, self._resolver, stream))
        connected = [stream for inlet in self._inlets for stream in inlet.connected_to]
        unclaimed = [stream for stream in available if not any(inlet.claims(stream) for inlet in self._inlets)]
        # Until the EEG is found, nothing is recorded, and it is not known which marker stream is its own.
        eeg = self._eeg
        self._streams.update(
            available, connected, [each for each in unclaimed if eeg and not has_same_identity(each, eeg)]
        )

    @property
    def _inlets(self) -> list[MarkerInlet]:
        return self._named + self._chosen + self._own

    def close(self) -> None:
        """Stop reading the marker streams. The markers that have arrived can still be taken."""
        for inlet in self._inlets:
            inlet.close()

    def note_eeg_resumed(self) -> None:
        """Check the connections, because whatever interrupted the EEG may have broken them too."""
        self._eeg_resumed = time.monotonic()
        for inlet in self._inlets:
            inlet.doubt_connection()

    def triggers(self, chunk: Chunk) -> list[Marker]:
        """The markers in the trigger channels of the next chunk."""
        markers = self._decoder.push(chunk)
        self._recent.extend(("", marker) for marker in markers)
        self._streams.has_triggers |= bool(markers)
        return markers

    def take(self, eeg: Connection, final: bool = False) -> list[Marker]:
        """The streams' markers whose run time is known, or all if ``final``. An event counts only once."""
        markers = []
        one_sample = 1.01 / eeg.timeline.rate
        for inlet in self._inlets:
            while inlet.waiting:
                placement = inlet.waiting[0].place(eeg, final)
                if placement is None:
                    break
                run_time, exact = placement
                received = inlet.take_oldest()
                marker = Marker(run_time, received.text, received.duration)
                if marker.time < -one_sample:
                    continue  # It is from before the run began.
                self._is_approximate[inlet.name] = not exact
                if not self._repeats_event(marker, inlet.name, eeg.timeline.rate):
                    self._recent.append((inlet.name, marker))
                    markers.append(marker)
        return markers

    def count_dropped(self) -> str:
        return "; ".join(
            f"{inlet.dropped} markers of {inlet.name} were dropped" for inlet in self._inlets if inlet.dropped
        )

    def faults(self, eeg_is_lost: bool) -> dict[AlertName, str]:
        """The message of each technical condition, by its name. It is empty if that condition is absent."""
        now = time.monotonic()
        # The EEG's own marker stream comes and goes with it, so it is missed only beside an EEG that runs.
        eeg_runs = not eeg_is_lost and now - self._eeg_resumed > _ABSENCE_SECONDS
        expected = self._named + self._chosen + [inlet for inlet in self._own if inlet.was_found and eeg_runs]
        lost = [inlet.fault for inlet in expected if inlet.fault]
        is_dropping = any(now - inlet.last_drop < _ABSENCE_SECONDS for inlet in self._inlets)
        approximate = [
            f"The markers of {inlet.name} and the EEG are stamped by different clocks; their alignment is approximate"
            for inlet in self._inlets
            if self._is_approximate.get(inlet.name)
        ]
        return {
            MARKERS_LOST: "; ".join(lost),
            MARKERS_DROPPED: self.count_dropped() if is_dropping else "",
            MARKERS_APPROXIMATE: "; ".join(approximate),
            MARKERS_UNRECORDED: self._streams.next_alert_message(),
        }

    def _repeats_event(self, marker: Marker, stream: str, rate: float) -> bool:
        return any(source != stream and is_same_event(marker, earlier, rate) for source, earlier in self._recent)

"""The reader: pulls one LSL stream with its markers, and finds it again when it is lost."""

import threading
import time
from collections.abc import Callable, Iterable, Sequence

from entrowatch._alert_list import (
    MARKERS_DROPPED,
    OTHER_STREAM,
    STREAM_CHANGED,
    STREAM_LOST,
    WRONG_RATE,
    AlertName,
    Priority,
    priority_of,
)
from entrowatch.streamer.errors import InputError
from entrowatch.streamer.items import Chunk, Item, Notice
from entrowatch.streamer.lsl.connection import STALL_SECONDS, Connection
from entrowatch.streamer.lsl.discovery import Device, DiscoveredStream, StreamResolver, choose_stream, matching_streams
from entrowatch.streamer.lsl.inlet import SenderLostError
from entrowatch.streamer.lsl.markers import MarkerSources, MarkerStreams
from entrowatch.streamer.timing.time_of_day import uptime
from entrowatch.streamer.timing.timeline import RATE_TOLERANCE

_FIRST_SAMPLE_SECONDS = 5.0
"""How long a new connection gets to deliver its first sample."""
_LONG_STALL_SECONDS = 10.0
"""A silent connection may yet deliver every sample, so its alert has high priority only after this long."""
_SETTLE_SECONDS = 1.0
"""How long all streams get to answer before the only one is taken."""
_CHECK_SECONDS = 0.1
"""The time between two checks of the connection and of the streams on the network."""
_RETRY_SECONDS = 1.0
"""The time between two attempts to connect to the same stream."""


class LslReader:
    """Waits for the stream called ``name`` (None: the only EEG stream) and reads it until told to stop.

    ``rate``, in Hz, overrides the declared sampling frequency. ``markers`` names marker streams. ``private`` says that
    no other stream can have this name, so the stream is taken as soon as it is seen.
    """

    def __init__(
        self, name: str | None = None, rate: float | None = None, markers: Sequence[str] = (), private: bool = False
    ) -> None:
        self.name = name
        self.available_streams: tuple[DiscoveredStream, ...] = ()
        """The streams that ``choose`` can be given."""
        self.user_can_choose = False
        """Whether a user can ``choose``. If so, two matching streams are a reason to wait and not an error."""
        self.true_rate: float | None = None
        """The measured sampling frequency in Hz, or None while it is not known."""
        self.marker_streams = MarkerStreams(markers)
        self._rate = rate
        self._private = private
        self._chosen: DiscoveredStream | None = None
        self._device: Device | None = None
        self._connection: Connection | None = None
        self._last_with_samples: Connection | None = None
        """The last connection that gave samples. It may have been lost since."""
        self._retry_due: dict[str, float] = {}
        """By a stream's uid, the ``time.monotonic()`` before which it is not tried again."""
        self._active_conditions: dict[AlertName, Priority] = {}
        self._silent_since: float | None = None
        """While the stream is lost, the ``uptime()`` at which samples last came, if any ever did."""
        self._end = 0.0
        """The run time reached, at which notices are dated."""

    def choose(self, stream: DiscoveredStream) -> None:
        """Read this stream from now on, whichever device it is. Any thread may call this."""
        self._chosen = stream

    def run(self, put: Callable[[Item], None], stop: threading.Event) -> None:
        """Pass every item to ``put`` until ``stop`` is set. The reader thread calls this, and again after an error."""
        self._put = put
        self._resolver = StreamResolver()
        self._markers = MarkerSources(self.marker_streams, self._resolver)
        if self._device:
            self._markers.follow(self._device.stream)
        check_due = 0.0
        try:
            while not stop.is_set():
                if self._connection is None:
                    stop.wait(_CHECK_SECONDS / 2)
                self._pull(_CHECK_SECONDS / 2)
                if time.monotonic() >= check_due:
                    self._check()
                    check_due = time.monotonic() + _CHECK_SECONDS
            self._pull(0.0)
        finally:
            self._markers.close()
            self._disconnect()

    def _pull(self, timeout: float) -> None:
        connection = self._connection
        if connection:
            try:
                self._deliver(connection.pull(timeout))
            except SenderLostError:
                self._disconnect()
                self._report_loss(f"The connection to {connection.stream} is lost")
                self._retry_due[connection.stream.uid] = time.monotonic() + _RETRY_SECONDS
            if connection.last_arrival is not None:
                self._last_with_samples = connection
        if self._last_with_samples:
            self._deliver(self._markers.take(self._connection or self._last_with_samples))

    def _deliver(self, items: Iterable[Item]) -> None:
        for item in items:
            if not isinstance(item, Chunk):
                self._put(item)
                continue
            if STREAM_LOST in self._active_conditions:
                self._end = item.time
                self._report(STREAM_LOST, "", cleared_message=self._describe_outage())
                self._report(OTHER_STREAM, "")
                self._markers.note_eeg_resumed()
            self._put(item)
            self._end = item.end
            self._deliver(self._markers.triggers(item))

    def _disconnect(self) -> None:
        connection = self._connection
        self._connection = None
        if connection:
            self._deliver(connection.flush())
        if self._last_with_samples:
            self._deliver(self._markers.take(self._last_with_samples, final=True))

    def _check(self) -> None:
        """Report faults, follow the user's choice, and look for a stream if there is no connection that works."""
        streams = self._resolver.available_streams()
        self.available_streams = tuple(
            dict.fromkeys(matching_streams(streams, None) + matching_streams(streams, self.name))
        )
        self._markers.check_streams()
        for name, message in self._markers.faults(eeg_is_lost=STREAM_LOST in self._active_conditions).items():
            self._report(name, message, None, self._markers.count_dropped() if name == MARKERS_DROPPED else "")
        chosen = self._chosen
        self._chosen = None
        connection = self._connection
        if connection:
            connection.inlet.is_among(streams)
        if chosen and not self._is_connected_to(chosen):
            self._switch_device(chosen)
        elif connection is None:
            self._search(streams)
        elif connection.silence < (STALL_SECONDS if connection.last_arrival else _FIRST_SAMPLE_SECONDS):
            self._check_rate(connection)
            if self._device and connection.last_arrival and connection.silence < 2 * _CHECK_SECONDS:
                self._device.note_sending(connection.stream, streams)
        else:
            self._deliver(connection.flush())
            # The first report is never high, because the silence may be this program's own standstill.
            is_long = connection.silence >= _LONG_STALL_SECONDS and STREAM_LOST in self._active_conditions
            self._report_loss(f"No samples are coming from {connection.stream}", "high" if is_long else "medium")
            self._search(streams)

    def _is_connected_to(self, stream: DiscoveredStream) -> bool:
        return self._connection is not None and self._connection.stream == stream

    def _search(self, streams: Sequence[DiscoveredStream]) -> None:
        """Look for a stream to connect to, among those that have not just been tried."""
        now = time.monotonic()
        self._retry_due = {uid: due for uid, due in self._retry_due.items() if due > now}
        streams = [stream for stream in streams if stream.uid not in self._retry_due]
        if self._device is None:
            self._find_first_device(streams)
        else:
            self._find_device_again(self._device, streams)

    def _find_first_device(self, streams: Sequence[DiscoveredStream]) -> None:
        if self.name is None:  # A stream that is named for its markers is not the EEG, unless it is the only choice.
            others = [stream for stream in streams if not any(map(stream.has_name, self.marker_streams.names))]
            streams = others if matching_streams(others, None) else streams
        matches = matching_streams(streams, self.name)
        settled = self._private or any(time.monotonic() - stream.first_seen > _SETTLE_SECONDS for stream in matches)
        user_will_choose = self.user_can_choose and len(matches) > 1
        if settled and not user_will_choose:
            stream = choose_stream(streams, self.name)
            if stream:
                self._switch_device(stream)

    def _find_device_again(self, device: Device, streams: Sequence[DiscoveredStream]) -> None:
        found = device.find(streams)
        if found and not self._is_connected_to(found) and self._connect(found):
            return
        if self._last_with_samples is None and self._connection is None:
            self._device = None  # It never sent a sample, so another device may take its place.
        elif not found or found == device.stream:
            similar = matching_streams(streams, self.name) + matching_streams(streams, device.stream.name)
            others = device.other_streams(similar)
            message = f"{others[0]} is there, but may be another device; it is read only if chosen" if others else ""
            self._report(OTHER_STREAM, message)

    def _switch_device(self, stream: DiscoveredStream) -> None:
        if self._connect(stream):
            if self._last_with_samples:
                self._deliver(Notice.passing(self._end, STREAM_CHANGED, f"Now reading {stream}"))
            self._device = Device(stream)
            self._markers.follow(stream)

    def _connect(self, stream: DiscoveredStream) -> bool:
        """Replace the connection if the new one opens, and return whether it did."""
        if self._connection:
            self._deliver(self._connection.flush())
        self._retry_due[stream.uid] = time.monotonic() + _RETRY_SECONDS
        previous_arrival = self._last_with_samples.last_arrival if self._last_with_samples else None
        try:
            connection = Connection(stream, self._rate, self._end, previous_arrival)
        except SenderLostError:
            if self._last_with_samples is None:
                self._report_loss(f"{stream} is listed but does not let us connect; is a firewall in the way?")
            return False
        except InputError as error:
            if self._last_with_samples is None:
                raise
            self._report(OTHER_STREAM, f"Cannot be read: {error}")
            return False
        self._disconnect()
        self._connection = connection
        self.true_rate = None
        return True

    def _check_rate(self, connection: Connection) -> None:
        declared = connection.timeline.rate
        self.true_rate = connection.true_rate
        if self.true_rate is None:
            return
        message = (
            f"{connection.stream.name} declares {declared:g} Hz but sends at {self.true_rate:.1f} Hz,"
            " so frequencies and times are off; give the true rate with --rate"
        )
        self._report(WRONG_RATE, message if abs(self.true_rate / declared - 1) > RATE_TOLERANCE else "")

    def _report_loss(self, message: str, priority: Priority = "high") -> None:
        if STREAM_LOST not in self._active_conditions:
            self._silent_since = self._last_with_samples.last_arrival if self._last_with_samples else None
        self._report(STREAM_LOST, message, priority)

    def _describe_outage(self) -> str:
        """It is timed by this machine's clock, because a stall that loses no sample takes no run time."""
        if self._silent_since is None:
            return "Samples are coming"
        seconds = max(1, round(uptime() - self._silent_since))
        return f"Stream was lost for {seconds} s" if seconds < 120 else f"Stream was lost for {seconds / 60:.0f} min"

    def _report(
        self, name: AlertName, message: str, priority: Priority | None = None, cleared_message: str = ""
    ) -> None:
        """Raise a condition, or clear it with an empty message. Only a change, or a rise to high, is passed on."""
        earlier = self._active_conditions.get(name)
        if message and (earlier is None or (priority == "high" and earlier != "high")):
            self._active_conditions[name] = priority or priority_of(name)
            self._put(Notice.of(self._end, name, True, message, priority))
        elif earlier and not message:
            del self._active_conditions[name]
            self._put(Notice.of(self._end, name, False, cleared_message, earlier))

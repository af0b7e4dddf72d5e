"""Publishing a recording as an LSL stream, and its events as a marker stream."""

import math
import threading
from collections import deque
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from entrowatch.simulators.faults import ROUNDING_SECONDS, SAMPLE_FAULTS, Fault, faulty_timestamps, inject
from entrowatch.streamer.files.recording import Recording
from entrowatch.streamer.items import Chunk, Marker, StreamInfo
from entrowatch.streamer.lsl.library import REPLAY_PREFIX, load_pylsl
from entrowatch.streamer.lsl.outlet import DRAIN_SECONDS, open_marker_outlet, open_outlet

_CHUNK_SECONDS = 0.02
_MAX_CHUNK_SAMPLES = 4096
_MARKER_READER_WAIT_SECONDS = 1.0
_MARKER_BACKLOG_SECONDS = 10.0
"""How long markers are kept for a reader that is reading the samples but has not yet asked for the markers."""


def publish(
    recording: Recording,
    name: str,
    stop: threading.Event,
    speed: float = 1.0,
    loop: bool = False,
    duration: float = math.inf,
    wait: bool = True,
    faults: Sequence[Fault] = (),
    head_start: float = 0.0,
) -> None:
    """Send ``recording`` as the stream ``name`` until it ends or ``stop`` is set.

    Each chunk is due at a time counted from the start, so waking late never adds up to drift.

    Args:
        recording: What to send. Its markers go to the stream ``<name>-markers``.
        name: The name of the stream.
        stop: Ends the replay when it is set.
        speed: The seconds of the recording to send in a second. Timestamps follow the recording's clock regardless.
        loop: Whether to start again at the end.
        duration: The most seconds of the recording to send, over all passes.
        wait: Whether to start only when the first reader connects.
        faults: The faults to inject.
        head_start: The seconds of the recording that are due at once.
    """
    recording = inject(recording, [fault for fault in faults if fault.kind in SAMPLE_FAULTS])
    sender = _ReplaySender(name, stop, speed, wait, faults, head_start, has_markers=bool(recording.markers))
    size = max(1, round(min(recording.info.sampling_frequency * speed * _CHUNK_SECONDS, _MAX_CHUNK_SAMPLES)))
    while sender.played < duration:
        for item in recording.items(size, duration - sender.played):
            if isinstance(item, Chunk):
                sender.send_samples(item)
            elif isinstance(item, Marker):
                sender.send_marker(item)
            if stop.is_set():
                return
        if not loop:
            break
        sender.rewind(recording.duration)
    sender.drain()


class _ReplaySender:
    """The outlets of a replay, and its clock."""

    def __init__(
        self,
        name: str,
        stop: threading.Event,
        speed: float,
        wait: bool,
        faults: Sequence[Fault],
        head_start: float,
        has_markers: bool,
    ) -> None:
        self.played = 0.0
        """The seconds of recording in the passes that are over."""
        self._name = name
        self._stop = stop
        self._speed = speed
        self._wait = wait
        self._faults = faults
        self._head_start = head_start
        self._clock = load_pylsl().local_clock
        self._start = self._clock()
        """The time on the LSL clock that corresponds to the start of the first pass."""
        self._marker_outlet: Any = None
        if has_markers:
            self._marker_outlet = open_marker_outlet(f"{name}-markers", f"{REPLAY_PREFIX}{name}-markers")
        self._unsent_markers: deque[tuple[float, str, float]] = deque(maxlen=100_000)
        """For each marker, when it was queued, its text and its timestamp."""
        self._outlet: Any = None
        self._info: StreamInfo | None = None
        self._end = 0.0
        """The run time that this pass has reached."""

    def send_samples(self, chunk: Chunk) -> None:
        """Send ``chunk`` when its last sample is due, unless the replay is stopped first."""
        period = 1 / chunk.info.sampling_frequency
        restart_times = (fault.at - ROUNDING_SECONDS for fault in self._faults if fault.kind == "restart")
        follows_restart = any(self._end - period < time <= chunk.time for time in restart_times)
        if follows_restart or (chunk.info is not self._info and chunk.info != self._info):
            self._reopen(chunk)
        stopped = self._sleep_until(chunk.end - period)
        if not stopped:
            timestamps = faulty_timestamps(chunk, self._start + self.played, self._faults)
            self._outlet.push_chunk(np.array(chunk.samples, dtype=np.float64, order="C"), timestamps.tolist())
            self._end = chunk.end
            self._send_unsent_markers()

    def send_marker(self, marker: Marker) -> None:
        """Send ``marker`` now, or keep it until the markers have a reader."""
        self._unsent_markers.append((self._clock(), marker.text, self._start + self.played + marker.time))
        self._send_unsent_markers()

    def rewind(self, length: float) -> None:
        """Begin another pass, after one of ``length`` seconds."""
        self.played += length
        self._end = 0.0

    def drain(self) -> None:
        """Give the readers time to take what has been sent, before an outlet closes."""
        if self._unsent_markers:
            self._await_marker_reader()
            self._send_unsent_markers()
        self._stop.wait(DRAIN_SECONDS)

    def _reopen(self, chunk: Chunk) -> None:
        """Open a new outlet for ``chunk``, as after a restart. LSL cannot change an open stream's description."""
        if self._outlet is not None:
            self.drain()
            self._outlet = None
            self._sleep_until(chunk.time)
        wrong_rates = (fault.rate for fault in self._faults if fault.kind == "wrong-rate" and fault.rate)
        rate = next(wrong_rates, chunk.info.sampling_frequency)
        header = replace(chunk.info, name=self._name, source_id=REPLAY_PREFIX + self._name, sampling_frequency=rate)
        self._outlet = open_outlet(header)
        self._info = chunk.info
        if self._wait:
            while not self._stop.is_set() and not self._outlet.wait_for_consumers(0.1):
                pass
            self._await_marker_reader()
        self._start = self._clock() - (self._head_start + self.played + chunk.time) / self._speed

    def _await_marker_reader(self) -> None:
        if self._marker_outlet is not None and not self._stop.is_set():
            self._marker_outlet.wait_for_consumers(_MARKER_READER_WAIT_SECONDS)

    def _sleep_until(self, time: float) -> bool:
        """Sleep until the run time ``time`` of this pass is due. Returns True if the replay is stopped first."""
        remaining = self._start + (self.played + time) / self._speed - self._clock()
        return self._stop.wait(min(max(0.0, remaining), threading.TIMEOUT_MAX))

    def _send_unsent_markers(self) -> None:
        while self._unsent_markers and self._marker_outlet is not None:
            queued, text, timestamp = self._unsent_markers[0]
            if self._marker_outlet.have_consumers():
                self._marker_outlet.push_sample([text.encode(errors="replace").decode()], timestamp)
            elif self._has_sample_reader() and self._clock() - queued < _MARKER_BACKLOG_SECONDS:
                return
            self._unsent_markers.popleft()

    def _has_sample_reader(self) -> bool:
        return self._outlet is not None and bool(self._outlet.have_consumers())

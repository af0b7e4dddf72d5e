"""Publishing a recording as an LSL stream, and its events as a marker stream."""

import math
import threading
from collections import deque
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from entrowatch.simulators.faults import SAMPLE_FAULTS, Fault
from entrowatch.simulators.injection import inject, spoil_stamps
from entrowatch.streamer.files.recording import Recording
from entrowatch.streamer.items import Chunk, Marker, StreamInfo
from entrowatch.streamer.lsl.library import REPLAY_PREFIX, load_pylsl
from entrowatch.streamer.lsl.outlet import DRAIN_SECONDS, open_marker_outlet, open_outlet

_CHUNK_SECONDS = 0.02
_MOST_SAMPLES = 4096
_MARKER_WAIT = 1.0
_MARKER_BACKLOG = 10.0
"""Seconds for which markers are kept for a reader that has the samples already."""


def publish(
    recording: Recording,
    name: str,
    stop: threading.Event,
    speed: float = 1.0,
    loop: bool = False,
    duration: float = math.inf,
    wait: bool = True,
    faults: Sequence[Fault] = (),
) -> None:
    """Send ``recording`` until it ends or ``stop`` is set; with ``wait``, from when the first reader connects.

    Each chunk is due at a time counted from the start, so sleeping late never adds up to drift.
    Stamps follow the recording's own clock, whatever the speed.
    """
    recording = inject(recording, [fault for fault in faults if fault.kind in SAMPLE_FAULTS])
    sender = _Sender(name, stop, speed, wait, faults, bool(recording.markers))
    size = max(1, round(min(recording.info.sampling_frequency * speed * _CHUNK_SECONDS, _MOST_SAMPLES)))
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


class _Sender:
    """The outlets of a replay, and its clock."""

    def __init__(
        self, name: str, stop: threading.Event, speed: float, wait: bool, faults: Sequence[Fault], markers: bool
    ) -> None:
        self.played = 0.0
        """Seconds of the passes that are over."""
        self._name, self._stop, self._speed, self._wait, self._faults = name, stop, speed, wait, faults
        self._clock = load_pylsl().local_clock
        self._start = self._clock()
        self._markers = open_marker_outlet(f"{name}-markers", f"{REPLAY_PREFIX}{name}-markers") if markers else None
        self._unsent: deque[tuple[float, str, float]] = deque(maxlen=100_000)
        self._outlet: Any = None
        self._info: StreamInfo | None = None
        self._end = 0.0

    def send_samples(self, chunk: Chunk) -> None:
        times = (fault.at - 1e-7 for fault in self._faults if fault.kind == "restart")
        restarts = any(self._end - 1 / chunk.info.sampling_frequency < time <= chunk.time for time in times)
        if restarts or (chunk.info is not self._info and chunk.info != self._info):
            self._reopen(chunk)
        if not self._sleep_until(chunk.end - 1 / chunk.info.sampling_frequency):
            stamps = spoil_stamps(chunk, self._start + self.played, self._faults)
            self._outlet.push_chunk(np.array(chunk.samples, dtype=np.float64, order="C"), stamps.tolist())
            self._end = chunk.end
            self._send_unsent()

    def send_marker(self, marker: Marker) -> None:
        self._unsent.append((self._clock(), marker.text, self._start + self.played + marker.time))
        self._send_unsent()

    def rewind(self, length: float) -> None:
        self.played, self._end = self.played + length, 0.0

    def drain(self) -> None:
        if self._unsent:
            self._await_marker_reader()
            self._send_unsent()
        self._stop.wait(DRAIN_SECONDS)

    def _reopen(self, chunk: Chunk) -> None:
        """LSL cannot change a stream's description, so a new one needs a new outlet."""
        if self._outlet is not None:
            self.drain()
            self._outlet = None
            self._sleep_until(chunk.time)
        declared = (fault.rate for fault in self._faults if fault.kind == "wrong-rate" and fault.rate)
        rate = next(declared, chunk.info.sampling_frequency)
        header = replace(chunk.info, name=self._name, source_id=REPLAY_PREFIX + self._name, sampling_frequency=rate)
        self._info, self._outlet = chunk.info, open_outlet(header)
        while self._wait and not self._stop.is_set() and not self._outlet.wait_for_consumers(0.1):
            pass
        if self._wait:
            self._await_marker_reader()
        self._start = self._clock() - (self.played + chunk.time) / self._speed

    def _await_marker_reader(self) -> None:
        if self._markers is not None and not self._stop.is_set():
            self._markers.wait_for_consumers(_MARKER_WAIT)

    def _sleep_until(self, time: float) -> bool:
        """True if stopped first."""
        remaining = self._start + (self.played + time) / self._speed - self._clock()
        return self._stop.wait(min(max(0.0, remaining), threading.TIMEOUT_MAX))

    def _send_unsent(self) -> None:
        while self._unsent and self._markers is not None:
            since, text, stamp = self._unsent[0]
            if self._markers.have_consumers():
                self._markers.push_sample([text.encode(errors="replace").decode()], stamp)
            elif self._outlet is not None and self._outlet.have_consumers() and self._clock() - since < _MARKER_BACKLOG:
                return
            self._unsent.popleft()

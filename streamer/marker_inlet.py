"""Marker streams: reading one on a thread of its own, and placing its markers among the samples."""

import math
import threading
import time
from collections import deque
from dataclasses import dataclass
from typing import Any

from numpy.typing import NDArray

from streamer.connection import Connection, Inlet, SenderLostError
from streamer.device import Device
from streamer.discovery import Offer, Scout
from streamer.lsl import load_pylsl
from streamer.stream import Floats
from streamer.text import decode
from streamer.triggers import TriggerLine

_CAPACITY = 100_000
_LONGEST_TEXT = 10_000
_PATIENCE = 2.0
"""Seconds that a marker waits for the clock offsets, and for the samples around it."""
_SAME_CLOCK = 1e-3
_LATEST, _EARLIEST = 60.0, 5.0
"""Seconds. A marker further behind or ahead of the samples was stamped by another clock."""


@dataclass(frozen=True)
class Stamped:
    """A marker as it came."""

    text: str
    stamp: float
    arrival: float
    """``time.monotonic()``."""
    inlet: Inlet

    def place(self, eeg: Connection, final: bool) -> tuple[float, bool] | None:
        """Its run time and whether that is exact; None while waiting may tell more."""
        now = time.monotonic()
        patient = not final and now - self.arrival < _PATIENCE
        own, other, shift = self.inlet.clock_offset, eeg.inlet.clock_offset, 0.0
        exact = self.inlet.offer.hostname == eeg.offer.hostname
        if own is not None and other is not None:
            # On one machine, the difference is only the error of the two estimates.
            shift, exact = 0.0 if exact and abs(own - other) < _SAME_CLOCK else own - other, True
        placed, end = eeg.timeline.time_of(self.stamp + shift), eeg.timeline.end
        if placed is None or not math.isfinite(placed):
            placed, exact = math.nan, False
        plausible = -_LATEST * eeg.pace < placed - end < (_EARLIEST + eeg.silence) * eeg.pace
        if patient and (eeg.arrival is None or (plausible and (placed >= end or not exact))):
            return None
        if exact and plausible:
            return placed, True
        age = load_pylsl().local_clock() - self.stamp - (own or 0.0)
        return end + eeg.held + eeg.silence - (age if 0 <= age < _LATEST else now - self.arrival), False


class MarkerInlet:
    """Follows the marker stream called ``name``, whenever it is there, until closed."""

    def __init__(self, name: str, scout: Scout) -> None:
        self.name = name
        self.waiting: deque[Stamped] = deque(maxlen=_CAPACITY)
        self.dropped = 0
        self.trouble = ""
        """Why it is not connected; empty while it is, and in the first seconds."""
        self.connected = False
        self._scout, self._stop = scout, threading.Event()
        self._device: Device | None = None
        self._thread = threading.Thread(target=self._run, name="markers", daemon=True)
        self._thread.start()

    def close(self) -> None:
        """Take what is still on its way, and stop."""
        self._stop.set()
        self._thread.join(0.5)

    def _run(self) -> None:
        absent_since = time.monotonic()
        while not self._stop.is_set():
            trouble = "is lost"
            try:
                offers = [o for o in self._scout.offers() if o.is_called(self.name) and o.type.lower() != "eeg"]
                if offer := self._device.find(offers) if self._device else offers[0] if len(offers) == 1 else None:
                    self._read(offer)
                elif self._device is None:
                    trouble = f"could be any of {'; '.join(map(str, offers))}" if offers else "is not there"
            except SenderLostError:
                pass
            except Exception as error:
                trouble = f"cannot be read: {error}"
            if self.connected:
                self.connected, absent_since = False, time.monotonic()
            if time.monotonic() - absent_since > _PATIENCE:
                self.trouble = f"The marker stream {self.name} {trouble}"
            self._stop.wait(0.1)

    def _read(self, offer: Offer) -> None:
        inlet = Inlet(offer)
        self._device = self._device or Device(offer)
        self._device.is_alive(offer, ())
        self.connected, self.trouble = True, ""
        lines = [TriggerLine("", 0.0) for _ in range(offer.channel_count)] if offer.is_regular else []
        last = False
        while not last:
            last = self._stop.is_set()
            samples, stamps = inlet.pull(0.1)
            for stamp, text in _changes(lines, samples, stamps) if lines else _texts(samples, stamps):
                self.dropped += len(self.waiting) == _CAPACITY
                self.waiting.append(Stamped(text[:_LONGEST_TEXT], stamp, time.monotonic(), inlet))
            # A host that is switched off closes no connection; its stream just stops being offered.
            if not len(stamps) and offer not in (offers := self._scout.offers()) and self._device.find(offers):
                return


def _texts(samples: NDArray[Any], stamps: Floats) -> list[tuple[float, str]]:
    """Each sample is a marker; the values of several channels are joined by commas."""
    exact = ".7g" if samples.dtype == "float32" else ".15g"
    rows = ([decode(v) if isinstance(v, bytes) else format(v, exact) for v in row] for row in samples.tolist())
    return [(stamp, ",".join(row)) for stamp, row in zip(stamps.tolist(), rows, strict=True) if any(row)]


def _changes(lines: list[TriggerLine], samples: NDArray[Any], stamps: Floats) -> list[tuple[float, str]]:
    """A numeric stream with a sampling rate holds trigger channels."""
    found = (marker for index, line in enumerate(lines) for marker in line.push(samples[:, index], 0.0, 1.0))
    return sorted((float(stamps[round(marker.time)]), marker.text) for marker in found)

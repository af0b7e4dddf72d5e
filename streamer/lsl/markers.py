"""Marker streams: reading one on a thread of its own, and placing its markers among the samples."""

import math
import threading
import time
from collections import deque
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from numpy.typing import NDArray

from entrowatch.streamer.items import Chunk, Floats, Marker
from entrowatch.streamer.lsl.connection import Connection, Inlet, SenderLostError
from entrowatch.streamer.lsl.discovery import Device, DiscoveredStream, StreamResolver
from entrowatch.streamer.lsl.library import load_pylsl
from entrowatch.streamer.text import decode
from entrowatch.streamer.triggers import TriggerDecoder, TriggerLine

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

    def __init__(self, name: str, scout: StreamResolver) -> None:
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

    def _read(self, offer: DiscoveredStream) -> None:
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


class MarkerSources:
    """Follows the streams in ``names``; without any, ``<EEG name>-markers`` on the EEG's host."""

    def __init__(self, names: Sequence[str], scout: StreamResolver) -> None:
        self._scout, self._chosen = scout, bool(names)
        self._inlets = [MarkerInlet(name, scout) for name in dict.fromkeys(names)]
        self._decoder = TriggerDecoder()
        self._triggers: deque[Marker] = deque(maxlen=256)
        self._approximate: dict[str, bool] = {}

    def follow(self, eeg: DiscoveredStream) -> None:
        """The samples come from another device from now on."""
        if not self._chosen:
            self.close()
            self._inlets = [MarkerInlet(f"{eeg.name}-markers@{eeg.hostname}", self._scout)]

    def close(self) -> None:
        for inlet in self._inlets:
            inlet.close()

    def triggers(self, chunk: Chunk) -> list[Marker]:
        markers = self._decoder.push(chunk)
        self._triggers.extend(markers)
        return markers

    def take(self, eeg: Connection, final: bool = False) -> list[Marker]:
        """The markers whose place is known; all of them if ``final``. The echo of a trigger is left out."""
        markers, sample = [], 1.01 / eeg.timeline.rate
        for inlet in self._inlets:
            while inlet.waiting and (place := inlet.waiting[0].place(eeg, final)):
                marker = Marker(place[0], inlet.waiting.popleft().text)
                if marker.time < -sample:
                    continue  # before the run began
                self._approximate[inlet.name] = not place[1]
                if not any(t.text == marker.text and abs(t.time - marker.time) < sample for t in self._triggers):
                    markers.append(marker)
        return markers

    def faults(self) -> dict[str, str]:
        """By condition, what is wrong; an empty text where nothing is."""
        absent = [inlet.trouble for inlet in self._inlets if self._chosen and inlet.trouble]
        absent += [f"{inlet.dropped} markers of {inlet.name} were lost" for inlet in self._inlets if inlet.dropped]
        approximate = [
            f"The markers of {inlet.name} and the EEG are stamped by different clocks; their alignment is approximate"
            for inlet in self._inlets
            if self._approximate.get(inlet.name)
        ]
        return {"markers_lost": "; ".join(absent), "markers_approximate": "; ".join(approximate)}

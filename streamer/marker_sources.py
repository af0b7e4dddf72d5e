"""All the markers of a live run: from the chosen marker streams and from trigger channels."""

from collections import deque
from collections.abc import Sequence

from streamer.connection import Connection
from streamer.discovery import Offer, Scout
from streamer.marker_inlet import MarkerInlet
from streamer.stream import Chunk, Marker
from streamer.triggers import TriggerDecoder


class MarkerSources:
    """Follows the streams in ``names``; without any, ``<EEG name>-markers`` on the EEG's host."""

    def __init__(self, names: Sequence[str], scout: Scout) -> None:
        self._scout, self._chosen = scout, bool(names)
        self._inlets = [MarkerInlet(name, scout) for name in dict.fromkeys(names)]
        self._decoder = TriggerDecoder()
        self._triggers: deque[Marker] = deque(maxlen=256)
        self._approximate: dict[str, bool] = {}

    def follow(self, eeg: Offer) -> None:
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

    def troubles(self) -> dict[str, str]:
        """By condition, what is wrong; an empty text where nothing is."""
        absent = [inlet.trouble for inlet in self._inlets if self._chosen and inlet.trouble]
        absent += [f"{inlet.dropped} markers of {inlet.name} were lost" for inlet in self._inlets if inlet.dropped]
        approximate = [
            f"The markers of {inlet.name} and the EEG are stamped by different clocks; their alignment is approximate"
            for inlet in self._inlets
            if self._approximate.get(inlet.name)
        ]
        return {"markers_lost": "; ".join(absent), "markers_approximate": "; ".join(approximate)}

"""Which marker streams a run records, and which it leaves unrecorded."""

import re
import time
from collections.abc import Sequence

from entrowatch.streamer.lsl.discovery import DiscoveredStream, shortest_name
from entrowatch.streamer.text import list_names

_SETTLE_SECONDS = 1.0
"""A stream is not called unrecorded sooner, because the EEG that it belongs to may answer a moment later."""
_STREAMS_NAMED = 5
_MAX_MISSED = 100
_NEEDS_NO_QUOTES = re.compile(r"[\w.@][\w.@-]*")


class MarkerStreams:
    """The reader's thread keeps it up to date. Any thread may read its attributes, and ``choose``.

    ``names`` are the marker streams that the user has asked for at the start.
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
        self.unrecorded = tuple(stream for stream in unclaimed if stream.may_be_markers and stream.first_seen < settled)
        # On a ward, the markers of the other beds are no reason for an alert.
        of_other_eeg = {(f"{eeg.name}-markers", eeg.hostname) for eeg in available if eeg.may_be_eeg}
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
        return _describe(self._reported, "is", "are")

    def describe_missed(self) -> str:
        """A sentence about the streams that were there at some time and were never recorded, or an empty text."""
        return _describe(list(self._missed), "was", "were")


def _describe(names: Sequence[str], singular: str, plural: str) -> str:
    if not names:
        return ""
    flags = " ".join(f"--markers {_quoted(name)}" for name in names[:_STREAMS_NAMED])
    subject = (
        f"stream {names[0]} {singular}" if len(names) == 1 else f"streams {list_names(names, _STREAMS_NAMED)} {plural}"
    )
    return f"The marker {subject} there but not recorded; that needs {flags}"


def _quoted(name: str) -> str:
    """Double quotes work in the shells of every platform."""
    return name if _NEEDS_NO_QUOTES.fullmatch(name) else f'"{name}"'

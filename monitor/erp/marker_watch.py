"""Noticing, within seconds, that a live study has nothing that could bring it markers."""

import time

from entrowatch.monitor.live.session import Session
from entrowatch.monitor.settings.input import Selection
from entrowatch.streamer.items import Chunk, Item, Marker, StreamInfo
from entrowatch.streamer.text import list_names

RULE = "markers_none"
_GRACE_SECONDS = 2.0
"""A marker stream gets this long to connect, after the first samples and after it was lost."""


class MarkerWatch:
    """Raises the alert ``markers_none`` while samples come and no marker stream is connected.

    A trigger channel counts once there has been a marker, because many amplifiers have one with nothing plugged in.
    """

    def __init__(self, session: Session) -> None:
        self.problem = ""
        """What is wrong, or an empty text. Any thread may read it."""
        self._session = session
        self._source: StreamInfo | None = None
        self._trigger_channels: list[str] = []
        self._has_triggers = False
        self._lacking_since: float | None = None

    def update(self, item: Item, has_trials: bool) -> None:
        """Take the next item of the run, and whether the study has any trial so far."""
        is_connected = bool(self._session.marker_streams.connected)
        if isinstance(item, Marker) or has_trials:
            self._has_triggers = bool(self._trigger_channels)
        if not isinstance(item, Chunk):
            return
        if item.info is not self._source:
            self._source = item.info
            channels = Selection(item.info, self._session.settings.input).channels
            self._trigger_channels = [channel.name for channel in channels if channel.kind == "trigger"]
        if is_connected or self._has_triggers:
            self._lacking_since = None
        elif self._lacking_since is None:
            self._lacking_since = time.monotonic()
        is_lacking = self._lacking_since is not None and time.monotonic() - self._lacking_since > _GRACE_SECONDS
        if is_lacking != bool(self.problem):
            self.problem = self._describe() if is_lacking else ""
            self._session.report(RULE, is_lacking, self.problem or "Markers can be recorded from now on")

    def _describe(self) -> str:
        silent = f", and {list_names(self._trigger_channels, 3)} has had no trigger" if self._trigger_channels else ""
        return f"No marker stream is connected{silent}, so no trial is being recorded"

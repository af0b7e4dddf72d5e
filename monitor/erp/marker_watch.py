"""Noticing, within seconds, that a live study has nothing that could bring it markers."""

import threading
import time

from entrowatch.monitor.erp.study import Study
from entrowatch.monitor.live.session import Session
from entrowatch.monitor.settings.input import Selection
from entrowatch.streamer.items import StreamInfo
from entrowatch.streamer.text import list_names

RULE = "markers_none"
_GRACE_SECONDS = 2.0
"""A marker stream gets this long to connect, after the first samples and after it was lost."""
_POLL_SECONDS = 0.1


class MarkerWatch:
    """Raises the alert ``markers_none`` once samples have come, while no marker stream is connected.

    A trigger channel counts once it has had a trigger, because many amplifiers have one with nothing plugged in.
    The watch has a thread of its own until the session ends, as the engine may be far behind on a first start.
    """

    def __init__(self, session: Session, study: Study) -> None:
        self.problem = ""
        """What is wrong, or an empty text. Any thread may read it."""
        self._session = session
        self._study = study
        self._source: StreamInfo | None = None
        self._trigger_channels: list[str] = []
        threading.Thread(target=self._run, name="marker watch", daemon=True).start()

    def _run(self) -> None:
        last_good = time.monotonic()
        while not self._session.finished.wait(_POLL_SECONDS):
            source = self._session.status.source
            if source is None or self._can_get_markers(source):
                last_good = time.monotonic()
            is_lacking = time.monotonic() - last_good > _GRACE_SECONDS
            if is_lacking != bool(self.problem):
                self.problem = self._describe() if is_lacking else ""
                self._session.report(RULE, is_lacking, self.problem or "Markers are recorded from now on")

    def _can_get_markers(self, source: StreamInfo) -> bool:
        if source is not self._source:
            self._source = source
            channels = Selection(source, self._session.settings.input).channels
            self._trigger_channels = [channel.name for channel in channels if channel.kind == "trigger"]
        streams = self._session.marker_streams
        # The reader does not know of a trigger channel that only the settings name, but the study does.
        has_triggers = streams.has_triggers or bool(self._trigger_channels and self._study.trials)
        return bool(streams.connected) or has_triggers

    def _describe(self) -> str:
        silent = f", and {list_names(self._trigger_channels, 3)} has had no trigger" if self._trigger_channels else ""
        return f"No marker stream is connected{silent}, so no trial is being recorded"

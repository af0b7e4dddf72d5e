"""Telling a program's author which streams are there while the one that the program asked for is not."""

import time
from collections.abc import Callable

from entrowatch.monitor.live.session import Session
from entrowatch.streamer.errors import InputError
from entrowatch.streamer.lsl.discovery import DiscoveredStream, StreamResolver, describe_streams, matching_streams

_WARN_AFTER_SECONDS = 3.0
_POLL_SECONDS = 0.1


class StreamTimeoutError(InputError, TimeoutError):
    """A stream did not come in time. It can be caught as either kind of error."""


class StreamSearch:
    """Looks at all streams within reach, until ``session`` has its EEG and marker streams.

    ``name`` is the EEG stream that was asked for, or None for any.
    """

    def __init__(self, session: Session, name: str | None) -> None:
        self._session = session
        self._name = name
        self._streams: tuple[DiscoveredStream, ...] = ()

    def run(self, warn: Callable[[str], None]) -> None:
        """Look until the streams have come or the session ends. If a name matches nothing, call ``warn`` once."""
        resolver = StreamResolver()
        warning_due = time.monotonic() + _WARN_AFTER_SECONDS
        has_warned = False
        while not self._session.finished.wait(_POLL_SECONDS) and not self.is_complete:
            self._streams = resolver.available_streams()
            if not has_warned and time.monotonic() > warning_due and self._unmatched_names():
                has_warned = True
                warn(f"{self.describe()}. The search goes on")

    @property
    def is_complete(self) -> bool:
        """Whether samples have come, and every marker stream that was asked for has been connected."""
        return self._session.has_samples and not self._session.marker_streams.awaited

    def describe(self) -> str:
        """What is still missing, and which streams there are."""
        problems = self._unmatched_names()
        if not self._session.has_samples and matching_streams(self._streams, self._name):
            problems.append(f"{self._name or 'the EEG stream'} is there but has sent no samples")
        elif not problems and (awaited := self._session.marker_streams.awaited):
            problems.append(f"the marker stream {awaited[0]!r} is not connected, or its name fits several")
        text = "; ".join(problems) or "too few samples have come for a reading"
        return f"{text[0].upper()}{text[1:]}. {describe_streams(self._streams)}" if problems else text.capitalize()

    def _unmatched_names(self) -> list[str]:
        problems = []
        if not self._session.has_samples and not matching_streams(self._streams, self._name):
            problems.append("there is no EEG stream" if self._name is None else f"no stream is called {self._name!r}")
        for name in self._session.marker_streams.awaited:
            if not any(stream.has_name(name) for stream in self._streams):
                problems.append(f"no marker stream is called {name!r}")
        return problems

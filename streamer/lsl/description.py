"""Connecting to a stream just long enough to learn what its channels are."""

import time

from entrowatch.streamer.errors import InputError
from entrowatch.streamer.items import StreamInfo
from entrowatch.streamer.lsl.connection import Connection
from entrowatch.streamer.lsl.discovery import choose_stream, find_streams
from entrowatch.streamer.lsl.inlet import SenderLostError

_SEARCH_SECONDS = 1.5
_SAMPLING_SECONDS = 2.0


def describe_stream(name: str, rate: float | None) -> StreamInfo:
    """The stream called ``name``, as a run would understand it. Some channels are recognised by their first samples."""
    streams = find_streams(_SEARCH_SECONDS)
    stream = choose_stream(streams, name)
    if stream is None:
        raise InputError(f"no stream is called {name!r}; found {'; '.join(map(str, streams)) or 'none'}")
    try:
        connection = Connection(stream, rate)
        deadline = time.monotonic() + _SAMPLING_SECONDS
        while time.monotonic() < deadline and not connection.pull(0.1):
            pass
    except SenderLostError:
        raise InputError(f"the stream {stream} does not answer") from None
    return connection.info

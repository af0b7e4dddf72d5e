"""The engine over a recording, at full speed."""

import math
from collections.abc import Iterator

from monitor.engine import Engine, Update
from monitor.settings import Settings
from streamer.files.recording import Recording

_CHUNK_VALUES = 1 << 18


def play(
    recording: Recording, settings: Settings, chunk: int | None = None, duration: float = math.inf
) -> Iterator[Update]:
    """The updates that a live run on the same samples gives. ``chunk``, in samples, changes only the speed."""
    engine = Engine(settings)
    size = chunk or max(1, min(16384, _CHUNK_VALUES // len(recording.info.channels)))
    return map(engine.push, recording.items(size, duration))

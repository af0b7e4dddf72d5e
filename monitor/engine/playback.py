"""The engine over a recording, at full speed."""

import math
from collections.abc import Iterator

import numpy as np

from entrowatch.monitor.engine.engine import Engine, Update
from entrowatch.monitor.seizure_score.scorer import FeatureObserver
from entrowatch.monitor.settings.model import Settings
from entrowatch.streamer.files.recording import Recording

_CHUNK_VALUES = 1 << 18
"""Samples × channels in one chunk."""


def play(
    recording: Recording,
    settings: Settings,
    chunk: int | None = None,
    duration: float = math.inf,
    observer: FeatureObserver | None = None,
) -> Iterator[Update]:
    """The updates that a live run would give on the first ``duration`` seconds of a recording.

    ``chunk`` is the number of samples in each item. It changes the speed, but not the results.
    """
    reuse_freed_memory()
    engine = Engine(settings, observer, recording.sources())
    size = chunk or max(1, min(16384, _CHUNK_VALUES // len(recording.info.channels)))
    return map(engine.push, recording.items(size, duration))


def reuse_freed_memory() -> None:
    """Keep glibc from handing every large array back to the system, only to fault it in again for the next chunk.

    glibc raises its threshold for that to the largest block that was ever freed, up to 32 MB. Freeing one large block
    is therefore enough. The block is never written to, so it costs no memory.
    """
    np.empty(30 << 20, np.uint8)

"""The engine over a recording, at full speed."""

import math
from collections.abc import Iterable, Iterator

import numpy as np

from entrowatch.monitor.alerts.alert import Alert
from entrowatch.monitor.engine.engine import Engine, Update
from entrowatch.monitor.measures.custom import own_measures
from entrowatch.monitor.seizure_score.scorer import FeatureObserver
from entrowatch.monitor.settings.model import Settings
from entrowatch.streamer.files.recording import Recording
from entrowatch.streamer.files.xdf.run_reader import RunRecording
from entrowatch.streamer.items import Chunk, Item, Marker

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
    return map(engine.push, items_for(settings, recording, size, duration))


def own_measure_failure(alerts: Iterable[Alert], settings: Settings) -> str | None:
    """The message of the first failure of a user's function, which has left values out of the results."""
    rules = {f"measure_{measure.name}" for measure in own_measures(settings.measures)}
    return next((f"{alert.message} (at {alert.time:.1f} s)" for alert in alerts if alert.rule in rules), None)


def items_for(settings: Settings, recording: Recording, size: int, stop: float = math.inf) -> Iterator[Item]:
    """A recording's items, in which a marker that begins a block comes before the chunk that holds it.

    After it, the block would begin late by however long the chunk is. A live run's markers stay where they arrived.
    """
    texts = set() if isinstance(recording, RunRecording) else {block.marker for block in settings.feedback.blocks or ()}
    early = [marker for marker in recording.markers if marker.text in texts and marker.time < stop] if texts else []
    early.sort(key=lambda marker: -marker.time)
    for item in recording.items(size, stop):
        while early and isinstance(item, Chunk) and early[-1].time < item.end:
            yield early.pop()
        if not (isinstance(item, Marker) and item.text in texts):
            yield item
    yield from reversed(early)


def reuse_freed_memory() -> None:
    """Keep glibc from handing every large array back to the system, only to fault it in again for the next chunk.

    glibc raises its threshold for that to the largest block that was ever freed, up to 32 MB. Freeing one large block
    is therefore enough. The block is never written to, so it costs no memory.
    """
    np.empty(30 << 20, np.uint8)

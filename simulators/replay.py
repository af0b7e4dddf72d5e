"""Publishing a recording as an LSL stream."""

import math
import threading
from dataclasses import replace

import numpy as np

from streamer.files.recording import Recording
from streamer.lsl import load_pylsl
from streamer.outlet import open_outlet

_CHUNK_SECONDS = 0.02
_DRAIN_SECONDS = 0.5
"""Closing an outlet discards whatever has not been sent and read yet."""


def publish(
    recording: Recording,
    name: str,
    stop: threading.Event,
    speed: float = 1.0,
    loop: bool = False,
    duration: float = math.inf,
    wait: bool = True,
) -> None:
    """Send ``recording`` until it ends or ``stop`` is set; with ``wait``, from when the first reader connects.

    Each chunk is due at a time counted from the start, so sleeping late never adds up to drift.
    Stamps follow the recording's own clock, whatever the speed.
    """
    clock = load_pylsl().local_clock
    outlet = open_outlet(replace(recording.info, name=name, source_id=f"entrowatch-{name}"))
    while wait and not stop.is_set() and not outlet.wait_for_consumers(0.1):
        pass
    rate = recording.info.sampling_frequency
    start, played = clock(), 0.0
    while played < duration:
        for chunk in recording.chunks(max(1, round(rate * speed * _CHUNK_SECONDS)), stop=duration - played):
            if stop.wait(max(0.0, start + (played + chunk.end - 1 / rate) / speed - clock())):
                return
            last_stamp = start + played + chunk.end - 1 / rate
            outlet.push_chunk(np.ascontiguousarray(chunk.samples, dtype=np.float64), last_stamp)
        played = played + recording.duration if loop else math.inf
    stop.wait(_DRAIN_SECONDS)

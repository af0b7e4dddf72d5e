"""Learning a baseline to save. It is the median of the baselines that the rules hold over a whole recording."""

import math
from collections.abc import Iterable
from dataclasses import replace

import numpy as np

from entrowatch.monitor.alerts.baseline import median_of_known
from entrowatch.monitor.alerts.settings import Levels
from entrowatch.monitor.engine.engine import Engine
from entrowatch.monitor.measures.compiled import Floats
from entrowatch.monitor.settings.model import Settings
from entrowatch.streamer.items import Item

_MOST_SNAPSHOTS = 512


def learn_levels(items: Iterable[Item], settings: Settings) -> Levels:
    """The levels of every baseline that the rules use. They are sampled once a chunk, so chunks must be short."""
    engine = Engine(replace(settings, baseline=replace(settings.baseline, levels={}, adapt=True)))
    snapshots: dict[tuple[str, tuple[str, ...]], list[Floats]] = {}
    stride = 1
    for number, item in enumerate(items):
        engine.push(item)
        if number % stride == 0:
            for key, levels in engine.baselines.items():
                snapshots.setdefault(key, []).append(levels)
        if max(map(len, snapshots.values()), default=0) >= _MOST_SNAPSHOTS:
            snapshots = {key: rows[::2] for key, rows in snapshots.items()}
            stride *= 2
    found: Levels = {}
    for (measure, channels), rows in snapshots.items():
        for channel, level in zip(channels, median_of_known(np.array(rows), 1).tolist(), strict=True):
            if math.isfinite(level):
                found.setdefault(measure, {})[channel] = level
    return found

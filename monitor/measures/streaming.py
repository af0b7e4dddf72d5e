"""The live forms on plain arrays, without settings files, alerts or LSL."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike

from entrowatch.monitor.measures.analysis import Analysis
from entrowatch.monitor.measures.live import catalogue
from entrowatch.monitor.measures.measure import Context
from entrowatch.monitor.measures.pipeline import Pipeline, list_columns
from entrowatch.monitor.measures.steps import Steps


class LiveMeasures:
    """Causal measures of a gapless stream. However the samples are cut into chunks, the values are the same.

    ``measures`` are names of ``[measures.NAME]`` tables: ``energy``, ``leaders``, ``wideband``, ``continuous``,
    ``gabor``. ``window`` and ``step`` are in seconds.
    """

    def __init__(
        self,
        rate: float,
        channels: int = 1,
        measures: Sequence[str] = ("energy", "leaders"),
        *,
        window: float = Analysis.window,
        step: float = Analysis.step,
    ) -> None:
        if not (0 < rate < math.inf and channels > 0):
            raise ValueError(f"the sampling frequency and the channels must be above 0, not {rate} and {channels}")
        kinds = catalogue()
        for name in set(measures) - kinds.keys():
            raise ValueError(f"there is no measure {name!r}; there are {', '.join(kinds)}")
        chosen = [replace(kinds[name](), enabled=True) for name in dict.fromkeys(measures)]
        analysis = Analysis(window=window, step=step)
        self._channels = tuple(str(number) for number in range(channels))
        self._pipeline = Pipeline(Context(analysis, self._channels, rate, (True,) * channels), chosen)
        self.columns = tuple(column.name for column in list_columns(chosen, analysis))

    def push(self, samples: ArrayLike) -> Steps:
        """Take (samples, channels) in microvolts, or 1-D for one channel; return the steps they complete, if any."""
        values, channels = np.array(samples, dtype=np.float64), len(self._channels)
        values = values[:, None] if values.ndim == 1 and channels == 1 else values
        if values.shape[1:] != (channels,):
            raise ValueError(f"the samples must be (samples, {channels}), not {values.shape}")
        parts = [
            Steps(block.times, self._channels, {name: block.values[name] for name in self.columns})
            for block in self._pipeline.push(values)
        ]
        nothing = Steps(np.empty(0), self._channels, dict.fromkeys(self.columns, np.empty((0, channels))))
        return Steps.join(parts or [nothing])

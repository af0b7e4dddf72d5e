"""The live measures on plain arrays, without settings files, alerts or LSL."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike

from entrowatch.monitor.measures.analysis import Analysis
from entrowatch.monitor.measures.live import built_in_measures
from entrowatch.monitor.measures.measure import Context
from entrowatch.monitor.measures.pipeline import Pipeline, list_columns
from entrowatch.monitor.measures.steps import Steps


class LiveMeasures:
    """Computes causal measures of a stream without gaps. The values do not depend on how it is cut into chunks.

    Args:
        rate: The sampling frequency of the stream in Hz.
        channels: The number of channels.
        measures: The measures to compute, named as in the tables ``[measures.NAME]``. The papers' methods are
            ``energy``, ``wideband`` and ``leaders`` (Rosenblatt et al. 2014, eqs. 6–12 and 19–26), ``continuous``
            (Çek et al. 2010, eqs. 1–7) and ``gabor`` (Blanco et al. 1995, eqs. 1–8).
        window: The seconds of signal behind each value of ``energy``, ``wideband`` and ``continuous``, from 0.1 to 60.
        step: The seconds from one value to the next, at most ``window``. They are rounded down to whole samples
            at 102.4 Hz.

    Attributes:
        columns: The names of the columns that ``push`` returns.

    Raises:
        ValueError: A number is out of range, or a measure is unknown.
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
        built_in = built_in_measures()
        chosen = []
        for name in dict.fromkeys(measures):
            if name not in built_in:
                raise ValueError(f"there is no measure {name!r}; there are {', '.join(built_in)}")
            chosen.append(replace(built_in[name](), enabled=True))
        analysis = Analysis(window=window, step=step)
        self._channels = tuple(str(number) for number in range(channels))
        self._pipeline = Pipeline(Context(analysis, self._channels, rate, unit_known=(True,) * channels), chosen)
        self.columns = tuple(column.name for column in list_columns(chosen, analysis))

    def push(self, samples: ArrayLike) -> Steps:
        """Measure the next samples of the stream.

        Args:
            samples: A (samples, channels) array in microvolts, with NaN for a missing sample. For one channel it
                may be 1-D.

        Returns:
            The steps that these samples complete, which may be none. ``times`` holds the end of each step in seconds
            from the first sample, and ``result[column]`` is a (steps, channels) array with NaN where not evaluated.

        Raises:
            ValueError: The shape of ``samples`` does not fit the number of channels.
        """
        values = np.array(samples, dtype=np.float64)
        channels = len(self._channels)
        if values.ndim == 1 and channels == 1:
            values = values[:, None]
        if values.shape[1:] != (channels,):
            raise ValueError(f"the samples must be (samples, {channels}), not {values.shape}")
        parts = [
            Steps(block.times, self._channels, {name: block.values[name] for name in self.columns})
            for block in self._pipeline.push(values)
        ]
        if not parts:
            return Steps(np.empty(0), self._channels, dict.fromkeys(self.columns, np.empty((0, channels))))
        return Steps.join(parts)

"""The voltage as readers of EEG state it: from peak to trough. The ACNS calls a voltage under 10 µV suppression."""

from dataclasses import dataclass
from functools import reduce

import numpy as np

from entrowatch.monitor.measures.analysis import Analysis
from entrowatch.monitor.measures.compiled import Floats
from entrowatch.monitor.measures.dsp.iir import Filters, RunningFilter
from entrowatch.monitor.measures.measure import NOT_NEGATIVE, Block, Column, Context, Lookback, MeasureSettings

VOLTAGE = "voltage"
_FILTERS = Filters(high_pass=0.5, low_pass=30)
_WINDOW_SECONDS = 1.0
"""It holds a peak and a trough of the slowest wave that the filters pass."""
_WARM_UP_SECONDS = 3.0


@dataclass(frozen=True)
class Settings(MeasureSettings):
    """The highest minus the lowest value of the last second, filtered to 0.5–30 Hz."""

    def columns(self, analysis: Analysis) -> tuple[Column, ...]:
        return (Column(VOLTAGE, "Peak-to-peak voltage", "µV", possible=NOT_NEGATIVE),)

    def build(self, context: Context) -> "Voltage":
        return Voltage(context)


class Voltage:
    """Gives the highest minus the lowest value of the filtered EEG, over the whole steps nearest to a second."""

    def __init__(self, context: Context) -> None:
        analysis = context.analysis
        self._filter = RunningFilter(_FILTERS, analysis.rate, len(context.channels))
        self._steps = max(1, round(_WINDOW_SECONDS / analysis.step_seconds))
        self._lookback = Lookback(self._steps - 1, 2 * len(context.channels))

    def update(self, block: Block) -> dict[str, Floats]:
        steps, channels = block.valid_seconds.shape
        waves = self._filter.process(block.signal).reshape(steps, -1, channels)
        extremes = self._lookback.extend(np.concatenate((waves.max(axis=1), -waves.min(axis=1)), axis=1))
        highest = reduce(np.maximum, [extremes[first : first + steps] for first in range(self._steps)])
        return {VOLTAGE: block.once_valid(highest[:, :channels] + highest[:, channels:], _WARM_UP_SECONDS)}

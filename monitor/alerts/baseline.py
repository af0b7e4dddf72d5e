"""Each channel's own normal level of a measure."""

import math
from collections.abc import Sequence

import numpy as np

from entrowatch.monitor.alerts.rule_inputs import Mask, RuleInputs
from entrowatch.monitor.alerts.settings import BaselineSettings, Levels
from entrowatch.monitor.measures.compiled import Floats

EPOCH = 10.0
"""Seconds between updates of a baseline."""
_VALUES_PER_EPOCH = 8
_FEWEST_VALUES = 5


def median_of_known(rows: Floats, fewest: int) -> Floats:
    """The median of each column, over the values that are not NaN. It is NaN where there are fewer than ``fewest``."""
    ordered = np.sort(rows, axis=0)
    known = np.where(np.isnan(ordered[-1]), np.isnan(ordered).argmax(axis=0), len(rows))  # NaN is sorted last.
    columns = np.arange(rows.shape[1])
    return np.where(known >= fewest, (ordered[(known - 1) // 2, columns] + ordered[known // 2, columns]) / 2, np.nan)


class Baseline:
    """A running median of each of some measures, on every channel.

    It trails the signal by one to two epochs, so that an event is recognised before it could enter the median.
    """

    def __init__(
        self, settings: BaselineSettings, measures: Sequence[str], channels: Sequence[str], epoch_steps: int
    ) -> None:
        self._measures = measures
        self._channels = channels
        self._set_levels(self._in_order(settings.levels))
        self._fixed = ~np.isnan(self.levels) & (not settings.adapt)
        self._epoch_steps = epoch_steps
        self._stride = max(1, epoch_steps // _VALUES_PER_EPOCH)
        """It learns from the last step of an epoch, and from those that lie multiples of this before it."""
        self._current_epoch = np.full((math.ceil(epoch_steps / self._stride), len(measures), len(channels)), np.nan)
        self._previous_epoch: Floats | None = None
        self._disturbed = False
        rows = max(_FEWEST_VALUES, round(settings.span / EPOCH) * len(self._current_epoch))
        self._window = np.full((rows, len(self.levels)), self.levels, order="F")
        """A ring buffer of the values whose median is the level. Its columns are contiguous, to be sorted quickly."""
        self._rows_done = 0

    @property
    def known_levels(self) -> Levels:
        """The levels that are known, by measure and channel."""
        rows = self.levels.reshape(len(self._measures), -1).tolist()
        return {
            measure: {name: level for name, level in zip(self._channels, row, strict=True) if math.isfinite(level)}
            for measure, row in zip(self._measures, rows, strict=True)
        }

    def resume(self, levels: Levels) -> None:
        """Go on from the ``known_levels`` of an earlier run. They stand for the whole span, and give way as it does."""
        carried = self._in_order(levels)
        self._set_levels(np.where(np.isnan(carried), self.levels, carried))
        self._window[:] = self.levels

    def add(self, first_step: int, inputs: RuleInputs, disturbed: bool, left_out: Mask | None = None) -> None:
        """Take ``inputs`` from step ``first_step`` of an epoch to at most its end, where usable and not ``left_out``.

        An epoch that an event has ``disturbed`` is not learnt, and neither is the epoch before it.
        """
        self._disturbed |= disturbed
        first = (self._epoch_steps - 1 - first_step) % self._stride
        if first >= len(inputs.times):
            return
        kept = slice(first, None, self._stride)
        usable = inputs.usable[kept] if left_out is None else inputs.usable[kept] & ~left_out[kept]
        values = inputs.table[kept].take(inputs.locate(self._measures), axis=1)
        row = (first_step + first) // self._stride
        self._current_epoch[row : row + len(values)] = np.where(usable[:, None], values, np.nan)
        if first_step + len(inputs.times) == self._epoch_steps:
            self._end_epoch()

    def _set_levels(self, levels: Floats) -> None:
        self.levels = levels
        """The channels of each measure in turn, NaN until known. A channel that gives no values keeps its level."""
        self.positive_levels = np.where(levels > 0, levels, np.nan)[None]
        """The same as one row, but NaN wherever a ratio to the level would mean nothing."""

    def _in_order(self, levels: Levels) -> Floats:
        by_measure = [levels.get(measure, {}) for measure in self._measures]
        return np.array([known.get(channel, math.nan) for known in by_measure for channel in self._channels])

    def _end_epoch(self) -> None:
        if self._previous_epoch is not None and not self._disturbed:
            rows = self._rows_done + np.arange(len(self._previous_epoch))
            self._window[rows % len(self._window)] = self._previous_epoch
            self._rows_done += len(rows)
            learnt = median_of_known(self._window, _FEWEST_VALUES)
            self._set_levels(np.where(self._fixed | np.isnan(learnt), self.levels, learnt))
        newest_first = self._current_epoch[::-1].copy()
        self._previous_epoch = None if self._disturbed else newest_first.reshape(len(newest_first), -1)
        self._disturbed = False

"""Each channel's own normal level of a measure."""

import math
from collections.abc import Sequence

import numpy as np

from entrowatch.monitor.alerts.rule_inputs import Mask
from entrowatch.monitor.alerts.settings import BaselineSettings
from entrowatch.monitor.measures.compiled import Floats

EPOCH = 10.0
"""Seconds between updates of a baseline."""
_VALUES_PER_EPOCH = 8
_FEWEST_VALUES = 5


def median_of_known(rows: Floats, fewest: int) -> Floats:
    """The median of each column, over the values that are not NaN. It is NaN where there are fewer than ``fewest``."""
    ordered = np.sort(rows, axis=0)
    known = np.count_nonzero(~np.isnan(rows), axis=0)
    columns = np.arange(rows.shape[1])
    return np.where(known >= fewest, (ordered[(known - 1) // 2, columns] + ordered[known // 2, columns]) / 2, np.nan)


class Baseline:
    """A running median of one measure.

    It trails the signal by one to two epochs, so that an event is recognised before it could enter the median.
    """

    def __init__(self, settings: BaselineSettings, measure: str, channels: Sequence[str], epoch_steps: int) -> None:
        saved = settings.levels.get(measure, {})
        self.levels = np.array([saved.get(channel, math.nan) for channel in channels])
        """(channels,), NaN until known. A channel that gives no values keeps its level."""
        self._fixed = ~np.isnan(self.levels) & (not settings.adapt)
        self._stride = max(1, epoch_steps // _VALUES_PER_EPOCH)
        self._current_epoch = np.full((epoch_steps, len(channels)), np.nan)
        self._previous_epoch: Floats | None = None
        self._disturbed = False
        rows = max(_FEWEST_VALUES, round(settings.span / EPOCH) * len(self._current_epoch[:: self._stride]))
        self._history = np.tile(self.levels, (rows, 1))

    def add(self, first_step: int, values: Floats, usable: Mask, disturbed: bool) -> None:
        """Take ``values``, (steps, channels), from step ``first_step`` of an epoch to at most its end.

        An epoch that an event has ``disturbed`` is not learnt, and neither is the epoch before it.
        """
        self._current_epoch[first_step : first_step + len(values)] = np.where(usable, values, np.nan)
        self._disturbed |= disturbed
        if first_step + len(values) < len(self._current_epoch):
            return
        if self._previous_epoch is not None and not self._disturbed:
            self._history = np.concatenate((self._history[len(self._previous_epoch) :], self._previous_epoch))
            learnt = median_of_known(self._history, _FEWEST_VALUES)
            self.levels = np.where(self._fixed | np.isnan(learnt), self.levels, learnt)
        self._previous_epoch = None if self._disturbed else self._current_epoch[:: -self._stride].copy()
        self._disturbed = False

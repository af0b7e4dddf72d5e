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
    """Down each column, over the values that are not NaN; NaN where there are fewer than ``fewest``."""
    ordered, known = np.sort(rows, axis=0), np.count_nonzero(~np.isnan(rows), axis=0)
    columns = np.arange(rows.shape[1])
    return np.where(known >= fewest, (ordered[(known - 1) // 2, columns] + ordered[known // 2, columns]) / 2, np.nan)


class Baseline:
    """A running median that trails by one to two epochs, so that an event is known before it could be learnt."""

    def __init__(self, settings: BaselineSettings, measure: str, channels: Sequence[str], epoch_steps: int) -> None:
        saved = settings.levels.get(measure, {})
        self.levels = np.array([saved.get(channel, math.nan) for channel in channels])
        """(channels,); NaN until known. A channel that gives no values keeps its level."""
        self._fixed = ~np.isnan(self.levels) & (not settings.adapt)
        self._stride = max(1, epoch_steps // _VALUES_PER_EPOCH)
        self._current = np.full((epoch_steps, len(channels)), np.nan)
        self._waiting: Floats | None = None
        self._disturbed = False
        rows = max(_FEWEST_VALUES, round(settings.span / EPOCH) * len(self._current[:: self._stride]))
        self._history = np.tile(self.levels, (rows, 1))

    def add(self, at: int, values: Floats, usable: Mask, disturbed: bool) -> None:
        """Take steps from number ``at`` of an epoch, at most to its end.

        Neither an epoch that was ``disturbed`` by an event nor the one before it is learnt.
        """
        self._current[at : at + len(values)] = np.where(usable, values, np.nan)
        self._disturbed |= disturbed
        if at + len(values) < len(self._current):
            return
        if self._waiting is not None and not self._disturbed:
            self._history = np.concatenate((self._history[len(self._waiting) :], self._waiting))
            learnt = median_of_known(self._history, _FEWEST_VALUES)
            self.levels = np.where(self._fixed | np.isnan(learnt), self.levels, learnt)
        self._waiting = None if self._disturbed else self._current[:: -self._stride].copy()
        self._disturbed = False

"""The highest seizure score on each side of the head."""

import math
from dataclasses import replace
from functools import lru_cache

import numpy as np

from entrowatch.monitor.alerts.settings import SCORE
from entrowatch.monitor.measures.steps import Steps
from entrowatch.monitor.viewmodel.plots import Bars
from entrowatch.monitor.viewmodel.trend_kind import Query, Trend, readout_text
from entrowatch.monitor.viewmodel.trends import WHOLE_BUDGET, highest_of_finite
from entrowatch.streamer.electrodes import side

_GROUPS = ("left", "right", "other")
"""The last is for the midline, and for channels with no place on the scalp."""
_PEAK_SECONDS = 5.0


class Kind(Trend):
    """A long bin holds its highest mean over about 5 s. A seizure therefore keeps its height on the scale of a day."""

    title = "Seizure score"
    explanation = ", highest of each side"
    place = 10
    sets = ("standard", "clinical")
    weight = 1.6
    inches = 0.75
    figure = "main"
    column = SCORE

    def __init__(self, step: float, horizon: float, budget: int) -> None:
        super().__init__(step, horizon, WHOLE_BUDGET)  # It has few columns.

    def add_steps(self, steps: Steps) -> None:
        if SCORE in steps.values:
            highest = [
                np.fmax.reduce(steps[SCORE][:, each], axis=1, initial=np.nan) for each in _members(steps.channels)
            ]
            self.stored.add(Steps(steps.times, _GROUPS, {SCORE: np.column_stack(highest)}))

    def plot(self, query: Query) -> Bars:
        # The finest bins that number at most this many are up to four times as wide as their share of the time.
        count = math.ceil(3.9 * (query.stop - query.start) / min(_PEAK_SECONDS, query.bin_seconds))
        series = self.stored.series(SCORE, query.start, query.stop, count, _GROUPS)
        series = series.merged(query.bin_seconds, highest_of_finite)
        sides = {group: replace(series, values=series.values[:, [index]]) for index, group in enumerate(_GROUPS)}
        return Bars(sides, query.threshold)

    def readout(self, query: Query, time: float, band: int) -> str:
        scores = [series.row_at(time).round(2) for series in self.plot(query).series.values()]
        return readout_text(self.title, dict(zip(("left", "right", "midline or no position"), scores, strict=True)))


@lru_cache(maxsize=8)
def _members(names: tuple[str, ...]) -> list[list[int]]:
    groups = [found if found in _GROUPS else "other" for found in map(side, names)]
    return [[index for index, found in enumerate(groups) if found == group] for group in _GROUPS]

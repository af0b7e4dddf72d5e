"""The mean of a measure over each side's recorded channels."""

from dataclasses import replace

import numpy as np

from entrowatch.monitor.measures.measure import Column
from entrowatch.monitor.viewmodel.epochs import hemispheres
from entrowatch.monitor.viewmodel.plots import Curves, plot_range
from entrowatch.monitor.viewmodel.rows import by_side
from entrowatch.monitor.viewmodel.text import name_and_unit
from entrowatch.monitor.viewmodel.trend_kind import Query, Trend
from entrowatch.monitor.viewmodel.trends import mean_of_finite


class Kind(Trend):
    """The report has means of its own, which leave out the channels that were not usable."""

    title = "Mean of each side"
    place = 80
    figure = None
    measure_count = 1

    def heading(self, column: Column) -> str:
        name = name_and_unit(column)
        return f"Mean {name[:1].lower()}{name[1:]}"

    def plot(self, query: Query) -> Curves:
        series = query.measure()
        means = {
            group: replace(series, values=mean_of_finite(series.values[:, members])[:, None].astype(np.float32))
            for group, members in hemispheres(tuple(row.label for row in by_side(query.channels))).items()
        }
        low, high = plot_range(query.column, *(each.values for each in means.values()))
        return Curves(means, low, high, [(low + high) / 2])

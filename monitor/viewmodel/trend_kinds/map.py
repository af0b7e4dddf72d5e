"""A map of a measure, with a row for each recorded channel."""

from entrowatch.monitor.measures.measure import Column
from entrowatch.monitor.viewmodel.epochs import ALL
from entrowatch.monitor.viewmodel.plots import ChannelMap, ColourScale
from entrowatch.monitor.viewmodel.text import name_and_unit
from entrowatch.monitor.viewmodel.trend_kind import Query, Trend


class Kind(Trend):
    """The report has maps of its own, which leave out the channels that were not usable."""

    title = "Maps of the measures"
    place = 70
    sets = ("standard",)
    weight = 0.9
    figure = None
    measure_count = 3
    can_show_change = True

    def heading(self, column: Column) -> str:
        return name_and_unit(column)

    def plot(self, query: Query) -> ChannelMap:
        series = query.values_or_change(Query.measure)
        if query.baseline:
            return ChannelMap({ALL: series}, ColourScale.of_change(query.column, series.values, query.theme))
        return ChannelMap({ALL: series}, ColourScale.of(query.column, series.values))

"""Plots as plain data. The window and the report each have one renderer for them."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from entrowatch.monitor.measures.measure import Column
from entrowatch.monitor.viewmodel.theme import Theme
from entrowatch.monitor.viewmodel.trends import TrendSeries
from entrowatch.streamer.items import Floats

_RANGE_SAMPLES = 5000
"""The range of a plot is estimated from at most this many values."""


def round_up(value: float, factors: Sequence[float] = (1, 2, 5)) -> float:
    """The smallest of ``factors`` times a power of ten that is not below a positive ``value``."""
    power = 10.0 ** math.floor(math.log10(value))
    return next(factor * power for factor in (*factors, 10) if factor * power >= value * (1 - 1e-9))


def round_ticks(low: float, high: float, most_steps: float) -> list[float]:
    """Evenly spaced round values from ``low`` to ``high``."""
    step = round_up((high - low) / most_steps)
    return [round(step * n, 9) for n in range(math.ceil(low / step - 1e-6), math.floor(high / step + 1e-6) + 1)]


def plot_range(column: Column, *values: NDArray[np.floating]) -> tuple[float, float]:
    """The measure's own range, or else a round one that holds nearly all of ``values``."""
    if column.limits is not None:
        return column.limits
    known = np.concatenate([array[np.isfinite(array)] for array in values])
    if not len(known):
        return 0.0, 1.0
    low, high = np.percentile(known[:: 1 + len(known) // _RANGE_SAMPLES], (0.5, 99.5))
    bottom = -round_up(-low) if low < 0 else 0.0
    top = round_up(high) if high > 0 else 0.0
    return (bottom, top) if bottom < top else (0.0, 1.0)


@dataclass(frozen=True)
class ColourScale:
    low: float
    high: float
    reverse: bool = False
    stops: tuple[str, ...] = ()
    """Evenly spaced colours to run through. Without any, the scale is viridis, which is perceptually even."""

    @staticmethod
    def of(column: Column, values: NDArray[np.floating]) -> "ColourScale":
        """The scale for a measure. It is reversed for entropies, so that an ordered signal is always bright."""
        return ColourScale(*plot_range(column, values), column.name.endswith("entropy"))

    @staticmethod
    def of_change(column: Column, changes: NDArray[np.floating], theme: Theme) -> "ColourScale":
        """The scale for a measure's change from its baseline: green for a fall, and violet for a rise."""
        low, high = plot_range(column, np.abs(changes))
        reach = high if column.limits is None else (high - low) / 2
        return ColourScale(-reach, reach, stops=(theme.good, theme.panel, theme.accent))


class Stairs(NamedTuple):
    """A level that changes now and then. Each value holds between two run times, so there is one more of those."""

    edges: Floats
    values: Floats

    def at(self, times: Floats) -> Floats:
        return self.values.take(np.searchsorted(self.edges, times, "right") - 1, mode="clip")


@dataclass(frozen=True, eq=False)
class Plot:
    """Values over time, for each group of channels. Each subclass is one way to draw them."""

    series: Mapping[str, TrendSeries]
    """By the group, which is a side of the head or ``all``."""
    unit: str = field(default="", kw_only=True)


@dataclass(frozen=True, eq=False)
class Curves(Plot):
    """A line for each group, from (bins, 1)."""

    low: float
    high: float
    grid: Sequence[float] = ()


@dataclass(frozen=True, eq=False)
class Bands(Plot):
    """A band for each group, from its lower and upper margin as (bins, 2)."""

    ticks: Sequence[int]
    main_ticks: Sequence[int]
    """Those that are labelled where there is little room."""
    height: Callable[[Any], Any]
    """From values to their height on the scale, which runs from 0 to 1."""


@dataclass(frozen=True, eq=False)
class Bars(Plot):
    """Bars from 0 to 1, from (bins, 1) for each of the groups ``left``, ``right`` and ``other``."""

    threshold: Stairs
    """The bars above it stand out."""


@dataclass(frozen=True, eq=False)
class Spectra(Plot):
    """An image for each group, from (bins, ``epochs.FREQUENCIES``)."""

    colours: ColourScale
    full_unit: str = ""
    """The unit in more words, where there is room for them."""
    ends: tuple[str, str] | None = None
    """The labels of the bottom and the top of the colours, if their numbers alone would not do."""
    stretch: int = 1
    """The frequencies are this many times ``FREQUENCIES``."""


@dataclass(frozen=True, eq=False)
class ChannelMap(Plot):
    """One image from (bins, channels), with the channels in the order of ``rows.by_side``."""

    colours: ColourScale

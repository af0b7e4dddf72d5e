"""The numbers behind a figure, read back from what was drawn, so that a figure and its table cannot differ."""

from collections.abc import Iterable, Iterator, Sequence
from itertools import repeat
from typing import Any, TypeAlias
from weakref import WeakKeyDictionary, WeakSet

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.image import AxesImage
from matplotlib.patches import StepPatch

_Series: TypeAlias = tuple[str, Iterable[Any], Iterable[Any]]

_RECORDED: WeakKeyDictionary[Axes, list[_Series]] = WeakKeyDictionary()
_ROW_NAMES: WeakKeyDictionary[Axes, Sequence[str]] = WeakKeyDictionary()
_REPLACED: WeakSet[Artist] = WeakSet()


def record(panel: Axes, series: str, x: Iterable[Any], y: Iterable[Any], instead_of: Iterable[Artist] = ()) -> None:
    """Give the numbers of something that is not drawn at its values, such as a stacked area or a shifted trace."""
    _RECORDED.setdefault(panel, []).append((series, x, y))
    _REPLACED.update(instead_of)


def name_rows(panel: Axes, names: Sequence[str]) -> None:
    """Say which channel each row of the panel's map shows."""
    _ROW_NAMES[panel] = names


def tables_of(figure: Figure) -> Iterator[tuple[str, Iterable[Sequence[Any]]]]:
    """Tables with their headers: that of all the curves, which has no title, and one for each map of values."""
    yield "", _curve_rows(figure)
    for panel in figure.axes:
        for image in panel.images:
            if np.asarray(image.get_array()).ndim == 2:  # Otherwise it holds colours.
                yield _title(panel) or "map", _map_rows(panel, image)


def _curve_rows(figure: Figure) -> Iterator[Sequence[Any]]:
    yield "panel", "series", "x", "y"
    for panel in figure.axes:
        for series, x, y in (*_curves(panel), *_RECORDED.get(panel, ())):
            yield from zip(repeat(_title(panel)), repeat(series), x, y)


def _title(panel: Axes) -> str:
    return str(panel.get_label()) or panel.get_title("left")


def _curves(panel: Axes) -> Iterator[_Series]:
    """Guides and backgrounds reach across the panel whatever its scale, and are left out by that."""
    for line in panel.lines:
        if line not in _REPLACED and line.get_transform() == panel.transData:
            yield _label(line), np.ravel(line.get_xdata()).tolist(), np.ravel(line.get_ydata()).tolist()
    for patch in panel.patches:
        # Steps without a label only fill the area under others, or mark where there are no values.
        if isinstance(patch, StepPatch) and _label(patch):
            values, edges, _ = patch.get_data()
            yield _label(patch), ((edges[:-1] + edges[1:]) / 2).tolist(), values.tolist()


def _label(artist: Artist) -> str:
    """An underscore keeps a label out of the legend. matplotlib calls an artist without any label ``_child0``."""
    label = str(artist.get_label())
    return "" if label.startswith("_child") else label.removeprefix("_")


def _map_rows(panel: Axes, image: AxesImage) -> Iterator[Sequence[Any]]:
    """A header with each row of the map, and then a line for each of its columns. Both are given by their centres."""
    values = np.ma.asarray(image.get_array(), dtype=np.float64).filled(np.nan)
    left, right, bottom, top = image.get_extent()
    first, last = (bottom, top) if image.origin == "lower" else (top, bottom)
    yield "x", *(_ROW_NAMES.get(panel) or np.linspace(first, last, 2 * len(values) + 1)[1::2].tolist())
    centres = np.linspace(left, right, 2 * values.shape[1] + 1)[1::2]
    yield from np.column_stack((centres, values.T)).tolist()

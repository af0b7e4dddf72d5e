"""Which traces the EEG page shows, and in what order. The left side is above the right."""

import math
from functools import lru_cache
from itertools import groupby

from entrowatch.monitor.montage import Derivation, is_recorded_bipolar, longitudinal_chains
from entrowatch.streamer.electrodes import Side, position

REFERENTIAL = "Referential"
AVERAGE = "Average"
BIPOLAR = "Bipolar"
_SIDE_ORDER: dict[Side | None, int] = {"left": 0, "midline": 1, "right": 2, None: 3}
_OUTER_RING_RADIUS = 0.9
"""In head radii. Fp1, F7, T7, P7 and O1 lie beyond it."""


@lru_cache(maxsize=8)
def by_side(names: tuple[str, ...]) -> tuple[Derivation, ...]:
    """The channels in the order left, midline, right, and then those without a side.

    On each side the outer ring of electrodes comes before the inner one, and each runs from front to back.
    """

    def sort_key(row: Derivation) -> tuple[int, bool, float]:
        x, y = position(row.label) or (0.0, 0.0)
        is_inner = row.side != "midline" and x * x + y * y < _OUTER_RING_RADIUS**2
        return _SIDE_ORDER[row.side], is_inner, -round(y, 3)

    return tuple(sorted(_as_recorded(names), key=sort_key))


@lru_cache(maxsize=8)
def montages_for(names: tuple[str, ...]) -> tuple[str, ...]:
    """The montages that suit these channels. Channels that were recorded bipolar are shown as they are."""
    if len(names) < 2 or is_recorded_bipolar(names):
        return (REFERENTIAL,)
    return (REFERENTIAL, AVERAGE, BIPOLAR) if longitudinal_chains(names) else (REFERENTIAL, AVERAGE)


@lru_cache(maxsize=8)
def rows_of(names: tuple[str, ...], montage: str) -> tuple[Derivation, ...]:
    """The traces of a montage, from top to bottom."""
    if montage == BIPOLAR:
        return longitudinal_chains(names)
    if is_recorded_bipolar(names):  # Such a recording is already in the order of its chains.
        return _as_recorded(names)
    return by_side(names)


@lru_cache(maxsize=8)
def channel_pages(names: tuple[str, ...], montage: str, max_rows: int) -> tuple[tuple[Derivation, ...], ...]:
    """A montage in pages of at most ``max_rows`` rows. If it is sorted by side, each page has part of each side."""
    rows = rows_of(names, montage)
    groups = [rows]
    if rows == by_side(names):
        groups = [tuple(group) for _, group in groupby(rows, key=lambda row: row.side)]
    for page_count in range(max(1, math.ceil(len(rows) / max_rows)), len(rows) + 2):
        pages = tuple(_page_of(groups, page, page_count) for page in range(page_count))
        if max(map(len, pages)) <= max_rows:
            break
    return pages


def montage_name(names: tuple[str, ...], montage: str) -> str:
    """What the toolbar calls a montage of these channels."""
    return "As recorded" if is_recorded_bipolar(names) else montage


def _as_recorded(names: tuple[str, ...]) -> tuple[Derivation, ...]:
    return tuple(Derivation(name, index) for index, name in enumerate(names))


def _page_of(groups: list[tuple[Derivation, ...]], page: int, page_count: int) -> tuple[Derivation, ...]:
    """Cut each group into ``page_count`` parts, and join the parts with the number ``page``."""
    rows: tuple[Derivation, ...] = ()
    for group in groups:
        rows += group[len(group) * page // page_count : len(group) * (page + 1) // page_count]
    return rows

"""Which traces the EEG page shows, and in what order. The left side is above the right."""

import math
from dataclasses import dataclass
from functools import lru_cache
from itertools import groupby

from entrowatch.monitor.montage import (
    FEWEST_PAIRS,
    Derivation,
    Montage,
    contact_pairs,
    find_derivation,
    is_recorded_bipolar,
    longitudinal_chains,
    transverse_chains,
)
from entrowatch.streamer.electrodes import Side, position

REFERENTIAL = "Referential"
AVERAGE = "Average"
BIPOLAR = "Bipolar"
TRANSVERSE = "Transverse"
CONTACT_PAIRS = "Contact pairs"
BUILT_IN_MONTAGES = (CONTACT_PAIRS, BIPOLAR, TRANSVERSE, REFERENTIAL, AVERAGE)
_SIDE_ORDER: dict[Side | None, int] = {"left": 0, "midline": 1, "right": 2, None: 3}
_OUTER_RING_RADIUS = 0.9
"""In head radii. Fp1, F7, T7, P7 and O1 lie beyond it."""
# These two are in rows.
OTHER_ROW_HEIGHT = 1.5
_MAX_SWING_ROWS = 3.0


@dataclass(frozen=True)
class PageLayout:
    """Where the rows of an EEG page lie. All places and distances are fractions of its height, from the top."""

    row_count: int
    other_count: int
    """How many traces lie under those of the EEG."""
    margin: float = 0.8
    """The free space above and below the traces together, in rows."""

    @property
    def spacing(self) -> float:
        """The distance between two rows."""
        return 1 / (self.row_count + self.margin + OTHER_ROW_HEIGHT * self.other_count)

    @property
    def zero_lines(self) -> list[float]:
        spacing = self.spacing
        return [(row + 0.5 + self.margin / 2) * spacing for row in range(self.row_count)]

    @property
    def other_zero_lines(self) -> list[float]:
        above = self.row_count - 0.5 + self.margin / 2
        return [(above + OTHER_ROW_HEIGHT * (row + 1)) * self.spacing for row in range(self.other_count)]

    @property
    def max_swing(self) -> float:
        """A trace is clipped this far from its zero line."""
        return _MAX_SWING_ROWS * self.spacing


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
def montages_for(names: tuple[str, ...], pairs_contacts: bool = False) -> tuple[str, ...]:
    """The built-in montages that suit these channels, with the default first.

    That is the bipolar montage wherever the rules judge it. Channels that were recorded bipolar are shown as they are.
    """
    if pairs_contacts and any(pair.reference is not None for pair in contact_pairs(names)):
        return (CONTACT_PAIRS, *montages_for(names))
    if len(names) < 2 or is_recorded_bipolar(names):
        return (REFERENTIAL,)
    pair_count = len(longitudinal_chains(names))
    across = (TRANSVERSE,) if len(transverse_chains(names)) >= FEWEST_PAIRS else ()
    if pair_count >= FEWEST_PAIRS:
        return (BIPOLAR, *across, REFERENTIAL, AVERAGE)
    return (REFERENTIAL, AVERAGE, BIPOLAR, *across) if pair_count else (REFERENTIAL, AVERAGE, *across)


@lru_cache(maxsize=8)
def rows_of(names: tuple[str, ...], montage: str) -> tuple[Derivation, ...]:
    """The traces of a built-in montage, from top to bottom."""
    if montage == BIPOLAR:
        return longitudinal_chains(names)
    if montage == CONTACT_PAIRS:
        return contact_pairs(names)
    if montage == TRANSVERSE:
        return transverse_chains(names)
    if is_recorded_bipolar(names):  # Such a recording is already in the order of its chains.
        return _as_recorded(names)
    return by_side(names)


@lru_cache(maxsize=64)
def own_rows(names: tuple[str, ...], wanted: tuple[str, ...]) -> tuple[Derivation, ...]:
    """The traces of a user's own montage. Those that these channels do not give are left out."""
    return tuple(dict.fromkeys(filter(None, (find_derivation(names, row) for row in wanted))))


@lru_cache(maxsize=8)
def channel_pages(
    names: tuple[str, ...], montage: str, max_rows: int, own: tuple[str, ...] = ()
) -> tuple[tuple[Derivation, ...], ...]:
    """A montage in pages of at most ``max_rows`` rows. ``own`` lists its rows if it is not a built-in one.

    If it is sorted by side, each page has part of each side. After the chains of the bipolar montage come the
    electrodes that lie in none, so that the default page hides no electrode.
    """
    if own:
        return _pages_of([own_rows(names, own)], max_rows)
    rows = rows_of(names, montage)
    if montage == BIPOLAR and (others := _outside_the_chains(names)):
        if len(rows) + len(others) <= max_rows:
            return (rows + others,)
        return _pages_of([rows], max_rows) + _pages_of(_groups_by_side(others), max_rows)
    if rows == by_side(names):
        return _pages_of(_groups_by_side(rows), max_rows)
    return _pages_of([rows], max_rows)


@lru_cache(maxsize=8)
def has_no_bipolar_montage(names: tuple[str, ...]) -> bool:
    """Whether even the rules that ask for the bipolar montage judge these channels as they were recorded."""
    return Montage(names, bipolar=True).is_recorded


def montage_name(names: tuple[str, ...], montage: str) -> str:
    """What the toolbar calls a montage of these channels."""
    return "As recorded" if montage == REFERENTIAL and is_recorded_bipolar(names) else montage


def _outside_the_chains(names: tuple[str, ...]) -> tuple[Derivation, ...]:
    """The derivations by which the rules judge the channels that lie in no longitudinal chain, in order of side."""
    chained = {index for row in longitudinal_chains(names) for index in (row.channel, row.reference)}
    others = [row for row in Montage(names, bipolar=True).derivations if row.channel not in chained]
    return tuple(sorted(others, key=lambda row: _SIDE_ORDER[row.side]))


def _groups_by_side(rows: tuple[Derivation, ...]) -> list[tuple[Derivation, ...]]:
    return [tuple(group) for _, group in groupby(rows, key=lambda row: row.side)]


def _pages_of(groups: list[tuple[Derivation, ...]], max_rows: int) -> tuple[tuple[Derivation, ...], ...]:
    """As few pages as hold the groups, each with a part of every group."""
    row_count = sum(map(len, groups))
    for page_count in range(max(1, math.ceil(row_count / max_rows)), row_count + 2):
        pages = tuple(_page_of(groups, page, page_count) for page in range(page_count))
        if max(map(len, pages)) <= max_rows:
            break
    return pages


def _as_recorded(names: tuple[str, ...]) -> tuple[Derivation, ...]:
    return tuple(Derivation(name, index) for index, name in enumerate(names))


def _page_of(groups: list[tuple[Derivation, ...]], page: int, page_count: int) -> tuple[Derivation, ...]:
    """Cut each group into ``page_count`` parts, and join the parts with the number ``page``."""
    rows: tuple[Derivation, ...] = ()
    for group in groups:
        rows += group[len(group) * page // page_count : len(group) * (page + 1) // page_count]
    return rows

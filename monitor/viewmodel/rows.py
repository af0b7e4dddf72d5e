"""Which traces a page shows, and in what order: left above right."""

import math
from functools import lru_cache
from itertools import groupby

from entrowatch.monitor.montage import Derivation, is_recorded_bipolar, longitudinal_chains
from entrowatch.streamer.electrodes import Side, position

REFERENTIAL, AVERAGE, BIPOLAR = "Referential", "Average", "Bipolar"
_BLOCKS: dict[Side | None, int] = {"left": 0, "midline": 1, "right": 2, None: 3}


@lru_cache(maxsize=8)
def by_side(names: tuple[str, ...]) -> tuple[Derivation, ...]:
    """Left, midline, right, then the rest; on each side the outer ring before the inner, from front to back."""

    def place(row: Derivation) -> tuple[int, bool, float]:
        x, y = position(row.label) or (0.0, 0.0)
        return _BLOCKS[row.side], row.side != "midline" and x * x + y * y < 0.81, -round(y, 3)

    return tuple(sorted((Derivation(name, index) for index, name in enumerate(names)), key=place))


@lru_cache(maxsize=8)
def montages_for(names: tuple[str, ...]) -> tuple[str, ...]:
    """The montages that make sense for these channels. One that was recorded bipolar cannot be derived again."""
    if len(names) < 2 or is_recorded_bipolar(names):
        return (REFERENTIAL,)
    return (REFERENTIAL, AVERAGE, BIPOLAR) if longitudinal_chains(names) else (REFERENTIAL, AVERAGE)


@lru_cache(maxsize=8)
def rows_of(names: tuple[str, ...], montage: str) -> tuple[Derivation, ...]:
    if montage == BIPOLAR:
        return longitudinal_chains(names)
    if is_recorded_bipolar(names):  # already in its chains
        return tuple(Derivation(name, index) for index, name in enumerate(names))
    return by_side(names)


@lru_cache(maxsize=8)
def sheets_of(names: tuple[str, ...], montage: str, room: int) -> tuple[tuple[Derivation, ...], ...]:
    """A montage in pages of at most ``room`` rows. Where it is sorted by side, each page has its share of each."""
    rows = rows_of(names, montage)
    sorted_by_side = rows == by_side(names)
    blocks = [tuple(block) for _, block in groupby(rows, key=lambda row: sorted_by_side and row.side)]
    for count in range(max(1, math.ceil(len(rows) / room)), len(rows) + 2):
        sheets = tuple(
            tuple(row for block in blocks for row in block[len(block) * n // count : len(block) * (n + 1) // count])
            for n in range(count)
        )
        if max(map(len, sheets)) <= room:
            break
    return sheets


def montage_name(names: tuple[str, ...], montage: str) -> str:
    return "As recorded" if is_recorded_bipolar(names) else montage

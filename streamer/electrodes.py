"""The 10–20 and 10–10 systems: where a label sits on the head, and the longitudinal bipolar montage."""

import math
import re
from collections.abc import Sequence
from typing import Literal, TypeAlias

Side: TypeAlias = Literal["left", "right", "midline"]

_OLD_NAMES = {"T3": "T7", "T4": "T8", "T5": "P7", "T6": "P8", "T1": "FT9", "T2": "FT10"}
_EARS = {"A1": (-1.35, 0.0), "A2": (1.35, 0.0), "M1": (-1.28, -0.42), "M2": (1.28, -0.42)}
# Rows from the back of the head to the front, in steps of 10 % of the nasion–inion arc.
_ROWS = {"I": -5, "O": -4, "PO": -3, "P": -2, "CP": -1, "TP": -1, "C": 0, "T": 0}
_ROWS |= {"FC": 1, "FT": 1, "F": 2, "AF": 3, "Fp": 4}
_PATTERN = re.compile(f"({'|'.join(_ROWS)})(z|10|[1-9])", re.IGNORECASE)

CHAINS = (
    ("Fp1", "F7", "T7", "P7", "O1"),
    ("Fp2", "F8", "T8", "P8", "O2"),
    ("Fp1", "F3", "C3", "P3", "O1"),
    ("Fp2", "F4", "C4", "P4", "O2"),
    ("Fz", "Cz", "Pz"),
)
"""The longitudinal bipolar montage, left above right."""


def electrode(name: str) -> str | None:
    """The modern spelling of an electrode's name (``t3`` gives ``T7``), or None if it is none."""
    name = _OLD_NAMES.get(name.upper(), name.upper())
    if name in _EARS:
        return name
    return name.replace("FP", "Fp").replace("Z", "z") if _PATTERN.fullmatch(name) else None


def electrodes_of(name: str) -> tuple[str, ...]:
    """One electrode for a referential channel, two for a bipolar one (``F7-T3``), none for any other."""
    found = [electrode(part) for part in name.partition("#")[0].split("-")]
    return tuple(filter(None, found)) if len(found) <= 2 and all(found) else ()


def position(name: str) -> tuple[float, float] | None:
    """Seen from above: x to the right, y to the nose, the ring through Fpz and T7 at radius 1.

    A bipolar channel sits between its electrodes; one against an ear sits at its scalp electrode.
    """
    names = electrodes_of(name)
    places = [_place(part) for part in [part for part in names if part not in _EARS] or names]
    return (sum(x for x, _ in places) / len(places), sum(y for _, y in places) / len(places)) if places else None


def side(name: str) -> Side | None:
    place = position(name)
    if place is None:
        return None
    return "midline" if abs(place[0]) < 1e-6 else "left" if place[0] < 0 else "right"


def bipolar_pairs(names: Sequence[str]) -> list[tuple[int, int]]:
    """Indices into referential ``names`` along each chain. An absent electrode is stepped over."""
    index = {electrode(name): i for i, name in reversed(list(enumerate(names)))}
    chains = ([index[name] for name in chain if name in index] for chain in CHAINS)
    return list(dict.fromkeys((chain[i], chain[i + 1]) for chain in chains for i in range(len(chain) - 1)))


def _place(name: str) -> tuple[float, float]:
    match = _PATTERN.fullmatch(name)
    if match is None:
        return _EARS[name]
    row, number = _ROWS[match[1]], 0 if match[2] == "z" else int(match[2])
    if not number:
        return 0.0, row / 4
    sign, column = -1 if number % 2 else 1, (number + 1) // 2
    angle = math.radians(18 * max(row, -4))
    rim_x, rim_y = sign * math.cos(angle), math.sin(angle)
    if abs(row) >= 4 or column >= 4:
        radius = 1.25 if column == 5 or row == -5 else 1.0
        return radius * rim_x, radius * rim_y
    return column / 4 * rim_x, row / 4 + (column / 4) ** 2 * (rim_y - row / 4)

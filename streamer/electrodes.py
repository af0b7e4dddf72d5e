"""The 10–20 and 10–10 systems: where a label sits on the head, the longitudinal bipolar montage, and numbered caps."""

import math
import re
from functools import lru_cache
from typing import Literal, TypeAlias

Side: TypeAlias = Literal["left", "right", "midline"]

_MODERN_NAMES = {"T3": "T7", "T4": "T8", "T5": "P7", "T6": "P8", "T1": "FT9", "T2": "FT10"}
_EAR_POSITIONS = {"A1": (-1.35, 0.0), "A2": (1.35, 0.0), "M1": (-1.28, -0.42), "M2": (1.28, -0.42)}
EARS = frozenset(_EAR_POSITIONS)
_OFF_GRID_POSITIONS = _EAR_POSITIONS | {"Sp1": (-1.3, 0.42), "Sp2": (1.3, 0.42), "Zy1": (-1.3, 0.6), "Zy2": (1.3, 0.6)}
"""The ears, and the sphenoidal and zygomatic electrodes, which lie in front of them."""
_OTHER_SEPARATORS = re.compile(r"[_:/]|(?<=[\dz]) ?(?=[AM][12]$)", re.IGNORECASE)
_NAMED_REFERENCES = {"REF", "LE", "AR", "AV", "AVG", "CAR", "A1A2", "A12", "M1M2", "G2"}
"""References that are no single electrode of the 10–10 system: linked ears, the average, or the amplifier's own."""
# Rows from the back of the head to the front, in steps of 10 % of the nasion–inion arc.
_ROWS = {"I": -5, "O": -4, "PO": -3, "P": -2, "CP": -1, "TP": -1, "C": 0, "T": 0}
_ROWS |= {"FC": 1, "FT": 1, "F": 2, "AF": 3, "Fp": 4}
_SCALP_ELECTRODE = re.compile(f"({'|'.join(_ROWS)})(z|10|[1-9])", re.IGNORECASE)

CHAINS = (
    ("Fp1", "F7", "T7", "P7", "O1"),
    ("Fp2", "F8", "T8", "P8", "O2"),
    ("Fp1", "F3", "C3", "P3", "O1"),
    ("Fp2", "F4", "C4", "P4", "O2"),
    ("Fz", "Cz", "Pz"),
)
"""The chains of the longitudinal bipolar montage. Each left chain comes before the matching right one."""

_BIOSEMI_32 = (
    "Fp1 AF3 F7 F3 FC1 FC5 T7 C3 CP1 CP5 P7 P3 Pz PO3 O1 Oz O2 PO4 P4 P8 CP6 CP2 C4 T8 FC6 FC2 F4 F8 AF4 Fp2 Fz Cz"
)
_BIOSEMI_64 = (
    "Fp1 AF7 AF3 F1 F3 F5 F7 FT7 FC5 FC3 FC1 C1 C3 C5 T7 TP7 CP5 CP3 CP1 P1 P3 P5 P7 P9 PO7 PO3 O1 Iz Oz POz Pz CPz"
    " Fpz Fp2 AF8 AF4 AFz Fz F2 F4 F6 F8 FT8 FC6 FC4 FC2 FCz Cz C2 C4 C6 T8 TP8 CP6 CP4 CP2 P2 P4 P6 P8 P10 PO8 PO4 O2"
)
_BIOSEMI_16 = "Fp1 Fp2 F4 Fz F3 T7 C3 Cz C4 T8 P4 Pz P3 O1 Oz O2"
_BIOSEMI_INPUTS = [f"{bank}{number}" for bank in "AB" for number in range(1, 33)]

CAPS = {
    name: dict(zip(_BIOSEMI_INPUTS, electrodes.split(), strict=False))
    for name, electrodes in (("biosemi16", _BIOSEMI_16), ("biosemi32", _BIOSEMI_32), ("biosemi64", _BIOSEMI_64))
}
"""For each cap whose amplifier only numbers its inputs, the electrode at each input."""


class ContactName(str):
    """The name of a contact of a depth electrode, a grid or a bank. It has no place on the scalp, even if it is C3."""

    __slots__ = ()


def electrode(name: str) -> str | None:
    """The modern spelling of an electrode's name (``t3`` gives ``T7``), or None if it names no electrode."""
    if isinstance(name, ContactName):
        return None
    name = _MODERN_NAMES.get(name.upper(), name.upper())
    if name.capitalize() in _OFF_GRID_POSITIONS:
        return name.capitalize()
    return name.replace("FP", "Fp").replace("Z", "z") if _SCALP_ELECTRODE.fullmatch(name) else None


def ends_of(name: str) -> list[str]:
    """A channel's name, split at its dashes. Sleep labs also part two electrodes as in C3_M2, C3:A2 or C3M2."""
    ends = _OTHER_SEPARATORS.split(name)
    return ends if len(ends) == 2 and all(map(electrode, ends)) else name.split("-")


def electrode_and_reference(name: str) -> tuple[str, str] | None:
    """What a channel's name says that it measures, or None if it names no electrode.

    ``T3-A1`` gives ``("T7", "A1")`` and ``Fp1-LE`` gives ``("Fp1", "LE")``. An unnamed reference is the empty string.
    """
    if isinstance(name, ContactName):
        return None
    first, *others = ends_of(name.partition("#")[0])
    second = "-".join(others)
    measured = electrode(first)
    reference = second.upper() if second.upper() in _NAMED_REFERENCES else electrode(second)
    if measured is None or (others and reference is None):
        return None
    return measured, reference or ""


@lru_cache(maxsize=4096, typed=True)  # A ContactName equals the plain name, but has no electrode.
def electrodes_of(name: str) -> tuple[str, ...]:
    """The electrodes in a channel's name: one if it is referential, two if it is bipolar (``F7-T3``), else none."""
    return tuple(filter(electrode, electrode_and_reference(name) or ()))


def position(name: str) -> tuple[float, float] | None:
    """Where a channel lies on the head, seen from above, or None if its name has no electrode.

    x points to the right and y to the nose. The ring through Fpz and T7 has radius 1. A bipolar channel lies between
    its electrodes, and a channel against an ear lies at its scalp electrode.
    """
    electrodes = electrodes_of(name)
    if not electrodes:
        return None
    on_scalp = [each for each in electrodes if each not in _EAR_POSITIONS]
    xs, ys = zip(*map(_electrode_position, on_scalp or electrodes), strict=True)
    return sum(xs) / len(xs), sum(ys) / len(ys)


def side(name: str) -> Side | None:
    """The side of the head on which a channel lies, or None if its name has no electrode."""
    place = position(name)
    if place is None:
        return None
    if abs(place[0]) < 1e-6:
        return "midline"
    return "left" if place[0] < 0 else "right"


def _electrode_position(name: str) -> tuple[float, float]:
    match = _SCALP_ELECTRODE.fullmatch(name)
    if match is None:
        return _OFF_GRID_POSITIONS[name]
    row = _ROWS[match[1]]
    if match[2] == "z":
        return 0.0, row / 4
    number = int(match[2])
    sign = -1 if number % 2 else 1  # Odd numbers are on the left.
    column = (number + 1) // 2
    # The row meets the ring of radius 1 here. The fourth column lies on that ring, and the fifth outside it.
    angle = math.radians(18 * max(row, -4))
    rim_x = sign * math.cos(angle)
    rim_y = math.sin(angle)
    if abs(row) >= 4 or column >= 4:
        radius = 1.25 if column == 5 or row == -5 else 1.0
        return radius * rim_x, radius * rim_y
    # Inside the ring, the row follows a parabola from the midline to the ring.
    return column / 4 * rim_x, row / 4 + (column / 4) ** 2 * (rim_y - row / 4)

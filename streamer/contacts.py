"""Telling numbered contacts from scalp electrodes.

The contacts of a depth electrode, a grid or an amplifier's bank count up: A1, A2, A3 and so on. Some of those names are
also names in the 10–10 system, so one name does not tell. The names beside it do.
"""

import re
from collections import defaultdict
from collections.abc import Sequence

from entrowatch.streamer.electrodes import electrode

_NUMBERED = re.compile(r"([A-Z][A-Z0-9'’_ .]*?)[ _-]?(\d{1,4})'?(?:-.+|_\d+)?(?:#\d+)?")
"""A contact, by itself or against another. The groups are its prefix and its number."""
_SHORTEST_RUN = 3
_SCALP_NUMBERS = {
    **dict.fromkeys(("A", "M", "I", "FP"), (1, 2)),
    **dict.fromkeys(("C", "FC", "CP"), (1, 2, 3, 4, 5, 6)),
    **dict.fromkeys(("F", "T", "P", "AF", "PO"), (1, 2, 3, 4, 5, 6, 7, 8, 9, 10)),
    **dict.fromkeys(("FT", "TP"), (7, 8, 9, 10)),
    "O": (1, 2, 9, 10),
}
"""The numbers that each row of the 10–10 system has."""
_HIGHEST_CAP_NUMBER = 12
"""Some caps continue a row below its tenth electrode."""


def prefix_of(name: str) -> str:
    """The capitals before a contact's number, or an empty text if the name is not numbered."""
    match = _NUMBERED.fullmatch(name.upper())
    return match[1] if match else ""


def run_lengths(names: Sequence[str]) -> dict[str, int]:
    """For each prefix, the most consecutive numbers that it has."""
    return {prefix: len(max(_runs(numbers), key=len)) for prefix, numbers in _numbers_by_prefix(names).items()}


def find_contacts(names: Sequence[str]) -> set[str]:
    """The names of the numbered contacts among these names of EEG channels."""
    numbers = _numbers_by_prefix(names)
    first_parts = {name.upper().partition("-")[0] for name in names}
    midline_rows = {part[:-1] for part in first_parts if part.endswith("Z") and electrode(part)}
    prefixes = {prefix for prefix in numbers if _has_run_off_the_scalp(prefix, numbers[prefix], prefix in midline_rows)}
    rows = {prefix: numbers[prefix] for prefix in numbers.keys() - prefixes if prefix in _SCALP_NUMBERS}
    # A cap has electrodes on the midline or the forehead, or a row such as C3, C4 that does not begin at its start.
    has_cap = bool(midline_rows) or "FP" in rows or any(min(row) > 2 for row in rows.values())
    if not has_cap and (prefixes or any(row >= {1, 2, 3} for row in rows.values())):
        prefixes = set(numbers)
    elif prefixes:  # Beside whole electrodes, two contacts are what was recorded of another.
        prefixes |= {prefix for prefix in numbers.keys() - rows if len(numbers[prefix]) > 1}
    return {name for name in names if prefix_of(name) in prefixes}


def _numbers_by_prefix(names: Sequence[str]) -> dict[str, set[int]]:
    numbers = defaultdict(set)
    for name in names:
        if match := _NUMBERED.fullmatch(name.upper()):
            numbers[match[1]].add(int(match[2]))
    return numbers


def _runs(numbers: set[int]) -> list[list[int]]:
    runs: list[list[int]] = []
    for number in sorted(numbers):
        if number - 1 not in numbers:
            runs.append([])
        runs[-1].append(number)
    return runs


def _has_run_off_the_scalp(prefix: str, numbers: set[int], has_midline: bool) -> bool:
    """Whether a run holds a number that this row of a cap cannot have."""
    on_scalp = range(1, _HIGHEST_CAP_NUMBER + 1) if has_midline else _SCALP_NUMBERS.get(prefix, ())
    return any(len(run) >= _SHORTEST_RUN and not set(run).issubset(on_scalp) for run in _runs(numbers))

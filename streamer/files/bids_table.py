"""The small tables of BIDS, such as events and channels, however a spreadsheet has saved them."""

import csv
import re
from collections.abc import Iterator, Sequence
from pathlib import Path

from entrowatch.streamer.errors import InputError
from entrowatch.streamer.text import read_text


def read_rows(path: Path, required: Sequence[str], one_of: Sequence[str] = ()) -> Iterator[tuple[int, dict[str, str]]]:
    """The line number of each row, and its cells by the lower-case names of their columns.

    The table must have all the ``required`` columns, and at least one of ``one_of``. Titles above the header, comments
    and empty rows are passed over.
    """
    lines = read_text(path).split("\n")
    is_header = (set(re.findall(r"\w+", line.lower())).issuperset(required) for line in lines)
    header = next((index for index, found in enumerate(is_header) if found), None)
    if header is None:
        raise InputError(f"{path} has no header with {', '.join((*required, *one_of[:1]))}")
    delimiter = next((mark for mark in "\t;,|" if mark in lines[header]), " ")
    table = csv.reader(lines[header:], delimiter=delimiter, skipinitialspace=True, strict=True)
    try:
        names = [name.strip().lower() for name in next(table)]
        needed = [*required, *([name for name in one_of if name.lower() in names] or one_of)[:1]]
        for name in needed:
            if names.count(name.lower()) != 1:
                raise csv.Error(f"the header needs one column {name}")
        for cells in table:
            row = dict(zip(names, map(str.strip, cells), strict=False))
            is_comment = len(cells) == 1 and cells[0].startswith("#")
            if is_comment or not any(row.values()):
                continue
            if any(name.lower() not in row for name in needed) or any(cell.strip() for cell in cells[len(names) :]):
                raise csv.Error(f"{len(cells)} cells, where the header has {len(names)}")
            yield header + table.line_num, row
    except csv.Error as error:
        raise InputError(f"{path}, line {header + table.line_num}: {error}") from None

"""Printing a table as plain text."""

from collections.abc import Sequence

from entrowatch.monitor.cli.messages import print_result
from entrowatch.streamer.text import printable


def print_table(rows: Sequence[Sequence[str]]) -> None:
    """The table is never wrapped or cut to the terminal's width, because a name has to be copied whole."""
    from rich.cells import cell_len, set_cell_size

    cells = [[printable(cell) for cell in row] for row in rows]
    widths = [max(map(cell_len, column)) for column in zip(*cells, strict=True)]
    for row in cells:
        print_result("  ".join(map(set_cell_size, row, widths)).rstrip())

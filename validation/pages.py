"""Writes the generated tables into the docs. Each stands between ``<!-- NAME -->`` and ``<!-- /NAME -->``."""

import re
from collections.abc import Iterable, Sequence
from pathlib import Path

DOCS = Path(__file__).parent.parent / "docs"


def markdown_table(header: Sequence[str], rows: Iterable[Sequence[str]]) -> str:
    """The text of a Markdown table with these cells."""
    lines = [header, ["---"] * len(header), *rows]
    return "".join(f"| {' | '.join(cells)} |\n" for cells in lines)


def with_table(page: str, name: str, table: str) -> str:
    """The text of a page with ``table`` in place of what stands between the markers of ``name``."""
    between_markers = f"(?s)(?<=<!-- {name} -->\n).*?(?=<!-- /{name} -->)"
    text, count = re.subn(between_markers, lambda _: f"\n{table}\n", page)
    if count != 1:
        raise ValueError(f"the page has {count} places for the table {name}")
    return text


def write_table(file_name: str, name: str, table: str) -> None:
    """Replace the table ``name`` in a file of the docs."""
    path = DOCS / file_name
    path.write_text(with_table(path.read_text(encoding="utf-8"), name, table), encoding="utf-8")

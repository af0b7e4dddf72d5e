"""The generated tables of the docs. Each stands between ``<!-- NAME -->`` and ``<!-- /NAME -->``."""

import re
from pathlib import Path

DOCS = Path(__file__).parent.parent / "docs"


def with_table(page: str, name: str, table: str) -> str:
    text, count = re.subn(f"(?s)(?<=<!-- {name} -->\n).*?(?=<!-- /{name} -->)", lambda _: f"\n{table}\n", page)
    if count != 1:
        raise ValueError(f"the page has {count} places for the table {name}")
    return text


def write_table(file: str, name: str, table: str) -> None:
    path = DOCS / file
    path.write_text(with_table(path.read_text(encoding="utf-8"), name, table), encoding="utf-8")

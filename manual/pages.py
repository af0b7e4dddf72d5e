"""The generated pages. A module of this package with a function ``page() -> str`` is the page of its name."""

import importlib
import pkgutil
from pathlib import Path

import manual

REFERENCE = Path(__file__).parent.parent / "docs" / "reference"


def generated_pages() -> dict[Path, str]:
    """The text that each file of docs/reference should have. A note of its origin is put under its title."""
    pages = {}
    for _, name, _ in pkgutil.iter_modules(manual.__path__):
        module = importlib.import_module(f"manual.{name}")
        if hasattr(module, "page"):
            title, _, body = module.page().partition("\n")
            note = "*This page is generated from the code, by `python -m manual`.*"
            pages[REFERENCE / f"{name}.md"] = f"{title}\n\n{note}\n\n{body.strip()}\n"
    return pages

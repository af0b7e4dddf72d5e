"""Users' text in tables: a spreadsheet must not take a channel label or a note for a formula."""

_NEEDS_GUARD = ("=", "+", "-", "@", "\t", "\r", "'")


def as_text_cell(text: str) -> str:
    """``text``, behind an apostrophe if a spreadsheet would evaluate it."""
    return f"'{text}" if text.startswith(_NEEDS_GUARD) else text


def from_text_cell(cell: str) -> str:
    """The inverse of ``as_text_cell``."""
    return cell.removeprefix("'")

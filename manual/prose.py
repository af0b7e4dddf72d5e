"""Setting generated text as Markdown."""

import textwrap
from collections.abc import Iterable

_WIDTH = 120


def paragraphs(*texts: str) -> str:
    """The texts with a blank line between them, and with their paragraphs and the items of their lists wrapped."""
    blocks = "\n\n".join(text.strip() for text in texts if text).split("\n\n")
    return "\n\n".join(map(_wrapped, blocks)) + "\n"


def join_words(words: Iterable[str], last: str = "and") -> str:
    """A list as in a sentence: ``a, b and c``."""
    *others, final = words
    return f"{', '.join(others)} {last} {final}" if others else final


def _wrapped(block: str) -> str:
    if block.startswith(("#", "```")):
        return block
    is_list = block.startswith("- ")
    wrapper = textwrap.TextWrapper(
        _WIDTH, subsequent_indent="  " if is_list else "", break_long_words=False, break_on_hyphens=False
    )
    return "\n".join(map(wrapper.fill, block.splitlines() if is_list else [block]))

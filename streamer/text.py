"""Text from outside: decoding it however it was saved, and making it safe to show."""

import codecs
import re
from collections.abc import Callable, Generator, Sequence
from pathlib import Path

from entrowatch.streamer import limits
from entrowatch.streamer.errors import InputError

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_END_OF_FILE = "\x1a"
_NOT_WESTERN = re.compile(r"\ufffd|[\xc0-\xff]{3}|(?!(.)\1)[^\x00-\x7f]{4}|[A-Za-z][£¥¯³¹¿][a-z]")
"""What other code pages turn into: undefined bytes, words without a plain letter, and signs within a word."""


def decode(data: bytes) -> str:
    """Text in UTF-8 or, failing that, in Windows-1252."""
    try:
        return data.decode()
    except UnicodeDecodeError:
        return data.decode("cp1252", errors="replace")


def printable(text: str, instead: str = "?") -> str:
    """A name, marker or note may hold escape codes and line ends; each such character becomes ``instead``."""
    return "".join(character if character.isprintable() else instead for character in text)


def list_names(names: Sequence[str], most: int) -> str:
    """The first ``most`` names and a count of the others, as in ``Fp1, Fp2 and 3 more``."""
    shown = ", ".join(names[:most])
    return f"{shown} and {len(names) - most} more" if len(names) > most else shown


def read_lines(
    path: Path, longest: int = limits.LINE_CHARACTERS, garbled: Callable[[str], None] = lambda line: None
) -> Generator[str, None, None]:
    """The lines of a file in UTF-8, UTF-16, UTF-32 or Windows-1252, with plain line ends.

    ``garbled`` is called with each line that seems to be in yet another code page.
    """
    try:
        with path.open("rb") as raw:
            wide = _wide_encoding(raw.read(256))
        # Latin-1 keeps the bytes as they are, for ``decode``.
        with path.open(encoding=wide or "latin-1", errors="replace") as file:
            while line := file.readline(longest + 1):
                if len(line) > longest:
                    raise InputError(f"{path} has a line of more than {longest} characters, which is the limit")
                text = line if wide or line.isascii() else decode(line.encode("latin-1"))
                if text is not line and _NOT_WESTERN.search(text) and text.encode() != line.encode("latin-1"):
                    garbled(text)
                yield text.lstrip("\ufeff").rstrip(_END_OF_FILE)
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}") from error


def read_text(path: Path, garbled: Callable[[str], None] = lambda line: None) -> str:
    """The text of a small file; see ``read_lines``."""
    lines, size = [], 0
    for line in read_lines(path, limits.TEXT_BYTES, garbled):
        lines.append(line)
        if (size := size + len(line)) > limits.TEXT_BYTES:
            raise InputError(f"{path} is larger than {limits.TEXT_BYTES >> 20} MB, the limit for such a file")
    return "".join(lines)


def explain_garbled(line: str) -> str:
    """What is wrong with a file that has such a line, and the fix."""
    return f"seems to be in a code page other than Windows-1252, as in {line.strip()[:60]!r}; save it as UTF-8"


def _wide_encoding(start: bytes) -> str | None:
    for mark, encoding in _MARKS:
        if start.startswith(mark):
            return encoding
    # UTF-16 without a mark: Latin letters and digits leave every other byte zero.
    for high, low, encoding in ((start[1::2], start[::2], "utf-16-le"), (start[::2], start[1::2], "utf-16-be")):
        if high.count(0) > len(high) / 2 > low.count(0) * 4:
            return encoding
    return None


_NEEDS_GUARD = ("=", "+", "-", "@", "\t", "\r", "'")


def as_text_cell(text: str) -> str:
    """``text``, behind an apostrophe if a spreadsheet would evaluate it."""
    return f"'{text}" if text.startswith(_NEEDS_GUARD) else text


def from_text_cell(cell: str) -> str:
    """The inverse of ``as_text_cell``."""
    return cell.removeprefix("'")

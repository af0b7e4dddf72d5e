"""Text from outside: decoding it however it was saved, and making it safe for a terminal or a spreadsheet."""

import codecs
import re
from collections.abc import Callable, Generator, Sequence
from pathlib import Path

from entrowatch.streamer import limits
from entrowatch.streamer.errors import InputError

_BYTE_ORDER_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_END_OF_FILE = "\x1a"
_OTHER_CODE_PAGE = re.compile(r"\ufffd|[\xc0-\xff]{3}|(?!(.)\1)[^\x00-\x7f]{4}|[A-Za-z][£¥¯³¹¿][a-z]")
"""Matches other code pages when read as Windows-1252: undefined bytes, runs of accented letters, signs in a word."""
_FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r", "'")
"""A spreadsheet may evaluate a cell that starts with one of these. The apostrophe makes the escaping reversible."""


def decode(data: bytes) -> str:
    """Decode ``data`` as UTF-8 or, failing that, as Windows-1252."""
    try:
        return data.decode()
    except UnicodeDecodeError:
        return data.decode("cp1252", errors="replace")


def printable(text: str, replacement: str = "?") -> str:
    """``text`` with ``replacement`` for each character that is not printable, such as an escape code or a line end."""
    return "".join(character if character.isprintable() else replacement for character in text)


def list_names(names: Sequence[str], most: int) -> str:
    """The first ``most`` names and a count of the others, as in ``Fp1, Fp2 and 3 more``."""
    shown = ", ".join(names[:most])
    return f"{shown} and {len(names) - most} more" if len(names) > most else shown


def as_names(value: object) -> object:
    """A setting's list of names, which on the command line is written as ``T3,T4``. A name may be a number."""
    if type(value) in (str, int):
        return [name.strip() for name in str(value).split(",") if name.strip()]
    return [str(name) if type(name) is int else name for name in value] if isinstance(value, list) else value


def read_lines(
    path: Path, max_length: int = limits.LINE_CHARACTERS, garbled: Callable[[str], None] = lambda line: None
) -> Generator[str, None, None]:
    """The lines of a file in UTF-8, UTF-16, UTF-32 or Windows-1252, with plain line ends.

    ``garbled`` is called with each line that seems to be in yet another code page. Raises ``InputError`` if the file
    cannot be read, or if a line has more than ``max_length`` characters.
    """
    try:
        with path.open("rb") as raw:
            wide_encoding = _detect_utf16_or_utf32(raw.read(256))
        # Latin-1 keeps the bytes as they are, so that each line can be decoded by itself.
        with path.open(encoding=wide_encoding or "latin-1", errors="replace") as file:
            while line := file.readline(max_length + 1):
                if len(line) > max_length:
                    raise InputError(f"{path} has a line of more than {max_length} characters, which is the limit")
                if not wide_encoding and not line.isascii():
                    data = line.encode("latin-1")
                    line = decode(data)
                    was_utf8 = line.encode() == data
                    if not was_utf8 and _OTHER_CODE_PAGE.search(line):
                        garbled(line)
                yield line.lstrip("\ufeff").rstrip(_END_OF_FILE)
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}") from error


def read_text(path: Path, garbled: Callable[[str], None] = lambda line: None) -> str:
    """The whole text of a small file, decoded as by ``read_lines``."""
    lines = []
    size = 0
    for line in read_lines(path, limits.TEXT_BYTES, garbled):
        lines.append(line)
        size += len(line)
        if size > limits.TEXT_BYTES:
            raise InputError(f"{path} is larger than {limits.TEXT_BYTES >> 20} MB, the limit for such a file")
    return "".join(lines)


def explain_garbled(line: str) -> str:
    """The end of a sentence about a file that has this garbled line: what is wrong, and how to fix it."""
    return f"seems to be in a code page other than Windows-1252, as in {line.strip()[:60]!r}; save it as UTF-8"


def as_text_cell(text: str) -> str:
    """``text``, behind an apostrophe if a spreadsheet would evaluate it."""
    return f"'{text}" if text.startswith(_FORMULA_STARTS) else text


def from_text_cell(cell: str) -> str:
    """The inverse of ``as_text_cell``."""
    return cell.removeprefix("'")


def _detect_utf16_or_utf32(start: bytes) -> str | None:
    for mark, encoding in _BYTE_ORDER_MARKS:
        if start.startswith(mark):
            return encoding
    # UTF-16 may come without a byte order mark. Latin letters and digits then leave every other byte zero.
    for high, low, encoding in ((start[1::2], start[::2], "utf-16-le"), (start[::2], start[1::2], "utf-16-be")):
        if high.count(0) > len(high) / 2 > low.count(0) * 4:
            return encoding
    return None

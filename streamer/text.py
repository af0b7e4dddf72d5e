"""Text from outside: decoding it however it was saved, and making it safe for a terminal or a spreadsheet."""

import csv
import io
import math
from collections.abc import Callable, Generator, Iterable, Sequence
from pathlib import Path

import charset_normalizer.utils

from entrowatch.streamer import limits
from entrowatch.streamer.errors import InputError

_NARROW = ["utf_8", "cp1252"]
_WIDE = ["utf_16", "utf_16_le", "utf_16_be", "utf_32"]
_MESS_OF_WIDE_TEXT = 2.5
"""charset-normalizer rates the mess of UTF-16 that is read as bytes at about 4, and that of odd symbols at up to 2."""
_START_BYTES = 2048
_END_OF_FILE = "\x1a"
_UNIT_SIGNS = "µ°"
"""Windows-1252 needs no warning for these, which stand in most headers."""
_FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r", "'")
"""A spreadsheet may evaluate a cell that starts with one of these. The apostrophe makes the escaping reversible."""


def decode(data: bytes) -> str:
    """Decode ``data`` as UTF-8 or, failing that, as Windows-1252."""
    return data.decode(_encoding_of(data, _NARROW), "replace")


def wide_encoding(start: bytes) -> str | None:
    """The form of UTF-16 or UTF-32 in which a file that starts with these bytes was saved, if it is either."""
    # The library disregards a byte order mark if the bytes after it end within a character, as the start may.
    marked, _ = charset_normalizer.utils.identify_sig_or_bom(start)
    if marked in _WIDE:
        return marked
    whole_units = start[: min(len(start) // 4 * 4, _START_BYTES)]
    encoding = _encoding_of(whole_units, _NARROW + _WIDE, _MESS_OF_WIDE_TEXT)
    # Chinese in UTF-8 can pass for UTF-16, but it has no zero byte, which a wide line end would have.
    return encoding if encoding in _WIDE and 0 in whole_units else None


def printable(text: str, replacement: str = "?") -> str:
    """``text`` with ``replacement`` for each character that is not printable, such as an escape code or a line end."""
    return "".join(character if character.isprintable() else replacement for character in text)


def is_named(wanted: str, names: Iterable[str], host: str) -> bool:
    """Whether ``wanted`` is one of ``names``, with or without ``@host``. Case and outer spaces do not matter."""
    spellings = (f"{name}{ending}" for name in names if name for ending in ("", f"@{host}"))
    return wanted.strip().casefold() in (spelling.strip().casefold() for spelling in spellings)


def list_names(names: Sequence[str], most: int) -> str:
    """The first ``most`` names and a count of the others, as in ``Fp1, Fp2 and 3 more``."""
    shown = ", ".join(names[:most])
    return f"{shown} and {len(names) - most} more" if len(names) > most else shown


def as_text(value: object) -> object:
    """A setting's text, which as in ``--set display.bed=12`` may arrive as a number."""
    return str(value) if type(value) in (int, float) else value


def as_names(value: object) -> object:
    """A setting's list of names, which on the command line is written as ``T3,T4``. A name may be a number."""
    if type(value) in (str, int):
        return [name.strip() for name in str(value).split(",") if name.strip()]
    return [str(name) if type(name) is int else name for name in value] if isinstance(value, list) else value


def read_lines(
    path: Path, max_length: int = limits.LINE_CHARACTERS, garbled: Callable[[str], None] = lambda line: None
) -> Generator[str, None, None]:
    """The lines of a file in UTF-8, UTF-16, UTF-32 or Windows-1252, with plain line ends.

    Nothing in a few words tells Windows-1252 from other code pages, so ``garbled`` is called with each line that would
    read differently in one. Raises ``InputError`` if the file cannot be read, or if a line exceeds ``max_length``.
    """
    try:
        with path.open("rb") as raw:
            wide = wide_encoding(raw.read(_START_BYTES))
        # Latin-1 keeps the bytes as they are, so that each line can be decoded by itself.
        with path.open(encoding=wide or "latin-1", errors="replace") as file:
            while line := file.readline(max_length + 1):
                if len(line) > max_length:
                    raise InputError(f"{path} has a line of more than {max_length} characters, which is the limit")
                if not wide and not line.isascii():
                    data = line.encode("latin-1")
                    line = decode(data)
                    was_utf8 = line.encode() == data
                    if not was_utf8 and not all(sign.isascii() or sign in _UNIT_SIGNS for sign in line):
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
    return f"is not in Unicode, and is read as Windows-1252. If {line.strip()[:60]!r} is wrong, save it as UTF-8"


def csv_line(cells: Iterable[str], delimiter: str = ",") -> str:
    """A line without its end. Cells that hold the delimiter, a quotation mark or a line end are quoted."""
    line = io.StringIO()
    csv.writer(line, delimiter=delimiter).writerow(cells)
    return line.getvalue().removesuffix("\r\n")


def as_text_cell(text: str) -> str:
    """``text``, behind an apostrophe if a spreadsheet would evaluate it."""
    return f"'{text}" if text.startswith(_FORMULA_STARTS) else text


def from_text_cell(cell: str) -> str:
    """The inverse of ``as_text_cell``."""
    return cell.removeprefix("'")


def _encoding_of(data: bytes, candidates: list[str], most_mess: float = math.inf) -> str:
    matches = charset_normalizer.from_bytes(
        data, cp_isolation=candidates, threshold=most_mess, preemptive_behaviour=False
    )
    # The library's own first choice turns "°C" in UTF-8 into "Â°C", and takes some short files for UTF-16.
    found = [match.encoding for match in matches]
    return min(found, key=lambda name: (name != "utf_8", name in _WIDE), default="cp1252")

"""Decoding text files however they were saved."""

import codecs
from pathlib import Path

from streamer.errors import InputError


def read_text(path: Path) -> str:
    """The text of a small file in UTF-8, UTF-16 or Windows-1252, with plain line ends."""
    try:
        data = path.read_bytes()
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}") from error
    try:
        text = data.decode("utf-16" if data[:2] in (codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE) else "utf-8-sig")
    except UnicodeDecodeError:
        text = data.decode("cp1252", errors="replace")
    return text.replace("\r\n", "\n").replace("\r", "\n")

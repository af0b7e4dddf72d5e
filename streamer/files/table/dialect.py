"""How a table was saved: its delimiter and decimal mark, and the numbers and times in its cells."""

import csv
import math
import re
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import UTC, datetime

_COMMENT = re.compile(r'[ "]*(?:%|//|#(?!N/A|[A-Z/0]+[!?]))')
"""A spreadsheet's #DIV/0! begins no comment."""
_DELIMITERS = ("\t", ";", "|", ",", " ")
_MISSING = frozenset(("", "na", "n/a", "#n/a", "nan", "null", "none", "-", "--", "?"))
_NUMBER = re.compile(
    r"[+\-−]?(?:\d[\d.,'’ \xa0\u202f]*|[.,]\d+)(?<![, ])(?:e[+-]?\d+)?|[+-]?(?:nan|inf)", re.IGNORECASE
)
_EITHER = re.compile(r"[+\-−]?[1-9]\d{0,2}[.,]\d{3}")
_GROUPED = re.compile(r"[+-]?[1-9]\d{0,2}(?:[,'’ \xa0\u202f]\d{3})+(?:\.\d*)?")
_TIME = re.compile(r"(?:(\d{1,4}[-./]\d\d?[-./]\d{1,4})[ T])?(\d\d?):(\d\d):(\d\d(?:[.,]\d+)?) ?(?:Z|[+-]\d\d:?\d\d)?")
_SWAP_MARKS = str.maketrans(",.", ".,")


@dataclass(frozen=True)
class Dialect:
    delimiter: str
    decimal_comma: bool = False

    def split(self, line: str) -> list[str]:
        if self.delimiter == " ":
            line = " ".join(line.split())
        if '"' in line:
            return next(csv.reader([line], delimiter=self.delimiter, skipinitialspace=True), [])
        return line.rstrip("\n").split(self.delimiter)

    def number(self, cell: str) -> float:
        """NaN for an empty cell. Raises ValueError if it holds something else than a number."""
        text = cell.strip().replace("−", "-")
        if is_missing(text):
            return math.nan
        text = text.translate(_SWAP_MARKS) if self.decimal_comma else text
        if _EITHER.fullmatch(text) and "," in text:
            raise ValueError("the other mark may group thousands or begin decimals")
        return float(re.sub(r"[^\d.+-]", "", text) if _GROUPED.fullmatch(text) else text.replace(",", "."))


def is_comment(line: str) -> bool:
    return bool(_COMMENT.match(line))


def is_missing(cell: str) -> bool:
    return cell.strip().lower() in _MISSING


def is_number(cell: str) -> bool:
    text = cell.strip()
    return bool(_NUMBER.fullmatch(text)) and (" " not in text or bool(_GROUPED.fullmatch(text.replace(",", "."))))


def is_time(cell: str) -> bool:
    return bool(_TIME.fullmatch(cell.strip()))


def seconds_in(cell: str) -> float:
    """A time as seconds since 1970 on its own clock, or since midnight without an ISO date; NaN if it is none."""
    if not (match := _TIME.fullmatch(cell.strip())):
        return math.nan
    seconds = int(match[2]) * 3600 + int(match[3]) * 60 + float(match[4].replace(",", "."))
    try:
        return seconds + datetime.fromisoformat(match[1] or "").replace(tzinfo=UTC).timestamp()
    except ValueError:
        return seconds


def sniff(lines: Sequence[str]) -> Dialect:
    """The dialect in which the first lines of a file hold the most numbers."""
    body = [line for line in lines if line.strip() and not is_comment(line)]

    def numbers(delimiter: str) -> list[str]:
        cells = (cell for line in body[-100:] for cell in Dialect(delimiter).split(line))
        return [cell for cell in cells if is_number(cell) or is_time(cell)]

    # The earlier delimiter wins a tie.
    delimiter = max(_DELIMITERS[:-1], key=lambda delimiter: len(numbers(delimiter)))
    if len(numbers(" ")) > 1.5 * len(numbers(delimiter)) or (delimiter == "," and _spaced(body[-1:])):
        delimiter = " "
    if delimiter == "," and _one_column_with_commas(body):
        delimiter = "\t"
    # Time stamps have no say: some programs write them as text, in a form of their own.
    marked = [
        cell.strip() for cell in numbers(delimiter) if re.search("[.,]", cell) and not re.search(r":|\d{10}[.,]", cell)
    ]
    # 1.234 could be either; it has a say only where no cell is plainer.
    plain = [cell for cell in marked if not _EITHER.fullmatch(cell)] or marked
    commas = sum((cell.rfind(",") > cell.rfind(".") and cell.count(",") == 1) or cell.count(".") > 1 for cell in plain)
    return Dialect(delimiter, commas > len(plain) / 2)


def _spaced(lines: Sequence[str]) -> bool:
    """Numbers with decimal commas and spaces between them."""
    return any(re.fullmatch(r"\s*-?\d+,\d+( +-?\d+,\d+)+\s*", line) for line in lines)


def _one_column_with_commas(lines: Sequence[str]) -> bool:
    """One name above rows such as ``10,2679``."""
    rows = [line for line in lines if re.fullmatch(r"[+-]?\d+(,\d+(e[+-]?\d+)?)?", line.strip(), re.IGNORECASE)]
    above = lines[: len(lines) - len(rows)]
    return bool(above and rows) and "," not in above[-1] and rows == list(lines[len(above) :])

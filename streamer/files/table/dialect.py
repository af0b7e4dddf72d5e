"""How a table was saved: its delimiter and decimal mark, and the numbers in its cells."""

import csv
import math
import re
from collections.abc import Sequence
from dataclasses import dataclass

from entrowatch.streamer.files.table.times import is_time

_COMMENT = re.compile(r'[ "]*(?:%|//|#(?!N/A|[A-Z/0]+[!?]))')
"""The start of a comment line. A spreadsheet's error value, such as #DIV/0!, is not one."""
_DELIMITERS = ("\t", ";", "|", ",")
"""In order of preference. Spaces are the delimiter only where they give clearly more numbers."""
_EXAMINED_LINES = 100
_MISSING = frozenset(("", "na", "n/a", "#n/a", "nan", "null", "none", "-", "--", "?"))
_NUMBER = re.compile(
    r"[+\-−]?(?:\d[\d.,'’ \xa0\u202f]*|[.,]\d+)(?<![, ])(?:e[+-]?\d+)?|[+-]?(?:nan|inf)", re.IGNORECASE
)
"""Digits with any decimal mark, any marks between thousands, and an exponent; or NaN, or infinity."""
_AMBIGUOUS = re.compile(r"[+\-−]?[1-9]\d{0,2}[.,]\d{3}")
"""A number such as 1.234 or 1,234, whose mark may begin decimals or group thousands."""
_GROUPED_THOUSANDS = re.compile(r"[+-]?[1-9]\d{0,2}(?:[,'’ \xa0\u202f]\d{3})+(?:\.\d*)?")
_TIMESTAMP = re.compile(r":|\d{10}[.,]")
"""Found in a time of day, or in a Unix time with decimals."""
_SWAP_MARKS = str.maketrans(",.", ".,")


@dataclass(frozen=True)
class Dialect:
    """The delimiter and the decimal mark of a table. The delimiter " " stands for any run of white space."""

    delimiter: str
    decimal_comma: bool = False

    def split(self, line: str) -> list[str]:
        """The cells of a line, without their quotes."""
        if self.delimiter == " ":
            line = " ".join(line.split())
        if '"' in line:
            return next(csv.reader([line], delimiter=self.delimiter, skipinitialspace=True), [])
        return line.rstrip("\n").split(self.delimiter)

    def number(self, cell: str) -> float:
        """The value of a cell, or NaN if it is missing. Raises ``ValueError`` if the cell is not a number."""
        text = cell.strip().replace("−", "-")
        if is_missing(text):
            return math.nan
        if self.decimal_comma:
            text = text.translate(_SWAP_MARKS)
        if _AMBIGUOUS.fullmatch(text) and "," in text:
            raise ValueError("the other mark may group thousands or begin decimals")
        if _GROUPED_THOUSANDS.fullmatch(text):
            return float(re.sub(r"[^\d.+-]", "", text))
        return float(text.replace(",", "."))


def is_comment(line: str) -> bool:
    """Whether the line begins with %, // or #."""
    return bool(_COMMENT.match(line))


def is_missing(cell: str) -> bool:
    """Whether the cell is empty, or holds a word for a missing value, such as n/a."""
    return cell.strip().lower() in _MISSING


def is_number(cell: str) -> bool:
    """Whether the cell is a number in any dialect. It may hold spaces only between groups of thousands."""
    text = cell.strip()
    if not _NUMBER.fullmatch(text):
        return False
    return " " not in text or bool(_GROUPED_THOUSANDS.fullmatch(text.replace(",", ".")))


def detect_dialect(lines: Sequence[str]) -> Dialect:
    """The dialect in which the first lines of a file hold the most numbers."""
    body = [line for line in lines if line.strip() and not is_comment(line)]
    delimiter = _detect_delimiter(body)
    return Dialect(delimiter, _uses_decimal_comma(_numeric_cells(body, delimiter)))


def _numeric_cells(lines: Sequence[str], delimiter: str) -> list[str]:
    """The numbers and times in the last of these lines, which are the least likely to be titles."""
    cells = (cell for line in lines[-_EXAMINED_LINES:] for cell in Dialect(delimiter).split(line))
    return [cell.strip() for cell in cells if is_number(cell) or is_time(cell)]


def _detect_delimiter(lines: Sequence[str]) -> str:
    counts = {delimiter: len(_numeric_cells(lines, delimiter)) for delimiter in _DELIMITERS}
    best = max(counts, key=lambda delimiter: counts[delimiter])
    # The spaces in a date such as 31 Mar 2024 would give more numbers, too.
    has_dates = any(is_time(cell) and " " in cell for cell in _numeric_cells(lines, best))
    if len(_numeric_cells(lines, " ")) > 1.5 * counts[best] and not has_dates:
        return " "
    if best == "," and _is_spaced_with_decimal_commas(lines[-1]):
        return " "
    if best == "," and _is_one_column_with_decimal_commas(lines):
        return "\t"
    return best


def _uses_decimal_comma(numbers: Sequence[str]) -> bool:
    """Whether most of the numbers that have a point or a comma use the comma for decimals."""
    # Timestamps do not count, because some programs write them as text, with a point in every locale.
    marked = [number for number in numbers if re.search("[.,]", number) and not _TIMESTAMP.search(number)]
    unambiguous = [number for number in marked if not _AMBIGUOUS.fullmatch(number)]
    deciding = unambiguous or marked
    return sum(map(_suggests_decimal_comma, deciding)) > len(deciding) / 2


def _suggests_decimal_comma(number: str) -> bool:
    last_mark_is_the_only_comma = number.count(",") == 1 and number.rfind(",") > number.rfind(".")
    return last_mark_is_the_only_comma or number.count(".") > 1


def _is_spaced_with_decimal_commas(line: str) -> bool:
    """Whether the line is like ``10,26 -3,5``."""
    return bool(re.fullmatch(r"\s*-?\d+,\d+( +-?\d+,\d+)+\s*", line))


def _is_one_column_with_decimal_commas(lines: Sequence[str]) -> bool:
    """Whether one name stands above rows such as ``10,2679``."""
    rows = [line for line in lines if re.fullmatch(r"[+-]?\d+(,\d+(e[+-]?\d+)?)?", line.strip(), re.IGNORECASE)]
    above = lines[: len(lines) - len(rows)]
    return bool(above and rows) and "," not in above[-1] and rows == list(lines[len(above) :])

"""Dates and times of day in the cells of a table."""

import math
import re
from contextlib import suppress
from datetime import UTC, datetime
from functools import lru_cache

_MONTH = r"[a-z]{3,9}\.?"
_DATE = rf"\d{{1,4}}[-./]\d\d?[-./]\d{{1,4}}|\d\d?\.?[ -]{_MONTH}[ -]\d{{2,4}}|{_MONTH} \d\d?,? \d{{4}}"
_TIME = re.compile(
    rf"(?:(?P<date>{_DATE}),?[ T_])?(?P<hours>\d\d?):(?P<minutes>\d\d):(?P<seconds>\d\d(?:[.,]\d+)?) ?(?P<half>[AP]M)?"
    r" ?(?:Z|UTC|GMT)?(?:(?P<sign>[+-])(?P<offset_hours>\d\d):?(?P<offset_minutes>\d\d)?)?",
    re.IGNORECASE,
)
"""A time of day with its optional date and zone, as in "31 Mar 2024, 2:00:53.3 PM +01:00"."""
_DATE_FORMATS = (
    *("%Y-%m-%d", "%Y/%m/%d", "%Y.%m.%d", "%d.%m.%Y", "%d/%m/%Y", "%m/%d/%Y", "%d-%m-%Y", "%m-%d-%Y"),
    *("%d %b %Y", "%d %B %Y", "%d-%b-%Y", "%d-%b-%y", "%b %d, %Y", "%B %d, %Y", "%b %d %Y", "%B %d %Y"),
)


def is_time(cell: str) -> bool:
    """Whether the cell is a time of day, such as 12:00:53.329, with or without a date."""
    return bool(_TIME.fullmatch(cell.strip()))


class TimeColumn:
    """Reads the cells of one column, in order. Its first time tells how its dates are written."""

    def __init__(self) -> None:
        self.started: datetime | None = None
        """The first time as it was written, if its date is clear."""
        self.unclear_date = ""
        """The first date, if it cannot be read or can be read in two ways. Only the times of day are then used."""
        self._format: str | None = None

    def seconds_in(self, cell: str) -> float:
        """A time as seconds since 1970, or since midnight if it has no clear date. NaN if the cell is not a time."""
        match = _TIME.fullmatch(cell.strip())
        if not match:
            return math.nan
        hours = int(match["hours"])
        if match["half"]:
            hours = hours % 12 + 12 * (match["half"].upper() == "PM")
        seconds = hours * 3600 + int(match["minutes"]) * 60 + float(match["seconds"].replace(",", "."))
        if self._format is None:
            self._begin(match["date"] or "", seconds)
        if self._format:
            seconds += _midnight(match["date"] or "", self._format)
        offset = int(match["offset_hours"] or 0) * 3600 + int(match["offset_minutes"] or 0) * 60
        return seconds + offset if match["sign"] == "-" else seconds - offset

    def _begin(self, date: str, since_midnight: float) -> None:
        formats = {_midnight(date, each): each for each in _DATE_FORMATS if not math.isnan(_midnight(date, each))}
        if len(formats) != 1:
            self._format = ""
            self.unclear_date = date
            return
        ((midnight, self._format),) = formats.items()
        with suppress(ValueError, OverflowError, OSError):
            self.started = datetime.fromtimestamp(midnight + since_midnight, UTC).replace(tzinfo=None)
        if sum(not math.isnan(_midnight(date, each)) for each in _DATE_FORMATS) > 1:
            self._format = ""  # A date such as 03/03/2024 is clear, but does not tell how the next day is written.


@lru_cache(maxsize=64)
def _midnight(date: str, date_format: str) -> float:
    """The seconds from 1970 to the start of that day, or NaN if it is not written in that format."""
    try:
        return datetime.strptime(date, date_format).replace(tzinfo=UTC).timestamp()
    except ValueError:
        return math.nan

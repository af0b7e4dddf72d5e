"""The page that the reader signs: what fits on it, and what is continued on the next.

The page runs no script, so the room is worked out here, in lines of the print style in ``page.css``. It is that of a
sheet as narrow as A4 and as short as Letter, in DejaVu Sans, which is wider than the fonts that browsers choose.
"""

import math
import unicodedata
from bisect import bisect_right
from dataclasses import dataclass
from functools import cache
from itertools import accumulate

from matplotlib.font_manager import findfont
from PIL import ImageFont

from entrowatch.monitor.report.events import EventSection
from entrowatch.monitor.report.findings import SummaryTile
from entrowatch.monitor.report.timeline import Timeline

_FREE_LINES = 44.0
"""What the headings, the fixed sentences and the signature leave of the page."""
_SQUARE_LINES = 47.0
"""The height of a picture that is as high as a sheet of Letter is wide."""
_LINE_EMS = 59.0
_FACT_EMS = 44.0
"""The widths of a whole line, and of a line beside a label."""
_ROW_LINES = 1.2
_MAX_CAVEAT_LINES = 6
_MIN_ROWS = 8
"""A long impression leaves room for this many seizures, unless it would then get less than half of the room."""
_MOST_CHARACTERS = 8000
"""More than this never fit."""


@dataclass(frozen=True)
class Fit:
    """How much of each part stands on the first page."""

    caveats: int
    impression: int
    """In characters."""
    seizures: int


@dataclass(frozen=True)
class FirstPage:
    identity: dict[str, str]
    tiles: list[SummaryTile]
    caveats: list[str]
    impression: str
    seizures: list[EventSection]
    seizure_count: int
    """It includes those that are too many to be listed."""
    timeline: Timeline | None

    def fit(self) -> Fit:
        """Share out the room that the facts and the timeline leave. Underscores stand for bold type and spacing."""
        facts = [*self.identity.values(), *(f"{tile.value}___ {tile.detail}" for tile in self.tiles)]
        room = _FREE_LINES - sum(_line_count(fact, _FACT_EMS) for fact in facts)
        if self.timeline:
            room -= _SQUARE_LINES * self.timeline.picture.aspect
            room -= _line_count(" ".join(f"{letter}__{text}__" for letter, text in self.timeline.key.items()))
        caveat_lines = [0, *accumulate(_line_count(caveat, _LINE_EMS - 4) for caveat in self.caveats)]
        caveat_count = max(0, bisect_right(caveat_lines, min(_MAX_CAVEAT_LINES, room - 3)) - 1)
        room -= caveat_lines[caveat_count] + (caveat_count < len(self.caveats))
        text = self.impression
        for_text = max(room - _ROW_LINES * min(len(self.seizures), _MIN_ROWS), room / 2)
        ends = [end for end in range(min(len(text), _MOST_CHARACTERS) + 1) if _may_break(text, end)]
        end = ends[max(0, bisect_right(ends, for_text, key=lambda end: _line_count(text[:end])) - 1)]
        room -= max(1, _line_count(text[:end]))
        return Fit(caveat_count, end, max(0, math.floor(room / _ROW_LINES + 1e-9)))


def _may_break(text: str, index: int) -> bool:
    return index in (0, len(text)) or text[index].isspace() or _is_wide(text[index])


def _is_wide(character: str) -> bool:
    return unicodedata.east_asian_width(character) in "WF"


def _line_count(text: str, ems: float = _LINE_EMS) -> int:
    """The lines that a browser needs for ``text``, if it breaks them between words and keeps the line ends."""
    count = 0
    for paragraph in text.splitlines():
        count += 1
        used = 0.0
        for word in paragraph.split():
            width = sum(map(_ems, word))
            if used and used + width > ems:
                count += 1
                used = 0.0
            extra_lines, used = divmod(used + width, ems)
            count += int(extra_lines)
            used += _ems(" ")
    return count


@cache
def _ems(character: str) -> float:
    return 1.0 if _is_wide(character) else _font().getlength(character) / _font().size


@cache
def _font() -> ImageFont.FreeTypeFont:
    return ImageFont.truetype(findfont("DejaVu Sans"), 1000)

"""Which condition a marker belongs to."""

import re
from collections import Counter
from collections.abc import Mapping, Sequence
from fnmatch import fnmatchcase

from entrowatch.streamer.items import Marker
from entrowatch.streamer.text import printable

MOST_CONDITIONS = 32
_LONGEST_TEXT, _MOST_UNUSED = 200, 100
_BAD = re.compile("bad[_ ]", re.IGNORECASE)


def tidy(text: str) -> str:
    """One printable line with single spaces, so that ``Stimulus/S  1`` can be typed. ``2.0`` is ``2``."""
    line = " ".join(printable(text[:_LONGEST_TEXT], " ").split())
    return re.sub(r"^(-?\d+)\.0*$", r"\1", line)


class Conditions:
    """By the markers of each name, where ``*`` stands for anything; without names, each text is its own condition."""

    def __init__(self, named: Mapping[str, Sequence[str]]) -> None:
        self.unused: Counter[str] = Counter()
        """Markers of no condition, by text; beyond 100 texts, under ``…``."""
        self._names = {tidy(marker): name for name, markers in named.items() for marker in markers}
        self._patterns = {re.sub(r"([\[?])", r"[\1]", text): name for text, name in self._names.items() if "*" in text}
        self._open = not named

    def marks_bad_signal(self, marker: Marker) -> bool:
        """MNE's convention: an annotation that begins with "bad". A stimulus may well be called ``badger``."""
        text = tidy(marker.text)
        spans = marker.duration > 0 and text.lower().startswith("bad")
        return text not in self._names and (spans or bool(_BAD.match(text)))

    def of(self, marker: Marker) -> str | None:
        text = tidy(marker.text)
        if self._open and text and len(self._names) < MOST_CONDITIONS:
            self._names.setdefault(text, text)
        matches = (name for pattern, name in self._patterns.items() if fnmatchcase(text, pattern))
        name = self._names.get(text) or next(matches, None)
        if name is None and text:
            self.unused[text if text in self.unused or len(self.unused) < _MOST_UNUSED else "…"] += 1
        return name

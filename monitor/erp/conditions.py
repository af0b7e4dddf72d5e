"""Which condition a marker belongs to."""

import re
from collections import Counter
from collections.abc import Mapping, Sequence
from fnmatch import fnmatchcase

from entrowatch.streamer.items import Marker
from entrowatch.streamer.text import printable

MAX_CONDITIONS = 32
_MAX_TEXT_LENGTH = 200
_MAX_UNUSED_TEXTS = 100


def tidy_marker(text: str) -> str:
    """A marker's text as a user would type it: one printable line with single spaces, and ``2`` for ``2.0``."""
    line = " ".join(printable(text[:_MAX_TEXT_LENGTH], " ").split())
    return re.sub(r"^(-?\d+)\.0*$", r"\1", line)


class Conditions:
    """Assigns markers to conditions.

    ``markers_by_name`` lists the marker texts of each condition, in which ``*`` stands for anything. If it is empty,
    each marker text is its own condition.
    """

    def __init__(self, markers_by_name: Mapping[str, Sequence[str]]) -> None:
        self.unused: Counter[str] = Counter()
        """The number of markers without a condition, by their text. Texts beyond the limit are counted under ``…``."""
        self._names = {tidy_marker(text): name for name, texts in markers_by_name.items() for text in texts}
        # Only the asterisk is special, so the other wildcards of fnmatch are escaped.
        self._patterns = {re.sub(r"([\[?])", r"[\1]", text): name for text, name in self._names.items() if "*" in text}
        self._accepts_any_text = not markers_by_name

    def marks_bad_signal(self, marker: Marker) -> bool:
        """Whether the marker annotates bad signal, which in MNE's convention begins with "bad".

        A stimulus may be called ``badger``, so the marker must also have a duration or a separator after that word.
        """
        text = tidy_marker(marker.text)
        prefixes = ("bad",) if marker.duration > 0 else ("bad_", "bad ")
        return text not in self._names and text.lower().startswith(prefixes)

    def assign(self, marker: Marker) -> str | None:
        """The name of the marker's condition. If it has none, it is counted in ``unused``."""
        text = tidy_marker(marker.text)
        if self._accepts_any_text and text and len(self._names) < MAX_CONDITIONS:
            self._names.setdefault(text, text)
        matches = (name for pattern, name in self._patterns.items() if fnmatchcase(text, pattern))
        name = self._names.get(text) or next(matches, None)
        if name is None and text:
            has_room = text in self.unused or len(self.unused) < _MAX_UNUSED_TEXTS
            self.unused[text if has_room else "…"] += 1
        return name

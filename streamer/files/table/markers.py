"""The markers in the columns of a table."""

import math
from collections.abc import Callable, Sequence
from itertools import chain, repeat

import numpy as np

from entrowatch.streamer.files.table.column import TableColumn
from entrowatch.streamer.files.table.dialect import Dialect, is_missing, is_number
from entrowatch.streamer.items import Floats, Marker
from entrowatch.streamer.kinds import kind_of
from entrowatch.streamer.markers import TriggerLine, merge_markers

_EVENT_ROLES = ("events", "event_times", "event_durations")
_EVENT_SEPARATOR = ":"
_RESTING_FRACTION = 0.8
"""A trigger's first value is its resting level if it fills this much of the column. Otherwise it is a marker."""


class MarkerColumns:
    def __init__(self, columns: Sequence[TableColumn], dialect: Dialect) -> None:
        self._columns = columns
        self._dialect = dialect
        self._changes: dict[int, list[tuple[int, str]]] = {
            index: [(0, "")] for index, column in enumerate(columns) if column.role == "marker"
        }
        """For each column of markers, the rows at which its text changes, with the new text."""
        self._event_indices = {
            column.role: index for index, column in enumerate(columns) if column.role in _EVENT_ROLES
        }
        self._events: list[tuple[int, str, float, float]] = []
        """The row, the text, the stated time and the duration of each listed event."""

    def add(self, cells: Sequence[str], row: int) -> bool:
        """Take the cells of the next line, which belongs to this row of samples, and say if it holds a marker."""
        has_marker = False
        for index, changes in self._changes.items():
            text = self._text(cells[index])
            is_new = text != changes[-1][1]
            if is_new:
                changes.append((row, text))
            if text and ((is_new and row) or not is_number(text)):  # A code that only stays may be the resting level.
                has_marker = True
        if "events" in self._event_indices and not is_missing(cells[self._event_indices["events"]]):
            texts, times, durations = (
                cells[self._event_indices[role]].split(_EVENT_SEPARATOR) if role in self._event_indices else []
                for role in _EVENT_ROLES
            )
            padded = (map(self._number, chain(numbers, repeat(""))) for numbers in (times, durations))
            self._events += zip(repeat(row), map(self._text, texts), *padded)
        return has_marker

    def markers(self, seconds: Floats, time_of_row: Callable[[int], float], rate: float) -> list[Marker]:
        """All the markers. ``seconds`` holds the timestamp of each row, and ``time_of_row`` gives its run time."""
        sources = []
        for index, changes in self._changes.items():
            if kind_of(self._columns[index].label) == "trigger":
                changes = _without_resting_level(changes, len(seconds), rate)
            sources.append([Marker(time_of_row(row), text) for row, text in changes if text])
        events = []
        for row, text, stated, duration in self._events:
            delay = stated - float(seconds[min(row, len(seconds) - 1)])
            time = time_of_row(row) + (delay if math.isfinite(delay) else 0.0)
            events.append(Marker(time, text, duration if 0 < duration < math.inf else 0.0))
        return merge_markers([*sources, [event for event in events if event.text]], rate)

    def _text(self, cell: str) -> str:
        """Empty for no marker, which includes the code 0. A code such as 3.000 becomes 3."""
        cell = cell.strip()
        if cell == "0" or is_missing(cell):
            return ""
        code = self._number(cell)
        if not math.isfinite(code):
            return cell
        return f"{code:.15g}" if code else ""

    def _number(self, cell: str) -> float:
        try:
            return self._dialect.number(cell) if is_number(cell) else math.nan
        except ValueError:
            return math.nan


def _without_resting_level(changes: list[tuple[int, str]], rows: int, rate: float) -> list[tuple[int, str]]:
    """Read a column of codes as a trigger line, if it seems to rest at a level other than 0."""
    try:
        codes = [float(text or 0) for _, text in changes]
    except ValueError:
        return changes
    levels = np.repeat(codes, np.diff([row for row, _ in changes], append=rows))
    if not levels[0] or np.mean(levels == levels[0]) < _RESTING_FRACTION:
        return changes
    return [(round(marker.time * rate), marker.text) for marker in TriggerLine("").push(levels, 0.0, rate)]

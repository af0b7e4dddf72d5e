"""One column of a table."""

from dataclasses import dataclass
from typing import Literal, TypeAlias

Role: TypeAlias = Literal[
    "signal", "timestamp", "time_of_day", "marker", "events", "event_times", "event_durations", "text", "empty"
]
"""A timestamp is a number. A time of day is written out, as in 12:00:53.329.

A column of markers holds a level, whose changes count. A column of events lists each event once, and the columns of
their times and durations may go with it.
"""


@dataclass
class TableColumn:
    """One column of a table. ``unit`` and ``kind`` are empty where the file does not tell."""

    label: str = ""
    role: Role = "signal"
    unit: str = ""
    kind: str = ""

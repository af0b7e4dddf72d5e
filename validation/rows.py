"""Results that are checked against a reference, and the time series that they are read from."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import TypeAlias

import numpy as np

from entrowatch.monitor.measures.compiled import Floats
from validation.pages import markdown_table

Range: TypeAlias = tuple[float, float]


@dataclass(frozen=True)
class Row:
    """One result in the offline and the live mode, as a row of a table in the docs."""

    description: str
    reference: str
    """What the paper reports, or the exact value."""
    offline: float | None
    accepted: Range | None
    """The range in which ``offline`` agrees with the reference. It is None for a result that is only reported."""
    live: float | None = None
    live_accepted: Range | None = None
    digits: int = 2
    """The number of decimals that the table shows."""

    @property
    def is_accepted(self) -> bool:
        """Whether each value that has an accepted range lies within it."""
        return _is_within(self.offline, self.accepted) and _is_within(self.live, self.live_accepted)

    def cells(self) -> tuple[str, ...]:
        """The texts of the row's six cells."""
        return (
            self.description,
            self.reference,
            self._format_number(self.offline),
            self._format_range(self.accepted),
            self._format_number(self.live),
            self._format_range(self.live_accepted),
        )

    def _format_number(self, value: float | None) -> str:
        return "" if value is None else f"{value:z.{self.digits}f}".replace("-", "−")

    def _format_range(self, limits: Range | None) -> str:
        return " to ".join(map(self._format_number, limits)) if limits else ""


def _is_within(value: float | None, limits: Range | None) -> bool:
    if limits is None:
        return True
    return value is not None and limits[0] <= value <= limits[1]


def results_table(rows: Sequence[Row]) -> str:
    """A Markdown table of the rows. A column that is empty in all of them is left out."""
    header = ("Result", "Reference", "Offline", "Accepted", "Live", "Accepted")
    body = [row.cells() for row in rows]
    filled = [column for column in range(len(header)) if any(cells[column] for cells in body)]
    filled_body = [[cells[column] for column in filled] for cells in body]
    return markdown_table([header[column] for column in filled], filled_body)


@dataclass(frozen=True, eq=False)
class TimeSeries:
    """Values along axis 0, with their times in seconds."""

    times: Floats
    values: Floats

    def between(self, start: float, stop: float) -> Floats:
        """The values from ``start`` up to ``stop`` seconds."""
        return self.values[(self.times >= start) & (self.times < stop)]

    def mean(self, start: float = -np.inf, stop: float = np.inf) -> float:
        """The mean from ``start`` up to ``stop`` seconds, ignoring NaN."""
        return float(np.nanmean(self.between(start, stop)))

    @property
    def time_of_lowest(self) -> float:
        """The time of the lowest value, ignoring NaN."""
        return float(self.times[np.nanargmin(self.values)])

    @property
    def time_of_highest(self) -> float:
        """The time of the highest value, ignoring NaN."""
        return float(self.times[np.nanargmax(self.values)])
